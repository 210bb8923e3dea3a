"""Write a store as NetCDF-4."""

import contextlib
import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, ClassVar

import google_crc32c
import numpy as np

from qfbm_fast._files import disk
from qfbm_fast._files.destination import Destination
from qfbm_fast.stores.chunking import Chunk, Chunking, Mask, ceil_divide
from qfbm_fast.stores.contents import Contents
from qfbm_fast.stores.netcdf import hdf5

# HDF5 reads a whole chunk to test its checksum, and CDO asks for one map at a time. So a chunk in
# the file is one map, but within these sizes.
_SMALLEST_CHUNK_BYTES = 2**17
_LARGEST_CHUNK_BYTES = 2**26


def extend_checksum(checksum: int, frames: np.ndarray[Any, Any]) -> int:
    """Return the CRC-32C of a field's values so far, given that of the earlier ones."""
    values = np.ascontiguousarray(frames, frames.dtype.newbyteorder("<"))
    return int(google_crc32c.extend(checksum, values.reshape(-1).view(np.uint8)))


def _field_chunk_shape(chunking: Chunking) -> tuple[int, ...]:
    """Return HDF5's chunks: a part of one of ours, taken from the last axis backwards."""
    run = chunking.run
    map_bytes = run.request.grid.n_points * run.dtype.itemsize
    room = min(max(map_bytes, _SMALLEST_CHUNK_BYTES), _LARGEST_CHUNK_BYTES) // run.dtype.itemsize
    shape = []
    for length in reversed(chunking.stored_shape):
        n_parts = ceil_divide(length, room)
        shape.append(ceil_divide(length, n_parts))
        room = max(1, room // length)
    return tuple(reversed(shape))


class NetcdfSink:
    """A NetCDF file that is being written. Its chunks must come in order."""

    has_labels: ClassVar[bool] = True
    resumes: ClassVar[bool] = False

    def __init__(
        self, disk_file: hdf5.ForgivingFile, contents: Contents, chunking: Chunking
    ) -> None:
        self._disk_file, self._contents, self.chunking = disk_file, contents, chunking
        self._file: Any = None
        self._field: Any = None
        self._checksum = 0

    @classmethod
    @contextlib.contextmanager
    def create(
        cls, destination: Destination, chunking: Chunking, try_out: Callable[[Path, bool], None]
    ) -> Iterator["NetcdfSink"]:
        hdf5.h5netcdf()  # refuse now if it is missing
        contents = Contents(chunking.run)
        chunk_shape = _field_chunk_shape(chunking)
        n_chunks = math.prod(map(ceil_divide, contents.field.shape, chunk_shape))
        padded = n_chunks * math.prod(chunk_shape) * chunking.run.dtype.itemsize
        destination.check_disk(contents.nbytes - contents.field.nbytes + padded)
        with destination.drafting() as draft, hdf5.ForgivingFile(draft) as disk_file:
            try_out(draft, False)
            sink = cls(disk_file, contents, chunking)
            try:
                sink._begin(chunk_shape)
                yield sink
            finally:
                # After a failure the file is only closed so that HDF5 lets go of it.
                with hdf5.undisturbed(), contextlib.suppress(Exception):
                    sink._close()

    @contextlib.contextmanager
    def _writing(self) -> Iterator[None]:
        with hdf5.undisturbed():
            try:
                yield
            finally:
                self._disk_file.check()  # this is the cause of whatever HDF5 has said since

    def _begin(self, field_chunk_shape: tuple[int, ...]) -> None:
        contents = self._contents
        with self._writing():
            self._file = hdf5.open_file(hdf5.h5netcdf().File, self._disk_file, "w")
            self._file.attrs.update(hdf5.encoded(contents.root_attributes(complete=False)))
            self._create_dimensions()
        for name, variable in contents.others.items():
            with self._writing():
                self._create_variable(name, variable.piece_shape)
            for index in variable.piece_indices():
                values = variable.at(index)
                with self._writing():
                    self._file.variables[name][index or ...] = values
        with self._writing():
            self._create_variable(contents.name, field_chunk_shape)
            self._field = self._file.variables[contents.name]

    def _create_dimensions(self) -> None:
        sizes: dict[str, int] = {}
        for variable in self._contents.variables.values():
            sizes.update(zip(variable.dimensions, variable.shape, strict=True))
        for name, size in sizes.items():
            if name == "time" and self._contents.run.labels.time_first:
                self._file.dimensions[name] = None  # NCO's ncra and ncrcat want it unlimited
                self._file.resize_dimension(name, size)
            else:
                self._file.dimensions[name] = size

    def _create_variable(self, name: str, chunk_shape: tuple[int, ...]) -> None:
        variable = self._contents.variables[name]
        # HDF5 has checksums only for chunks, and no chunks for a scalar.
        storage = {"chunks": chunk_shape, "fletcher32": True} if chunk_shape else {}
        array = self._file.create_variable(name, variable.dimensions, variable.dtype, **storage)
        array.attrs.update(hdf5.encoded(variable.attributes))

    def missing(self) -> Mask:
        return np.ones(self.chunking.counts, bool)

    def put(self, chunk: Chunk) -> None:
        run = self.chunking.run
        self._checksum = extend_checksum(self._checksum, chunk.frames)
        with self._writing():
            self._field[run.index(chunk.members, chunk.times)] = run.as_stored(chunk.frames)
        disk.begin_sync(self._disk_file.fileno())

    def finish(self) -> None:
        with self._writing():
            self._file.attrs["complete"] = 1
            self._close()
        with self._writing(), hdf5.h5py().File(self._disk_file, "r+") as file:
            hdf5.sign(file, self._checksum)

    def _close(self) -> None:
        file, self._file, self._field = self._file, None, None
        hdf5.close_file(file)
