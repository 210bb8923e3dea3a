"""The warning that a path was taken for increments, or increments for a path."""

import warnings

import numpy as np
import pytest

import qfbm_fast as qf

both_estimators = pytest.mark.parametrize("estimator", [qf.estimate_hurst, qf.fit])


def count_warnings(estimator, runs, increments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for data in runs:
            estimator(data, increments=increments, **options)
    return sum("The data look like" in str(each.message) for each in caught)


@both_estimators
@pytest.mark.parametrize("hurst", [0.6, 0.85])
def test_noise_read_as_a_path_is_warned_of_and_read_rightly_is_not(estimator, hurst):
    runs = qf.fgn(1024, hurst, n_paths=50, seed=1)
    assert count_warnings(estimator, runs, increments=False) >= 40
    assert count_warnings(estimator, runs, increments=True) <= 1


@both_estimators
def test_a_rough_path_read_as_noise_is_warned_of_and_read_rightly_is_not(estimator):
    runs = 5 + qf.fbm(1024, 0.1, n_paths=50, seed=1)
    assert count_warnings(estimator, runs, increments=True) >= 40
    assert count_warnings(estimator, runs, increments=False) <= 1


@both_estimators
def test_the_warning_names_the_way_out_and_the_callers_line(estimator):
    with pytest.warns(UserWarning, match="a path, not its increments.*increments=False") as caught:
        estimator(qf.fbm(1024, 0.7, seed=1), increments=True)
    assert [each.filename for each in caught] == [__file__]
    with pytest.warns(UserWarning, match="increments, not a path.*increments=True"):
        estimator(qf.fgn(1024, 0.3, seed=1), increments=False)


@both_estimators
def test_a_batch_gets_one_warning_and_only_if_it_is_misread(estimator):
    noise = qf.fgn(1024, 0.6, n_paths=40, seed=2)
    assert count_warnings(estimator, [noise], increments=False, axis=1) == 1
    # These short paths are all but white noise, so that each leans a little the wrong way.
    paths = 1 + qf.fbm(64, 0.04, n_paths=200, seed=2)
    assert count_warnings(estimator, [paths], increments=False, axis=1) == 0


@both_estimators
def test_a_strong_drift_does_not_make_a_rough_path_look_like_noise(estimator):
    runs = 5 + qf.fbm(300, 0.1, dt=1, n_paths=20, seed=1) + 0.05 * np.arange(301)
    assert count_warnings(estimator, runs, increments=False) == 0


def test_fit_weighs_the_readings_across_gaps_and_in_a_pool():
    noise = qf.fgn(1500, 0.85, n_paths=3, seed=1)
    noise[:, :200] = noise[:, 700:750] = np.nan
    assert count_warnings(qf.fit, noise[:1], increments=False) == 1
    assert count_warnings(qf.fit, [noise], increments=False, axis=1, pool=0) == 1
    assert count_warnings(qf.fit, [noise], increments=True, axis=1, pool=0) == 0


@both_estimators
def test_an_estimate_at_the_end_of_the_range_is_warned_of(estimator):
    twice_summed = np.cumsum(qf.fbm(200, 0.7, seed=1))
    with pytest.warns(UserWarning, match="stopped at 0.999.*smoother than fBm"):
        assert estimator(twice_summed, increments=False).hurst == pytest.approx(0.999)
    twice_differenced = np.diff(qf.fgn(200, 0.2, seed=1))
    with pytest.warns(UserWarning, match="stopped at 0.001.*differenced twice"):
        assert estimator(twice_differenced, increments=True).hurst == pytest.approx(0.001)
