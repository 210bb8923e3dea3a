"""Helpers whose callers do not ask the geometry yet."""

from typing import Any

import ducc0

from qfbm_fast._support.arrays import Doubles
from qfbm_fast.sphere.grids.geometry import Grid, geometry_of
from qfbm_fast.sphere.grids.regular import RegularGrid

TwoAxisGrid = RegularGrid


def healpix_base(grid: Any) -> Any:
    return ducc0.healpix.Healpix_Base(grid.nside, "NEST" if grid.nested else "RING")


def flat_coordinates(grid: Grid, cells: slice | None = None) -> tuple[Doubles, Doubles]:
    return geometry_of(grid).flat_coordinates(cells)


def flat_vectors(grid: Grid) -> Doubles:
    return geometry_of(grid).flat_vectors()
