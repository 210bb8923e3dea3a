"""Open a file as a table, by its content and never by its name. Nothing is ever unpickled."""

import contextlib
import gzip
import io
import os
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qfbm_fast import _memory
from qfbm_fast._extras import import_extra
from qfbm_fast._files.file_names import FileName, resolve_file
from qfbm_fast.tables.layout import find_table
from qfbm_fast.tables.table import Column, Table
from qfbm_fast.tables.text import Text

MAX_BYTES = 64 * 2**20
USUAL_COLUMNS = 8  # an array that is wider than this may lie on its side
_MAX_COLUMNS = 1000
_MEMORY_PER_BYTE = 40  # of text, once each row is a list and each cell a string
_KEEP_LESS = "Keep fewer rows or columns."
# The first that fits is taken. Latin-1 stands for all other code pages, whose digits are the same.
_ENCODINGS = ["utf_8", "utf_16", "cp1252", "latin_1"]
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x19]")


@contextlib.contextmanager
def reading(path: FileName, what: str) -> Iterator[None]:
    """Put a file's name before the errors about it. NaN and overflow have errors of their own."""
    resolve_file(path)  # so that a bad name is not reported as a bad table
    try:
        with np.errstate(all="ignore"):
            yield
    except ValueError as error:
        raise ValueError(f"Cannot read {os.fsdecode(path)} as {what}: {error}") from None


@contextlib.contextmanager
def _parsing(kind: str) -> Iterator[None]:
    """Turn whatever another library's parser raises for a damaged file into one error."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except Exception as error:
        if "allow_pickle" in str(error):
            raise ValueError("it holds pickled objects, which are never loaded.") from None
        raise ValueError(f"it is a damaged or unusual {kind} file ({error}).") from None


def _check_size(n_bytes: int) -> None:
    if n_bytes > MAX_BYTES:
        raise ValueError(f"it holds over the limit of {MAX_BYTES >> 20} MB. {_KEEP_LESS}")


def _lists(name: str, array: NDArray[Any]) -> list[tuple[list[str], NDArray[Any]]]:
    """Return the headings and the values of each column in an array."""
    if array.ndim == 1:
        fields = array.dtype.names
        return [([field], array[field]) for field in fields] if fields else [([name], array)]
    if array.ndim == 2:
        # A few long rows are lists side by side, as healpy returns spectra and qf.fbm paths.
        n_rows, width = array.shape
        columns = array if width > max(USUAL_COLUMNS, n_rows) or n_rows == 1 else array.T
        if len(columns) <= _MAX_COLUMNS:
            return [([""], values) for values in columns]
    raise ValueError(f"it holds an array of shape {array.shape}, not a list or a table.")


def _table_of_lists(lists: list[tuple[list[str], NDArray[Any]]]) -> Table:
    """Return a table of the lists of real numbers, and of the dates and words beside them."""
    lengths = {len(array) for _, array in lists if array.ndim == 1 and array.dtype.kind in "iuf"}
    if not lengths or 0 in lengths:
        raise ValueError("it holds no list or table of real numbers.")
    if len(lengths) > 1:
        raise ValueError(f"its arrays have the lengths {sorted(lengths)}. Save those of one table.")
    columns: list[Column] = []
    for headings, array in lists:
        if array.shape == (*lengths,) and array.dtype.kind in "iufMSU":
            cells = array.astype(float) if array.dtype.kind in "iuf" else array.astype(str).tolist()
            columns.append(
                Column(len(columns), cells, None, headings[0], [*filter(None, headings)])
            )
    return Table(columns)


def _read_fits(content: bytes) -> Table:
    fits = import_extra("astropy.io.fits", "fits", "Reading a FITS file")
    lists, is_map = [], False
    with _parsing("FITS"), fits.open(io.BytesIO(content)) as parts:
        for part in [p for p in parts if isinstance(p, fits.TableHDU | fits.BinTableHDU)][:1]:
            lists = [([c.name, c.unit], np.array(part.data[c.name])) for c in part.columns]
            is_map = "ORDERING" in part.header or "IMAG" in map(str.upper, part.columns.names)
    if is_map:
        raise ValueError("it holds a map or its a_lm. healpy.anafast makes a spectrum of a map.")
    return _table_of_lists(lists)


def _read_workbook(content: bytes) -> Table:
    import pandas

    with _parsing(".xlsx"):
        sheet = pandas.read_excel(io.BytesIO(content), header=None, dtype=object, na_filter=False)
    text = sheet.to_csv(sep="\t", header=False, index=False, na_rep="#N/A")
    try:
        return find_table(Text(text, separators=["\t"]))
    except ValueError as error:
        raise ValueError(f"{error} Only the first sheet is read.") from None


def _read_zip(content: bytes) -> Table:
    with _parsing("zip"):
        members = zipfile.ZipFile(io.BytesIO(content)).infolist()
    _check_size(sum(member.file_size for member in members))
    names = [member.filename for member in members]
    if "xl/workbook.xml" in names:
        return _read_workbook(content)
    if not names or not all(name.endswith(".npy") for name in names):
        raise ValueError("it is a zip archive, but no .npz or .xlsx file. Save the table as CSV.")
    with _parsing(".npz"):
        arrays = {name: np.asarray(array) for name, array in np.load(io.BytesIO(content)).items()}
    lists = []
    for name, array in arrays.items():
        if array.ndim > 0:  # numpy.savez calls an array arr_0 if it was given no name
            lists += _lists("" if name.startswith("arr_") else name, array)
    return _table_of_lists(lists)


def _read_text(content: bytes) -> Table:
    import charset_normalizer

    _memory.require(_MEMORY_PER_BYTE * len(content), "Reading this table", _KEEP_LESS)
    # The library's own ranking is made for prose. It finds tables too messy, or UTF-8 to be cp1252.
    fitting = charset_normalizer.from_bytes(content, cp_isolation=_ENCODINGS, threshold=np.inf)
    text = str(min(fitting, key=lambda match: _ENCODINGS.index(match.encoding)))
    if len(_CONTROL_CHARACTER.findall(text[:1000])) > 2 + len(text[:1000]) // 20:
        raise ValueError(
            f"it is not text, .xlsx, .npy, .npz or FITS, but begins with {content[:8]!r}. Unpack "
            "it if it is an archive, or save the table as CSV in UTF-8."
        )
    return find_table(Text(text))


def read_table(path: FileName) -> Table:
    """Return the table in a text, .xlsx, .npy, .npz or FITS file, which may be packed with gzip."""
    location = resolve_file(path)
    if location.is_dir():
        raise ValueError("it is a folder, not a file.")
    with location.open("rb") as file:
        content = file.read(MAX_BYTES + 1)  # a pipe does not tell its size beforehand
    _check_size(len(content))
    if content.startswith(b"\x1f\x8b"):
        with _parsing("gzip"), gzip.open(io.BytesIO(content)) as packed:
            content = packed.read(MAX_BYTES + 1)
        _check_size(len(content))

    if content.startswith(b"\x93NUMPY"):
        with _parsing(".npy"):
            array = np.load(io.BytesIO(content), allow_pickle=False)
        return _table_of_lists(_lists("", array))
    if content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _read_zip(content)
    if content.startswith(b"SIMPLE  ="):
        return _read_fits(content)
    return _read_text(content)
