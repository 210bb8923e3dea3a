import pickle

import numpy as np
import pytest

import qfbm_fast as qf
from tests.helpers import assert_equal

healpy = pytest.importorskip("healpy", reason="healpy has no build for Windows")


def test_gauss_legendre_has_numpys_nodes_and_weights():
    grid, (nodes, weights) = qf.GaussLegendre(7), np.polynomial.legendre.leggauss(7)
    assert grid.shape == (7, 14)
    assert_equal(np.sin(np.radians(grid.lat)), nodes[::-1])
    assert_equal(grid.weights.sum(axis=1), 2 * np.pi * weights)


def test_quarter_degree_coordinates_are_exact():
    grid = qf.LatLon(721, 1440)
    assert np.array_equal(grid.lat, 90 - np.arange(721) / 4)
    assert np.array_equal(grid.lon, np.arange(1440) / 4)


@pytest.mark.parametrize("nested", [False, True])
def test_healpix_has_healpys_pixels(nested):
    grid = qf.Healpix(4, nested=nested)
    assert_equal([grid.lon, grid.lat], healpy.pix2ang(4, np.arange(192), nested, lonlat=True))


@pytest.mark.parametrize(
    "grid",
    [
        qf.GaussLegendre(1),
        qf.LatLon(2, 1),
        qf.LatLon(1, 3, poles=False),
        qf.LatLon(9, 5),
        qf.Healpix(3),
    ],
)
def test_weights_cover_the_sphere(grid):
    assert grid.weights.shape == grid.shape
    assert grid.weights.sum() == pytest.approx(4 * np.pi)


def test_points_are_values_of_their_own():
    lat = np.array([0.0, 45.0])
    points = qf.Points(lat=lat, lon=[-1e-20, -90])
    lat[0] = 1
    assert (points.lat.tolist(), points.lon.tolist()) == ([0, 45], [0, 270])
    assert {points} == {pickle.loads(pickle.dumps(points))} != {qf.Points(lat=lat, lon=0)}
    assert_equal(qf.Points.from_vectors(1e300 * points.vectors).lon, points.lon)
    assert not hasattr(qf.Points.from_vectors(np.eye(4)), "lat")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: qf.GaussLegendre(0), "n_lat"),
        (lambda: qf.LatLon(1, 4), "poles=False"),
        (lambda: qf.Healpix(3, nested=True), "power of two"),
        (lambda: qf.Points(lat=[91], lon=[0]), "swapped"),
        (lambda: qf.Points(lat=[0, 1], lon=[0, 1, 2]), "one shape"),
        (lambda: qf.Points(lat=[], lon=[]), "at least one"),
        (lambda: qf.Points(lat=[0], lon=[np.nan]), "`lon` must be finite"),
        (lambda: qf.Points.from_vectors([[1, 0], [0, 0]]), "zero vector in row 1"),
        (lambda: qf.Points.from_vectors([1, 0, 0]), "shape"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
