import numpy as np
import pytest
import scipy.linalg

import qfbm_fast as qf
from qfbm_fast.paths.covariance import autocovariance
from qfbm_fast.paths.crmd import skeleton, weights
from qfbm_fast.paths.method import TABLES
from tests import twins
from tests.helpers import assert_equal


def check_against_twin(n_steps, hurst, method):
    sampler = qf.FBM(n_steps, hurst, dt=1, method=method)
    z = qf.normals(sampler.n_normals, seed=5, n_paths=16)
    expected = twins.crmd(z, n_steps, hurst, method.mu, method.nu, method.exact_levels)
    # Sixteen paths take the vector lanes across, and one path along.
    assert_equal(sampler.sample(16, seed=5), expected, 1e-10)
    assert_equal(sampler.sample(seed=5), expected[0], 1e-10)
    assert_equal(sampler.from_normals(z[3]), expected[3], 1e-10)


@pytest.mark.parametrize("n_steps", [1, 2, 3, 8, 13, 64, 100, 257])
@pytest.mark.parametrize(
    ("mu", "nu"),
    [(1, 1), (2, 1), (3, 2), (4, 2), (5, 3), (8, 4), (20, 10), (1, 9), (9, 1), (33, 3), (6, 40)],
)
def test_kernels_equal_their_twin(n_steps, mu, nu):
    for hurst in 0.1, 0.8:
        check_against_twin(n_steps, hurst, qf.CRMD(mu, nu=nu))


@pytest.mark.parametrize("method", [qf.CRMD(2), qf.CRMD(7), qf.CRMD(40, nu=19)])
def test_paths_of_several_blocks_equal_their_twin(method):
    check_against_twin(4500, 0.3, method)


@pytest.mark.parametrize("exact_levels", [1, 2, 5, 7, 12])
def test_exact_levels_equal_their_twin(exact_levels):
    check_against_twin(100, 0.7, qf.CRMD(3, exact_levels=exact_levels))


def test_a_factor_of_several_panels_is_the_plain_one():
    covariance = scipy.linalg.toeplitz(autocovariance(np.arange(1100), 0.8))
    assert_equal(weights.cholesky(covariance.copy(), 0.8), np.linalg.cholesky(covariance))


@pytest.mark.parametrize(("mu", "nu"), [(5, 3), (64, 32), (128, 64)])
def test_the_tables_do_not_grow_with_the_path(mu, nu):
    assert weights.window_weights(mu, nu, 48, 0.7).weights.size <= 4 * (mu + nu) ** 2


@pytest.mark.parametrize(("mu", "excess"), [(8, 0.11), (2, 0.32)])
def test_the_bias_that_the_docs_state(mu, excess):
    sampler = qf.FBM(1000, 0.1, method=qf.CRMD(mu))
    variance = np.sum(sampler.from_normals(np.eye(1024))[:, -1] ** 2)
    assert variance - 1 == pytest.approx(excess, abs=0.005)


def test_a_hurst_that_float64_cannot_tell_from_1_is_refused():
    with pytest.raises(ValueError, match="too close to 1"):
        qf.fbm(1024, 1 - 1e-16, method=qf.CRMD(64))


def exact_steps_in_long_doubles(z, hurst):
    """In float64, the factor of all drawn increments at once loses seven digits near H = 1."""
    size = z.shape[1]
    drawn = [np.ones(size)]  # which steps each drawn increment sums: the whole, then left children
    for level in range(1, size.bit_length()):
        drawn += list(np.repeat(np.eye(2**level), size >> level, axis=1)[::2])
    drawn = np.array(drawn, bool)
    covariance = scipy.linalg.toeplitz(autocovariance(np.arange(size), hurst)).astype(np.longdouble)
    for _ in "rows", "columns":
        covariance = np.array([covariance[steps].sum(axis=0) for steps in drawn]).T
    factor = np.zeros_like(covariance)
    for j in range(size):
        column = covariance[j:, j] - factor[j:, :j] @ factor[j, :j]
        factor[j:, j] = column / np.sqrt(column[0])
    return np.linalg.solve(drawn.astype(float), (factor @ z.T).astype(float)).T


@pytest.mark.parametrize("hurst", [0.01, 0.5, 0.9, 0.9999])
@pytest.mark.parametrize("levels", [1, 3, 8])
def test_exact_levels_are_the_cholesky_factor_of_what_they_draw(levels, hurst):
    sampler = qf.FBM(2**levels, hurst, dt=1, method=qf.CRMD(1, exact_levels=levels))
    z = qf.normals(2**levels, seed=2, n_paths=16)
    expected = exact_steps_in_long_doubles(z, hurst)
    assert_equal(sampler.from_normals(z, increments=True), expected, 1e-11)
    assert_equal(sampler.from_normals(z[0], increments=True), expected[0], 1e-11)


def test_exact_levels_that_are_set_up_in_panels_equal_the_full_matrix(monkeypatch):
    expected = skeleton.exact_matrix(9, 0.3) @ qf.normals(512, seed=2)
    monkeypatch.setattr(skeleton, "_SOLVED_AT_ONCE", 100)
    monkeypatch.setattr(weights, "_PANEL", 100)
    TABLES.clear()
    path = qf.fgn(512, 0.3, dt=1, seed=2, method=qf.CRMD(1, exact_levels=9))
    assert_equal(path, expected, 1e-10)
