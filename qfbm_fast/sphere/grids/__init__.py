"""Grids: the places at which a map has its values."""

from qfbm_fast.sphere.grids.grid import Grid, Rings, check_grid, same_points
from qfbm_fast.sphere.grids.healpix import Healpix
from qfbm_fast.sphere.grids.points import Points
from qfbm_fast.sphere.grids.reduced import ReducedGaussian
from qfbm_fast.sphere.grids.two_axes import GaussLegendre, LatLon, Rectilinear, TwoAxes

__all__ = [
    "GaussLegendre",
    "Grid",
    "Healpix",
    "LatLon",
    "Points",
    "Rectilinear",
    "ReducedGaussian",
    "Rings",
    "TwoAxes",
    "check_grid",
    "same_points",
]
