"""Call HDF5 safely. It crashes if a write fails or a signal's handler raises inside it."""

import contextlib
import io
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from qfbm_fast._extras import import_extra
from qfbm_fast._files import interrupts

# NetCDF's own hidden attribute, in which the libraries that made a file name themselves. We add the
# checksum of the field there, since no reader shows it and no copy takes it along.
_PROVENANCE = "_NCProperties"
_OUR_KEY = "qfbm_fast_crc32c"


def h5py() -> Any:
    return import_extra("h5py", "xarray", "NetCDF")


def h5netcdf() -> Any:
    h5py()  # h5netcdf does not require it, and would give an error of its own
    return import_extra("h5netcdf", "xarray", "NetCDF")


@contextlib.contextmanager
def undisturbed() -> Iterator[None]:
    """Hold back signals and other threads' forks during a short use of HDF5."""
    with interrupts.deferred():
        yield


class ForgivingFile(io.FileIO):
    """A new file that keeps its first error for `check`, and lets HDF5 believe that all is well."""

    def __init__(self, file: Path) -> None:
        super().__init__(file, "w+")
        self._error: OSError | None = None

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        size = len(rest)
        try:
            while rest and self._error is None:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self._error = error
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self._error = self._error or error
            return size or 0

    def check(self) -> None:
        if self._error is not None:
            raise self._error


_OPEN: dict[int, tuple[Any, Any]] = {}  # each open file of HDF5, with Python's file beneath it


def open_file(opener: Any, beneath: Any, mode: str) -> Any:
    """Open a file of h5py or h5netcdf that outlasts one `undisturbed`. End with `close_file`."""
    file = opener(beneath, mode)
    _OPEN[id(file)] = file, beneath
    return file


def close_file(file: Any) -> None:
    if _OPEN.pop(id(file), None) is not None:
        file.close()


def _close_in_child() -> None:
    """Close the files of the parent's threads, having cut them off from the disk.

    At the child's exit HDF5 would flush them into the parent's drafts, through a Python that is
    gone by then.
    """
    for file, beneath in list(_OPEN.values()):
        with open(os.devnull, "r+b") as nowhere, contextlib.suppress(Exception):
            os.dup2(nowhere.fileno(), beneath.fileno())
            close_file(file)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_close_in_child)


def encoded(attributes: Mapping[str, Any]) -> dict[str, Any]:
    """Return attributes with their text as NC_CHAR, the only kind that C, Fortran and NCO read."""

    def encode(value: Any) -> Any:
        if not isinstance(value, str):
            return value
        text = value.encode()
        return np.array(text, h5py().string_dtype("utf-8", len(text)))

    return {name: encode(value) for name, value in attributes.items()}


def decoded(attributes: Mapping[str, Any]) -> dict[str, Any]:
    """Return attributes as plain Python values. h5netcdf gives a text of one letter as bytes."""

    def decode(value: Any) -> Any:
        if isinstance(value, np.ndarray | np.generic):
            value = value.tolist()
        if isinstance(value, str):
            value = value.encode(errors="surrogateescape")  # NetCDF's library calls UTF-8 ASCII
        return value.decode(errors="replace") if isinstance(value, bytes) else value

    return {name: decode(value) for name, value in attributes.items()}


def _provenance(file: Any) -> str:
    return str(decoded({_PROVENANCE: file.attrs.get(_PROVENANCE, "")})[_PROVENANCE])


def sign(file: Any, checksum: int) -> None:
    """Put the checksum of the field's values into an open file of h5py."""
    text = f"{_provenance(file)},{_OUR_KEY}={checksum:08x}"
    file.attrs[_PROVENANCE] = np.bytes_(text.encode())


def signature(file: Any) -> str | None:
    """Return the checksum that `sign` has put, as eight hexadecimal digits, or None."""
    for entry in _provenance(file).split(","):
        key, _, value = entry.partition("=")
        if key == _OUR_KEY:
            return value
    return None
