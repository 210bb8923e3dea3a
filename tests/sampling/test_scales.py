"""Paths have the right size: at the horizon, on few steps, and at the ends of the floats."""

import numpy as np
import pytest

import qfbm_fast as qf
from tests import twins
from tests.helpers import METHODS, assert_equal, covariance_of, exact_methods


@pytest.mark.parametrize("n_steps", [4, 8])
@pytest.mark.parametrize("hurst", [0.95, 0.995])
def test_large_hurst_on_few_steps(n_steps, hurst):
    for method in exact_methods(n_steps):
        sampler = qf.FBM(n_steps, hurst, method=method)
        assert_equal(covariance_of(sampler), twins.fbm_covariance(sampler.times, hurst))


@pytest.mark.parametrize("n_steps", [1, 3, 8, 100])
def test_the_horizon_is_kept(n_steps):
    for method in exact_methods(n_steps):
        assert_equal(covariance_of(qf.FBM(n_steps, 0.75, t_max=4, method=method))[-1, -1], 8)


@pytest.mark.parametrize("method", [qf.Circulant(), *map(qf.CRMD, (1, 2, 7, 128))])
def test_the_methods_have_one_scale(method):
    sampler = qf.FBM(100, 0.5, t_max=10, method=method)
    assert_equal(covariance_of(sampler, increments=True), 0.1 * np.eye(100))


@pytest.mark.parametrize("method", exact_methods(2))
def test_own_normals(method):
    covariance = covariance_of(qf.FBM(2, 0.75, t_max=2, method=method))[1:, 1:]
    assert_equal(covariance, [[1, 1.414214], [1.414214, 2.828427]], 2e-7)


@pytest.mark.parametrize("method", exact_methods(1))
def test_one_step_as_a_numpy_integer(method):
    sampler = qf.FBM(np.int64(1), 0.7, t_max=10, method=method)
    assert_equal(covariance_of(sampler), [[0, 0], [0, 25.118864]], 2e-8)


SPECTRUM, GRID = qf.Spectrum([1e300, 1e300]), qf.Healpix(1)


@pytest.mark.parametrize(
    "call",
    [
        lambda: qf.fbm(100, 0.999999, t_max=1e308, n_paths=50, seed=1),
        lambda: qf.FBM(100, 0.999999, t_max=1e308).stream(),
        lambda: qf.FBM(1, 0.9, t_max=1e100).from_normals([1e300, 1e300]),
        lambda: qf.FBM(1, 0.9).covariance(1e200, 1e200),
        lambda: qf.QFBM(SPECTRUM, 3, 0.9, t_max=1e200).sample(GRID),
        lambda: qf.QFBM(SPECTRUM, 3, 0.9, t_max=1e200).coefficient_frames(),
        lambda: qf.QFBM(SPECTRUM, 1, 0.9).from_normals(np.full((4, 2), 1e200)),
        lambda: qf.QFBM(SPECTRUM, 3, 0.9).covariance(1e100, 1e100, 0),
        lambda: qf.QFBM(SPECTRUM, 3, [0.9, 0.8]).covariance(1e100, 1e100, 0),
        lambda: qf.QFBM(qf.Spectrum([1e-300]), 3, 0.9, t_max=1e-200).sample(GRID),
    ],
)
def test_what_float64_cannot_hold_is_refused(call):
    with pytest.raises(ValueError, match="other units"):
        call()


@pytest.mark.parametrize("method", [*METHODS, qf.Cholesky()])
@pytest.mark.parametrize("t_max", [1e-300, 1e300])
def test_what_it_can_hold_is_right(method, t_max):
    plain = qf.fbm(100, 0.999, method=method, n_paths=20, seed=1)
    scaled = qf.fbm(100, 0.999, method=method, n_paths=20, seed=1, t_max=t_max)
    assert_equal(scaled / t_max**0.999, plain)
