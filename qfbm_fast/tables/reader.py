"""Open a table by its content, never by its name."""

import contextlib
import gzip
import io
import os
import re
import zlib
from collections.abc import Iterator

import numpy as np

from qfbm_fast import _memory
from qfbm_fast._files.file_names import FileName, resolve_file
from qfbm_fast.tables import binary
from qfbm_fast.tables.table import Subject, Table
from qfbm_fast.tables.text import read_text

MAX_BYTES = 64 * 2**20
_MEMORY_PER_BYTE = 16  # of text, once each of its cells is a Python string in a list
_KEEP_LESS = "Keep fewer rows or columns."

# Each kind of file is known by a pattern for its first bytes.
_NOT_TABLES = {
    rb"(?s).{257}ustar[\0 ]": "a tar archive. Take the table out of it",
    rb"\x1f\x8b": "packed twice. Unpack it once",
    rb"BZh[1-9]": "a bzip2 archive. Unpack it first",
    rb"\xfd7zXZ": "an xz archive. Unpack it first",
    rb"\x28\xb5\x2f\xfd": "a Zstandard archive. Unpack it first",
    rb"\x89HDF": "an HDF5 or NetCDF file. Save the table as CSV",
    rb"CDF[\x01\x02\x05]": "a NetCDF file. Save the table as CSV",
    rb"\xd0\xcf\x11\xe0": "an Office document. Save the table as CSV",
    rb"\x89PNG|GIF8|\xff\xd8\xff": "a picture",
    rb"%PDF": "a PDF document",
    rb"(?i)<!doctype|<html": "a web page. Download the raw file",
    rb"version https://git-lfs": "a Git LFS pointer. Run git lfs pull",
    rb"\x80[\x04\x05]": "a pickle, which is never loaded. Save the table with numpy.save",
}


@contextlib.contextmanager
def reading(path: FileName, what: str) -> Iterator[None]:
    """Put a file's name before the errors about it. NaN and overflow have errors of their own."""
    resolve_file(path)  # so that a bad name is not reported as a bad table
    try:
        with np.errstate(all="ignore"):
            yield
    except ValueError as error:
        raise ValueError(f"Cannot read {os.fsdecode(path)} as {what}: {error}") from None


def _unpacked(content: bytes) -> bytes:
    """Return what a gzip file holds, without ever unpacking more than the limit."""
    try:
        with gzip.open(io.BytesIO(content)) as file:
            unpacked = file.read(MAX_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise ValueError(f"it is a damaged archive ({error}). Fetch it again.") from None
    if len(unpacked) > MAX_BYTES:
        raise ValueError(f"it unpacks to over the limit of {MAX_BYTES >> 20} MB. {_KEEP_LESS}")
    return unpacked


def _content(path: FileName) -> bytes:
    location = resolve_file(path)
    if location.is_dir():
        raise ValueError("it is a folder, not a file.")
    with location.open("rb") as file:
        content = file.read(MAX_BYTES + 1)  # a pipe does not tell its size beforehand
    if len(content) > MAX_BYTES:
        raise ValueError(f"it is over the limit of {MAX_BYTES >> 20} MB. {_KEEP_LESS}")
    return _unpacked(content) if content.startswith(b"\x1f\x8b") else content


def read_table(path: FileName, subject: Subject) -> Table:
    """Return the table in a text, .npy, .npz or FITS file, which may be packed with gzip."""
    content = _content(path)
    if content.startswith(b"\x93NUMPY"):
        return binary.read_npy(content, subject)
    if content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return binary.read_npz(content, subject, MAX_BYTES)
    if content.startswith(b"SIMPLE  ="):
        return binary.read_fits(content, subject)
    for pattern, kind in _NOT_TABLES.items():
        if re.match(pattern, content):
            raise ValueError(f"it is {kind}.")
    _memory.require(_MEMORY_PER_BYTE * len(content), f"Reading {os.fsdecode(path)}", _KEEP_LESS)
    return read_text(content, subject)
