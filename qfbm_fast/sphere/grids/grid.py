"""The base of all grids, and the rings with which a grid gets the fast transforms."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from qfbm_fast import _checks, _memory, _specs
from qfbm_fast._kernels.arrays import Doubles, Integers
from qfbm_fast._kernels.threads import pieces
from qfbm_fast._reuse import cached_property
from qfbm_fast.sphere.grids.places import to_vectors, wrapped

_ARRAYS_FOR_COORDINATES = 6  # the cells' numbers, both angles, and the temporaries on the way
_COMPARED_AT_ONCE = 2**16
# Rings whose distances from their poles differ by no more than rounding are mirror images.
_MIRROR_TOLERANCE = 2 * math.ulp(math.pi)


class Pairing(NamedTuple):
    """Rings in pairs of mirror images. A ring with no partner is a pair too."""

    colatitudes: Doubles  # of each pair in the north, from the equator to the pole
    rings: Integers  # the numbers of all rings, in the order of their pairs
    pairs: Integers  # the pair of each of these


@dataclass(frozen=True, eq=False)
class Rings:
    """Full rings of equally spaced points, each running eastward. Angles are in radians.

    The rings may come in any order of latitude, and need not be symmetric about the equator. The
    "ring map" holds their values one ring after another, ring i from ``starts[i]``. If `order` is
    None, the ring map is the flattened map. Otherwise ``map.flat = ring_map[order()]``.
    """

    colatitudes: Doubles
    lengths: Integers
    first_longitudes: Doubles
    starts: Integers
    order: Callable[[], Integers] | None = None

    @classmethod
    def of_one_length(cls, lat: Doubles, length: int, first_lon: float) -> "Rings":
        """Return rings that each have this many points, from angles in degrees."""
        return cls(
            colatitudes=np.radians(90 - lat),
            lengths=np.full(len(lat), length, np.int64),
            first_longitudes=np.radians(wrapped(np.full(len(lat), first_lon))),
            starts=length * np.arange(len(lat), dtype=np.int64),
        )

    def __len__(self) -> int:
        return len(self.colatitudes)

    @cached_property
    def size(self) -> int:
        """The length of the ring map."""
        return int(self.lengths.sum())

    @cached_property
    def longest(self) -> int:
        """The most points on a ring."""
        return int(self.lengths.max())

    @cached_property
    def are_alike(self) -> bool:
        """Whether the ring map is the map, and its rings differ only in latitude."""
        return bool(
            self.order is None
            and np.all(self.lengths == self.longest)
            and np.all(self.first_longitudes == self.first_longitudes[0])
            and np.array_equal(self.starts, self.longest * np.arange(len(self)))
        )

    @cached_property
    def pairing(self) -> Pairing:
        """The rings that share their Legendre values, up to the sign."""
        from_pole = np.minimum(self.colatitudes, np.pi - self.colatitudes)
        poleward = np.argsort(-from_pole, kind="stable")
        from_pole = from_pole[poleward]
        starts_pair = np.concatenate([[True], from_pole[:-1] - from_pole[1:] > _MIRROR_TOLERANCE])
        pairs = np.cumsum(starts_pair) - 1
        # A northern colatitude is the more exact, since it has not been rounded to the size of π.
        colatitudes = from_pole[starts_pair]
        is_northern = self.colatitudes[poleward] <= np.pi / 2
        colatitudes[pairs[is_northern]] = from_pole[is_northern]
        return Pairing(colatitudes, poleward, pairs)


@_specs.public
class Grid(ABC):
    """The base of all grids, which say where a map has its values.

    A grid of your own is immutable and hashable, and defines `shape` and `coordinates_of`.

    Examples
    --------
    >>> import qfbm_fast as qf
    >>> class Equator(qf.Grid):
    ...     shape = (36,)
    ...     def coordinates_of(self, cells):
    ...         return 0.0 * cells, 10.0 * cells
    >>> qf.grf(qf.Spectrum.power_law(3, 7), Equator(), seed=1).shape
    (36,)
    """

    @property
    @abstractmethod
    def shape(self) -> tuple[int, ...]:
        """The shape of a map on this grid."""

    @abstractmethod
    def coordinates_of(self, cells: Integers) -> tuple[Doubles, Doubles]:
        """Return where some points of S² are.

        Parameters
        ----------
        cells : numpy.ndarray of int
            The points' places in a flattened map, from 0 to ``n_points - 1``.

        Returns
        -------
        lat, lon : numpy.ndarray
            In degrees, with the longitudes in [0, 360).

        Raises
        ------
        AttributeError
            If the grid is on another sphere.

        Examples
        --------
        >>> import numpy as np
        >>> import qfbm_fast as qf
        >>> qf.LatLon(3, 4).coordinates_of(np.array([0, 5]))
        (array([90.,  0.]), array([ 0., 90.]))
        """

    def flat_coordinates(self, cells: slice = slice(None)) -> tuple[Doubles, Doubles]:
        """Return where the points of a flattened map on S² are.

        Parameters
        ----------
        cells : slice
            The part of that map. The default is all of it.

        Returns
        -------
        lat, lon : numpy.ndarray
            In degrees, with the longitudes in [0, 360).

        Raises
        ------
        MemoryError
            If they do not fit in memory.

        Examples
        --------
        >>> import qfbm_fast as qf
        >>> qf.LatLon(2, 2).flat_coordinates()
        (array([ 90.,  90., -90., -90.]), array([  0., 180.,   0., 180.]))
        """
        numbers = range(self.n_points)[cells]
        require_doubles(_ARRAYS_FOR_COORDINATES * len(numbers))
        return self.coordinates_of(np.arange(numbers.start, numbers.stop, numbers.step))

    @property
    def ambient_dim(self) -> int:
        """The dimension of the space around the sphere: 3 for the ordinary one."""
        return 3

    @property
    def n_points(self) -> int:
        """The number of values in a map."""
        return math.prod(self.shape)

    @property
    def vectors(self) -> Doubles:
        """The points as unit vectors, of shape ``(*shape, ambient_dim)``."""
        return to_vectors(*self.flat_coordinates()).reshape(*self.shape, 3)

    @cached_property
    def rings(self) -> Rings | None:
        """The rings of equal steps on which the points lie, or None. They make transforms fast."""
        return None

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "rings"}


def check_grid(grid: Grid, ambient_dim: int | None = None) -> None:
    """Check for a grid, on the sphere of a spectrum if its ambient_dim is given."""
    _checks.instance("grid", grid, Grid, "a grid, such as a GaussLegendre, LatLon or Healpix")
    if ambient_dim is not None and ambient_dim != grid.ambient_dim:
        raise ValueError(
            f"`grid` must have the spectrum's `ambient_dim`, {ambient_dim}, got {grid} with "
            f"{grid.ambient_dim}. Use Points.from_vectors with rows of length {ambient_dim}."
        )


def same_points(grid: Grid, other: Grid) -> bool:
    """Say whether two grids have the same points, to rounding, in the same shape."""

    def are_close(first: Doubles, second: Doubles) -> bool:
        return np.allclose(first, second, rtol=0, atol=1e-14)

    if (grid.shape, grid.ambient_dim) != (other.shape, other.ambient_dim):
        return False
    if grid.ambient_dim != 3:
        return are_close(grid.vectors, other.vectors)
    return all(
        are_close(*(to_vectors(*one.flat_coordinates(cells)) for one in (grid, other)))
        for cells in pieces(grid.n_points, _COMPARED_AT_ONCE)
    )


def require_doubles(count: int) -> None:
    """Refuse to make an array on a grid if that many float64 numbers do not fit in memory."""
    _memory.require(8 * count, "An array on this grid", "Use a grid with fewer points.")
