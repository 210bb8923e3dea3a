"""Reduced Gaussian grids, as in weather models: rings get fewer points towards the poles."""

import reprlib
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from qfbm_fast import _checks, _specs
from qfbm_fast._kernels.arrays import Doubles, Integers
from qfbm_fast._reuse import cached_property
from qfbm_fast.sphere.grids.grid import Grid, Rings, require_doubles
from qfbm_fast.sphere.grids.two_axes import ring_latitudes, ring_weights

_MAX_RING = 2**31 - 1
_MAX_OCTAHEDRAL = 2**20  # which has over 4e12 points

# An octahedral grid's rings grow from the poles to the equator.
_POLAR_RING = 20
_GROWTH = 4


def _octahedral_counts(n: int) -> tuple[int, ...]:
    northern = tuple(range(_POLAR_RING, _POLAR_RING + _GROWTH * n, _GROWTH))
    return northern + northern[::-1]


@_specs.public
@_specs.part("reduced_gaussian")
@dataclass(frozen=True, init=False, repr=False)
class ReducedGaussian(Grid):
    """Rings at the Gauss-Legendre nodes, each with its own number of points.

    A map has one axis. It holds the rings from north to south, and each ring runs eastward from
    longitude 0 in equal steps. That is the order of a GRIB file.

    Parameters
    ----------
    points_per_ring : array_like of int
        The number of points on each ring from pole to pole, which GRIB calls ``pl``.

    Raises
    ------
    TypeError
        If the numbers are not integers.
    ValueError
        If they are not a flat list, or one is below 1.

    Examples
    --------
    >>> import qfbm_fast as qf
    >>> qf.ReducedGaussian([2, 4, 2]).lon
    array([  0., 180.,   0.,  90., 180., 270.,   0., 180.])
    """

    points_per_ring: tuple[int, ...]

    def __init__(self, points_per_ring: ArrayLike) -> None:
        counts = _checks.numeric_array("points_per_ring", points_per_ring)
        if counts.ndim != 1 or counts.size == 0:
            raise ValueError(
                f"points_per_ring must be a flat list with a number for each ring, got shape "
                f"{counts.shape}. For a grid such as O96, use ReducedGaussian.octahedral(96)."
            )
        checked = tuple(
            _checks.integer(f"points_per_ring[{ring}]", count, 1, _MAX_RING)
            for ring, count in enumerate(counts.tolist())
        )
        object.__setattr__(self, "points_per_ring", checked)

    @classmethod
    def octahedral(cls, n: int) -> "ReducedGaussian":
        """Return ECMWF's octahedral grid O<n>.

        The ring next to each pole has 20 points, and each further one has 4 more.

        Parameters
        ----------
        n : int
            The number of rings between a pole and the equator.

        Returns
        -------
        ReducedGaussian
            With ``2 * n`` rings and ``4 * n * (n + 9)`` points.

        Raises
        ------
        ValueError
            If ``n`` is below 1.

        Examples
        --------
        >>> import qfbm_fast as qf
        >>> qf.ReducedGaussian.octahedral(96).shape
        (40320,)
        """
        return cls(_octahedral_counts(_checks.integer("n", n, 1, _MAX_OCTAHEDRAL)))

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of a map, ``(sum(points_per_ring),)``."""
        return (sum(self.points_per_ring),)

    @property
    def lat(self) -> Doubles:
        """The latitude of each point, in degrees."""
        return self.flat_coordinates()[0]

    @property
    def lon(self) -> Doubles:
        """The longitude of each point, in degrees in [0, 360)."""
        return self.flat_coordinates()[1]

    @property
    def weights(self) -> Doubles:
        """The quadrature weight of each point. They sum to 4π."""
        require_doubles(self.n_points)
        lengths = self.rings.lengths
        return np.repeat(ring_weights("GL", len(lengths)) / lengths, lengths)

    @cached_property
    def rings(self) -> Rings:
        lengths = np.array(self.points_per_ring, np.int64)
        return Rings(
            colatitudes=np.radians(90 - ring_latitudes("GL", len(lengths))),
            lengths=lengths,
            first_longitudes=np.zeros(len(lengths)),
            starts=np.cumsum(lengths) - lengths,
        )

    def coordinates_of(self, cells: Integers) -> tuple[Doubles, Doubles]:
        starts, lengths = self.rings.starts, self.rings.lengths
        ring = np.searchsorted(starts, cells, side="right") - 1
        lat = ring_latitudes("GL", len(lengths))
        return lat[ring], 360 * (cells - starts[ring]) / lengths[ring]

    def __repr__(self) -> str:
        n = len(self.points_per_ring) // 2
        if self.points_per_ring == _octahedral_counts(n):
            return f"ReducedGaussian.octahedral({n})"
        return f"ReducedGaussian({reprlib.repr(list(self.points_per_ring))})"
