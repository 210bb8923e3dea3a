"""Grids that pair every latitude with every longitude: a map has a row and a column for each."""

from abc import abstractmethod
from dataclasses import KW_ONLY, dataclass, replace
from fractions import Fraction
from typing import Any

import ducc0
import numpy as np
from numpy.typing import ArrayLike

from qfbm_fast import _checks, _specs
from qfbm_fast._kernels.arrays import Doubles, Integers
from qfbm_fast._reuse import cached_property
from qfbm_fast.sphere.grids import cf, places
from qfbm_fast.sphere.grids.grid import Grid, Rings, require_doubles

# ducc0's names for the exact quadrature rules: Clenshaw-Curtis has equal steps from pole to pole,
# Fejér's first has the centres of equal bands, and the last has the Gauss-Legendre nodes.
RULES = "CC", "F1", "GL"

_MAX_AXIS = 2**31 - 1
_ARRAYS_FOR_AN_AXIS = 6  # the axis, the four arrays of its `Rings`, and a temporary

# A region's values are picked out of whole rings. That pays while a ring is short, or at most this
# many times as long as the region is wide.
_SHORT_RING = 4096
_MAX_RING_PER_COLUMN = 16


def ring_latitudes(rule: str, n_lat: int) -> Doubles:
    """Return the latitudes of a quadrature rule in degrees, from north to south."""
    require_doubles(_ARRAYS_FOR_AN_AXIS * n_lat)
    if rule == "GL":
        return 90 - np.degrees(ducc0.misc.GL_thetas(n_lat))
    n_bands = n_lat - 1 if rule == "CC" else n_lat
    # Whole numbers are divided last, so that a latitude such as 45 is exact.
    return 90 * np.arange(n_lat - 1.0, -n_lat, -2) / n_bands


def ring_weights(rule: str, n_lat: int) -> Doubles:
    """Return the weight of each whole ring in a quadrature rule. They sum to 4π."""
    return ducc0.sht.get_gridweights(rule, n_lat)


class TwoAxes(Grid):
    """The base of these grids."""

    @property
    @abstractmethod
    def lat(self) -> Doubles:
        """The latitude of each row, in degrees."""

    @property
    @abstractmethod
    def lon(self) -> Doubles:
        """The longitude of each column, in degrees."""

    def coordinates_of(self, cells: Integers) -> tuple[Doubles, Doubles]:
        rows, columns = np.divmod(cells, self.shape[1])
        return places.within_poles(self.lat)[rows], places.wrapped(self.lon)[columns]


class _Regular(TwoAxes):
    """Rings at the latitudes of an exact rule, each with equal steps from longitude 0."""

    n_lat: int
    n_lon: int

    def _set_axes(self, n_lat: int, n_lon: int) -> None:
        object.__setattr__(self, "n_lat", _checks.integer("n_lat", n_lat, 1, _MAX_AXIS))
        object.__setattr__(self, "n_lon", _checks.integer("n_lon", n_lon, 1, _MAX_AXIS))

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of a map, ``(n_lat, n_lon)``."""
        return self.n_lat, self.n_lon

    @property
    def lat(self) -> Doubles:
        """Latitudes in degrees, from north to south, of shape ``(n_lat,)``."""
        return ring_latitudes(rule_of(self), self.n_lat)

    @property
    def lon(self) -> Doubles:
        """Longitudes in degrees, from 0 and without 360, of shape ``(n_lon,)``."""
        require_doubles(2 * self.n_lon)  # the axis and a temporary
        return 360 * np.arange(float(self.n_lon)) / self.n_lon

    @property
    def weights(self) -> Doubles:
        """Quadrature weights of the grid's shape, which sum to 4π."""
        require_doubles(self.n_points)
        of_each_point = ring_weights(rule_of(self), self.n_lat) / self.n_lon
        return np.repeat(of_each_point[:, None], self.n_lon, axis=1)

    @cached_property
    def rings(self) -> Rings:
        return Rings.of_one_length(self.lat, self.n_lon, first_lon=0.0)


@_specs.public
@_specs.part("gauss_legendre")
@dataclass(frozen=True, init=False)
class GaussLegendre(_Regular):
    """Rings at the Gauss-Legendre nodes, from north to south.

    No grid recovers the degrees up to ``n_lat - 1`` from fewer rings. A map has the shape
    ``(n_lat, n_lon)``, and each ring runs eastward from longitude 0.

    Parameters
    ----------
    n_lat : int
        The number of rings.
    n_lon : int, optional
        The number of points on each ring. The default is ``2 * n_lat``.

    Raises
    ------
    ValueError
        If either number is below 1.

    Examples
    --------
    >>> import qfbm_fast as qf
    >>> grid = qf.GaussLegendre(2)
    >>> grid.lat.round(2), grid.lon
    (array([ 35.26, -35.26]), array([  0.,  90., 180., 270.]))
    """

    n_lat: int
    n_lon: int

    def __init__(self, n_lat: int, n_lon: int | None = None) -> None:
        if n_lon is None:
            n_lon = 2 * _checks.integer("n_lat", n_lat, 1)
        self._set_axes(n_lat, n_lon)


@_specs.public
@_specs.part("lat_lon")
@dataclass(frozen=True)
class LatLon(_Regular):
    """The whole sphere in equal steps of latitude and of longitude.

    A map has the shape ``(n_lat, n_lon)``. Its rows run from north to south, and its columns
    eastward from longitude 0. For any other axes, use `Rectilinear`.

    Parameters
    ----------
    n_lat : int
        The number of rings.
    n_lon : int
        The number of points on each ring.
    poles : bool
        Whether the first and the last ring are the poles. If not, the latitudes are the centres of
        ``n_lat`` equal bands.

    Raises
    ------
    ValueError
        If either number is below 1, or if a single ring is to hold both poles.

    Examples
    --------
    >>> import qfbm_fast as qf
    >>> qf.LatLon(3, 4).lat, qf.LatLon(3, 4, poles=False).lat
    (array([ 90.,   0., -90.]), array([ 60.,   0., -60.]))
    """

    n_lat: int
    n_lon: int
    _: KW_ONLY
    poles: bool = True

    def __post_init__(self) -> None:
        self._set_axes(self.n_lat, self.n_lon)
        object.__setattr__(self, "poles", _checks.flag("poles", self.poles))
        if self.poles:
            _checks.integer("n_lat", self.n_lat, 2, hint="For the equator alone, pass poles=False.")


def rule_of(grid: _Regular) -> str:
    """Return the exact rule whose latitudes a `GaussLegendre` or a `LatLon` has."""
    if isinstance(grid, LatLon):
        return "CC" if grid.poles else "F1"
    return "GL"


def _fit_ring(lon: Doubles) -> tuple[int, Integers] | None:
    """Find a ring of equal steps from lon[0] that holds all the longitudes, and is not too long.

    Return its length, and each longitude's place on it. Longitudes that were rounded to float32
    are not moved onto a ring: that would change a map of degree 255 in its fifth digit.
    """
    longest = max(_SHORT_RING, _MAX_RING_PER_COLUMN * len(lon))
    smallest_step = np.diff(places.Sectors(lon).centres).min(initial=360.0)
    # A step of 0.7 degrees is 7 / 3600 of a turn, so it takes every seventh of 3600 points.
    length = Fraction(smallest_step / 360).limit_denominator(longest).denominator
    offsets = places.wrapped(lon - lon[0])
    nearest = np.rint(offsets * length / 360)
    if abs(offsets - 360 * nearest / length).max() > places.SAME_ANGLE:
        return None
    return length, nearest.astype(np.int64) % length


def _checked_axis(name: str, degrees: Doubles) -> Doubles:
    """Return a read-only copy of an axis."""
    axis = degrees.copy()
    if axis.ndim != 1 or axis.size == 0:
        raise ValueError(
            f"{name} must be an axis, of shape (n,) with n >= 1, got shape {axis.shape}. "
            "For a latitude and a longitude at each point, use Points."
        )
    ordered = np.sort(axis)
    repeats = np.flatnonzero(np.diff(ordered) <= places.SAME_ANGLE)
    if repeats.size:
        raise ValueError(
            f"{name} must not repeat a value, but has {ordered[repeats[0]]} more than once. "
            "For a latitude and a longitude at each point, use Points."
        )
    axis.flags.writeable = False
    return axis


@_specs.public
@_specs.part("rectilinear")
class Rectilinear(TwoAxes):
    """Every pair of a latitude and a longitude from two axes, which are kept as they are given.

    A map has the shape ``(len(lat), len(lon))``, and its values are those at exactly these places.
    Equally spaced longitudes are the fastest, in either direction and from any start.

    Parameters
    ----------
    lat : array_like
        Degrees north, from -90 to 90, in any order and with any spacing.
    lon : array_like
        Degrees east, in any order and any range, such as -180 to 180. The axes may cover the whole
        sphere or a region. Quantities with another unit of angle are converted.

    Raises
    ------
    ValueError
        If an axis is empty, is not flat or repeats a value, or if a latitude lies beyond a pole.

    Examples
    --------
    >>> import numpy as np
    >>> import qfbm_fast as qf
    >>> europe = qf.Rectilinear(lat=np.arange(35, 72, 0.5), lon=np.arange(-25, 45, 0.5))
    >>> qf.grf(qf.Spectrum.power_law(3, 63), europe, seed=1).shape
    (74, 140)
    """

    def __init__(self, *, lat: ArrayLike, lon: ArrayLike) -> None:
        lat, lon = cf.pair_in_degrees(lat, lon)
        self._lat, self._lon = _checked_axis("lat", lat), _checked_axis("lon", lon)
        places.check_latitudes(self.lat)

    def __qfbm_arguments__(self) -> dict[str, Any]:
        return {"lat": self.lat, "lon": self.lon}

    def __getstate__(self) -> dict[str, Any]:
        return self.__qfbm_arguments__()

    def __setstate__(self, state: dict[str, Any]) -> None:
        Rectilinear.__init__(self, **state)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of a map, ``(len(lat), len(lon))``."""
        return len(self._lat), len(self._lon)

    @property
    def lat(self) -> Doubles:
        """The latitudes in degrees, as they were given. Read-only."""
        return self._lat

    @property
    def lon(self) -> Doubles:
        """The longitudes in degrees, as they were given. Read-only."""
        return self._lon

    @cached_property
    def rings(self) -> Rings | None:
        fit = _fit_ring(places.wrapped(self._lon))  # any latitudes are exact on rings
        if fit is None:
            return None
        length, columns = fit
        rings = Rings.of_one_length(places.within_poles(self._lat), length, self._lon[0])
        if np.array_equal(columns, np.arange(length)):
            return rings
        return replace(rings, order=lambda: np.add.outer(rings.starts, columns).ravel())

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Rectilinear):
            return NotImplemented
        return np.array_equal(self.lat, other.lat) and np.array_equal(self.lon, other.lon)

    def __hash__(self) -> int:
        return hash((self.shape, self.lat[0], self.lat[-1], self.lon[0], self.lon[-1]))

    def __repr__(self) -> str:
        lat, lon = self.lat, self.lon
        return (
            f"Rectilinear(shape={self.shape}, lat={lat[0]:g} to {lat[-1]:g}, "
            f"lon={lon[0]:g} to {lon[-1]:g})"
        )
