"""Answer what readers ask of an existing NetCDF store."""

import contextlib
import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from qfbm_fast._kernels.threads import chunks
from qfbm_fast.stores.chunking import CHUNK_BYTES, Chunking, Place, compare_with_run
from qfbm_fast.stores.contents import Contents, contents_of_store
from qfbm_fast.stores.errors import ForeignChange, LostParameters
from qfbm_fast.stores.findings import State, Verification, conclude
from qfbm_fast.stores.marks import check_marks, not_a_store
from qfbm_fast.stores.netcdf import hdf5
from qfbm_fast.stores.netcdf.sink import extend_checksum
from qfbm_fast.stores.progress import progress_bar

Array = np.ndarray[Any, Any]
Index = tuple[int | slice, ...]

_WRITE_AGAIN = "A .nc file cannot be mended: write the run again under another name."
_HDF5_ERRORS = (OSError, KeyError, RuntimeError, TypeError, ValueError)  # for damaged metadata


class _Header(NamedTuple):
    """What a file says of one variable."""

    dimensions: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    attributes: dict[str, Any]
    chunk_shape: tuple[int, ...] | None
    has_checksums: bool
    is_compressed: bool


class OpenedNetcdf:
    """A file with our root attributes. It is open only during each call."""

    def __init__(self, location: Path) -> None:
        self.location = location
        self._contents: Contents | None = None
        self._file: Any = None  # of h5py, within `_reading`
        with location.open("rb") as opened, hdf5.undisturbed():
            try:
                self._read_headers(opened)
            except _HDF5_ERRORS as error:
                raise not_a_store(location) from error
        check_marks(location, self.attributes)

    def _read_headers(self, opened: Any) -> None:
        # HDF5 gets an open file: given a name it would take a lock, which some file systems lack.
        with hdf5.h5netcdf().File(opened, "r") as file:
            self.attributes = hdf5.decoded(file.attrs)
            self._entries = [*file.groups, *file.variables, *file.dimensions]
            self._headers = {
                name: _Header(
                    array.dimensions,
                    array.shape,
                    array.dtype,
                    hdf5.decoded(array.attrs),
                    array.chunks,
                    array.fletcher32,
                    bool(array.compression or array.shuffle),
                )
                for name, array in file.variables.items()
            }
        with hdf5.h5py().File(opened, "r") as file:
            self._signature = hdf5.signature(file)

    @contextlib.contextmanager
    def _reading(self) -> Iterator[None]:
        """Keep the file open for `_read`."""
        if self._file is not None:
            yield
            return
        with self.location.open("rb") as opened:
            try:
                with hdf5.undisturbed():
                    self._file = hdf5.open_file(hdf5.h5py().File, opened, "r")
                yield
            finally:
                with hdf5.undisturbed():
                    hdf5.close_file(self._file)
                    self._file = None

    def _read(self, name: str, index: Index) -> Array | None:
        """Return part of a variable, or None if that is damaged."""
        with self._reading(), hdf5.undisturbed():
            try:
                return np.asarray(self._file[name][index])
            except OSError:
                return None

    def _read_whole(self, name: str) -> Array:
        if name not in self._headers:
            raise ForeignChange.at(self.location, f"it lacks the variable {name}")
        values = self._read(name, ())
        if values is None:
            raise LostParameters(self._damage(f"its variable {name}"))
        return values

    def _damage(self, what: str) -> str:
        return f"{self.location} is damaged: {what} cannot be read. {_WRITE_AGAIN}"

    def contents(self) -> Contents:
        """Return what the file holds. A copy that was cut or sorted has the same attributes."""
        if self._contents is None:
            contents = contents_of_store(self.location, self.attributes, self._read_whole)
            for name, variable in contents.variables.items():
                header = self._headers.get(name)
                if header is None:
                    raise ForeignChange.at(self.location, f"it lacks the variable {name}")
                if (header.dimensions, header.shape) != (variable.dimensions, variable.shape):
                    raise ForeignChange.at(self.location, f"{name} has other axes than we gave it")
            self._check_coordinates(contents, n_pieces=1)
            self._contents = contents
        return self._contents

    def _check_coordinates(self, contents: Contents, n_pieces: int | None) -> None:
        with self._reading():
            for name, variable in contents.others.items():
                for index in itertools.islice(variable.piece_indices(), n_pieces):
                    values = self._read(name, index)
                    if values is not None and not variable.matches(index, values):
                        detail = f"{name} has other values than we wrote"
                        raise ForeignChange.at(self.location, detail)

    def shortfall(self) -> str | None:
        if self.attributes.get("complete"):
            return None
        return f"is unfinished. {_WRITE_AGAIN}"

    def frame(self, member: int, position: int) -> Array:
        contents = self.contents()
        stored = self._read(contents.name, contents.run.leading(member, position))
        if stored is None:
            raise ValueError(self._damage("one of its chunks"))
        return stored.reshape(contents.run.request.frame_shape)

    def _field_is_ours(self, advance: Callable[[int], None]) -> bool | None:
        """Say whether the field has the values that we wrote, or None if it is damaged."""
        contents = self.contents()
        run, chunking = contents.run, Chunking.of_size(contents.run, CHUNK_BYTES)

        def read(place: Place) -> Array | None:
            return self._read(contents.name, run.index(*chunking.covered(place)))

        checksum, readable = 0, []
        with self._reading():
            for place in chunking.places():
                stored = read(place)
                if stored is not None:
                    checksum = extend_checksum(checksum, run.as_sampled(stored))
                    readable.append(place)
                advance(chunking.count_frames([place]))
            is_damaged = len(readable) < math.prod(chunking.counts)
            if self._signature is not None and not is_damaged:
                return self._signature == f"{checksum:08x}"
            if not all(same for _, same in compare_with_run(chunking, readable, read)):
                return False
        return None if is_damaged else True

    def _chunk_states(self, name: str) -> Iterator[State]:
        header = self._headers[name]
        if not header.shape:
            yield State.SOUND  # a scalar has no checksum, and its value no meaning
            return
        # A variable that HDF5 has not cut up counts as one chunk, and is read in pieces.
        if header.chunk_shape is None:
            n_rows = max(1, CHUNK_BYTES // (math.prod(header.shape[1:]) * header.dtype.itemsize))
            whole = all(self._can_read(name, rows) for rows in chunks(header.shape[0], n_rows))
            yield State.SOUND if whole else State.DAMAGED
            return
        for index in itertools.product(*map(chunks, header.shape, header.chunk_shape)):
            yield State.SOUND if self._read(name, index) is not None else State.DAMAGED

    def _can_read(self, name: str, rows: slice) -> bool:
        return self._read(name, (rows,)) is not None

    def verify(self, progress: bool) -> Verification:
        with self._reading():
            states = Counter(state for name in self._headers for state in self._chunk_states(name))
            way_out = _WRITE_AGAIN
            if not states[State.DAMAGED]:
                contents = self.contents()
                self._check_coordinates(contents, n_pieces=None)
                with progress_bar(progress, "maps", math.prod(contents.run.extent)) as advance:
                    if contents.has_checksums and not self._field_is_ours(advance):
                        states.update({State.SOUND: -1, State.CHANGED: 1})
                        way_out = f"Another program has changed {contents.name}. {way_out}"
        return conclude(
            self.location,
            states,
            complete=bool(self.attributes.get("complete")),
            has_checksums=all(h.has_checksums for h in self._headers.values() if h.shape),
            way_out=way_out,
        )

    def check_ours(self, *, thoroughly: bool) -> None:
        contents = self.contents()
        detail = self._foreign_header(contents)
        if detail is not None:
            raise ForeignChange.at(self.location, detail)
        if thoroughly:
            self._check_coordinates(contents, n_pieces=None)
            if self._field_is_ours(lambda count: None) is False:
                detail = f"{contents.name} has other values than we wrote"
                raise ForeignChange.at(self.location, detail)

    def _foreign_header(self, contents: Contents) -> str | None:
        """Say what the file's metadata has that ours would not, if there is anything."""
        variables = contents.variables
        axes = {axis for variable in variables.values() for axis in variable.dimensions}
        for entry in self._entries:
            if entry not in variables and entry not in axes:
                return f"it holds {entry}, which we did not write"
        attribute = contents.foreign_attribute(self.attributes)
        if attribute is not None:
            return f"its attribute {attribute} is not ours"
        for name, variable in variables.items():
            header = self._headers[name]
            if header.attributes != variable.attributes:
                return f"{name} has other attributes than we gave it"
            if header.dtype != variable.dtype or header.is_compressed:
                return f"{name} is not stored in the way that we stored it"
        if contents.has_checksums and self._signature is None:
            return "it is a copy"
        return None

    def dataset(self, xarray: Any, **options: Any) -> Any:
        with self._reading():
            for name, header in self._headers.items():
                if header.dimensions == (name,):  # xarray reads these at once
                    self._read_whole(name)
        with hdf5.undisturbed():
            return xarray.open_dataset(self.location, engine="h5netcdf", **options)
