"""Open a table by its content, never by its name."""

import contextlib
import os
from collections.abc import Callable, Iterator

import numpy as np

from qfbm_fast._support import checks, memory
from qfbm_fast.tables import binary
from qfbm_fast.tables.table import Table
from qfbm_fast.tables.text import read_text

MAX_BYTES = 64 * 2**20

_OTHER_FORMATS = {
    b"\x1f\x8b": "a gzip archive. Unpack it first",
    b"BZh": "a bzip2 archive. Unpack it first",
    b"\x89HDF": "an HDF5 or NetCDF file. Save the table as CSV",
    b"CDF\x01": "a NetCDF file. Save the table as CSV",
    b"\xd0\xcf\x11\xe0": "an Office document. Save the table as CSV",
    b"\x89PNG": "a picture",
    b"GIF8": "a picture",
    b"\xff\xd8\xff": "a picture",
    b"%PDF": "a PDF document",
    b"<!DOCTYPE": "a web page. Download the raw file",
    b"<!doctype": "a web page. Download the raw file",
    b"<html": "a web page. Download the raw file",
    b"version https://git-lfs": "a Git LFS pointer. Run git lfs pull",
    b"\x80\x04": "a pickle, which is never loaded. Save the table with numpy.save",
    b"\x80\x05": "a pickle, which is never loaded. Save the table with numpy.save",
}


@contextlib.contextmanager
def reading(path: str | os.PathLike[str], what: str) -> Iterator[None]:
    """Put a file's name before the errors about it. NaN and overflow have errors of their own."""
    checks.instance("path", path, str | os.PathLike, "a file name")
    try:
        with np.errstate(all="ignore"):
            yield
    except ValueError as error:
        raise ValueError(f"Cannot read {os.fspath(path)} as {what}: {error}") from None


def read_table(
    path: str | os.PathLike[str], known: Callable[[str], bool], max_rows: int | None = None
) -> Table:
    """Return the table in a text, .npy, .npz or FITS file.

    `known` says whether a text is the name of a column that the caller looks for. Reading a text
    file may stop after max_rows.
    """
    if os.path.isdir(path):
        raise ValueError("it is a folder, not a file.")
    with open(path, "rb") as file:
        too_large = os.fstat(file.fileno()).st_size > MAX_BYTES
        content = b"" if too_large else file.read(MAX_BYTES + 1)  # a pipe tells no size
    if too_large or len(content) > MAX_BYTES:
        raise ValueError(
            f"it is over the limit of {MAX_BYTES >> 20} MB. Keep fewer rows or columns."
        )
    for magic, kind in _OTHER_FORMATS.items():
        if content.startswith(magic):
            raise ValueError(f"it is {kind}.")
    if content.startswith(b"\x93NUMPY"):
        return binary.read_npy(content)
    if content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return binary.read_npz(content, MAX_BYTES)
    if content.startswith(b"SIMPLE  ="):
        return binary.read_fits(content)
    memory.require(16 * len(content), f"Reading {os.fspath(path)}", "Keep fewer rows or columns.")
    return read_text(content, known, max_rows)
