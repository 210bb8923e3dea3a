"""The wavelet method has the law of fBm, and is the pyramid that docs/wavelet.md defines."""

import functools
from decimal import Decimal, localcontext

import numpy as np
import pytest
from scipy.linalg import solve_triangular, toeplitz

import qfbm_fast as qf
from qfbm_fast.paths.covariance import autocovariance
from qfbm_fast.paths.wavelet.filters import make_filters
from tests import twins
from tests.helpers import assert_equal, covariance_of

HURSTS = [0.001, 0.07, 0.3, 0.5, 0.7, 0.9, 0.999]
# Both sides of each change of depth.
LENGTHS = [1, 2, 43, 44, 87, 88, 175, 176, 351, 352, 703, 704, 1407, 1408, 2048]


def sampler_of(n_steps, hurst):
    return qf.FBM(n_steps, hurst, dt=1, method=qf.Wavelet())


def worst_variance_error(covariance, hurst):
    """The largest relative error in the variance of any linear combination of increments."""
    factor = np.linalg.cholesky(toeplitz(autocovariance(np.arange(len(covariance)), hurst)))
    half = solve_triangular(factor, covariance, lower=True)
    return abs(np.linalg.eigvalsh(solve_triangular(factor, half.T, lower=True)) - 1).max()


@pytest.mark.parametrize(
    ("hurst", "lengths"),
    [
        *((hurst, LENGTHS[:10]) for hurst in HURSTS),
        # The filters' error is largest near these two, and the long matrices take seconds.
        (0.07, [703, 704, 1407]),
        (0.999, [1408, 2048]),
    ],
)
def test_every_combination_of_increments_has_its_variance(hurst, lengths):
    for n_steps in lengths:
        covariance = covariance_of(sampler_of(n_steps, hurst), increments=True)
        assert worst_variance_error(covariance, hurst) < 1e-9


@pytest.mark.parametrize("hurst", [*HURSTS, 1e-300, 1e-12, 1 - 1e-12, 1 - 2**-53])
def test_values_have_the_covariance_of_fbm_and_are_the_sums_of_the_increments(hurst):
    sampler = qf.FBM(200, hurst, t_max=3, method=qf.Wavelet())
    assert_equal(covariance_of(sampler), twins.fbm_covariance(sampler.times, hurst), 1e-10)
    steps = sampler.sample(3, seed=1, increments=True)
    assert_equal(sampler.sample(3, seed=1)[:, 1:], np.cumsum(steps, axis=1))


class Matrix:
    """The slow twin: the weights of the normals in some values, straight from the definition."""

    def __init__(self, n_steps, hurst, increments, n_columns):
        self.depth = 0
        while n_steps >> self.depth > 43:
            self.depth += 1
        n_top = 20 + (n_steps >> self.depth)
        self.filters = make_filters(hurst, self.depth, n_top)[increments]
        counts = [(n_steps >> (level + 1)) + 50 for level in range(self.depth)]
        self.zeros = [n_top + sum(counts[level + 1 :]) + 37 for level in range(self.depth)]
        self.increments, self.n_columns = increments, n_columns
        self.columns = {index: index for index in range(n_top)}  # for each normal that is used
        self.origins = {}

    def unshifted(self, level, times):
        coarse_times = range(times[0] // 2 - 10, times[-1] // 2 + 1)
        smooth = np.zeros((len(times), len(coarse_times)))
        rows = np.zeros((len(times), self.n_columns))
        for row, t in enumerate(times):
            for tap in range(t % 2, len(self.filters.smooth), 2):
                smooth[row, (t - tap) // 2 - coarse_times[0]] = self.filters.smooth[tap]
            for tap, weight in enumerate(self.filters.details[level], start=-24):
                if (t - tap) % 2 == 0:
                    index = self.zeros[level] + (t - tap) // 2
                    rows[row, self.columns.setdefault(index, len(self.columns))] = weight
        return rows + smooth @ self.rows(coarse_times, level + 1)

    def rows(self, times, level=0):
        if level == self.depth:
            top = self.filters.top[np.array(times) + 20]
            return np.pad(top, [(0, 0), (0, self.n_columns - top.shape[1])])
        if level not in self.origins:
            self.origins[level] = 0 if self.increments else self.unshifted(level, range(1))
        return self.unshifted(level, times) - self.origins[level]

    def sample(self, rows):
        """Apply some rows to the normals of path 3 of seed 1."""
        return rows[:, : len(self.columns)] @ [normal(index) for index in self.columns]


normal = functools.cache(functools.partial(twins.normal, 1, 3))


@pytest.mark.parametrize("increments", [False, True])
@pytest.mark.parametrize("n_steps", [1, 43, 44, 45, 301])
def test_the_sample_is_that_of_the_definition(n_steps, increments):
    sampler = sampler_of(n_steps, 0.3)
    twin = Matrix(n_steps, 0.3, increments, sampler.n_normals)
    expected = twin.sample(twin.rows(range(increments, n_steps + 1)))
    assert_equal(sampler.sample(seed=1, first_path=3, increments=increments), expected)
    z = qf.normals(sampler.n_normals, seed=1, first_path=3)
    assert_equal(sampler.from_normals(z, increments=increments), expected)


def exact_covariance(times, hurst):
    with localcontext(prec=60):
        power = 2 * Decimal(hurst)
        twice = [[s**power + t**power - abs(s - t) ** power for s in times] for t in times]
    return np.array(twice, float) / 2


# 2**48 unit vectors do not fit in memory. So the next two tests take the law from the twin's
# matrix, and then see that the kernel applies that same matrix.


@pytest.mark.parametrize("hurst", [0.001, 0.07, 0.7, 0.999])
def test_scattered_values_of_the_longest_path_have_their_covariances(hurst):
    times = [1, 2, 777, 2**24 - 1, 10**14, 10**14 + 1, 2**48]
    twin = Matrix(2**48, hurst, False, 8000)
    rows = np.vstack([twin.rows([time]) for time in times])
    exact = exact_covariance(times, hurst)
    deviations = np.sqrt(exact.diagonal())
    assert abs((rows @ rows.T - exact) / np.outer(deviations, deviations)).max() < 1e-10
    values = sampler_of(2**48, hurst).lazy(seed=1, first_path=3)[times]
    assert abs((values - twin.sample(rows)) / deviations).max() < 1e-12


@pytest.mark.parametrize("hurst", [0.07, 0.999])
def test_increments_keep_their_digits_far_along_the_longest_path(hurst):
    twin = Matrix(2**48, hurst, True, 3000)
    rows = twin.rows(range(10**14 + 1, 10**14 + 201))
    assert worst_variance_error(rows @ rows.T, hurst) < 1e-9
    steps = sampler_of(2**48, hurst).lazy(seed=1, first_path=3, increments=True)
    assert_equal(steps[10**14 : 10**14 + 200], twin.sample(rows))


def test_each_path_or_degree_may_have_its_own_hurst():
    hursts, options = [0.2, 0.9, 0.5], {"method": qf.Wavelet(), "seed": 1, "t_max": 3}
    alone = [qf.fbm(300, hurst, first_path=row, **options) for row, hurst in enumerate(hursts)]
    assert_equal(qf.fbm(300, hursts, **options), alone)
    process = qf.QFBM(qf.Spectrum([1, 1, 1]), 300, hursts, t_max=3, method=qf.Wavelet())
    by_degree = [
        qf.QFBM(process.spectrum, 300, hurst, t_max=3, method=qf.Wavelet()).coefficients(seed=1)
        for hurst in hursts
    ]
    expected = [by_degree[degree][:, mode] for mode, degree in enumerate([0, 1, 1, 1, *[2] * 5])]
    assert_equal(process.coefficients(seed=1).T, expected)
