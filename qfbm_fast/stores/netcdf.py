"""A store in one NetCDF-4 file, which is written from start to end."""

import contextlib
import io
import itertools
import math
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from qfbm_fast._extras import import_extra
from qfbm_fast._files import disk
from qfbm_fast._files.variables import Array, Region, Variable
from qfbm_fast.stores.chunking import CHUNK_BYTES, Chunk, Chunking, ceil_divide
from qfbm_fast.stores.contents import Contents
from qfbm_fast.stores.store import State, Store, not_a_store

# HDF5 reads a whole chunk to test its checksum, and CDO asks for one map at a time. So a chunk in
# the file is one map, but within these sizes.
_SMALLEST_CHUNK_BYTES = 2**17
_LARGEST_CHUNK_BYTES = 2**26
_HDF5_ERRORS = (OSError, KeyError, RuntimeError, TypeError, ValueError)  # for damaged metadata


def _h5py() -> Any:
    return import_extra("h5py", "xarray", "NetCDF")


def _h5netcdf() -> Any:
    _h5py()  # h5netcdf does not require it, and would give an error of its own
    return import_extra("h5netcdf", "xarray", "NetCDF")


class _ForgivingFile(io.FileIO):
    """A new file for HDF5, which crashes if a write fails or a signal's handler raises in one."""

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

    @contextlib.contextmanager
    def in_use(self) -> Iterator[None]:
        """Hold back signals and errors until the end of a short call to HDF5."""
        with disk.signals_deferred():
            try:
                yield
            finally:
                if self._error is not None:
                    raise self._error  # the cause of whatever HDF5 has said since


def _encoded(attributes: Mapping[str, Any]) -> dict[str, Any]:
    """Return attributes with their text as NC_CHAR, the only kind that C, Fortran and NCO read."""

    def encode(value: Any) -> Any:
        if isinstance(value, int) and value < 2**31:
            return np.int32(value)  # CDO 2.1 does not see a longer one
        if not isinstance(value, str):
            return value
        return np.array(value.encode(), _h5py().string_dtype("utf-8", len(value.encode())))

    return {name: encode(value) for name, value in attributes.items()}


def _decoded(attributes: Mapping[str, Any]) -> dict[str, Any]:
    """Return attributes as plain Python values. h5netcdf gives a text of one letter as bytes."""

    def decode(value: Any) -> Any:
        if isinstance(value, np.ndarray | np.generic):
            value = value.tolist()
        if isinstance(value, str):
            value = value.encode(errors="surrogateescape")  # NetCDF's library calls UTF-8 ASCII
        return value.decode(errors="replace") if isinstance(value, bytes) else value

    return {name: decode(value) for name, value in attributes.items()}


def _field_chunk_shape(chunking: Chunking) -> tuple[int, ...]:
    """Return HDF5's chunks: a part of one of ours, taken from the last axis backwards."""
    run = chunking.run
    map_bytes = math.prod(run.frames.grid.shape) * run.dtype.itemsize
    room = min(max(map_bytes, _SMALLEST_CHUNK_BYTES), _LARGEST_CHUNK_BYTES) // run.dtype.itemsize
    shape = []
    for length in reversed(chunking.stored_shape):
        shape.append(ceil_divide(length, ceil_divide(length, room)))
        room = max(1, room // length)
    return tuple(reversed(shape))


def netcdf_bytes(contents: Contents, chunking: Chunking) -> int:
    """Return about the size of the file, in which chunks at the edges have the full size too."""
    chunk_shape = _field_chunk_shape(chunking)
    n_chunks = math.prod(map(ceil_divide, contents.field.shape, chunk_shape))
    return contents.other_bytes + n_chunks * math.prod(chunk_shape) * chunking.run.dtype.itemsize


def _declare(file: Any, contents: Contents, chunking: Chunking) -> None:
    file.attrs.update(_encoded(contents.attributes | {"complete": 1}))  # once it has its name
    for name, variable in contents.variables.items():
        for axis, size in zip(variable.dimensions, variable.shape, strict=True):
            if axis in file.dimensions:
                continue
            is_unlimited = axis == "time" and contents.run.labels.time_first  # as NCO's ncra wants
            file.dimensions[axis] = None if is_unlimited else size
            if is_unlimited:
                file.resize_dimension(axis, size)
        chunks = _field_chunk_shape(chunking) if name == contents.name else variable.piece_shape
        # HDF5 has checksums only for chunks, and no chunks for a scalar.
        storage = {"chunks": chunks, "fletcher32": True} if chunks else {}
        array = file.create_variable(name, variable.dimensions, variable.dtype, **storage)
        array.attrs.update(_encoded(variable.attributes))


def write_netcdf(
    draft: Path, contents: Contents, chunking: Chunking, chunks: Iterable[Chunk]
) -> None:
    run, file = contents.run, None
    with _ForgivingFile(draft) as beneath:

        def put(array: Any, region: Region, values: Array) -> None:
            with beneath.in_use():
                array[region or ...] = values
            disk.begin_sync(beneath.fileno())

        try:
            with beneath.in_use():
                file = _h5netcdf().File(beneath, "w")
                _declare(file, contents, chunking)
                arrays = dict(file.variables)
            for name, variable in contents.others.items():
                for region in variable.pieces():
                    put(arrays[name], region, variable.at(region))
            for chunk in chunks:
                region = run.index(chunk.members, chunk.times)
                put(arrays[contents.name], region, run.as_stored(chunk.frames))
        finally:
            with beneath.in_use():
                if file is not None:
                    file.close()


class NetcdfStore(Store):
    """A file with our root attributes. It is open only during each call."""

    way_out = "A .nc file cannot be mended: write the run again."

    def __init__(self, file: Path) -> None:
        self._file, h5netcdf = file, _h5netcdf()
        try:
            with file.open("rb") as opened, disk.signals_deferred(), h5netcdf.File(opened) as root:
                attributes, self._groups = _decoded(root.attrs), list(root.groups)
                variables = root.variables.items()
                self._attributes = {name: _decoded(array.attrs) for name, array in variables}
                self._axes = {name: (array.dimensions, array.shape) for name, array in variables}
                has_checksums = all(array.fletcher32 for _, array in variables if array.shape)
        except _HDF5_ERRORS as error:
            raise not_a_store(file) from error
        super().__init__(file, attributes)
        self.has_checksums = has_checksums  # which a copy may have lost

    @contextlib.contextmanager
    def _opened(self) -> Iterator[Any]:
        """Yield the file for `_read`. Given its name, HDF5 would need a file system with locks."""
        with self._file.open("rb") as beneath:
            file = None
            try:
                with disk.signals_deferred():
                    file = _h5py().File(beneath, "r")
                    arrays = {name: file[name] for name in self._axes}
                yield arrays
            finally:
                with disk.signals_deferred():
                    if file is not None:
                        file.close()

    def attributes_of(self, name: str) -> list[dict[str, Any]]:
        return [self._attributes[name]] if name in self._attributes else []

    def fits(self, name: str, variable: Variable) -> bool:
        return self._axes[name] == (variable.dimensions, variable.shape)

    def read(self, name: str, region: Region) -> Array | None:
        with self._opened() as arrays:
            return _read(arrays[name], region)

    def states(self, *, read: bool) -> Iterator[State]:
        with self._opened() as arrays:
            for array in arrays.values():
                for region in _regions(array):
                    yield State.DAMAGED if read and _read(array, region) is None else State.SOUND

    def shortfall(self) -> str | None:
        if self.is_complete:
            return None
        return "is unfinished, or `write` did not make it. Open it with xarray."

    def foreign_entries(self) -> list[str]:
        return [
            name for name in (*self._groups, *self._axes) if name not in self.contents.variables
        ]

    def dataset(self, xarray: Any, **options: Any) -> Any:
        for name, (axes, _) in self._axes.items():
            if axes == (name,):  # xarray reads these at once
                self.read_whole(name)
        return xarray.open_dataset(self._file, engine="h5netcdf", **options)


def _read(array: Any, region: Region) -> Array | None:
    with disk.signals_deferred(), contextlib.suppress(OSError):
        return np.asarray(array[region])
    return None


def _regions(array: Any) -> Iterator[Region]:
    """Yield the chunks of a variable, or pieces of one that HDF5 has not cut up."""
    sizes = array.chunks
    if sizes is None:
        row_bytes = math.prod(array.shape[1:]) * array.dtype.itemsize
        sizes = (max(1, CHUNK_BYTES // row_bytes), *array.shape[1:])
    along_axes = [
        [slice(first, first + size) for first in range(0, length, size)]
        for length, size in zip(array.shape, sizes, strict=False)
    ]
    return itertools.product(*along_axes)
