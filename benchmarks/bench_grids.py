"""Models' grids against the regular grids of their size."""

import numpy as np
import pytest

import qfbm_fast as qf
from benchmarks.cases import HURST


def fields(lmax, grid):
    process = qf.QFBM(qf.Spectrum.power_law(3, lmax), 31, HURST)
    out = process.sample(grid)  # kept, or page faults would hide the difference
    return lambda: process.sample(grid, seed=1, out=out)


@pytest.mark.sizes("size", [(255, 721)], [(15, 37)])
def test_rectilinear(measure, size):
    lmax, n_lat = size
    n_lon = 2 * (n_lat - 1)
    lat, lon = np.linspace(-90, 90, n_lat), np.linspace(-180, 180, n_lon, endpoint=False)
    call = fields(lmax, qf.Rectilinear(lat=lat, lon=lon))
    baseline = fields(lmax, qf.LatLon(n_lat, n_lon))
    row = "Rectilinear from the south and from −180° ÷ LatLon"
    measure("sphere", row, lmax, call, points=32, baseline=baseline)


@pytest.mark.sizes("size", [(255, 96)], [(15, 8)])
def test_octahedral(measure, size):
    lmax, n = size
    grid = qf.ReducedGaussian.octahedral(n)
    baseline = fields(lmax, qf.GaussLegendre(2 * n, max(grid.points_per_ring)))
    row = f"O{n} ÷ GaussLegendre of its longest ring"
    measure("sphere", row, lmax, fields(lmax, grid), points=32, baseline=baseline)
