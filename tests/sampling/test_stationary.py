"""A covariance of the user's own is sampled exactly, or refused."""

import math
import pickle

import numpy as np
import pytest
from scipy.special import gammaln

import qfbm_fast as qf
from tests import twins
from tests.helpers import assert_equal, covariance_of, python


def arfima(lag, d=0.45):
    return np.exp(gammaln(lag + d) - gammaln(lag + 1 - d) + gammaln(1 - d) - gammaln(d))


COVARIANCES = {
    "rough": lambda lag: 3 * np.exp(-((lag / 9) ** 0.2)),
    "smooth": lambda lag: np.exp(-((lag / 25) ** 2)),
    "long memory": arfima,
    "oscillating": lambda lag: np.exp(-lag / 30) * np.cos(lag),
}


@pytest.mark.parametrize("name", COVARIANCES)
@pytest.mark.parametrize("n_steps", [37, 100])
def test_the_covariance_is_exact(name, n_steps):
    sampler = qf.Stationary(n_steps, COVARIANCES[name], dt=0.75)
    expected = COVARIANCES[name](abs(sampler.times[:, None] - sampler.times))
    assert_equal(covariance_of(sampler), expected, 1e-13)
    assert_equal(sampler.covariance(sampler.times[:, None], sampler.times), expected)
    of_steps = np.diff(np.diff(expected, axis=0), axis=1)
    assert_equal(covariance_of(sampler, increments=True), of_steps, 1e-11)


def test_the_embedding_grows_only_as_far_as_it_must():
    assert qf.Stationary(37, COVARIANCES["rough"], dt=1).n_normals == 2 * 40
    assert qf.Stationary(37, COVARIANCES["smooth"], dt=1).n_normals == 2 * 150
    assert qf.Stationary(37, COVARIANCES["smooth"](np.arange(146))).n_normals == 2 * 145


@pytest.mark.parametrize(
    ("n_steps", "n_lags"), [(1, 1), (7, 7), (101, 101), (70_000, 80_000), (65_537, 65_537)]
)
def test_every_transform_equals_its_twin(n_steps, n_lags):
    values = arfima(np.arange(n_lags + 1.0))
    sampler = qf.Stationary(n_steps, values)
    z = qf.normals(sampler.n_normals, seed=3, n_paths=2)
    eigenvalues = twins.circulant_eigenvalues(values[: sampler.n_normals // 2 + 1])
    expected = twins.circulant(z, n_steps + 1, eigenvalues)
    assert_equal(sampler.sample(2, seed=3, threads=2), expected, 1e-10)
    assert_equal(sampler.sample(2, seed=3, increments=True), np.diff(expected), 1e-10)


def test_a_function_of_single_numbers_will_do():
    expected = qf.Stationary(20, lambda lag: np.exp(-9 * lag)).sample(seed=1)
    for function in lambda lag: math.exp(-9 * lag), lambda lag: np.exp(-9 * np.linalg.norm(lag)):
        assert_equal(qf.Stationary(20, function).sample(seed=1), expected)


def test_pickles_and_streams_hold_the_values(tmp_path):
    sampler = qf.Stationary(37, lambda lag: np.exp(-((lag / 25) ** 2)), dt=1)
    expected, again = sampler.sample(3, seed=1), pickle.loads(pickle.dumps(sampler))
    assert np.array_equal(again.sample(3, seed=1), expected)
    assert again.covariance(2, 27) == sampler.covariance(2, 27)
    sampler.stream(3, seed=1, start=30).save(tmp_path / "a.stream")
    code = "import qfbm_fast as qf; print(next(qf.Stream.load('a.stream'))[2, 0])"
    assert float(python(code, cwd=tmp_path)) == expected[2, 30]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: qf.Stationary(3, [1, 0.5, 0.2]), r"4 values. Got the shape \(3,\)"),
        (lambda: qf.Stationary(1, np.eye(2)), "flat list"),
        (lambda: qf.Stationary(1, [1, np.nan]), "finite"),
        (lambda: qf.Stationary(9, lambda lag: np.where(lag > 0, 1, np.inf)), "finite"),
        (lambda: qf.Stationary(1, [0, 0]), "positive at the lag 0"),
        (lambda: qf.Stationary(2, [2, 1.5, 0]), "eigenvalue -1. .* more lags"),
        (lambda: qf.Stationary(9, lambda lag: 1.0 * (lag < 0.5)), "up to 144 lags.*eigenvalue -"),
        (lambda: qf.Stationary(1, [1, 1 + 1e-12]), "eigenvalue -1e-12"),
        (lambda: qf.Stationary(2, [1, 2, 3, 2, 1]), "is 3 at step 2.*begin at the lag 0"),
        (lambda: qf.Stationary(2, lambda lag: 1 + lag), "larger than its 1 at the lag 0"),
        (lambda: qf.Stationary(1, [2, 1]).covariance(0, 0.5), "does not know the lag 0.5"),
        (lambda: qf.Stationary(1, [2, 1]).covariance(0, 2), "does not know the lag 2"),
        (lambda: qf.Stationary(1, [1e100, 0]).sample(dtype="f4"), "float32 cannot hold"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_what_cannot_fit_is_refused_at_once():
    with pytest.raises(MemoryError, match="Lower `n_steps`"):
        qf.Stationary(2**44, arfima)
