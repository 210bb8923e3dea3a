"""`given` against Gaussian conditioning with dense matrices."""

import mpmath
import numpy as np
import pytest

import qfbm_fast as qf
from tests.helpers import assert_equal

N_STEPS, N_SEEN = 24, 16
UNEVEN = np.r_[0, np.cumsum(10 ** np.random.default_rng(2).uniform(-3, 0, N_STEPS))]

LAWS = {
    "fBm 0.05": lambda make: make(qf.FBM, 0.05),
    "fBm 0.5": lambda make: make(qf.FBM, 0.5),
    "fBm 0.95": lambda make: make(qf.FBM, 0.95),
    "from zero": lambda make: make(qf.FOU, 0.7, 0.8),
    "stationary, rough": lambda make: make(qf.FOU, 0.2, 0.05, stationary=True),
    "stationary, fast": lambda make: make(qf.FOU, 0.8, 30, stationary=True, normalized=True),
    "AR(1)": lambda make: make(qf.FOU, 0.5, 1.5, stationary=True),
}
AXES = {
    "equal": lambda kind, *law, **options: kind(N_STEPS, *law, dt=0.3, **options),
    "uneven": lambda kind, *law, **options: kind.at(UNEVEN, *law, **options),
}
GAPS = {
    "none": [],
    "few": [4, 5, 6, 11],
    "at both ends": [0, 1, -2, -1],
    "many": [1, 3, 5, 7, 9, 11, 13, 15],  # too many for Schur's form
}


def dense_future(sampler, history, increments, noise, as_increments):
    """Return the mean and the covariance of the future, by solving one dense system."""
    times, n_seen = sampler.times, len(history)
    covariance = sampler.covariance(times[:, None], times)
    of_values, of_steps = np.eye(len(times)), np.diff(np.eye(len(times)), axis=0)
    seen = np.flatnonzero(~np.isnan(history))
    observe = (of_steps if increments else of_values)[seen]
    n_future = len(times) - n_seen - 1 if increments else len(times) - n_seen
    predict = (of_steps if as_increments else of_values)[-n_future:]
    system = observe @ covariance @ observe.T + noise**2 * np.eye(seen.size)
    right, data = observe @ covariance @ predict.T, history[seen]
    if not increments and not getattr(sampler, "stationary", False):
        # The path starts from an unknown value, which then fades. This is universal kriging.
        start = np.exp(-getattr(sampler, "rate", 0) * times)
        border = (observe @ start)[:, None]
        system = np.block([[system, border], [border.T, 0]])
        right, data = np.vstack([right, predict @ start]), np.r_[data, 0]
    weights = np.linalg.solve(system, right)
    return data @ weights, predict @ covariance @ predict.T - right.T @ weights


def matrix_of(future, **options):
    """Return the future for zero normals, and the matrix that takes the normals to the rest."""
    mean = future.from_normals(np.zeros(future.n_normals), **options)
    return mean, (future.from_normals(np.eye(future.n_normals), **options) - mean).T


@pytest.mark.parametrize("axis", AXES)
@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("increments", [False, True])
def test_it_equals_dense_conditioning(law, axis, increments):
    sampler = LAWS[law](AXES[axis])
    for gaps in GAPS.values():
        for noise in 0.0, 0.4:
            history = sampler.sample(seed=1, increments=increments)[:N_SEEN]
            history += (0 if increments else 2) + noise * qf.normals(N_SEEN, seed=2)
            history[gaps] = np.nan
            future = sampler.given(history, increments=increments, noise=noise, check=False)
            mean, covariance = dense_future(sampler, history, increments, noise, increments)
            deviations = np.sqrt(np.diag(covariance))
            assert np.array_equal(future.times, sampler.times[-len(mean) :])
            assert abs(future.mean() - mean).max() < 1e-9 * max(*abs(mean), *deviations)
            assert_equal(future.std(), deviations, 1e-9)
            at_zero, matrix = matrix_of(future)
            assert np.array_equal(at_zero, future.mean())
            assert_equal(matrix @ matrix.T, covariance, 1e-9)
            assert np.array_equal(matrix, np.tril(matrix))
            assert np.all(np.diag(matrix) > 0)

            mean, covariance = dense_future(sampler, history, increments, noise, True)
            at_zero, matrix = matrix_of(future, increments=True)
            assert abs(at_zero - mean).max() < 1e-9 * max(*abs(mean), covariance.max() ** 0.5)
            assert_equal(matrix @ matrix.T, covariance, 1e-9)


@pytest.mark.parametrize("noise", [0, 0.5])
@pytest.mark.parametrize("hurst", [0.1, 0.9])
def test_a_stationary_law_that_barely_fades_keeps_its_digits(hurst, noise):
    # Its level varies up to 1e7 times as much as its steps, which float64 could not condition on.
    rate, history = 1e-8, np.array([0.3, -0.4, np.nan, 0.9, 1.1])
    with mpmath.workdps(60):
        h, r = mpmath.mpf(hurst), mpmath.mpf(rate)

        def block(rows, columns):
            def at(lag):
                series = lag ** (2 * h) * mpmath.hyp1f2(1, h + 0.5, h + 1, (r * lag) ** 2 / 4)
                return (mpmath.gamma(2 * h + 1) * r ** (-2 * h) * mpmath.cosh(r * lag) - series) / 2

            return mpmath.matrix([[at(abs(mpmath.mpf(s - t))) for t in columns] for s in rows])

        seen, later = [0, 1, 3, 4], [5, 6, 7]
        weights = block(later, seen) * (block(seen, seen) + noise**2 * mpmath.eye(4)) ** -1
        mean = np.array((weights * mpmath.matrix(history[seen].tolist())).tolist(), float)[:, 0]
        covariance = np.array((block(later, later) - weights * block(seen, later)).tolist(), float)
    for sampler in (
        qf.FOU(7, hurst, rate, dt=1, stationary=True),
        qf.FOU.at(np.arange(8), hurst, rate, stationary=True),
    ):
        at_zero, matrix = matrix_of(
            sampler.given(history, noise=noise, increments=False, check=False)
        )
        assert_equal(at_zero, mean, 1e-9)
        assert_equal(matrix @ matrix.T, covariance, 1e-9)


@pytest.mark.parametrize(("gap", "noise"), [(60, 30), (300, 0), (0, 1e4)])
def test_a_long_gap_or_strong_noise_keeps_the_digits(gap, noise):
    history = qf.fbm(399, 0.9, dt=1, seed=1)
    history[50 : 50 + gap] = np.nan
    equal, uneven = (
        sampler.given(history, noise=noise, increments=False, check=False)
        for sampler in (qf.FBM(420, 0.9, dt=1), qf.FBM.at(np.arange(421), 0.9))
    )
    assert_equal(equal.mean(), uneven.mean(), 1e-9)
    assert_equal(matrix_of(equal)[1], matrix_of(uneven)[1], 1e-9)


@pytest.mark.parametrize("axis", AXES)
@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("n_seen", [1, 6, 17, N_STEPS])
def test_the_start_of_a_cholesky_sample_and_its_seed_give_its_end(law, axis, n_seen):
    sampler = LAWS[law](AXES[axis])
    if isinstance(sampler, qf.FBM) and axis == "equal":
        sampler = qf.FBM(N_STEPS, sampler.hurst, dt=0.3, method=qf.Cholesky())
    whole = sampler.sample(seed=5, first_path=3)
    future = LAWS[law](AXES[axis]).given(
        whole[:n_seen], increments=False
    )  # whatever its own method is
    assert_equal(future.sample(4, seed=5)[3], whole[n_seen:], 1e-9)
    assert_equal(future.sample(4, seed=5, increments=True)[3], np.diff(whole)[n_seen - 1 :], 1e-9)


@pytest.mark.parametrize("stationary", [False, True])
def test_with_gaps_and_noise_a_seed_still_gives_each_step_its_own_normal(stationary):
    sampler = qf.FOU(50, 0.7, 2, stationary=stationary)
    future = sampler.given([0.5, np.nan, 1, np.nan], noise=0.2, increments=False, check=False)
    z = qf.normals(sampler.n_normals, seed=1, n_paths=3)[:, -47:]
    assert_equal(future.sample(3, seed=1), future.from_normals(z))


@pytest.mark.parametrize("increments", [False, True])
@pytest.mark.parametrize("hurst", [0.05, 0.9])
def test_a_million_values_give_their_samples_end(hurst, increments):
    sampler = qf.FBM(10**6 + 2000, hurst, dt=1, method=qf.Cholesky())
    whole = sampler.sample(seed=1, increments=increments)
    future = sampler.given(whole[: 10**6], increments=increments)
    assert_equal(future.sample(seed=1), whole[10**6 :], 1e-9)


def test_a_short_history_of_an_endless_run_streams_at_once():
    future = qf.FBM(2**40, 0.7, dt=1, method=qf.CRMD(4)).given(
        [0, 1, 3], increments=False, check=False
    )
    expected = qf.FBM(52, 0.7, dt=1).given([0, 1, 3], increments=False, check=False).sample(seed=1)
    assert_equal(next(future.stream(seed=1, block_steps=50)), expected, 1e-9)


def test_the_history_is_copied_and_a_mask_marks_gaps():
    sampler, history = qf.FBM(10, 0.7), np.ma.masked_array([0.0, 1, 99, 2], [0, 0, 1, 0])
    future = sampler.given(history, increments=False, check=False)
    history[3] = 7
    assert np.array_equal(future.mean(), sampler.given([0, 1, np.nan, 2], increments=False).mean())


@pytest.mark.parametrize(
    ("history", "options", "error", "message"),
    [
        (np.zeros(12), {}, ValueError, "has 12 values.*run has 11.*`n_steps` must count"),
        (np.zeros(11), {}, ValueError, "no future is left"),
        (np.zeros(10), {"increments": True}, ValueError, "10 increments.*no future is left"),
        ([], {}, ValueError, "empty"),
        (np.zeros((2, 3)), {}, ValueError, r"flat list.*\(2, 3\)"),
        (1.0, {}, ValueError, "flat list"),
        ([np.nan] * 3, {}, ValueError, "all gaps"),
        ([0, np.nan, np.inf], {}, ValueError, "finite, got inf at index 2"),
        ([0, 1e308], {}, ValueError, "too large"),
        (["0", "1"], {}, TypeError, "real numbers"),
        ([0, 1], {"noise": -1}, ValueError, "`noise` must be"),
        ([0, 1], {"noise": np.nan}, ValueError, "`noise` must be"),
        ([0, 1], {"noise": 1e120}, ValueError, "too large"),
        ([0, 1], {"noise": True}, TypeError, "`noise` must be a real number"),
        ([0, 1], {"increments": 1}, TypeError, "True or False"),
    ],
)
def test_bad_input(history, options, error, message):
    with pytest.raises(error, match=message):
        qf.FBM(10, 0.7).given(history, **{"increments": False, **options})


def test_what_cannot_be_done_is_refused():
    with pytest.raises(TypeError, match="Only fBm"):
        qf.RiemannLiouville(10, 0.1).given([0, 1], increments=False)
    with pytest.raises(MemoryError, match="n_steps"):
        qf.FBM(2**46, 0.7).given([0, 1], increments=False, check=False).mean()
    with pytest.raises(ValueError, match="float32 cannot hold"):
        qf.FBM(10, 0.7).given([0, 1e60], increments=False, check=False).sample(dtype=np.float32)
