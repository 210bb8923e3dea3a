"""The batched route at real sizes, against ducc0, and when it is chosen."""

import ducc0
import mpmath
import numpy as np
import pytest

import qfbm_fast as qf
from qfbm_fast.sphere.transforms.batched.legendre import MAX_LMAX
from qfbm_fast.sphere.transforms.batched.transform import can_batch
from qfbm_fast.sphere.transforms.choose import transforms_for
from tests.helpers import assert_equal
from tests.transforms.examples import UntidyRings, batched

ZONAL = 2  # the row of `hard_coefficients` that is the mode (lmax, 0)


def by_ducc0(coefficients, grid, lmax):
    rings = grid.rings
    alm = qf.to_alm(coefficients)[:, None]
    layout = {
        "theta": rings.colatitudes,
        "phi0": rings.first_longitudes,
        "nphi": rings.lengths.astype(np.uint64),
        "ringstart": rings.starts.astype(np.uint64),
    }
    maps = ducc0.sht.synthesis(alm=alm, lmax=lmax, spin=0, **layout)[:, 0]
    return (maps if rings.order is None else maps[:, rings.order()]).reshape(-1, *grid.shape)


def hard_coefficients(lmax):
    """A flat and a steep spectrum, and single modes, of which the last ones start tiniest."""
    degrees = np.sqrt(np.arange((lmax + 1) ** 2)).astype(int)
    coefficients = np.zeros((8, degrees.size))
    coefficients[:2] = qf.normals(degrees.size, seed=4, n_paths=2)
    coefficients[1] /= (1.0 + degrees) ** 3
    orders = [0, 1, -lmax, lmax - 1, lmax // 10, -int(lmax / np.e)]
    coefficients[np.arange(2, 8), lmax * (lmax + 1) + np.array(orders)] = 1
    return coefficients


def some_rings_of(grid):
    """The rings nearest to the poles, where rounding is worst, and a share of the others.

    The three around the latitude 71 are where the starts of the recurrences first vanish.
    """
    lat = grid.lat
    lat = {*lat[:6], *lat[:: len(lat) // 11], *lat[-6:], *lat[np.argsort(abs(lat - 71.3))[:30:10]]}
    return qf.Rectilinear(lat=sorted(lat), lon=np.arange(0, 360, 10))


@pytest.mark.parametrize(
    ("grid", "lmax"),
    [
        (qf.GaussLegendre(129), 128),
        (qf.LatLon(181, 360), 255),
        (qf.Healpix(64), 191),
        (qf.Healpix(32, nested=True), 200),
        (qf.ReducedGaussian.octahedral(96), 255),
        (UntidyRings(), 510),
    ],
)
def test_each_map_equals_ducc0s(grid, lmax, guards):
    coefficients, maps = hard_coefficients(lmax), np.empty((8, *grid.shape))
    batched(grid, lmax, n_groups=1).fill(coefficients, maps, 2)
    for ours, theirs in zip(maps, by_ducc0(coefficients, grid, lmax), strict=True):
        assert_equal(ours, theirs, 1e-11)
    guards.check()


@pytest.mark.parametrize(
    ("grid", "lmax"),
    [
        (qf.GaussLegendre(510), 509),
        (qf.LatLon(721, 1), 719),
        (qf.GaussLegendre(MAX_LMAX + 1), MAX_LMAX),
    ],
)
def test_a_large_lmax_on_its_own_rings(grid, lmax):
    grid = some_rings_of(grid)
    coefficients, maps = hard_coefficients(lmax), np.empty((8, *grid.shape))
    batched(grid, lmax, n_groups=1).fill(coefficients, maps, 1)
    expected = by_ducc0(coefficients, grid, lmax)
    for row in set(range(8)) - {ZONAL}:
        assert_equal(maps[row], expected[row], 1e-10)
    # On its own Gauss-Legendre rings the last zonal mode nearly vanishes beside the poles, where
    # ducc0's error is 1e-9 of what is left. So its reference is exact arithmetic.
    with mpmath.workdps(30):
        norm = mpmath.sqrt((2 * lmax + 1) / (4 * mpmath.pi))
        for ring, colatitude in enumerate(grid.rings.colatitudes):
            expected[ZONAL, ring] = float(norm * mpmath.legendre(lmax, mpmath.cos(colatitude)))
    assert_equal(maps[ZONAL], expected[ZONAL], 1e-10)


@pytest.mark.parametrize(
    ("grid", "lmax"),
    [
        (qf.LatLon(91, 180), 255),
        (qf.Healpix(16), 100),
        (qf.Rectilinear(lat=[90, 89.97, 50, -89.9], lon=np.arange(0, 360, 10)), 511),
        (some_rings_of(qf.LatLon(1801, 1)), MAX_LMAX),
    ],
)
def test_each_wind_equals_ducc0s_also_at_the_poles(grid, lmax):
    assert can_batch(grid, grid.rings, lmax, ("gradient",))
    coefficients, winds = hard_coefficients(lmax), np.empty((8, 2, *grid.shape))
    batched(grid, lmax, ("gradient",), n_groups=1).fill(coefficients[:, None], winds, 1)
    for ours, one in zip(winds, coefficients, strict=True):
        assert_equal(ours, qf.synthesize(one, grid, derivative="gradient"), 1e-10)  # by ducc0


def test_winds_just_beside_a_pole_are_right_in_a_batch():
    grid = qf.Rectilinear(lat=[90 - 1e-7, 90 - 1e-4, 45, 0], lon=np.arange(0, 360, 5))
    coefficients = hard_coefficients(100)
    for ours, one in zip(
        qf.synthesize(coefficients, grid, derivative="curl"), coefficients, strict=True
    ):
        assert_equal(ours, qf.synthesize(one, grid, derivative="curl"), 1e-10)


def test_bits_are_the_same_when_threads_share_a_pass_and_in_the_leaner_transform():
    grid, lmax = qf.LatLon(301, 250), 124
    coefficients = qf.normals((lmax + 1) ** 2, seed=5, n_paths=21)
    fast, lean = transforms_for(grid, lmax, len(coefficients))[:2]
    assert (fast.batch_maps, lean.batch_maps) == (16, 8)
    assert (fast.most_passes(7), lean.most_passes(2)) == (7, 1)
    expected, maps = np.empty((2, len(coefficients), *grid.shape))
    fast.fill(coefficients, expected, 1)
    for transform, threads in (fast, 3), (fast, 7), (lean, 1), (lean, 2):
        maps[...] = np.nan
        transform.fill(coefficients, maps, threads)
        assert np.array_equal(maps, expected)


@pytest.mark.parametrize(
    ("grid", "lmax", "n_maps", "name"),
    [
        (qf.GaussLegendre(256), 255, 32, "Batched"),
        (qf.GaussLegendre(256), 255, 7, "Batched"),
        (qf.GaussLegendre(256), 255, 2, "OnEqualRings"),
        (qf.GaussLegendre(16), 15, 1, "OnEqualRings"),
        (qf.Healpix(128), 255, 32, "Batched"),
        (qf.Healpix(512), 1535, 32, "Batched"),
        (qf.Healpix(512), MAX_LMAX + 1, 32, "OnRings"),
        (qf.LatLon(721, 1440), 255, 32, "Batched"),
        (qf.LatLon(721, 1440), 31, 32, "Batched"),  # nearly all of it is the FFT, which is ours
        (qf.LatLon(721, 1442), 31, 32, "OnEqualRings"),  # and here ducc0's on either route
    ],
)
def test_the_choice(grid, lmax, n_maps, name):
    assert type(transforms_for(grid, lmax, n_maps)[0]).__name__ == name


def test_a_batch_that_must_be_copied_has_to_gain_more():
    grid = qf.LatLon(721, 1440)
    assert transforms_for(grid, 63, 32)[0].batch_maps == 16
    assert transforms_for(grid, 63, 32, copied=True)[0].batch_maps == 1
    assert transforms_for(grid, 511, 32, copied=True)[0].batch_maps == 16


def test_transforms_get_leaner_and_a_large_one_leaves_room_for_paths():
    transforms = transforms_for(qf.LatLon(721, 1440), 511, 1000)
    sizes = [transform.nbytes(1) for transform in transforms]
    assert sizes == sorted(sizes, reverse=True)
    assert transforms[0].nbytes(2) < 120e6
    assert transforms[1].nbytes(8) < 70e6  # its threads share one pass
    (large, *_) = transforms_for(qf.Healpix(512), 1535, 1000)
    assert large.nbytes(8) < 1.5 * large.nbytes(1)  # and so do those of a large one
