"""The exact methods have fBm's covariance."""

from itertools import product

import numpy as np
import pytest

import qfbm_fast as qf
from qfbm_fast.paths.covariance import autocovariance
from tests import twins
from tests.helpers import assert_equal, covariance_of, exact_methods

LONGEST = 2**24  # steps, in the paper's Figure 4


@pytest.mark.parametrize(
    ("n_steps", "hurst"),
    [
        *product([1, 2, 3, 7, 8, 15, 16, 31, 45, 64, 97], [0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99]),
        # CRMD's widest windows are slow to set up.
        *product([256], [0.1, 0.5, 0.9]),
        *product([509], [0.01, 0.99]),
    ],
)
def test_covariance(n_steps, hurst):
    of_unit_steps = twins.interval_covariance([(k, k + 1) for k in range(n_steps)], hurst)
    for method in exact_methods(n_steps):
        sampler = qf.FBM(n_steps, hurst, method=method)
        assert_equal(covariance_of(sampler), twins.fbm_covariance(sampler.times, hurst), 1e-10)
        expected = of_unit_steps * sampler.dt ** (2 * hurst)
        assert_equal(covariance_of(sampler, increments=True), expected, 1e-10)


@pytest.mark.parametrize("hurst", [0.05, 0.95])
def test_exact_levels_down_to_the_leaves_are_exact(hurst):
    sampler = qf.FBM(200, hurst, method=qf.CRMD(1, exact_levels=12))
    assert_equal(covariance_of(sampler), twins.fbm_covariance(sampler.times, hurst), 1e-10)


def assert_has_fbms_variances(path, hurst):
    """Second differences have short memory, so one path pins their variance at every scale."""
    for stride in 1, 16, 256, 4096, 65536:
        second = np.diff(path[::stride], 2)
        exact = (4 - 4**hurst) * (stride / LONGEST) ** (2 * hurst)
        # Their squared correlations sum to under 1.3.
        assert abs(np.mean(second**2) / exact - 1) < 5 * np.sqrt(2 * 1.3 / second.size)


@pytest.mark.parametrize(
    ("hurst", "method"), [(0.8, qf.CRMD(20)), (0.9, qf.CRMD(20)), (0.8, qf.Circulant())]
)
def test_the_longest_paths_of_the_paper(hurst, method):
    assert_has_fbms_variances(qf.fbm(LONGEST, hurst, method=method, seed=24), hurst)


def test_no_eigenvalue_is_negative_at_the_longest():
    hurst = 0.9  # where the autocovariance cancels still more than at the paper's 0.8
    assert_has_fbms_variances(qf.fbm(LONGEST, hurst, seed=24), hurst)
    eigenvalues = twins.circulant_eigenvalues(autocovariance(np.arange(LONGEST + 1), hurst))
    assert eigenvalues.min() > 0.1
    expected = twins.circulant(qf.normals(2 * LONGEST, seed=1), LONGEST, eigenvalues)
    assert_equal(qf.fgn(LONGEST, hurst, dt=1, seed=1), expected, 1e-9)
