"""The cells around a grid's points, and the part of the sphere that they cover, for pictures."""

import math
from typing import NamedTuple

import numpy as np

from qfbm_fast._kernels.arrays import Doubles, Integers
from qfbm_fast.sphere.grids import GaussLegendre, Grid, Healpix, LatLon, ReducedGaussian, TwoAxes
from qfbm_fast.sphere.grids.healpix import pixels_of
from qfbm_fast.sphere.grids.places import Bands, Sectors, wrapped

_MARGIN = 0.05  # around scattered points, as a share of their extent


class Box(NamedTuple):
    """The part of the sphere between two parallels and two meridians, in degrees."""

    south: float
    north: float
    west: float
    east: float  # above `west`, by 360 at most

    @property
    def share(self) -> float:
        """The share of the sphere's area that the box covers."""
        height = math.sin(math.radians(self.north)) - math.sin(math.radians(self.south))
        return height / 2 * (self.east - self.west) / 360


WHOLE_SPHERE = Box(-90.0, 90.0, -180.0, 180.0)


def has_cells(grid: TwoAxes) -> bool:
    """Say whether the points stand for areas. On a lone parallel or meridian they do not."""
    if isinstance(grid, GaussLegendre | LatLon):
        return True
    return len(grid.lat) > 1 and len(Sectors(grid.lon).columns) > 1


def cells_at(grid: Grid, lat: Doubles, lon: Doubles) -> Integers | None:
    """Return the cell in which each place lies, or None if the grid's points have no cells.

    The places are in degrees. One that is outside the grid gets -1.
    """
    if isinstance(grid, Healpix):
        return pixels_of(grid).ang2pix(np.radians(np.stack([90 - lat, wrapped(lon)], axis=-1)))
    if isinstance(grid, ReducedGaussian):
        ring = Bands(90 - np.degrees(grid.rings.colatitudes)).rows_at(lat)
        lengths = grid.rings.lengths[ring]
        return grid.rings.starts[ring] + np.rint(lon / 360 * lengths).astype(np.int64) % lengths
    if isinstance(grid, TwoAxes) and has_cells(grid):
        rows = Bands(grid.lat).rows_at(lat)
        columns = Sectors(grid.lon).columns_at(lon)
        return np.where((rows >= 0) & (columns >= 0), rows * grid.shape[1] + columns, -1)
    return None


def box_of(grid: Grid) -> Box:
    """Return the box that holds a grid's cells, or else its points with a margin."""
    if isinstance(grid, GaussLegendre | LatLon | Healpix | ReducedGaussian):
        return WHOLE_SPHERE
    if isinstance(grid, TwoAxes) and has_cells(grid):
        parallels, sectors = Bands(grid.lat).edges, Sectors(grid.lon)
        west, east = (-180.0, 180.0) if sectors.are_closed else sectors.edges[[0, -1]]
        return Box(parallels[-1], parallels[0], west, east)

    lat, lon = grid.flat_coordinates()
    centres = Sectors(lon).centres
    south, north = lat.min(), lat.max()
    west, east = centres[0], centres[-1]
    span = max(north - south, east - west)
    margin = _MARGIN * span if span > 0 else 1.0
    west, east = west - margin, east + margin
    if east - west >= 360:
        west, east = WHOLE_SPHERE.west, WHOLE_SPHERE.east
    return Box(max(south - margin, -90.0), min(north + margin, 90.0), west, east)
