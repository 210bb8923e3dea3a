import healpy
import numpy as np
import pytest

import qfbm_fast as qf
from qfbm_fast.sphere import synthesis
from tests import twins
from tests.helpers import assert_equal

RNG = np.random.default_rng(8)
SCATTERED = qf.Points(
    lat=[90, -90, 0, *RNG.uniform(-90, 90, 2500)], lon=[0, 1, 360, *RNG.uniform(-999, 999, 2500)]
)
WAYS = [
    (qf.GaussLegendre(24), 23, "_EqualRings"),
    (qf.LatLon(19, 41), 20, "_EqualRings"),
    (qf.LatLon(18, 64, poles=False), 20, "_EqualRings"),
    (qf.LatLon(19, 40), 20, "_Rings"),
    (qf.GaussLegendre(9, 7), 40, "_Rings"),
    (qf.Healpix(5), 20, "_Rings"),
    (qf.Healpix(8, nested=True), 20, "_NestedRings"),
    (SCATTERED, 22, "_Scattered"),
    (SCATTERED, 6, "_Matrix"),
    (qf.Points(lat=[[1, 2], [3, 90]], lon=77), 120, "_Matrix"),
    (qf.LatLon(1, 1, poles=False), 30, "_Matrix"),
    (qf.Healpix(2, nested=True), 5, "_Matrix"),
]


@pytest.mark.parametrize(("grid", "lmax", "way"), WAYS)
@pytest.mark.parametrize("threads", [1, 2])
def test_every_way_to_synthesize_equals_scipy(grid, lmax, way, threads):
    assert type(synthesis.synthesis_for(grid, lmax)).__name__ == way
    coefficients = qf.normals((lmax + 1) ** 2, seed=1, n_paths=10).reshape(5, 2, -1)
    expected = np.tensordot(coefficients, twins.harmonics(grid, lmax), 1)
    assert_equal(qf.synthesize(coefficients, grid, threads=threads), expected, 1e-11)
    assert_equal(qf.synthesize(coefficients[0, 0], grid, threads=threads), expected[0, 0], 1e-11)


@pytest.mark.parametrize("nested", [False, True])
def test_maps_and_alm_equal_healpys(nested):
    coefficients = qf.normals(41**2, seed=2)
    alm = qf.to_alm(coefficients)
    expected = healpy.alm2map(alm, 16)
    expected = healpy.reorder(expected, r2n=True) if nested else expected
    assert_equal(qf.synthesize(coefficients, qf.Healpix(16, nested=nested)), expected)
    assert_equal(qf.from_alm(alm), coefficients)
    assert_equal(qf.estimate_spectrum(coefficients).values, healpy.alm2cl(alm))


@pytest.mark.parametrize(
    "grid",
    [
        qf.GaussLegendre(17, 33),
        qf.LatLon(18, 33),
        qf.LatLon(17, 33, poles=False),
        qf.Healpix(8),
        qf.Healpix(8, nested=True),
    ],
)
def test_analyze_inverts_synthesize_up_to_its_limit(grid):
    coefficients = 1e-20 * qf.normals(17**2, seed=3, n_paths=2)
    maps = qf.synthesize(coefficients, grid)
    assert_equal(qf.analyze(maps, grid, 16), coefficients, 1e-10)
    with pytest.raises(ValueError, match="finer grid"):
        qf.analyze(maps, grid, 17)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: qf.synthesize(np.zeros(5), qf.Healpix(1)), "lmax 1 has 4 modes and lmax 2 has 9"),
        (lambda: qf.synthesize([np.nan], qf.Healpix(1)), "finite"),
        (lambda: qf.analyze(np.zeros(11), qf.Healpix(1), 1), "grid's shape"),
        (lambda: qf.analyze([0], qf.Points(lat=0, lon=0), 0), "no quadrature"),
        (lambda: qf.analyze(np.zeros((9, 8)), qf.GaussLegendre(9, 8), 4), "n_lon >= 9"),
        (lambda: qf.analyze([healpy.UNSEEN] * 12, qf.Healpix(1), 1), "UNSEEN"),
        (lambda: qf.from_alm(np.zeros(4)), "alm must have"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
