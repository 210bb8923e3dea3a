"""The curl and the gradient, against derivatives of single harmonics."""

import math
import tracemalloc

import numpy as np
import pytest
import scipy.special

import qfbm_fast as qf
from qfbm_fast.sphere.transforms.choose import transforms_for
from qfbm_fast.sphere.transforms.transform import TABLES
from tests.helpers import assert_equal
from tests.transforms.examples import batched

LMAX = 6
GRIDS = [
    qf.LatLon(7, 14),  # with both poles
    qf.LatLon(7, 5),  # too coarse for the orders
    qf.GaussLegendre(7),
    qf.Healpix(2, nested=True),
    qf.ReducedGaussian.octahedral(2),
    qf.Rectilinear(lat=[-90, -30, 30, 90], lon=np.arange(-180, 180, 20)),
    qf.Rectilinear(lat=[12, 90, -47], lon=[-3.3, 0.1, 100 / 7]),  # on no rings
    qf.Points(lat=[[90, 90, -90], [-90, 89.999, -33]], lon=[[0, 77, 0], [200, 5, -140]]),
]


def gradients(grid, lmax):
    """Each real harmonic's gradient, of shape (n_modes, 2, *grid.shape), from SciPy's slopes."""
    lat, lon = np.radians(grid.flat_coordinates())
    theta, at_pole = np.pi / 2 - lat, abs(lat) == np.pi / 2
    rows = []
    for l in range(lmax + 1):
        for m in range(-l, l + 1):
            y, slopes = scipy.special.sph_harm_y(l, abs(m), theta, lon, diff_n=1)
            southward = slopes[:, 0]
            # At a pole, l'Hôpital's rule gives the limit of y / sin θ. It is zero unless |m| = 1.
            divisor = np.where(at_pole, np.cos(theta), np.sin(theta))
            eastward = 1j * abs(m) * np.where(at_pole, southward, y) / divisor
            wind = np.array([eastward, -southward]) * ((-1) ** m * math.sqrt(2) if m else 1)
            rows.append(wind.imag if m < 0 else wind.real)
    return np.reshape(rows, (-1, 2, *grid.shape))


def curls(grid, lmax):
    east, north = gradients(grid, lmax).swapaxes(0, 1)
    return np.stack([-north, east], axis=1)


@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.parametrize(("derivative", "twin"), [("gradient", gradients), ("curl", curls)])
def test_winds_of_single_harmonics(grid, derivative, twin):
    expected = twin(grid, LMAX)
    units = np.eye(len(expected))
    winds = qf.synthesize(units, grid, derivative=derivative)
    assert_equal(winds, expected, 1e-11)
    rounded = np.empty(expected.shape, np.float32, order="F")
    qf.synthesize(units, grid, derivative=derivative, out=rounded)
    assert np.array_equal(rounded, winds.astype(np.float32))


@pytest.mark.parametrize("lon", [np.arange(0, 360, 20), [-3.3, 0.1, 100 / 7]])
@pytest.mark.parametrize("distance", [1e-8, 1e-7, 1e-6, 1e-5])
@pytest.mark.parametrize("sign", [1, -1])
def test_winds_a_hair_from_a_pole(sign, distance, lon):
    # z = sin(lat) has the northward slope cos(lat), which is 0 only on the pole itself.
    grid = qf.Rectilinear(lat=[0, sign * (90 - distance)], lon=lon)
    winds = qf.synthesize([0, 0, math.sqrt(4 * math.pi / 3), 0], grid, derivative="gradient")
    assert abs(winds[1] - np.cos(np.radians(grid.lat))[:, None]).max() < 1e-11


def test_the_gradient_of_x_at_the_north_pole_points_along_x():
    # Coming up the meridian 0, north points along -x. Coming up 90° E, east does.
    pole = qf.Points(lat=90, lon=[0, 90])
    winds = qf.synthesize([0, 0, 0, math.sqrt(4 * math.pi / 3)], pole, derivative="gradient")
    assert_equal(winds, [[0, -1], [-1, 0]], 1e-11)


@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.parametrize("derivatives", [("curl",), ("curl", "gradient"), ("gradient", "curl")])
def test_every_route_sums_its_winds_to_the_same_bits_in_any_batch(grid, derivatives, eager_threads):
    coefficients = qf.normals((LMAX + 1) ** 2, seed=1, n_paths=19 * len(derivatives))
    coefficients = coefficients.reshape(19, len(derivatives), -1)
    twins = {"curl": curls(grid, LMAX), "gradient": gradients(grid, LMAX)}
    expected = np.tensordot(coefficients, [twins[name] for name in derivatives], 2)
    routes = transforms_for(grid, LMAX, 1, derivatives)
    if grid.rings is not None:
        routes.append(batched(grid, LMAX, derivatives))
    for transform in routes:
        slots, (winds, again) = transform.slots.pack(coefficients), np.empty((2, *expected.shape))
        transform.fill(slots, winds, 1)
        assert_equal(winds, expected, 1e-11)
        transform.fill(np.asfortranarray(slots)[3:], again[3:], 2)
        assert np.array_equal(again[3:], winds[3:])


@pytest.mark.parametrize("grid", [qf.LatLon(1001, 12), qf.Healpix(16, nested=True)], ids=repr)
def test_nbytes_covers_batched_winds(grid):
    slots, winds = np.ones((16, 2, 151**2)), np.empty((16, 2, *grid.shape))
    batched(grid, 150, ("curl", "gradient")).fill(slots, winds, 1)  # compiles
    TABLES.clear()
    slots_again = np.empty_like(slots)
    transform = batched(grid, 150, ("curl", "gradient"))
    tracemalloc.start()
    try:
        transform.fill(transform.slots.pack(slots, slots_again), winds, 1)
        assert tracemalloc.get_traced_memory()[1] <= transform.nbytes(1)
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("grid", GRIDS)
def test_a_constant_has_no_wind(grid):
    for n in 1, 16:
        winds = np.ones((n, 2, *grid.shape))
        assert not qf.synthesize(np.full((n, 1), 3), grid, derivative="curl", out=winds).any()


def test_refusals():
    with pytest.raises(ValueError, match="only the ordinary sphere"):
        qf.synthesize([1.0], qf.Points.from_vectors([[1, 2, 3, 4]]), derivative="curl")
    for derivative in "divergence", ["curl"], True:
        with pytest.raises(ValueError, match='"curl" or "gradient"'):
            qf.synthesize([1.0], qf.Healpix(1), derivative=derivative)
