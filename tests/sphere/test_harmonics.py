import healpy
import numpy as np
import pytest

import qfbm_fast as qf
from tests.helpers import assert_equal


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
