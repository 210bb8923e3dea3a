import numpy as np
import pytest

import qfbm_fast as qf
from tests import twins
from tests.grids.cases import LAT, LON, RECTILINEAR, REDUCED, points_of
from tests.helpers import assert_equal

GRIDS = RECTILINEAR | REDUCED


@pytest.mark.parametrize("name", GRIDS)
@pytest.mark.parametrize("lmax", [3, 45])
def test_maps_equal_those_of_points_and_of_scipy(name, lmax):
    grid, points = GRIDS[name], points_of(GRIDS[name])
    coefficients = qf.normals((lmax + 1) ** 2, seed=1, n_paths=2)
    maps = qf.synthesize(coefficients, grid)
    assert_equal(maps, qf.synthesize(coefficients, points), 1e-11)
    assert_equal(maps, np.tensordot(coefficients, twins.harmonics(points, lmax), 1), 1e-11)


@pytest.mark.parametrize(
    ("lon", "ring", "is_picked"),
    [
        (np.arange(-180, 180, 0.25), 1440, False),
        (np.arange(-180, 180, 0.1), 3600, False),  # whose rounding adds up to 2e-11 degrees
        (np.float32(np.arange(0, 360, 1.875)), 192, False),  # which float32 holds exactly
        (np.linspace(0, 360, 7, endpoint=False) + 1.234, 7, False),
        (LON[::-1], 36, True),
        (np.arange(-25, 45, 0.1), 3600, True),
        (3 + 0.7 * np.arange(30), 3600, True),
        ([0, 360], 1, True),
    ],
)
def test_equally_spaced_longitudes_lie_on_rings(lon, ring, is_picked):
    rings = qf.Rectilinear(lat=[-3, 50], lon=lon).rings
    assert rings.lengths.tolist() == [ring, ring]
    assert (rings.order is not None) == is_picked


@pytest.mark.parametrize("name", ["float32", "float32 tenths", "stretched", "a town"])
def test_other_longitudes_are_not_moved_onto_a_ring(name):
    assert RECTILINEAR[name].rings is None


def test_axes_are_kept_as_given_and_are_the_grids_own():
    lat, lon = np.array([-10.0, 30, 20]), np.float32([359.9, -0.2, 400])
    grid = qf.Rectilinear(lat=lat, lon=lon)
    lat[0] = 0
    assert (grid.lat.tolist(), grid.lon.tolist()) == ([-10, 30, 20], lon.tolist())
    assert not grid.lat.flags.writeable
    assert lat.flags.writeable
    assert {grid} == {qf.Rectilinear(lat=[-10, 30, 20], lon=lon)}
    assert grid != qf.Rectilinear(lat=[-10, 31, 20], lon=lon)


def test_o96_is_ecmwfs():
    grid = qf.ReducedGaussian.octahedral(96)
    assert grid.shape == (40320,)
    assert grid.points_per_ring[:2] + grid.points_per_ring[95:98] == (20, 24, 400, 400, 396)
    nodes = np.polynomial.legendre.leggauss(192)[0][::-1]
    assert_equal(np.sin(np.radians(grid.lat)), np.repeat(nodes, grid.points_per_ring))
    assert grid.lon[18:23].tolist() == [324, 342, 0, 15, 30]
    assert grid.weights @ np.sin(np.radians(grid.lat)) ** 2 == pytest.approx(4 * np.pi / 3)
    assert repr(grid) == "ReducedGaussian.octahedral(96)"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: qf.Rectilinear(lat=[0, 5, 0], lon=LON), "lat must not repeat.* 0.0 more"),
        (lambda: qf.Rectilinear(lat=LAT, lon=[1, 2, 2]), "lon must not repeat"),
        (lambda: qf.Rectilinear(lat=LON, lon=LAT), "swapped"),
        (lambda: qf.Rectilinear(lat=[90.00001], lon=LON), "rounding"),
        (lambda: qf.Rectilinear(lat=[[0, 1]], lon=LON), "use Points"),
        (lambda: qf.Rectilinear(lat=[], lon=LON), "n >= 1"),
        (lambda: qf.Rectilinear(lat=LAT, lon=[0, np.nan]), "`lon` must be finite"),
        (lambda: qf.Rectilinear(lat=np.ma.masked_equal(LAT, 0), lon=LON), "masked"),
        (lambda: qf.ReducedGaussian(96), r"octahedral\(96\)"),
        (lambda: qf.ReducedGaussian([]), "flat list"),
        (lambda: qf.ReducedGaussian([4, 0]), r"points_per_ring\[1\] must be between 1"),
        (lambda: qf.ReducedGaussian([4.5, 4]), "must be an integer"),
        (lambda: qf.ReducedGaussian.octahedral(0), "`n` must be between 1"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()
