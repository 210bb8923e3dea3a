"""The geometry of grids that pair every latitude with every longitude."""

from abc import abstractmethod

import numpy as np

from qfbm_fast._kernels.arrays import Doubles
from qfbm_fast.sphere.grids import cf
from qfbm_fast.sphere.grids.cells import Bands, Sectors
from qfbm_fast.sphere.grids.geometry import Axes, Box, Cells, Geometry, Rings
from qfbm_fast.sphere.grids.places import within_poles, wrapped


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
        return within_poles(self.lat)[rows], wrapped(self.lon)[columns]

    def _colatitudes(self) -> Doubles:
        return np.radians(90 - within_poles(self.lat))

    @property
    def axes(self) -> Axes:
        return Axes(self._colatitudes(), np.radians(wrapped(self.lon)))

    def equal_rings(self, length: int, first_lon: float) -> Rings:
        """Return a ring for each row, with this many points from a longitude in degrees."""
        return Rings.of_one_length(self._colatitudes(), length, first_lon)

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

    def cells_at(self, lat: Doubles, lon: Doubles) -> Cells | None:
        rows, columns = Bands(self.lat).rows_at(lat), Sectors(self.lon).columns_at(lon)
        return np.where((rows >= 0) & (columns >= 0), rows * self.shape[1] + columns, -1)

    def box(self) -> Box:
        parallels, sectors = Bands(self.lat).edges, Sectors(self.lon)
        west, east = (-180.0, 180.0) if sectors.are_closed else sectors.edges[[0, -1]]
        return Box(parallels[-1], parallels[0], west, east)
