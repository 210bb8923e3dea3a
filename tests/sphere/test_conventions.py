"""Values that can be checked by hand pin the basis, the order of pixels and the longitudes."""

import numpy as np
import pytest

import qfbm_fast as qf
from tests.helpers import assert_equal


def point_variances(values, grid):
    spectrum = qf.Spectrum(values)
    process, n = qf.QFBM(spectrum, 1, 0.5, method=qf.CRMD(1)), spectrum.n_modes
    return np.sum(
        qf.synthesize(process.from_normals(np.eye(n)[..., None]), grid)[:, 1] ** 2, axis=0
    )


def test_the_field_is_isotropic():
    assert_equal(point_variances([0, 1], qf.Points(lat=[90, 0], lon=0)), [0.238732] * 2, 2e-6)


def test_lmax_beyond_the_spectrum():
    with pytest.raises(ValueError, match="`lmax` must be between 0 and 2"):
        qf.Spectrum([1, 1, 1]).truncated(3)


def test_a_coarse_grid_drops_no_degree():
    assert_equal(point_variances([0] * 8 + [1], qf.Healpix(1)), [1.352817] * 12, 5e-7)


@pytest.mark.parametrize("bad", [-0.5, np.nan, np.inf])
def test_a_bad_value_does_not_become_zero(bad):
    with pytest.raises(ValueError, match="at l = 1"):
        qf.Spectrum([1, bad, 1])


@pytest.mark.parametrize(("nested", "value"), [(False, 0.447886), (True, 0.162868)])
def test_nested_is_not_ring(nested, value):
    assert_equal(qf.synthesize([0, 0, 1, 0], qf.Healpix(2, nested=nested))[0], value, 4e-6)


def test_the_origin_and_wrap_of_longitude():
    values = qf.synthesize([0, 0, 0, 1], qf.Points(lat=0, lon=[0, 360, 180, -180]))
    assert_equal(values, 0.488603 * np.array([1, 1, -1, -1]), 2e-6)


@pytest.mark.parametrize("dtype", ["f4", ">f8", ">f4", "i4", "u1"])
def test_any_real_dtype_gives_the_float64_result(dtype):
    values, grid = np.array([0, 0, 1, 1], dtype), qf.Healpix(1)
    assert qf.Spectrum(values[:3]) == qf.Spectrum([0.0, 0.0, 1.0])
    assert_equal(qf.synthesize(values, grid), qf.synthesize([0.0, 0, 1, 1], grid))
    assert_equal(qf.FBM(2, 0.3).from_normals(values), qf.FBM(2, 0.3).from_normals([0.0, 0, 1, 1]))
