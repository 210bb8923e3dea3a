"""Sums, levels and winds have exactly the law that they claim."""

import pickle

import numpy as np
import pytest

import qfbm_fast as qf
from qfbm_fast.noise import source as noise
from qfbm_fast.noise.seeds import path_key
from qfbm_fast.sampling import terms
from qfbm_fast.sampling.levels import level_factors
from tests.helpers import assert_equal

SMOOTH = qf.QFBM(qf.Spectrum([0.5, 1, 0.3]), 3, 0.8, t_max=1.5)
ROUGH = qf.QFBM(qf.Spectrum([2, 0.7]), 3, [0.1, 0.3], dt=0.5, method=qf.Cholesky())
POINTS = qf.Points(lat=[90, 0, 35], lon=[0, 100, 200])
LEVELS = np.array([[4, 1, -0.5], [1, 1, 0.2], [-0.5, 0.2, 0.5]])


def exact_covariance(process, monkeypatch, n_keys):
    """The covariance of all values on POINTS, from the matrix that the whole pipeline is.

    Every key gets normals of its own, and each member of the ensemble is one unit vector.
    """
    most_normals, n_modes = 8, 9
    units = np.eye(n_keys * n_modes * most_normals).reshape(-1, n_keys, n_modes, most_normals)
    keys = []

    def addressed(key, paths):
        if key not in keys:
            keys.append(key)
        members, modes = (paths >> np.uint64(32)).astype(int), paths.astype(np.uint32)
        return noise.given(units[members, keys.index(key), modes])

    with monkeypatch.context() as patch:
        patch.setattr(noise, "addressed", addressed)
        matrix = process.sample(POINTS, n_members=len(units), seed=1)
    assert len(keys) == n_keys
    return np.tensordot(matrix, matrix, (0, 0))


def claimed_covariance(process):
    """A plain process's covariance, with the axes (time, point, time, point)."""
    chords = np.linalg.norm(POINTS.vectors[:, None] - POINTS.vectors, axis=-1)
    times = process.times
    angles = 2 * np.arcsin(chords / 2)[:, None]
    return process.covariance(times[:, None, None, None], times[:, None], angles)


def test_the_terms_of_a_sum_are_independent(monkeypatch):
    expected = 2 * claimed_covariance(ROUGH) + claimed_covariance(SMOOTH)
    assert_equal(exact_covariance(ROUGH + SMOOTH + ROUGH, monkeypatch, 3), expected, 1e-11)


@pytest.mark.parametrize("covariance", [LEVELS, np.ones((3, 3)), np.diag([0, 1e-20, 1e20])])
def test_levels_have_their_covariance(monkeypatch, covariance):
    both = claimed_covariance(SMOOTH) + claimed_covariance(ROUGH)
    found = exact_covariance((SMOOTH + ROUGH).correlated(covariance), monkeypatch, 6)
    for i, j in np.ndindex(3, 3):
        assert_equal(found[:, i, :, :, j], covariance[i, j] * both, 1e-11)


def test_levels_may_differ_by_degree(monkeypatch):
    by_degree = np.array([[[1, r], [r, 1 + l]] for l, r in enumerate([0.9, -0.5, 0.1])])
    found = exact_covariance(SMOOTH.correlated(by_degree), monkeypatch, 2)
    expected = 0
    for l, matrix in enumerate(by_degree):
        alone = qf.QFBM(qf.Spectrum(SMOOTH.spectrum.values * np.eye(3)[l]), 3, 0.8, t_max=1.5)
        expected = expected + np.einsum("ij,sptq->siptjq", matrix, claimed_covariance(alone))
    assert_equal(found, expected, 1e-11)


def test_the_first_term_and_level_keep_their_normals_and_more_levels_change_nothing():
    options = {"seed": 4, "n_members": 2}
    plain, silent = SMOOTH.coefficients(**options), qf.QFBM(qf.Spectrum([0]), 3, 0.5, dt=0.5)
    assert_equal((SMOOTH + silent).coefficients(**options), plain)
    three = SMOOTH.correlated(LEVELS).coefficients(**options)
    assert_equal(three[:, :, 0], 2 * plain)
    assert_equal(SMOOTH.correlated(LEVELS[:2, :2]).coefficients(**options), three[:, :, :2])
    left, right = (SMOOTH + ROUGH) + SMOOTH, sum([SMOOTH, ROUGH + SMOOTH])
    assert np.array_equal(left.coefficients(**options), right.coefficients(**options))


def test_no_term_has_the_key_of_another_or_of_a_related_seed():
    keys = [terms.term_key((1,), term, level) for term in range(4) for level in range(4)]
    keys += [path_key((1, a)) for a in range(4)] + [path_key((1, 0, 1)), path_key((1, 1, 0))]
    assert len(set(keys)) == len(keys)


@pytest.mark.parametrize(("n", "length"), [(60, 5), (137, 30)])
def test_a_smooth_correlation_of_many_levels_is_factored(n, length):
    heights = np.arange(n)
    covariance = np.exp(-(((heights[:, None] - heights) / length) ** 2))
    assert np.linalg.eigvalsh(covariance)[0] < 1e-15
    factor = level_factors(covariance)[..., 0]
    assert_equal(factor @ factor.T, covariance)
    assert not np.triu(factor, 1).any()
    assert np.array_equal(level_factors(covariance[:40, :40])[..., 0], factor[:40, :40])


@pytest.mark.parametrize("grid", [qf.LatLon(19, 36), qf.Healpix(4), POINTS])
@pytest.mark.parametrize("n_members", [None, 2])
def test_winds_are_the_derivatives_of_the_coefficients(grid, n_members):
    options = {"seed": 2, "n_members": n_members}
    first = SMOOTH.correlated(LEVELS).coefficients(**options)
    second = (SMOOTH + ROUGH).correlated(LEVELS).coefficients(**options) - first
    expected = qf.synthesize(first, grid, derivative="curl")
    assert_equal(SMOOTH.correlated(LEVELS).curl().sample(grid, **options), expected, 1e-11)
    expected += qf.synthesize(second, grid, derivative="gradient")
    wind = pickle.loads(pickle.dumps((SMOOTH.curl() + ROUGH.gradient()).correlated(LEVELS)))
    assert_equal(wind.sample(grid, **options), expected, 1e-11)
    first_member = expected if n_members is None else expected[0]
    assert_equal(list(wind.frames(grid, seed=2)), first_member, 1e-11)


def test_a_long_sum_on_a_fine_grid_is_the_sum_of_its_coefficients():
    fine = qf.QFBM(qf.Spectrum.power_law(2, 70), 300, 0.7, method=qf.Cholesky())
    coarse = qf.QFBM(qf.Spectrum.power_law(2, 9), 300, 0.2, method=qf.CRMD(3))
    process, grid = (coarse + fine).correlated(LEVELS[:2, :2]), qf.GaussLegendre(71)
    expected = qf.synthesize(process.coefficients(seed=1, increments=True)[250:], grid)
    assert_equal(list(process.frames(grid, seed=1, increments=True, start=250)), expected, 1e-11)


SEEN = np.ones((2, 9))
CIRCLE = qf.QFBM(qf.Spectrum([1], ambient_dim=2), 3, 0.5, t_max=1.5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: SMOOTH + qf.QFBM(SMOOTH.spectrum, 4, 0.5, t_max=1.5), "same times"),
        (lambda: SMOOTH + qf.QFBM(SMOOTH.spectrum, 3, 0.5), "same times"),
        (lambda: SMOOTH + qf.QFBM.at(SMOOTH.spectrum, [0, 0.5, 1.1, 1.5], 0.5), "same times"),
        (lambda: SMOOTH + CIRCLE, "same ambient_dim"),
        (lambda: SMOOTH + SMOOTH.correlated(LEVELS), "levels, got no levels and"),
        (lambda: SMOOTH + SMOOTH.curl(), "scalar field"),
        (lambda: SMOOTH.given(SEEN, increments=False, check=False) + SMOOTH, "same times"),
        (
            lambda: (
                SMOOTH.given(SEEN, increments=False, check=False)
                + SMOOTH.given(SEEN[1:], increments=True, check=False)
            ),
            "same form",
        ),
        (
            lambda: SMOOTH.given(SEEN, increments=False, check=False).correlated([[4]]),
            "change its mean",
        ),
        (lambda: SMOOTH.correlated([1, 2]), r"shape \(n, n\)"),
        (lambda: SMOOTH.correlated(np.ones((2, 2, 2))), r"\(3, n, n\)"),
        (lambda: SMOOTH.correlated([[1, 0], [0.5, 1]]), "symmetric"),
        (lambda: SMOOTH.correlated([[1, 2], [2, 1]]), "eigenvalue -1"),
        (lambda: SMOOTH.correlated([[-1]]), "semidefinite"),
        (lambda: SMOOTH.correlated([[0, 1e-30], [1e-30, 1]]), "semidefinite"),
        (lambda: SMOOTH.correlated([[[1]], [[1]], [[-1]]]), "at degree l = 2"),
        (lambda: SMOOTH.correlated([[np.nan]]), "finite"),
        (lambda: SMOOTH.correlated([[1]]).correlated([[1]]), "levels already"),
        (lambda: SMOOTH.correlated([[1e80]]).sample(POINTS, dtype="f4"), "float32 cannot hold"),
        (lambda: SMOOTH.curl().gradient(), "is a wind"),
        (lambda: SMOOTH.curl().coefficients(), "no scalar coefficients"),
        (lambda: CIRCLE.curl(), "ambient_dim 3"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize(("n_levels", "length"), [(30, 10), (137, 5)])
def test_more_levels_leave_the_earlier_ones_even_if_nearly_singular(n_levels, length):
    heights = np.arange(n_levels) / length
    covariance = np.exp(-((heights[:, None] - heights) ** 2) / 2)
    process = qf.QFBM(qf.Spectrum.power_law(3, 2), 2, 0.7)
    whole = process.correlated(covariance).coefficients(seed=1)
    for count in range(1, 30):
        fewer = process.correlated(covariance[:count, :count]).coefficients(seed=1)
        assert_equal(fewer, whole[:, :count])


@pytest.mark.parametrize("length", [0.5, 3, 30])
def test_the_factor_has_the_bits_of_plain_elimination(length):
    """A nearly singular factor magnifies rounding, so the order of its operations is promised."""
    heights = np.arange(70)
    rest = np.exp(-(((heights[:, None] - heights) / length) ** 2))
    found, nudge = level_factors(rest)[..., 0], 0.0
    for j in heights:
        if 1e-14 < rest[j, j] < 1e-3:
            nudge = 2.0**-41
        rest[j, j] += nudge
        column = rest[j:, j] / np.sqrt(rest[j, j])
        assert np.array_equal(found[j:, j], column)
        rest[j:, j:] -= np.outer(column, column)


def test_two_thousand_levels():
    heights = np.arange(2000)
    covariance = 0.99 ** abs(heights[:, None] - heights)
    assert_equal(level_factors(covariance)[..., 0], np.linalg.cholesky(covariance), 1e-11)
