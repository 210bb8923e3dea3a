"""Scattered points, on the ordinary sphere or on any other."""

import hashlib
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qfbm_fast import _checks, _specs
from qfbm_fast._kernels.arrays import Doubles, Integers
from qfbm_fast._reuse import cached_property
from qfbm_fast.sphere.grids import cf, places
from qfbm_fast.sphere.grids.grid import Grid
from qfbm_fast.sphere.harmonics import check_ambient_dim


def _in_order_of(lat: Any, lon: Any) -> Any:
    """Return the longitudes with their axes in the latitudes' order, if xarray names them alike.

    Axes with other names say nothing about which values belong together, so those are paired by
    position, as plain arrays are.
    """
    if hasattr(lat, "dims") and hasattr(lon, "dims") and set(lat.dims) == set(lon.dims):
        return lon.transpose(*lat.dims)
    return lon


@_specs.public
@_specs.part("points")
class Points(Grid):
    """Any points: on S² by latitude and longitude, or on any sphere by `from_vectors`.

    Parameters
    ----------
    lat, lon : array_like
        Degrees, in arrays of one shape, which becomes the shape of a map. Either may be a single
        number. Any longitude will do, and is kept as its equivalent in [0, 360). Quantities with
        another unit of angle are converted. Values are paired by position, or by the names of the
        axes if both are xarray objects with the same axes.

    Raises
    ------
    ValueError
        If the shapes differ, a latitude lies beyond a pole, a value is not finite, or a unit is
        not one of angle.

    Examples
    --------
    >>> import qfbm_fast as qf
    >>> qf.Points(lat=[57.7, 40.7], lon=[12.0, -74.0]).lon
    array([ 12., 286.])
    """

    # Pickles hold these two attributes, so their names and meanings stay.
    _data: Doubles  # (*shape, 2) latitudes and longitudes if _angular, or else unit vectors
    _angular: bool

    def __init__(self, *, lat: ArrayLike, lon: ArrayLike) -> None:
        lat, lon = cf.pair_in_degrees(lat, _in_order_of(lat, lon))
        both_are_arrays = lat.ndim > 0 and lon.ndim > 0
        if (both_are_arrays and lat.shape != lon.shape) or lat.size == 0 or lon.size == 0:
            raise ValueError(
                f"lat and lon must have one shape and at least one point, got {lat.shape} and "
                f"{lon.shape}. For all their combinations, use Rectilinear."
            )
        places.check_latitudes(lat)
        pair = np.broadcast_arrays(np.atleast_1d(places.within_poles(lat)), places.wrapped(lon))
        self.__setstate__({"_data": np.stack(pair, axis=-1), "_angular": True})

    @classmethod
    def from_vectors(cls, x: ArrayLike) -> "Points":
        """Return the points in the directions of some vectors, on a sphere of any dimension.

        Parameters
        ----------
        x : array_like
            Of shape ``(n_points, ambient_dim)``. The last coordinate is the polar axis. The rows
            may have any length but zero.

        Returns
        -------
        Points
            Of shape ``(n_points,)``.

        Raises
        ------
        ValueError
            If ``x`` has another shape, or a row is zero or not finite.

        Examples
        --------
        >>> import qfbm_fast as qf
        >>> qf.Points.from_vectors([[0, 0, 2], [1, 0, 1]]).lat
        array([90., 45.])
        """
        x = _checks.real_array("x", x)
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

    def __qfbm_arguments__(self) -> dict[str, Any]:
        return {"lat": self.lat, "lon": self.lon} if self._angular else {"vectors": self._data}

    @classmethod
    def __qfbm_restore__(cls, *, vectors: ArrayLike | None = None, **lat_lon: Any) -> "Points":
        if vectors is None:
            return cls(**lat_lon)
        points = cls.from_vectors(vectors)
        # Scaling unit vectors once more changes their last bits, and with them those of a map.
        if np.allclose(points.vectors, vectors, rtol=0, atol=1e-14):
            points.__setstate__({"_data": np.array(vectors, np.float64, order="C")})
        return points

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self._data.flags.writeable = False

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the array of points, and so of a map."""
        return self._data.shape[:-1]

    @property
    def ambient_dim(self) -> int:
        """The dimension of the space around the sphere: 3 for the ordinary one."""
        return 3 if self._angular else self._data.shape[-1]

    @property
    def vectors(self) -> Doubles:
        """The points as unit vectors, of shape ``(*shape, ambient_dim)``."""
        return places.to_vectors(self.lat, self.lon) if self._angular else self._data

    @property
    def lat(self) -> Doubles:
        """The latitude of each point in degrees, on S² only."""
        return self._angles_of(self._data)[0]

    @property
    def lon(self) -> Doubles:
        """The longitude of each point in degrees in [0, 360), on S² only."""
        return self._angles_of(self._data)[1]

    def coordinates_of(self, cells: Integers) -> tuple[Doubles, Doubles]:
        return self._angles_of(self._data[np.unravel_index(cells, self.shape)])

    def _angles_of(self, data: Doubles) -> tuple[Doubles, Doubles]:
        if self._angular:
            return data[..., 0], data[..., 1]
        if self.ambient_dim != 3:
            raise AttributeError(
                f"Only points on S² have lat and lon, and these have ambient_dim "
                f"{self.ambient_dim}. Use their vectors."
            )
        return places.to_angles(data)

    @cached_property
    def _identity(self) -> tuple[Any, ...]:
        # Adding zero turns -0.0 into 0.0, which is equal to it but has other bytes.
        digest = hashlib.sha256((self._data + 0.0).tobytes()).digest()
        return self._angular, self._data.shape, digest

    def __eq__(self, other: object) -> bool:
        return self._identity == other._identity if isinstance(other, Points) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._identity)

    def __repr__(self) -> str:
        return f"Points(shape={self.shape}, ambient_dim={self.ambient_dim})"
