"""Reduced Gaussian grids, as in weather models: rings get fewer points towards the poles."""

import math
import reprlib
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from qfbm_fast import _checks, _specs
from qfbm_fast._kernels.arrays import Doubles
from qfbm_fast._reuse import cached_property
from qfbm_fast.sphere.grids.cells import Bands
from qfbm_fast.sphere.grids.geometry import (
    WHOLE_SPHERE,
    Box,
    Cells,
    Geometry,
    Grid,
    Quadrature,
    Rings,
    require_doubles,
    too_coarse,
)
from qfbm_fast.sphere.grids.regular import ring_latitudes, ring_weights

_MAX_RING = 2**31 - 1
_MAX_OCTAHEDRAL = 2**20  # which has over 4e12 points

# An octahedral grid's rings grow from the poles to the equator.
_POLAR_RING = 20
_GROWTH = 4


def _octahedral_counts(n: int) -> tuple[int, ...]:
    northern = tuple(range(_POLAR_RING, _POLAR_RING + _GROWTH * n, _GROWTH))
    return northern + northern[::-1]


class ReducedGeometry(Geometry):
    """Rings at the Gauss-Legendre nodes, one after another, each from longitude 0."""

    def __init__(self, points_per_ring: tuple[int, ...]) -> None:
        self.shape = (sum(points_per_ring),)
        self._counts = np.array(points_per_ring, np.int64)
        self._starts = np.cumsum(self._counts) - self._counts

    @cached_property
    def _ring_lat(self) -> Doubles:
        return ring_latitudes("GL", len(self._counts))

    def coordinates_of(self, cells: Cells) -> tuple[Doubles, Doubles]:
        ring = np.searchsorted(self._starts, cells, side="right") - 1
        return self._ring_lat[ring], 360 * (cells - self._starts[ring]) / self._counts[ring]

    @property
    def rings(self) -> Rings:
        return Rings(
            colatitudes=np.radians(90 - self._ring_lat),
            n_points=self._counts,
            first_longitudes=np.zeros(len(self._counts)),
            starts=self._starts,
        )

    def _weight_on_each_ring(self) -> Doubles:
        return ring_weights("GL", len(self._counts)) / self._counts

    def weights(self) -> Doubles:
        require_doubles(self.n_points)
        return np.repeat(self._weight_on_each_ring(), self._counts)

    def quadrature(self, lmax: int) -> Quadrature:
        # A harmonic of degree l makes at most about l cos(lat) waves around a ring.
        by_ring = self._counts / (2 * np.cos(np.radians(self._ring_lat)))
        highest = min(len(self._counts) - 1, math.ceil(by_ring.min()) - 1)
        if lmax > highest:
            reason = "that needs lmax + 1 rings, each with more than 2 * lmax * cos(lat) points"
            raise too_coarse(lmax, highest, reason)
        return Quadrature(self.rings, self._weight_on_each_ring(), np.ravel)

    def root_attributes(self) -> dict[str, int | str]:
        return {"grid": "reduced_gaussian", "n_lat": len(self._counts)}

    def cells_at(self, lat: Doubles, lon: Doubles) -> Cells:
        ring = Bands(self._ring_lat).rows_at(lat)
        counts = self._counts[ring]
        return self._starts[ring] + np.rint(lon / 360 * counts).astype(np.int64) % counts

    def box(self) -> Box:
        return WHOLE_SPHERE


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

    ambient_dim: ClassVar[int] = 3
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

    def __qfbm_geometry__(self) -> ReducedGeometry:
        return ReducedGeometry(self.points_per_ring)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of a map, ``(sum(points_per_ring),)``."""
        return (sum(self.points_per_ring),)

    @property
    def lat(self) -> Doubles:
        """The latitude of each point, in degrees."""
        return self.__qfbm_geometry__().flat_coordinates()[0]

    @property
    def lon(self) -> Doubles:
        """The longitude of each point, in degrees in [0, 360)."""
        return self.__qfbm_geometry__().flat_coordinates()[1]

    @property
    def weights(self) -> Doubles:
        """The quadrature weight of each point. They sum to 4π."""
        return self.__qfbm_geometry__().weights()

    def __repr__(self) -> str:
        n = len(self.points_per_ring) // 2
        if self.points_per_ring == _octahedral_counts(n):
            return f"ReducedGaussian.octahedral({n})"
        return f"ReducedGaussian({reprlib.repr(list(self.points_per_ring))})"
