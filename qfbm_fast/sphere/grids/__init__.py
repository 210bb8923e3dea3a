"""Grids: the places at which a map has its values.

A grid is a small, immutable, public value. What the rest of the package needs to know about one is
in its `Geometry`, which `geometry_of` returns.
"""

# Pickles of release 1.0 look the grids up in this module.
from qfbm_fast.sphere.grids.geometry import Geometry, Grid, Rings, check_grid, geometry_of
from qfbm_fast.sphere.grids.healpix import Healpix
from qfbm_fast.sphere.grids.points import Points
from qfbm_fast.sphere.grids.rectilinear import Rectilinear
from qfbm_fast.sphere.grids.reduced import ReducedGaussian
from qfbm_fast.sphere.grids.regular import GaussLegendre, LatLon

__all__ = [
    "GaussLegendre",
    "Geometry",
    "Grid",
    "Healpix",
    "LatLon",
    "Points",
    "Rectilinear",
    "ReducedGaussian",
    "Rings",
    "check_grid",
    "geometry_of",
]
