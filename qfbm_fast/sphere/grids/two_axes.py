"""The geometry of grids that pair every latitude with every longitude."""

from abc import abstractmethod

import numpy as np

from qfbm_fast._support.arrays import Doubles
from qfbm_fast.sphere.grids import cf
from qfbm_fast.sphere.grids.geometry import Axes, Cells, Geometry, Rings
from qfbm_fast.sphere.grids.places import wrapped


class TwoAxisGeometry(Geometry):
    """A map has a row for each latitude and a column for each longitude."""

    @property
    @abstractmethod
    def lat(self) -> Doubles:
        """The latitude of each row, in degrees."""

    @property
    @abstractmethod
    def lon(self) -> Doubles:
        """The longitude of each column, in degrees."""

    def coordinates_of(self, cells: Cells) -> tuple[Doubles, Doubles]:
        rows, columns = np.divmod(cells, self.shape[1])
        return self.lat[rows], self.lon[columns]

    @property
    def axes(self) -> Axes:
        return Axes(np.radians(90 - self.lat), np.radians(wrapped(self.lon)))

    def equal_rings(self, length: int, first_lon: float) -> Rings:
        """Return a ring for each row, with this many points from a longitude in degrees."""
        n_lat = self.shape[0]
        return Rings(
            colatitudes=np.radians(90 - self.lat),
            n_points=np.full(n_lat, length, np.int64),
            first_longitudes=np.full(n_lat, np.radians(first_lon)),
            starts=length * np.arange(n_lat, dtype=np.int64),
        )

    @property
    def stored_axes(self) -> dict[str, int]:
        return {"lat": self.shape[0], "lon": self.shape[1]}

    def variables(self) -> dict[str, cf.Coordinate]:
        n_lat, n_lon = self.shape
        return {
            "lat": cf.Coordinate(("lat",), (n_lat,), float, cf.LATITUDE, lambda i: self.lat[i]),
            "lon": cf.Coordinate(("lon",), (n_lon,), float, cf.LONGITUDE, lambda i: self.lon[i]),
        }

    def field_attributes(self) -> dict[str, str]:
        return {}  # a variable with the name of an axis is its coordinate already
