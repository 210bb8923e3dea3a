"""The two global grids whose rings have one length: Gauss-Legendre, and equal steps."""

from abc import abstractmethod
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

import ducc0
import numpy as np

from qfbm_fast import _checks, _specs
from qfbm_fast._kernels.arrays import Doubles
from qfbm_fast._reuse import cached_property
from qfbm_fast.sphere.grids.geometry import (
    WHOLE_SPHERE,
    Box,
    Grid,
    Quadrature,
    Rings,
    require_doubles,
    too_coarse,
)
from qfbm_fast.sphere.grids.two_axes import TwoAxisGeometry

_MAX_AXIS = 2**31 - 1
_ARRAYS_FOR_AN_AXIS = 6  # the axis, the four arrays of its `Rings`, and a temporary


def ring_latitudes(rule: str, n_lat: int) -> Doubles:
    """Return the latitudes of a quadrature rule in degrees, from north to south.

    The rules have ducc0's names: "GL" for the Gauss-Legendre nodes, "CC" (Clenshaw-Curtis) for
    equal steps from pole to pole, and "F1" (Fejér's first) for the centres of equal bands.
    """
    require_doubles(_ARRAYS_FOR_AN_AXIS * n_lat)
    if rule == "GL":
        return 90 - np.degrees(ducc0.misc.GL_thetas(n_lat))
    n_bands = n_lat - 1 if rule == "CC" else n_lat
    # Whole numbers are divided last, so that a latitude such as 45 is exact.
    return 90 * np.arange(n_lat - 1.0, -n_lat, -2) / n_bands


def ring_weights(rule: str, n_lat: int) -> Doubles:
    """Return the weight of each whole ring in a quadrature rule. They sum to 4π."""
    return ducc0.sht.get_gridweights(rule, n_lat)


def highest_degree(n_lat: int, n_lon: int, has_both_poles: bool) -> int:
    """Return the last degree whose harmonics two axes have enough values to tell apart."""
    spare_rings = 2 if has_both_poles else 1  # on a pole, all orders but 0 vanish
    return min(n_lat - spare_rings, (n_lon - 1) // 2)


def check_counts(lmax: int, n_lat: int, n_lon: int, *, has_both_poles: bool) -> None:
    """Check that two axes have enough values for an analysis up to lmax."""
    highest = highest_degree(n_lat, n_lon, has_both_poles)
    if lmax > highest:
        least_rings = lmax + 2 if has_both_poles else lmax + 1
        needed = f"n_lat >= {least_rings} and n_lon >= {2 * lmax + 1}"
        raise too_coarse(lmax, highest, f"that needs {needed}, and it has {n_lat} and {n_lon}")


class RegularGeometry(TwoAxisGeometry):
    """Rings at the latitudes of a quadrature rule, each with equal steps from longitude 0."""

    def __init__(self, n_lat: int, n_lon: int, rule: str, attributes: dict[str, Any]) -> None:
        self.shape = (n_lat, n_lon)
        self._rule = rule
        self._attributes = attributes

    @cached_property
    def lat(self) -> Doubles:
        return ring_latitudes(self._rule, self.shape[0])

    @cached_property
    def lon(self) -> Doubles:
        n_lon = self.shape[1]
        require_doubles(2 * n_lon)  # the axis and a temporary
        return 360 * np.arange(float(n_lon)) / n_lon

    @property
    def rings(self) -> Rings:
        return self.equal_rings(self.shape[1], first_lon=0.0)

    def _weight_on_each_ring(self) -> Doubles:
        n_lat, n_lon = self.shape
        return ring_weights(self._rule, n_lat) / n_lon

    def weights(self) -> Doubles:
        require_doubles(self.n_points)
        return np.repeat(self._weight_on_each_ring()[:, None], self.shape[1], axis=1)

    def quadrature(self, lmax: int) -> Quadrature:
        check_counts(lmax, *self.shape, has_both_poles=self._rule == "CC")
        return Quadrature(self.rings, self._weight_on_each_ring(), np.ravel, self._rule)

    def box(self) -> Box:
        return WHOLE_SPHERE

    def root_attributes(self) -> dict[str, int | str]:
        return dict(self._attributes)


class RegularGrid(Grid):
    """What `GaussLegendre` and `LatLon` have in common."""

    ambient_dim: ClassVar[int] = 3
    n_lat: int
    n_lon: int

    @abstractmethod
    def __qfbm_geometry__(self) -> RegularGeometry: ...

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
        return self.__qfbm_geometry__().lat

    @property
    def lon(self) -> Doubles:
        """Longitudes in degrees, from 0 and without 360, of shape ``(n_lon,)``."""
        return self.__qfbm_geometry__().lon

    @property
    def weights(self) -> Doubles:
        """Quadrature weights of the grid's shape, which sum to 4π."""
        return self.__qfbm_geometry__().weights()


@_specs.public
@_specs.part("gauss_legendre")
@dataclass(frozen=True, init=False)
class GaussLegendre(RegularGrid):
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

    def __qfbm_geometry__(self) -> RegularGeometry:
        attributes = {"grid": "gauss_legendre", "n_lat": self.n_lat, "n_lon": self.n_lon}
        return RegularGeometry(self.n_lat, self.n_lon, "GL", attributes)


@_specs.public
@_specs.part("lat_lon")
@dataclass(frozen=True)
class LatLon(RegularGrid):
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

    def __qfbm_geometry__(self) -> RegularGeometry:
        attributes = {
            "grid": "lat_lon",
            "n_lat": self.n_lat,
            "n_lon": self.n_lon,
            "poles": int(self.poles),  # NetCDF has no booleans
        }
        return RegularGeometry(self.n_lat, self.n_lon, "CC" if self.poles else "F1", attributes)
