"""Look into a Zarr or NetCDF store without xarray."""

from pathlib import Path
from typing import Any, Protocol

import numpy as np

from qfbm_fast._files.file_names import FileName, resolve_file
from qfbm_fast.sampling.stream_file import is_stream_file
from qfbm_fast.stores.contents import Contents
from qfbm_fast.stores.findings import Verification
from qfbm_fast.stores.marks import HDF5_MAGIC, NPY_MAGIC, begins_with, not_a_store
from qfbm_fast.stores.netcdf.opened import OpenedNetcdf
from qfbm_fast.stores.zarr3.opened import OpenedZarr


class OpenedStore(Protocol):
    """A store that has our root attributes, in a format that we know.

    Its methods raise `ForeignChange` if another program has changed what they depend on.
    """

    location: Path
    attributes: dict[str, Any]

    def contents(self) -> Contents:
        """Return what the store holds."""

    def shortfall(self) -> str | None:
        """Say what a quick look shows to be lacking, to follow "It"; None if nothing is."""

    def frame(self, member: int, position: int) -> np.ndarray[Any, Any]:
        """Return one frame, in the shape that the process gives it."""

    def verify(self, progress: bool) -> Verification:
        """Read everything."""

    def check_ours(self, *, thoroughly: bool) -> None:
        """Raise unless all in the store is our own work. To be thorough, look at the values too."""

    def dataset(self, xarray: Any, **options: Any) -> Any:
        """Open the store with xarray."""


def is_store(path: FileName) -> bool:
    """Say whether something is a folder or an HDF5 file, and so can only be meant as a store."""
    location = resolve_file(path)
    return location.is_dir() or begins_with(location, HDF5_MAGIC)


def open_store(location: Path) -> OpenedStore:
    """Open a store by what it is, whatever its suffix."""
    if location.is_dir():
        return OpenedZarr(location)
    if begins_with(location, HDF5_MAGIC):
        return OpenedNetcdf(location)
    if not location.exists():
        raise FileNotFoundError(f"{location} does not exist.")
    if begins_with(location, NPY_MAGIC):
        raise ValueError(
            f"{location} is a bare array without a grid or times: open it with numpy.load, or "
            "write a .zarr or .nc store."
        )
    if is_stream_file(location):
        raise ValueError(
            f"{location} is a stream file, which holds no maps: open it with Stream.load, or write "
            "a .zarr or .nc store."
        )
    raise not_a_store(location)


def check_whole(store: OpenedStore) -> None:
    """Refuse a store that a quick look shows to be unfinished or damaged."""
    shortfall = store.shortfall()
    if shortfall is not None:
        raise ValueError(f"{store.location} {shortfall}")


class StoreReader:
    """The facts about a store, and its single maps. A copy that was cut or sorted is refused.

    Attributes
    ----------
    sizes
        The field's axes and their lengths, with the member first whatever the layout.
    parameters
        The scalars that describe the run.
    shortfall
        What the store lacks and what to do about it, to follow "It"; or None.
    """

    def __init__(self, path: FileName) -> None:
        self.location = resolve_file(path)
        self._store = open_store(self.location)
        contents = self._store.contents()
        self.shortfall = self._store.shortfall()
        self.format_version = contents.format_version
        self.software_version = self._store.attributes.get("software_version")
        self.parameters = contents.parameters
        self.run = run = contents.run
        self.process, self.grid = run.request.process, run.request.grid
        self.name, self.units = run.labels.name, run.labels.units
        self.time_first, self.field_bytes = run.labels.time_first, run.field_bytes
        members = {} if run.n_members is None else {"member": run.n_members}
        self.sizes = {**members, "time": run.request.n_times, **run.frame_axes}

    def check_whole(self) -> None:
        check_whole(self._store)

    def time(self, index: int) -> float:
        """Return the time at an index along the time axis."""
        position = range(self.sizes["time"])[index]
        return float(self.run.request.times(position, position + 1)[0])

    def date(self, index: int) -> str | None:
        """Return that time as a date in UTC, or None if the store has no epoch."""
        date = self.run.labels.date(self.time(index))
        return None if date is None else date.isoformat(sep=" ")

    def map(
        self, member: int, index: int, level: int = 0, component: int = 0
    ) -> np.ndarray[Any, Any]:
        """Return one map, in the grid's shape. An axis that the store lacks is passed over."""
        chosen = {"level": level, "component": component}
        frame = self._store.frame(member, index)
        return frame[tuple(chosen[axis] for axis in self.run.request.frame_axes)]
