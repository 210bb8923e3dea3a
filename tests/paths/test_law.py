"""The exact methods have fBm's covariance."""

import numpy as np
import pytest

import qfbm_fast as qf
from qfbm_fast.paths.covariance import autocovariance
from tests import twins
from tests.helpers import assert_equal, covariance_of, exact_methods


@pytest.mark.parametrize("hurst", [0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99])
@pytest.mark.parametrize("n_steps", [1, 2, 3, 7, 8, 15, 16, 31, 45, 64, 97, 256, 509])
def test_covariance(n_steps, hurst):
    for method in exact_methods(n_steps):
        sampler = qf.FBM(n_steps, hurst, method=method)
        assert_equal(covariance_of(sampler), twins.fbm_covariance(sampler.times, hurst), 1e-10)
        steps = [(k, k + 1) for k in range(n_steps)]
        expected = twins.interval_covariance(steps, hurst) * sampler.dt ** (2 * hurst)
        assert_equal(covariance_of(sampler, increments=True), expected, 1e-10)


@pytest.mark.parametrize("hurst", [0.05, 0.95])
def test_exact_levels_down_to_the_leaves_are_exact(hurst):
    sampler = qf.FBM(200, hurst, method=qf.CRMD(1, exact_levels=12))
    assert_equal(covariance_of(sampler), twins.fbm_covariance(sampler.times, hurst), 1e-10)


@pytest.mark.parametrize("hurst", [0.8, 0.9])
@pytest.mark.parametrize("method", [qf.Circulant(), qf.CRMD(20)])
def test_the_longest_paths_of_the_paper(hurst, method):
    """Second differences have short memory, so one path pins their variance at every scale."""
    path = qf.fbm(2**24, hurst, method=method, seed=24)
    for stride in 1, 16, 256, 4096, 65536:
        second = np.diff(path[::stride], 2)
        exact = (4 - 4**hurst) * (stride / 2**24) ** (2 * hurst)
        # Their squared correlations sum to under 1.3.
        assert abs(np.mean(second**2) / exact - 1) < 5 * np.sqrt(2 * 1.3 / second.size)


@pytest.mark.parametrize("hurst", [0.8, 0.9])
def test_no_eigenvalue_is_negative_at_the_longest(hurst):
    half = 2**24
    gamma = autocovariance(np.arange(half + 1), hurst)
    assert np.fft.irfft(gamma).min() * 2 * half > 0.1
    expected = twins.circulant(qf.normals(2 * half, seed=1), half, gamma)
    assert_equal(qf.fgn(half, hurst, dt=1, seed=1), expected, 1e-9)
