import numpy as np
import pytest

import qfbm_fast as qf
from qfbm_fast.paths.circulant.embedding import fgn_to_amplitudes, half_size
from qfbm_fast.paths.covariance import autocovariance
from tests import twins
from tests.helpers import assert_equal


def test_the_size_is_the_next_product_of_2_3_and_5():
    smooth = sorted(2**a * 3**b * 5**c for a in range(12) for b in range(8) for c in range(6))
    for n_steps in range(1, 2049):
        assert half_size(n_steps) == next(size for size in smooth if size >= n_steps)


def test_eigenvalues_of_a_small_embedding():
    first_steps = qf.FBM(4, 0.95, dt=1).from_normals(np.eye(8), increments=True)[:, 0]
    eigenvalues = first_steps[[0, 2, 4, 6, 1]] ** 2 * [8, 4, 4, 4, 8]
    assert abs(eigenvalues - [6.609936, 0.395567, 0.145391, 0.114926, 0.078295]).max() < 1e-6


@pytest.mark.parametrize("hurst", [0.02, 0.85])
@pytest.mark.parametrize(
    ("n_steps", "n_paths"),
    # Tiny, batched and single transforms; then four steps, for M even, odd and with no factor 4.
    [(5, 1100), (9, 35), (600, 70), (2**16, 2), (2**16 + 1, 2), (3**11, 1), (5**7, 1), (2**20, 1)],
)
def test_transforms_equal_their_twin(n_steps, n_paths, hurst):
    sampler = qf.FBM(n_steps, hurst, dt=1)
    z = qf.normals(sampler.n_normals, seed=3, n_paths=n_paths)
    gamma = autocovariance(np.arange(z.shape[1] // 2 + 1), hurst)
    expected = twins.circulant(z, n_steps, twins.circulant_eigenvalues(gamma))
    assert_equal(sampler.sample(n_paths, seed=3, increments=True), expected, 1e-10)
    assert_equal(sampler.from_normals(z)[:, 1:], np.cumsum(expected, axis=1), 1e-9)


@pytest.mark.parametrize("n_steps", [120, 70_000])
def test_the_measuring_planner_gives_the_same_path(n_steps):
    measured = qf.fbm(n_steps, 0.3, seed=1, method=qf.Circulant(planner="measure"))
    assert_equal(measured, qf.fbm(n_steps, 0.3, seed=1))


def test_only_rounding_is_clipped():
    hursts, out = np.array([0.3]), np.full((1, 3), np.nan)
    assert fgn_to_amplitudes(np.array([[1, -1e-16, 1.0]]), hursts, 2, 0, 3, out) == 0
    assert out[0, 1] == 0
    assert fgn_to_amplitudes(np.array([[1, -1e-9, 1.0]]), hursts, 2, 0, 3, out) == 0.3
