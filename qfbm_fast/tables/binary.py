"""Tables in NumPy's and FITS files. Nothing is ever unpickled."""

import contextlib
import io
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

import numpy as np

from qfbm_fast._support.extras import import_extra
from qfbm_fast.tables.table import Table

_Columns = list[tuple[str, np.ndarray[Any, Any]]]
_MAX_COLUMNS = 1000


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


def _columns(name: str, array: np.ndarray[Any, Any]) -> _Columns:
    if array.dtype.names and array.ndim == 1:
        return [(field, array[field]) for field in array.dtype.names]
    if array.ndim == 1:
        return [(name, array)]
    if array.ndim == 2:
        # A few long rows are spectra side by side, as healpy returns them.
        by_rows = array.shape[1] > max(8, array.shape[0]) or len(array) == 1
        if len(columns := array if by_rows else array.T) <= _MAX_COLUMNS:
            return [("", column) for column in columns]
    raise ValueError(f"it holds an array of shape {array.shape}, not a list or a table.")


def _table(columns: _Columns, notes: list[str], *, fits: bool = False) -> Table:
    columns = [(name, a) for name, a in columns if a.dtype.kind in "iuf" and a.ndim == 1]
    lengths = {name: len(array) for name, array in columns}
    if not columns or not all(lengths.values()):
        raise ValueError("it holds no list or table of real numbers.")
    if len({len(array) for _, array in columns}) > 1:
        raise ValueError(f"its arrays differ in length: {lengths}. Save those of one table.")
    return Table(
        names=[name for name, _ in columns],
        n_rows=len(columns[0][1]),
        numbers=lambda index: columns[index][1].astype(np.float64),
        cell=lambda row, index: str(columns[index][1][row]),
        notes=notes,
        fits=fits,
    )


def read_npy(content: bytes) -> Table:
    with _parsing(".npy"):
        array = np.lib.format.read_array(io.BytesIO(content), allow_pickle=False)
    return _table(_columns("", array), [])


def read_npz(content: bytes, max_bytes: int) -> Table:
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
        if array.ndim:
            columns += _columns("" if name.startswith("arr_") else name, array)
    return _table(columns, [])


def read_fits(content: bytes) -> Table:
    fits = import_extra("astropy.io.fits", "fits", "Reading a FITS file")
    with _parsing("FITS"), fits.open(io.BytesIO(content)) as units:
        unit = next((u for u in units if isinstance(u, fits.TableHDU | fits.BinTableHDU)), None)
        is_map = unit is not None and "ORDERING" in unit.header
        columns = [(name, np.array(unit.data[name])) for name in unit.columns.names] if unit else []
    if is_map or {"real", "imag"} <= {name.lower() for name, _ in columns}:
        raise ValueError("it holds a map or its a_lm, not a spectrum. healpy.anafast makes one.")
    return _table(columns, [], fits=True)
