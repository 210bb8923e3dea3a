"""Tables in NumPy's and FITS files. Nothing is ever unpickled."""

import contextlib
import io
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qfbm_fast._extras import import_extra
from qfbm_fast._kernels.arrays import Doubles
from qfbm_fast.tables.table import USUAL_COLUMNS, Subject, Table

_MAX_COLUMNS = 1000


class _Column(NamedTuple):
    name: str
    values: NDArray[Any]
    unit: str = ""


@contextlib.contextmanager
def _parsing(kind: str) -> Iterator[None]:
    """Turn whatever another library's parser raises for a damaged file into one error."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except Exception as error:
        if "allow_pickle" in str(error):
            raise ValueError(
                "it holds pickled objects, which are never loaded. Save a plain array of numbers."
            ) from None
        raise ValueError(f"it is a damaged or unusual {kind} file ({error}).") from None


def _columns(name: str, array: NDArray[Any]) -> list[_Column]:
    if array.dtype.names and array.ndim == 1:
        return [_Column(field, array[field]) for field in array.dtype.names]
    if array.ndim == 1:
        return [_Column(name, array)]
    if array.ndim == 2:
        # A few long rows are lists side by side, as healpy returns spectra and qf.fbm paths.
        n_rows, width = array.shape
        lies_on_its_side = width > max(USUAL_COLUMNS, n_rows) or n_rows == 1
        columns = array if lies_on_its_side else array.T
        if len(columns) <= _MAX_COLUMNS:
            return [_Column("", values) for values in columns]
    raise ValueError(f"it holds an array of shape {array.shape}, not a list or a table.")


def _table(columns: list[_Column], subject: Subject, *, is_fits: bool = False) -> Table:
    """Return a table of those columns that are lists of real numbers, or a series' dates."""
    kinds = "iufM" if subject.is_series else "iuf"
    columns = [c for c in columns if c.values.dtype.kind in kinds and c.values.ndim == 1]
    lengths = [len(column.values) for column in columns]
    if not columns or 0 in lengths:
        raise ValueError("it holds no list or table of real numbers.")
    if len(set(lengths)) > 1:
        by_name = {column.name: len(column.values) for column in columns}
        raise ValueError(f"its arrays differ in length: {by_name}. Save those of one table.")

    def numbers(index: int) -> Doubles:
        values = columns[index].values
        is_dates = values.dtype.kind == "M"
        return np.full(len(values), np.nan) if is_dates else values.astype(np.float64)

    return Table(
        names=[column.name for column in columns],
        units=[column.unit for column in columns],
        n_rows=lengths[0],
        numbers=numbers,
        cell=lambda row, index: str(columns[index].values[row]),
        is_fits=is_fits,
    )


def read_npy(content: bytes, subject: Subject) -> Table:
    with _parsing(".npy"):
        array = np.lib.format.read_array(io.BytesIO(content), allow_pickle=False)
    return _table(_columns("", array), subject)


def read_npz(content: bytes, subject: Subject, max_bytes: int) -> Table:
    with _parsing(".npz"):
        archive = zipfile.ZipFile(io.BytesIO(content))
    members = archive.infolist()
    if not members or not all(member.filename.endswith(".npy") for member in members):
        raise ValueError(
            "it is a zip archive or a workbook, not a .npz file. Save the table as CSV."
        )
    if sum(member.file_size for member in members) > max_bytes:
        raise ValueError(
            f"it unpacks to over the limit of {max_bytes >> 20} MB. Save fewer arrays."
        )
    columns = []
    for member in members:
        with _parsing(".npz"), archive.open(member) as file:
            array = np.lib.format.read_array(file, allow_pickle=False)
        name = member.filename.removesuffix(".npy")
        if name.startswith("arr_"):  # what numpy.savez calls an array that was given no name
            name = ""
        if array.ndim > 0:
            columns += _columns(name, array)
    return _table(columns, subject)


def read_fits(content: bytes, subject: Subject) -> Table:
    fits = import_extra("astropy.io.fits", "fits", "Reading a FITS file")
    columns, is_map = [], False
    with _parsing("FITS"), fits.open(io.BytesIO(content)) as extensions:
        for extension in extensions:
            if isinstance(extension, fits.TableHDU | fits.BinTableHDU):
                is_map = "ORDERING" in extension.header
                for column in extension.columns:
                    values = np.array(extension.data[column.name])
                    columns.append(_Column(column.name, values, column.unit or ""))
                break
    is_alm = {"real", "imag"} <= {column.name.lower() for column in columns}
    if is_map or is_alm:
        raise ValueError("it holds a map or its a_lm, not a spectrum. healpy.anafast makes one.")
    return _table(columns, subject, is_fits=True)
