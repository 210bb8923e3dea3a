"""The variables of a store, after the CF conventions. Zarr, NetCDF and xarray all use these."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from qfbm_fast._support.threads import chunks
from qfbm_fast.sphere.grids import Healpix, Points, TwoAxisGrid, flat_coordinates
from qfbm_fast.stores.run import Run

PIECE = 2**16  # rows of a coordinate that are made and stored at a time

_LAT = {"standard_name": "latitude", "long_name": "latitude", "units": "degrees_north"}
_LON = {"standard_name": "longitude", "long_name": "longitude", "units": "degrees_east"}


@dataclass(frozen=True)
class Variable:
    """An array's description, and a function that gives a slice of its first axis."""

    dimensions: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: Any
    attributes: dict[str, Any]
    values: Callable[[slice], Any] = field(default=lambda rows: 0)

    @property
    def nbytes(self) -> int:
        return math.prod(self.shape) * np.dtype(self.dtype).itemsize

    def whole(self) -> np.ndarray[Any, Any]:
        array = np.empty(self.shape, self.dtype)
        for index, values in self.pieces():
            array[index] = values
        return array

    def pieces(self) -> Iterator[tuple[Any, Any]]:
        """Yield (index, values) until the array is covered."""
        for rows in chunks(self.shape[0], PIECE) if self.shape else [slice(None)]:
            yield rows if self.shape else ..., self.values(rows)


def _numbering(name: str, size: int, attributes: dict[str, Any]) -> Variable:
    return Variable((name,), (size,), np.int64, attributes, lambda s: np.arange(s.start, s.stop))


def _space(run: Run) -> dict[str, Variable]:
    grid = run.grid
    if isinstance(grid, TwoAxisGrid):
        return {
            "lat": Variable(("lat",), (grid.n_lat,), float, _LAT, lambda rows: grid.lat[rows]),
            "lon": Variable(("lon",), (grid.n_lon,), float, _LON, lambda rows: grid.lon[rows]),
        }
    n = math.prod(grid.shape)
    found = {"cell": _numbering("cell", n, {"long_name": "index of the point"})}
    if isinstance(grid, Points) and grid.ambient_dim != 3:
        about = {"long_name": "unit vector of the point"}
        found["vectors"] = Variable(
            ("cell", "axis"), (n, grid.ambient_dim), float, about, lambda rows: grid.vectors[rows]
        )
        return found
    found["lat"] = Variable(("cell",), (n,), float, _LAT, lambda s: flat_coordinates(grid, s)[0])
    found["lon"] = Variable(("cell",), (n,), float, _LON, lambda s: flat_coordinates(grid, s)[1])
    if isinstance(grid, Healpix) and grid.nside.bit_count() == 1:  # CF can describe no others
        found["cell"] = _numbering("cell", n, {"standard_name": "healpix_index", "units": "1"})
        mapping = {
            "grid_mapping_name": "healpix",
            "indexing_scheme": "nested" if grid.nested else "ring",
            "refinement_level": grid.nside.bit_length() - 1,
        }
        found["crs"] = Variable((), (), np.int32, mapping)
    return found


def describe(run: Run) -> tuple[Variable, dict[str, Variable]]:
    """Return the variable `field`, and all others by name."""
    law, spectrum, (n_members, n_times) = run.frames().law, run.process.spectrum, run.extent
    first = int(run.increments)
    about_time = {"long_name": "model time" + " at the end of the step" * first, "units": "1"}
    others = {
        "time": Variable(
            ("time",), (n_times,), float, about_time,
            lambda rows: law.times(rows.start + first, rows.stop + first),
        ),
        **_space(run),
        "degree": _numbering("degree", spectrum.lmax + 1, {"long_name": "harmonic degree l"}),
        "spectrum": Variable(
            ("degree",), (spectrum.lmax + 1,), float, {"long_name": "angular power spectrum A_l"},
            lambda rows: spectrum.values[rows],
        ),
    }  # fmt: skip
    dimensions: tuple[str, ...] = ("time", "cell") if "cell" in others else ("time", "lat", "lon")
    if run.n_members is not None:
        others["member"] = _numbering("member", n_members, {"standard_name": "realization"})
        dimensions = ("member", *dimensions)
    attributes = {"long_name": "increment of " * first + "Q-fractional Brownian motion"}
    if "cell" in others:
        attributes["coordinates"] = "vectors" if "vectors" in others else "lat lon"
    if "crs" in others:
        attributes["grid_mapping"] = "crs"
    shape = tuple(others[name].shape[0] for name in dimensions)
    return Variable(dimensions, shape, run.dtype, attributes), others


def stored_bytes(run: Run) -> int:
    """Return the size of all arrays of a store."""
    return run.field_bytes + sum(variable.nbytes for variable in describe(run)[1].values())


def field_index(run: Run, members: range, times: range) -> tuple[slice, ...]:
    """Return the index into `field` of a block of members and times."""
    index = slice(members.start, members.stop), slice(times.start, times.stop)
    return index[run.n_members is None :]


def as_stored(run: Run, block: np.ndarray[Any, Any]) -> np.ndarray[Any, Any]:
    """Reshape a block (members, times, *grid.shape) to the axes of `field`."""
    if not isinstance(run.grid, TwoAxisGrid):
        block = block.reshape(*block.shape[:2], -1)
    return block[0] if run.n_members is None else block
