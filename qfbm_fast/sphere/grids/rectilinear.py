"""A model's own latitudes and longitudes: any two axes, kept as they are given."""

from collections.abc import Callable
from fractions import Fraction
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qfbm_fast import _specs
from qfbm_fast._kernels.arrays import Doubles
from qfbm_fast._reuse import cached_property
from qfbm_fast.sphere.grids import cf, places
from qfbm_fast.sphere.grids.cells import Bands, Sectors
from qfbm_fast.sphere.grids.geometry import Box, Cells, Geometry, Grid, Quadrature, Rings
from qfbm_fast.sphere.grids.two_axes import TwoAxisGeometry
from qfbm_fast.sphere.grids.uneven import quadrature_for_axes

# A region's values are picked out of whole rings. That pays while a ring is short, or at most this
# many times as long as the region is wide.
_SHORT_RING = 4096
_MAX_RING_PER_COLUMN = 16


def _fit_ring(lon: Doubles) -> tuple[int, NDArray[np.int64]] | None:
    """Find a ring of equal steps from lon[0] that holds all the longitudes, and is not too long.

    Return its length, and each longitude's place on it. Longitudes that were rounded to float32
    are not moved onto a ring: that would change a map of degree 255 in its fifth digit.
    """
    longest = max(_SHORT_RING, _MAX_RING_PER_COLUMN * len(lon))
    smallest_step = np.diff(Sectors(lon).centres).min(initial=360.0)
    # A step of 0.7 degrees is 7 / 3600 of a turn, so it takes every seventh of 3600 points.
    length = Fraction(smallest_step / 360).limit_denominator(longest).denominator
    offsets = places.wrapped(lon - lon[0])
    nearest = np.rint(offsets * length / 360)
    if abs(offsets - 360 * nearest / length).max() > places.SAME_ANGLE:
        return None
    return length, nearest.astype(np.int64) % length


class RectilinearGeometry(TwoAxisGeometry):
    """Any latitudes are exact on rings, so only the longitudes decide whether there are rings."""

    def __init__(self, lat: Doubles, lon: Doubles) -> None:
        self.shape = (len(lat), len(lon))
        self._lat = lat
        self._lon = lon

    @property
    def lat(self) -> Doubles:
        return self._lat

    @property
    def lon(self) -> Doubles:
        return self._lon

    @cached_property
    def rings(self) -> Rings | None:
        fit = _fit_ring(places.wrapped(self._lon))
        if fit is None:
            return None
        length, columns = fit
        rings = self.equal_rings(length, self._lon[0])
        if len(columns) == length and np.array_equal(columns, np.arange(length)):
            return rings
        return rings._replace(order=_order(rings.starts, columns))

    def quadrature(self, lmax: int) -> Quadrature:
        bands, sectors = Bands(places.within_poles(self._lat)), Sectors(self._lon)
        if not (self._has_cells() and bands.reach_both_poles and sectors.are_closed):
            box = self.box()
            raise ValueError(
                f"grid must cover the sphere, but spans only the latitudes {box.south:g} to "
                f"{box.north:g} and the longitudes {box.west:g} to {box.east:g}. A part of the "
                "sphere does not determine the coefficients."
            )
        return quadrature_for_axes(bands, sectors, lmax)

    def root_attributes(self) -> dict[str, int | str]:
        return {"grid": "rectilinear", "n_lat": self.shape[0], "n_lon": self.shape[1]}

    def _has_cells(self) -> bool:
        """Say whether the points stand for areas. On a single parallel or meridian they do not."""
        return self.shape[0] > 1 and len(Sectors(self._lon).columns) > 1

    def cells_at(self, lat: Doubles, lon: Doubles) -> Cells | None:
        return super().cells_at(lat, lon) if self._has_cells() else None

    def box(self) -> Box:
        return super().box() if self._has_cells() else Geometry.box(self)


def _order(starts: NDArray[np.int64], columns: NDArray[np.int64]) -> Callable[[], Cells]:
    return lambda: np.add.outer(starts, columns).ravel()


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
class Rectilinear(Grid):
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

    ambient_dim: ClassVar[int] = 3

    def __init__(self, *, lat: ArrayLike, lon: ArrayLike) -> None:
        lat, lon = cf.pair_in_degrees(lat, lon)
        self._geometry = RectilinearGeometry(_checked_axis("lat", lat), _checked_axis("lon", lon))
        places.check_latitudes(self.lat)

    def __qfbm_geometry__(self) -> RectilinearGeometry:
        return self._geometry

    def __qfbm_arguments__(self) -> dict[str, Any]:
        return {"lat": self.lat, "lon": self.lon}

    def __getstate__(self) -> dict[str, Any]:
        return self.__qfbm_arguments__()

    def __setstate__(self, state: dict[str, Any]) -> None:
        Rectilinear.__init__(self, **state)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of a map, ``(len(lat), len(lon))``."""
        return self._geometry.shape

    @property
    def lat(self) -> Doubles:
        """The latitudes in degrees, as they were given. Read-only."""
        return self._geometry.lat

    @property
    def lon(self) -> Doubles:
        """The longitudes in degrees, as they were given. Read-only."""
        return self._geometry.lon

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
