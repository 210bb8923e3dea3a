"""The Cholesky method's fBm is the dense factor applied to the normals, however long the run."""

import fbm
import numpy as np
import pytest

import qfbm_fast as qf
from tests.cholesky import dense, double_double
from tests.helpers import assert_equal

CHOLESKY = qf.Cholesky()
HALF_AND_NEIGHBOURS = [np.nextafter(0.5, 0), 0.5, np.nextafter(0.5, 1)]

# Around a block, a stretch of tables, the start of the kernel for one path, and the lengths at
# which the rule has its widest spacing and then takes more modes.
LENGTHS = [1, 2, 15, 16, 17, 127, 128, 129, 255, 256, 257, 258, 1023, 1024, 1025, 1027, 4095, 4096]


@pytest.mark.parametrize("hurst", [0.001, 0.1, *HALF_AND_NEIGHBOURS, 0.7, 0.999])
def test_it_is_the_dense_factor(hurst):
    z = np.zeros((7, 4096))  # four rows that go together, and three that are left over
    z[range(6), [0, 1, 15, 16, 255, 4000]] = 1
    z[6] = np.random.default_rng(1).standard_normal(4096)
    exact = dense.fbm_increments(z, hurst)
    for n in LENGTHS:
        sampler, steps = qf.FBM(n, hurst, dt=1, method=CHOLESKY), exact[:, :n]
        paths = sampler.from_normals(z[:, :n])[:, 1:]
        assert_equal(paths[:6], steps[:6].cumsum(axis=1), 1e-10)
        assert_equal(paths[6], steps[6].cumsum(), 1e-10)
        assert_equal(sampler.from_normals(z[:, :n], increments=True), steps, 1e-10)
        assert_equal(sampler.from_normals(z[6, :n])[1:], steps[6].cumsum(), 1e-10)
        assert_equal(sampler.from_normals(z[6, :n], increments=True), steps[6], 1e-10)


@pytest.mark.parametrize("hurst", [0.02, 0.98])
def test_every_entry_of_a_small_factor(hurst):
    sampler = qf.FBM(35, hurst, t_max=35 / 8, method=CHOLESKY)
    matrix = dense.factor_of(sampler)
    assert_equal(matrix, dense.fou_factor(sampler.times, hurst, 0, False))
    assert not np.triu(matrix, 1).any()


@pytest.mark.parametrize("hurst", [0.1, 0.8])
def test_it_is_hoskings_method(hurst):
    z = qf.normals(200, seed=1)
    theirs = fbm.FBM(200, hurst, length=200, method="hosking")._hosking(z)
    assert_equal(qf.fgn(200, hurst, dt=1, method=CHOLESKY, seed=1), theirs, 1e-10)


@pytest.mark.parametrize("hurst", [0.05, 0.9])
def test_a_longer_run_extends_a_shorter_one(hurst):
    exact = double_double.exact_path(qf.normals(2**18, seed=1), hurst)
    first_blocks = [
        next(qf.FBM(n, hurst, dt=1, method=CHOLESKY).stream(n_paths, seed=1, block_steps=2**20 + 1))
        for n, n_paths in [(1000, 1), (2**20, 1), (2**24, 1), (2**24, 2), (2**40, 1)]
    ]
    for block in first_blocks:
        path = block[0]
        assert_equal(path, first_blocks[1][0, : path.size], 1e-9)
        assert_equal(path[: exact.size], exact[: path.size], 5e-11)


def test_the_long_twin_is_the_dense_factor():
    z = qf.normals(4096, seed=1)
    exact = dense.fbm_increments(z[None], 0.1)[0].cumsum()
    assert_equal(double_double.exact_path(z, 0.1)[1:], exact, 1e-13)


def test_each_path_may_have_its_own_hurst():
    hursts = np.r_[np.linspace(0.01, 0.99, 20), 0.5]
    paths = qf.fbm(40, hursts, t_max=3, method=CHOLESKY, seed=1)
    for i, hurst in enumerate(hursts):
        assert_equal(paths[i], qf.fbm(40, hurst, t_max=3, method=CHOLESKY, seed=1, first_path=i))


@pytest.mark.parametrize("hurst", [1e-12, 1 - 1e-12])
def test_the_most_extreme_hurst_still_has_its_law(hurst):
    sampler = qf.FBM(300, hurst, method=CHOLESKY)
    matrix, times = dense.factor_of(sampler), sampler.times[1:]
    assert_equal(matrix @ matrix.T, sampler.covariance(times[:, None], times), 1e-10)
