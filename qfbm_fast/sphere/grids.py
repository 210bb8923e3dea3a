"""The four kinds of grid. They are immutable values, and compute their coordinates on access."""

import functools
import hashlib
import math
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, TypeAlias

import ducc0
import numpy as np
from numpy.typing import ArrayLike, NDArray

from qfbm_fast._support import checks, memory
from qfbm_fast._support.arrays import Doubles
from qfbm_fast.sphere.modes import check_ambient_dim

_MAX_AXIS = 2**31 - 1


class TwoAxisGrid:
    """Rings of equal length, from north to south."""

    ambient_dim: ClassVar[int] = 3
    n_lat: int
    n_lon: int

    def _set_axes(self, n_lat: int, n_lon: int) -> None:
        object.__setattr__(self, "n_lat", checks.integer("n_lat", n_lat, 1, _MAX_AXIS))
        object.__setattr__(self, "n_lon", checks.integer("n_lon", n_lon, 1, _MAX_AXIS))

    @property
    def shape(self) -> tuple[int, ...]:
        """``(n_lat, n_lon)``."""
        return self.n_lat, self.n_lon

    @property
    def lat(self) -> Doubles:
        """Latitudes in degrees, from north to south, of shape ``(n_lat,)``."""
        if isinstance(self, LatLon):  # from whole numbers, so that 45 is exactly 45
            n = self.n_lat
            return 90 * np.arange(n - 1.0, -n, -2) / (n - self.poles)
        return 90 - np.degrees(ducc0.misc.GL_thetas(self.n_lat))

    @property
    def lon(self) -> Doubles:
        """Longitudes in degrees, from 0 and without 360, of shape ``(n_lon,)``."""
        return 360 * np.arange(float(self.n_lon)) / self.n_lon

    @property
    def weights(self) -> Doubles:
        """Quadrature weights of the grid's shape, which sum to 4π."""
        _require(self, 8)
        ring_weights = ducc0.sht.get_gridweights(geometry(self), self.n_lat) / self.n_lon
        return np.repeat(ring_weights[:, None], self.n_lon, axis=1)


@dataclass(frozen=True, init=False)
class GaussLegendre(TwoAxisGrid):
    """Rings at the Gauss-Legendre nodes: the fewest from which degree ``n_lat - 1`` is recovered.

    Parameters
    ----------
    n_lat, n_lon
        The numbers of rings and of points on each. ``n_lon`` defaults to ``2 * n_lat``.

    Examples
    --------
    >>> GaussLegendre(2).lat.round(2), GaussLegendre(2).lon
    (array([ 35.26, -35.26]), array([  0.,  90., 180., 270.]))
    """

    n_lat: int
    n_lon: int

    def __init__(self, n_lat: int, n_lon: int | None = None) -> None:
        self._set_axes(n_lat, 2 * checks.integer("n_lat", n_lat, 1) if n_lon is None else n_lon)


@dataclass(frozen=True)
class LatLon(TwoAxisGrid):
    """Equal steps in latitude and longitude.

    Parameters
    ----------
    n_lat, n_lon
        The numbers of rings and of points on each.
    poles
        Whether the first and last ring are the poles. If not, the latitudes are cell centres.

    Examples
    --------
    >>> LatLon(3, 4).lat, LatLon(3, 4, poles=False).lat
    (array([ 90.,   0., -90.]), array([ 60.,   0., -60.]))
    """

    n_lat: int
    n_lon: int
    _: KW_ONLY
    poles: bool = True

    def __post_init__(self) -> None:
        self._set_axes(self.n_lat, self.n_lon)
        object.__setattr__(self, "poles", checks.flag("poles", self.poles))
        if self.poles:
            checks.integer("n_lat", self.n_lat, 2, hint="For the equator alone, pass poles=False.")


@dataclass(frozen=True)
class Healpix:
    """The centres of HEALPix pixels, in healpy's order.

    Parameters
    ----------
    nside
        The resolution; there are ``12 * nside**2`` pixels.
    nested
        NESTED order instead of RING. It needs a power of two for ``nside``.

    Examples
    --------
    >>> Healpix(2).shape
    (48,)
    """

    ambient_dim: ClassVar[int] = 3
    nside: int
    _: KW_ONLY
    nested: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "nside", checks.integer("nside", self.nside, 1, 2**29))
        object.__setattr__(self, "nested", checks.flag("nested", self.nested))
        if self.nested and self.nside.bit_count() != 1:
            raise ValueError(f"nside must be a power of two in NESTED order, got {self.nside}.")

    @property
    def shape(self) -> tuple[int, ...]:
        """``(12 * nside**2,)``."""
        return (12 * self.nside**2,)

    @property
    def lat(self) -> Doubles:
        """The latitude of each pixel, in degrees."""
        return flat_coordinates(self)[0]

    @property
    def lon(self) -> Doubles:
        """The longitude of each pixel, in degrees in [0, 360)."""
        return flat_coordinates(self)[1]

    @property
    def weights(self) -> Doubles:
        """The area of each pixel. As a quadrature they are only approximate."""
        _require(self, 8)
        return np.full(self.shape, 4 * np.pi / self.shape[0])


class Points:
    """Any points, on S² by latitude and longitude, or on any sphere by `from_vectors`.

    Parameters
    ----------
    lat, lon
        Degrees, in arrays of one shape; either may be a single number. Any longitude will do.

    Examples
    --------
    >>> Points(lat=[57.7, 40.7], lon=[12.0, -74.0]).lon
    array([ 12., 286.])
    """

    _data: Doubles  # (*shape, 2) latitudes and longitudes if _angular, or else unit vectors
    _angular: bool

    def __init__(self, *, lat: ArrayLike, lon: ArrayLike) -> None:
        lat, lon = checks.real_array("lat", lat), checks.real_array("lon", lon)
        if (lat.ndim and lon.ndim and lat.shape != lon.shape) or not (lat.size and lon.size):
            raise ValueError(
                f"lat and lon must have one shape and at least one point, got {lat.shape} and "
                f"{lon.shape}. For all their combinations, pass them through numpy.meshgrid."
            )
        if abs(lat).max() > 90:
            raise ValueError(
                f"lat must be between -90 and 90 degrees, got {lat.flat[abs(lat).argmax()]}. "
                "Are lat and lon swapped, or is this a colatitude?"
            )
        pair = np.broadcast_arrays(np.atleast_1d(lat), _wrapped(lon))
        self.__setstate__({"_data": np.stack(pair, axis=-1), "_angular": True})

    @classmethod
    def from_vectors(cls, x: ArrayLike) -> "Points":
        """Return the points in the directions of the rows of x, of shape ``(n, ambient_dim)``.

        The last coordinate is the polar axis. The rows may have any length but zero.
        """
        x = checks.real_array("x", x)
        if x.ndim != 2 or len(x) == 0 or x.shape[1] < 2:
            raise ValueError(f"x must have shape (n >= 1, ambient_dim >= 2), got {x.shape}.")
        check_ambient_dim(x.shape[1])
        largest = abs(x).max(axis=1, keepdims=True)
        if not largest.all():
            raise ValueError(
                f"x must hold directions, got a zero vector in row {largest.argmin()}."
            )
        x = x / largest  # so that the squares neither overflow nor vanish
        points = cls.__new__(cls)
        points.__setstate__({"_data": x / np.linalg.norm(x, axis=1)[:, None], "_angular": False})
        return points

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self._data.flags.writeable = False

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the array of points."""
        return self._data.shape[:-1]

    @property
    def ambient_dim(self) -> int:
        """The dimension of the space around the sphere."""
        return 3 if self._angular else self._data.shape[-1]

    @property
    def vectors(self) -> Doubles:
        """The points as unit vectors, of shape ``(*shape, ambient_dim)``."""
        return _to_vectors(self.lat, self.lon) if self._angular else self._data

    @property
    def lat(self) -> Doubles:
        """The latitude of each point in degrees, on S² only."""
        if self._angular:
            return self._data[..., 0]
        x, y, z = self._xyz()
        return np.degrees(np.arctan2(z, np.hypot(x, y)))

    @property
    def lon(self) -> Doubles:
        """The longitude of each point in degrees in [0, 360), on S² only."""
        if self._angular:
            return self._data[..., 1]
        x, y, _ = self._xyz()
        return _wrapped(np.degrees(np.arctan2(y, x)))

    def _xyz(self) -> Doubles:
        if self.ambient_dim != 3:
            raise AttributeError(
                f"Only points on S² have lat and lon, and these have ambient_dim "
                f"{self.ambient_dim}. Use their vectors."
            )
        return self._data.T

    @functools.cached_property
    def _identity(self) -> tuple[Any, ...]:
        digest = hashlib.sha256((self._data + 0.0).tobytes()).digest()  # -0.0 + 0.0 is 0.0
        return self._angular, self._data.shape, digest

    def __eq__(self, other: object) -> bool:
        return self._identity == other._identity if isinstance(other, Points) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._identity)

    def __repr__(self) -> str:
        return f"Points(shape={self.shape}, ambient_dim={self.ambient_dim})"


Grid: TypeAlias = GaussLegendre | LatLon | Healpix | Points


def check_grid(grid: Grid, ambient_dim: int | None = None) -> None:
    """Check for a grid, on the sphere of a spectrum if its ambient_dim is given."""
    checks.instance("grid", grid, Grid, "a GaussLegendre, LatLon, Healpix or Points")
    if ambient_dim not in (None, grid.ambient_dim):
        raise ValueError(
            f"grid must have the spectrum's ambient_dim, {ambient_dim}, got {grid} with "
            f"{grid.ambient_dim}. Use Points.from_vectors with rows of length {ambient_dim}."
        )


def _require(grid: Any, bytes_a_point: int) -> None:
    memory.require(
        bytes_a_point * math.prod(grid.shape), f"An array on {grid}", "Use fewer points."
    )


def _wrapped(lon: Doubles) -> Doubles:
    return lon % 360 % 360  # the first takes a tiny negative number to 360


def _to_vectors(lat: Doubles, lon: Doubles) -> Doubles:
    lat, lon = np.radians(lat), np.radians(lon)
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


def geometry(grid: TwoAxisGrid) -> str:
    """Return ducc0's name for a grid's rings."""
    return ("CC" if grid.poles else "F1") if isinstance(grid, LatLon) else "GL"


def healpix_base(grid: Healpix) -> Any:
    """Return ducc0's index arithmetic for a grid."""
    return ducc0.healpix.Healpix_Base(grid.nside, "NEST" if grid.nested else "RING")


def flat_coordinates(grid: Grid, cells: slice | None = None) -> tuple[Doubles, Doubles]:
    """Return latitude and longitude, for all points of a grid on S² or a run of them."""
    if isinstance(grid, Points):
        return grid.lat.ravel()[cells or slice(None)], grid.lon.ravel()[cells or slice(None)]
    if cells is None:
        _require(grid, 48)
        cells = slice(0, math.prod(grid.shape))
    numbers: NDArray[np.int64] = np.arange(cells.start, cells.stop)
    if isinstance(grid, Healpix):
        colatitude, lon = np.degrees(healpix_base(grid).pix2ang(numbers)).T
        return 90 - colatitude, lon.copy()
    return grid.lat[numbers // grid.n_lon], grid.lon[numbers % grid.n_lon]


def flat_vectors(grid: Grid) -> Doubles:
    """Return a grid's points as the rows of an array of unit vectors."""
    if isinstance(grid, Points):
        return grid.vectors.reshape(-1, grid.ambient_dim)
    return _to_vectors(*flat_coordinates(grid))
