"""Labelled series whose times skip are never closed up in silence."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import qfbm_fast as qf

VALUES = qf.fgn(60, 0.6, seed=1)
YEARS = np.arange(1900, 1960)
INDEXES = [
    pd.Index(YEARS),
    pd.date_range("2000-01-01", periods=60, freq="MS"),
    pd.date_range("2000-03-01", periods=60, freq="D", tz="Europe/Berlin"),
    pd.period_range("2000", periods=60, freq="Q"),
]
CALLS = {
    "fit": lambda data: qf.fit(data, increments=True).hurst,
    "estimate_hurst": lambda data: qf.estimate_hurst(data, increments=True).hurst,
    "given": lambda data: qf.FBM(61, 0.7).given(data, increments=True).mean()[-1],
}


def assert_warns(call, data):
    with pytest.warns(UserWarning, match="do not rise in equal steps") as caught:
        call(data)
    assert caught[0].filename == __file__


@pytest.mark.parametrize("name", CALLS)
def test_labels_that_skip_or_fall_are_warned_of(name):
    call = CALLS[name]
    labelled = [pd.Series(VALUES, index) for index in INDEXES]
    labelled.append(xr.DataArray(VALUES, {"year": YEARS}))
    for data in labelled:
        rows = data.iloc if isinstance(data, pd.Series) else data
        assert call(data) == call(VALUES)
        assert_warns(call, rows[np.r_[:20, 21:60]])
        if name == "estimate_hurst":  # which is the same backward in time
            assert call(rows[::-1]) == pytest.approx(call(VALUES))
        else:
            assert_warns(call, rows[::-1])


@pytest.mark.parametrize("name", CALLS)
def test_weekends_and_holidays_are_no_skips(name):
    call, days = CALLS[name], pd.bdate_range("2024-03-01", periods=120)
    with_holidays = days.delete([20, 21, 40])[:60]
    for index in days[:60], with_holidays, with_holidays.tz_localize("Asia/Tokyo"):
        assert call(pd.Series(VALUES, index)) == call(VALUES)
    assert call(xr.DataArray(VALUES, {"time": with_holidays})) == call(VALUES)
    for lost in np.r_[20:40], np.r_[0:120:3]:
        assert_warns(call, pd.Series(VALUES, days.delete(lost)[:60]))


def test_only_the_time_axis_counts_and_times_settle_it():
    table = pd.DataFrame(np.c_[VALUES, -VALUES, 2 * VALUES], YEARS, [1, 2, 50])
    assert qf.fit(table, increments=True, axis=0).hurst.shape == (3,)
    path = pd.Series(VALUES.cumsum(), YEARS).drop(1930)
    with_gap = qf.fit(path.reindex(YEARS), increments=False)
    assert qf.fit(path, increments=False, times=path.index).hurst == pytest.approx(with_gap.hurst)
