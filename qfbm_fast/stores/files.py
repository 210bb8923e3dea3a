"""The formats that are a single file, written from start to end."""

import io
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from qfbm_fast._support.arrays import Floats
from qfbm_fast.stores import variables
from qfbm_fast.stores.blocks import Block
from qfbm_fast.stores.identity import netcdf_library
from qfbm_fast.stores.run import Run


def write_npy(
    path: Path, shape: tuple[int, ...], dtype: np.dtype[Any], pieces: Iterable[Floats]
) -> None:
    """Write an array from its consecutive pieces. A memory map would count as resident memory."""
    with path.open("wb") as file:
        header = {"descr": dtype.str, "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(file, header)
        for piece in pieces:
            file.write(piece.data)


class _ForgivingFile(io.FileIO):
    """A file that keeps its first error for later: HDF5 crashes after a write has failed."""

    _error: OSError | None = None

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


def write_netcdf(path: Path, run: Run, blocks: Iterable[Block]) -> None:
    """Write a store as NetCDF-4."""
    field, others = variables.describe(run)
    with _ForgivingFile(path, "w+") as disk:
        with netcdf_library().File(disk, "w") as file:
            file.attrs.update(run.attributes(complete=False))
            for variable in others.values():
                for name, size in zip(variable.dimensions, variable.shape, strict=True):
                    if name not in file.dimensions:
                        file.dimensions[name] = size
            for name, variable in {**others, "field": field}.items():
                array = file.create_variable(name, variable.dimensions, variable.dtype)
                array.attrs.update(variable.attributes)
                for index, values in () if variable is field else variable.pieces():
                    array[index] = values
                    disk.check()
            for members, times, block in blocks:
                array[variables.field_index(run, members, times)] = variables.as_stored(run, block)
                disk.check()
            file.attrs["complete"] = 1
        disk.check()
