"""What transforms, stores and pictures need to know about a grid.

Every grid hands over a `Geometry`. The base class answers each question for scattered points, from
their coordinates alone. A grid with more structure overrides the answers that it can improve.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qfbm_fast import _checks, _memory
from qfbm_fast._kernels.arrays import Doubles
from qfbm_fast._kernels.threads import chunks
from qfbm_fast.sphere.grids import cf
from qfbm_fast.sphere.grids.cells import Sectors
from qfbm_fast.sphere.grids.places import to_vectors, wrapped

Cells = NDArray[np.int64]  # the numbers of points, counted through a flattened map

_ARRAYS_FOR_COORDINATES = 6  # the cells' numbers, both angles, and the temporaries on the way
_COMPARED_AT_ONCE = 2**16
_MARGIN = 0.05  # around scattered points, as a share of their extent


class Rings(NamedTuple):
    """Full rings of equally spaced points, each running eastward. Angles are in radians.

    The rings may come in any order of latitude, and need not be symmetric about the equator. The
    "ring map" holds their values one ring after another, ring i from ``starts[i]``. If `order` is
    None, the ring map is the flattened map. Otherwise ``map.flat = ring_map[order()]``.
    """

    colatitudes: Doubles
    n_points: NDArray[np.int64]
    first_longitudes: Doubles
    starts: NDArray[np.int64]
    order: Callable[[], Cells] | None = None

    @classmethod
    def of_one_length(cls, colatitudes: Doubles, length: int, first_lon: float) -> "Rings":
        """Return rings that each have this many points, from a longitude in degrees."""
        n_rings = len(colatitudes)
        return cls(
            colatitudes=colatitudes,
            n_points=np.full(n_rings, length, np.int64),
            first_longitudes=np.radians(wrapped(np.full(n_rings, first_lon))),
            starts=length * np.arange(n_rings, dtype=np.int64),
        )

    @property
    def size(self) -> int:
        """The length of the ring map."""
        return int(self.n_points.sum())

    def for_ducc(self) -> dict[str, Any]:
        """Return the keywords that describe the ring map to ducc0's transforms."""
        return {
            "theta": self.colatitudes,
            "phi0": self.first_longitudes,
            "nphi": self.n_points.astype(np.uint64),
            "ringstart": self.starts.astype(np.uint64),
        }


class Axes(NamedTuple):
    """The axes of a grid that pairs every latitude with every longitude, in radians."""

    colatitudes: Doubles
    longitudes: Doubles


class Quadrature(NamedTuple):
    """How to integrate maps over the sphere, well enough to find their coefficients."""

    rings: Rings
    weights: Doubles  # the area that one point of each ring stands for
    ring_map: Callable[[Doubles], Doubles]  # turns a map of the grid into its values on the rings
    rule: str | None = None  # ducc0's name for the rings' latitudes, if they have an exact rule


class Box(NamedTuple):
    """The part of the sphere between two parallels and two meridians, in degrees."""

    south: float
    north: float
    west: float
    east: float  # above `west`, by 360 at most

    @property
    def share(self) -> float:
        """The share of the sphere's area that the box covers."""
        height = math.sin(math.radians(self.north)) - math.sin(math.radians(self.south))
        return height / 2 * (self.east - self.west) / 360


WHOLE_SPHERE = Box(-90.0, 90.0, -180.0, 180.0)


class Geometry(ABC):
    """A grid's points. Making one costs nothing: each answer is computed when it is asked for.

    A subclass sets `shape` and defines `coordinates_of`. All else has a default.
    """

    shape: tuple[int, ...]
    ambient_dim: int = 3

    @property
    def n_points(self) -> int:
        return math.prod(self.shape)

    @abstractmethod
    def coordinates_of(self, cells: Cells) -> tuple[Doubles, Doubles]:
        """Return the latitudes and longitudes of some points, in degrees."""

    def flat_coordinates(self, cells: slice | None = None) -> tuple[Doubles, Doubles]:
        """Return the latitudes and longitudes, in degrees, of all points or of a slice of them."""
        numbers = range(self.n_points) if cells is None else range(self.n_points)[cells]
        require_doubles(_ARRAYS_FOR_COORDINATES * len(numbers))
        return self.coordinates_of(np.arange(numbers.start, numbers.stop, numbers.step))

    def flat_vectors(self, cells: slice | None = None) -> Doubles:
        """Return all points, or a slice of them, as the rows of an array of unit vectors."""
        return to_vectors(*self.flat_coordinates(cells))

    def has_points_of(self, other: "Geometry") -> bool:
        """Say whether another grid has the same points, to rounding, in the same shape."""
        if (self.shape, self.ambient_dim) != (other.shape, other.ambient_dim):
            return False
        return all(
            np.allclose(self.flat_vectors(cells), other.flat_vectors(cells), rtol=0, atol=1e-14)
            for cells in chunks(self.n_points, _COMPARED_AT_ONCE)
        )

    # For transforms, both ways.

    @property
    def rings(self) -> Rings | None:
        """The rings on which the points lie, if there are such."""
        return None

    @property
    def axes(self) -> Axes | None:
        """The two axes, if the grid pairs every latitude with every longitude."""
        return None

    def quadrature(self, lmax: int) -> Quadrature:
        """Return how to find a map's coefficients up to lmax, or raise a ValueError."""
        raise ValueError(
            "grid must have its points on rings, as a GaussLegendre, LatLon or Healpix has: "
            "scattered points have no quadrature."
        )

    # For stores.

    @property
    def stored_axes(self) -> dict[str, int]:
        """The name and length of each axis of a stored map, which is the map reshaped."""
        return {"cell": self.n_points}

    def variables(self) -> dict[str, cf.Coordinate]:
        """Return the variables that say where the points are, by name."""
        shape = (self.n_points,)
        return {
            "cell": cf.cell_numbers(self.n_points, {"long_name": "index of the point"}),
            "lat": cf.Coordinate(
                ("cell",), shape, float, cf.LATITUDE, lambda cells: self.flat_coordinates(cells)[0]
            ),
            "lon": cf.Coordinate(
                ("cell",), shape, float, cf.LONGITUDE, lambda cells: self.flat_coordinates(cells)[1]
            ),
        }

    def field_attributes(self) -> dict[str, str]:
        """Return the attributes by which a stored field refers to those variables."""
        return {"coordinates": "lat lon"}

    def root_attributes(self) -> dict[str, int | str]:
        """Return the attributes from which `stored.grid_from_store` makes the grid again."""
        return {"grid": "points", "grid_shape": ",".join(map(str, self.shape))}

    # For pictures.

    def cells_at(self, lat: Doubles, lon: Doubles) -> Cells | None:
        """Return the cell in which each place lies, or None if the points have no cells.

        The places are in degrees. One that is outside the grid gets -1.
        """
        return None

    def box(self) -> Box:
        """Return the box that holds the grid's cells, or else its points with a margin."""
        lat, lon = self.flat_coordinates()
        centres = Sectors(lon).centres
        south, north, west, east = lat.min(), lat.max(), centres[0], centres[-1]
        span = max(north - south, east - west)
        margin = _MARGIN * span if span > 0 else 1.0
        west, east = west - margin, east + margin
        if east - west >= 360:
            west, east = WHOLE_SPHERE.west, WHOLE_SPHERE.east
        return Box(max(south - margin, -90.0), min(north + margin, 90.0), west, east)


class Grid(ABC):
    """The base of all grids. A subclass is immutable and hashable, and hands over its geometry."""

    @abstractmethod
    def __qfbm_geometry__(self) -> Geometry: ...

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of a map on this grid."""
        return geometry_of(self).shape

    @property
    def ambient_dim(self) -> int:
        """The dimension of the space around the sphere: 3 for the ordinary one."""
        return geometry_of(self).ambient_dim


def geometry_of(grid: Grid) -> Geometry:
    """Return what there is to know about a checked grid."""
    return grid.__qfbm_geometry__()


def check_grid(grid: Grid, ambient_dim: int | None = None) -> None:
    """Check for a grid, on the sphere of a spectrum if its ambient_dim is given."""
    _checks.instance("grid", grid, Grid, "a grid, such as a GaussLegendre, LatLon or Healpix")
    if ambient_dim is not None and ambient_dim != grid.ambient_dim:
        raise ValueError(
            f"`grid` must have the spectrum's `ambient_dim`, {ambient_dim}, got {grid} with "
            f"{grid.ambient_dim}. Use Points.from_vectors with rows of length {ambient_dim}."
        )


def too_coarse(lmax: int, highest: int, reason: str) -> ValueError:
    """Return the error for an analysis up to a degree that a grid does not resolve."""
    return ValueError(
        f"lmax must be at most {highest} on this grid, got {lmax}: {reason}. "
        "Use a finer grid or a lower lmax."
    )


def require_doubles(count: int) -> None:
    """Refuse to make an array on a grid if that many float64 numbers do not fit in memory."""
    n_bytes = count * np.dtype(np.float64).itemsize
    _memory.require(n_bytes, "An array on this grid", "Use a grid with fewer points.")
