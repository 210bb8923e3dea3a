"""Estimates that the data rule out are refused, and honest ones are not.

`python -m tests.analysis.test_readings KIND COUNT` counts the refusals of many honest records.
"""

import sys
import warnings

import numpy as np
import pytest

import qfbm_fast as qf
from tests.analysis.test_fit import nile

both_estimators = pytest.mark.parametrize("estimator", [qf.estimate_hurst, qf.fit])
AS_PATH = "look like increments, not a path.*`increments=True`.*`check=False`"
AS_INCREMENTS = "look like a path, not its increments.*`increments=False`.*`check=False`"


def count_refusals(call, runs, **options):
    count = 0
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The values of .* look like")
        for data in runs:
            try:
                call(data, **options)
            except ValueError as error:
                count += "`check=False`" in str(error)
    return count


@both_estimators
def test_increments_has_no_default(estimator):
    with pytest.raises(TypeError, match="increments"):
        estimator(qf.fgn(100, 0.84, seed=1))


@both_estimators
@pytest.mark.parametrize("hurst", [0.2, 0.5, 0.7, 0.85])
def test_noise_read_as_a_path_is_refused(estimator, hurst):
    runs = qf.fgn(2000, hurst, n_paths=20, seed=1)
    assert count_refusals(estimator, runs, increments=False) == 20
    assert count_refusals(estimator, runs, increments=True) == 0


@both_estimators
@pytest.mark.parametrize(("n_steps", "hurst"), [(2000, 0.1), (500, 0.5), (100, 0.8)])
def test_a_path_read_as_noise_is_refused(estimator, n_steps, hurst):
    runs = 5 + qf.fbm(n_steps, hurst, n_paths=20, seed=1)
    assert count_refusals(estimator, runs, increments=True) == 20
    assert count_refusals(estimator, runs, increments=False) == 0


@both_estimators
def test_the_nile_is_no_path(estimator):
    with pytest.raises(ValueError, match=AS_PATH):
        estimator(nile(), increments=False)
    assert estimator(nile(), increments=False, check=False).hurst < 0.13


@both_estimators
def test_odds_that_are_not_decisive_give_a_warning_at_the_callers_line(estimator):
    with pytest.warns(UserWarning, match="look like increments") as caught:
        estimator(qf.normals(300, seed=1), increments=False)
    assert [each.filename for each in caught] == [__file__]


def test_the_reading_is_judged_across_gaps_in_a_pool_and_with_a_held_hurst():
    noise = qf.fgn(1500, 0.85, n_paths=3, seed=1)
    noise[:, :200] = noise[:, 700:750] = np.nan
    for data, options in (noise[0], {}), (noise, {"pool": 0}), (noise[0], {"hurst": 0.85}):
        with pytest.raises(ValueError, match=AS_PATH):
            qf.fit(data, increments=False, axis=-1, **options)
        assert abs(qf.fit(data, increments=True, axis=-1, **options).hurst - 0.85) < 0.05


def test_the_reading_is_judged_at_uneven_times():
    rng = np.random.default_rng(1)
    times = np.r_[0, np.cumsum(rng.uniform(0.2, 1.8, 1000))]
    path = 5 + qf.FBM.at(times, 0.8).sample(seed=1)
    kept = np.flatnonzero(rng.random(2000) < 0.6)
    for values, at in (np.diff(path), times[1:]), (qf.fgn(2000, 0.8, seed=1)[kept], kept):
        with pytest.raises(ValueError, match=AS_PATH):
            qf.fit(values, increments=False, times=at)
    with pytest.raises(ValueError, match=AS_INCREMENTS):
        qf.fit(path[1:], increments=True, times=times)
    as_steps = qf.fit(np.diff(path), increments=True, times=times)
    assert qf.fit(path, increments=False, times=times).hurst == pytest.approx(as_steps.hurst)


@both_estimators
def test_a_batch_is_refused_for_one_misread_series_but_not_for_ones_luck(estimator):
    # These short paths are all but white noise, so that some lean far the wrong way.
    paths = 1 + qf.fbm(30, 0.05, n_paths=3000, seed=2)
    assert np.isfinite(estimator(paths, increments=False, axis=1).hurst).all()
    noise = qf.fgn(500, 0.6, n_paths=100, seed=2)
    with pytest.raises(ValueError, match=AS_PATH):
        estimator(noise, increments=False, axis=1)
    noise[41] = noise[41].cumsum()
    with pytest.raises(ValueError, match="series 41 of the 100 look like a path"):
        estimator(noise, increments=True, axis=1)


@both_estimators
def test_a_strong_drift_does_not_make_a_rough_path_look_like_noise(estimator):
    for path in 5 + qf.fbm(300, 0.1, dt=1, n_paths=20, seed=1) + 0.05 * np.arange(301):
        assert estimator(path, increments=False).hurst < 0.25


@both_estimators
def test_data_beyond_the_range_of_hurst_are_refused(estimator):
    twice_summed = np.cumsum(qf.fbm(200, 0.7, seed=1))
    with pytest.raises(ValueError, match=r"stops at 0\.999.*smoother than any fBm"):
        estimator(twice_summed, increments=False)
    assert estimator(twice_summed, increments=False, check=False).hurst == pytest.approx(0.999)
    with pytest.raises(ValueError, match=r"stops at 0\.001.*differenced"):
        estimator(np.diff(qf.fgn(300, 0.2, seed=1)), increments=True)


@both_estimators
@pytest.mark.parametrize(("hurst", "end"), [(0.1, 0.001), (0.9, 0.999)])
def test_intervals_cover_when_the_estimate_stops_at_an_end(estimator, hurst, end):
    found = estimator(qf.fbm(20, hurst, n_paths=1000, seed=1), increments=False, axis=1)
    covers, stopped = abs(found.hurst - hurst) < 1.96 * found.standard_error, found.hurst - end
    stopped = abs(stopped) < 1e-9
    assert stopped.sum() > 200
    assert covers[stopped].mean() > 0.9
    assert covers.mean() > 0.93  # 0.95, less three standard errors
    assert found.standard_error.max() < 0.51  # no interval is longer than the range


@both_estimators
@pytest.mark.parametrize(
    ("n_steps", "period", "amplitude"), [(360, 12, 1), (1000, 7, 0.8), (3650, 365, 1), (600, 12, 3)]
)
def test_seasons_are_named(estimator, n_steps, period, amplitude):
    seasons = amplitude * np.sin(2 * np.pi * np.arange(n_steps) / period)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        with pytest.raises((UserWarning, ValueError), match=r"not fit.*cycle of about") as said:
            estimator(qf.normals(n_steps, seed=1) + seasons, increments=True)
    assert float(str(said.value).split("about ")[1].split()[0]) == pytest.approx(period, rel=0.03)


@pytest.mark.parametrize("growth", [0.01, -0.01])
def test_a_price_is_continued_only_as_its_logarithm(growth):
    # Fitted as it is, the rising price would get a band that is three times too narrow.
    logarithms = np.cumsum(growth + 0.02 * qf.normals(500, seed=2))
    with pytest.warns(UserWarning, match="not fit.*times as large.*logarithm"):
        found = qf.fit(100 * np.exp(logarithms), increments=False)
    with pytest.raises(ValueError, match="times as large"):
        found.future(1)
    deviation = qf.fit(logarithms, increments=False).future(1).std()
    assert deviation == pytest.approx(0.02, rel=0.1)  # three standard errors


def test_a_record_whose_unit_changes_is_not_continued():
    flows = qf.fgn(600, 0.6, dt=1, seed=1)
    flows[:250] *= 35.3  # cubic feet, then cubic metres
    flows[100:120] = np.nan
    with pytest.raises(ValueError, match=r"first quarter are .* times as large as in its last"):
        qf.fit(flows, increments=True, check=False).future(1)


def honest_steps(kind, n_steps, hurst, rng):
    """Return steps of fBm whose innovations may be far from normal, or that have one crash."""
    normals = rng.standard_t(3, n_steps) / 3**0.5 if kind == "t" else rng.standard_normal(n_steps)
    if kind == "GARCH":
        variance = 1.0
        for step in range(n_steps):
            normals[step] *= variance**0.5
            variance = 0.02 + 0.1 * normals[step] ** 2 + 0.88 * variance
    steps = qf.FBM(n_steps, hurst, dt=1, method=qf.Cholesky()).from_normals(
        normals, increments=True
    )
    if kind == "crash":
        steps[rng.integers(n_steps)] -= 20
    return steps


def is_refused(kind, rng):
    """Draw a record of 20 to 5000 steps, and say whether `fit`, `future` or `given` refuses it."""
    n_steps, hurst = round(20 * 250 ** rng.random()), rng.uniform(0.05, 0.95)
    increments, steps = bool(rng.integers(2)), honest_steps(kind, n_steps, hurst, rng)
    record = steps if increments else 5 + np.r_[0, steps.cumsum()]
    if kind == "rounded":
        record = (4 * record).round() / 4

    def use(record):
        qf.fit(100 + 15 * record, increments=increments).future(1)
        qf.FBM(n_steps + 1, hurst, dt=1).given(record, increments=increments)

    return count_refusals(use, [record]) > 0


@pytest.mark.parametrize("kind", ["normal", "t", "GARCH", "crash", "rounded"])
def test_honest_records_pass(kind):
    # At the promised rate of 1 in 1000, two refusals among 60 would come with 1 seed in 600.
    rng = np.random.default_rng(1)
    assert sum(is_refused(kind, rng) for _ in range(60)) <= 1


if __name__ == "__main__":
    kind, count, rng = sys.argv[1], int(sys.argv[2]), np.random.default_rng(2)
    print(sum(is_refused(kind, rng) for _ in range(count)), f"of {count} {kind} records refused")
