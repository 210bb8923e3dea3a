"""Labelled series whose times skip or fall are refused."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import qfbm_fast as qf

VALUES = qf.fgn(60, 0.6, dt=1, seed=1)
YEARS, DAYS = np.arange(1900, 1960), pd.date_range("2000-03-01", periods=60, freq="D")
INDEXES = {
    "years": pd.Index(YEARS),
    "months": pd.date_range("2000-01-01", periods=60, freq="MS"),
    "days over a change of clocks": DAYS.tz_localize("Europe/Berlin"),
    "quarters": pd.period_range("2000", periods=60, freq="Q"),
    "years and months": pd.MultiIndex.from_product([range(2000, 2005), range(1, 13)]),
    "years, months and days": pd.MultiIndex.from_arrays([DAYS.year, DAYS.month, DAYS.day]),
    "a station and days": pd.MultiIndex.from_product([["Aswan"], DAYS]),
    "days of two years": pd.MultiIndex.from_arrays(
        [np.repeat([2001, 2002], 30), np.r_[336:366, 1:31]]
    ),
    "date objects": pd.Index(DAYS.date),
    "ISO text": DAYS.strftime("%Y-%m-%d"),
    "text, day first": DAYS.strftime("%d.%m.%Y"),
    "text, month first": DAYS.strftime("%m/%d/%Y"),
    "text with names": DAYS.strftime("%b %d, %Y"),
    "packed text": DAYS.strftime("%Y%m%d"),
    "packed months": pd.Index(100 * np.repeat(np.arange(2000, 2005), 12) + np.arange(60) % 12 + 1),
    "a model's calendar": xr.date_range("0850-01-01", periods=60, calendar="noleap"),
    "numbers as text": pd.Index(np.arange(60).astype(str)),
}
CALLS = {
    "fit": lambda data: qf.fit(data, increments=True).hurst,
    "estimate_hurst": lambda data: qf.estimate_hurst(data, increments=True).hurst,
    "given": lambda data: qf.FBM(61, 0.7, dt=1).given(data, increments=True).mean()[-1],
    "to_normals": lambda data: cholesky(len(data)).to_normals(data, increments=True)[-1],
}


def cholesky(n_steps):
    return qf.FBM(n_steps, 0.7, dt=1, method=qf.Cholesky())


def test_the_labels_of_a_fields_coefficients_must_not_skip():
    process = qf.QFBM(qf.Spectrum.power_law(3, 2), 3, 0.7, dt=1, method=qf.Cholesky())
    values = process.coefficients(seed=1)
    assert (process.to_normals(pd.DataFrame(values)) == process.to_normals(values)).all()
    with pytest.raises(ValueError, match="skip"):
        process.to_normals(pd.DataFrame(values, index=[0, 1, 2, 4]))


@pytest.mark.parametrize("index", INDEXES)
@pytest.mark.parametrize("name", CALLS)
def test_labels_that_skip_or_fall_are_refused(name, index):
    call, series = CALLS[name], pd.Series(VALUES, INDEXES[index])
    assert call(series) == call(VALUES)
    with pytest.raises(ValueError, match=r"skip.*reindex.*to_numpy"):
        call(series.iloc[np.r_[:20, 21:60]])
    with pytest.raises(ValueError, match=r"sort_index.*to_numpy"):
        call(series.iloc[np.r_[:21, 20:59]])
    if name == "estimate_hurst":  # which is the same backward in time
        assert call(series.iloc[::-1]) == pytest.approx(call(VALUES))
    else:
        with pytest.raises(ValueError, match="sort_index"):
            call(series.iloc[::-1])


@pytest.mark.parametrize("parts", [range(1, 13), ["Q1", "Q2", "Q3", "Q4"]])
def test_a_whole_year_that_is_missing_is_a_skip(parts):
    series = pd.Series(VALUES, pd.MultiIndex.from_product([range(2000, 2015), parts])[:60])
    assert CALLS["estimate_hurst"](series) == CALLS["estimate_hurst"](VALUES)
    with pytest.raises(ValueError, match="skip"):
        CALLS["estimate_hurst"](series.drop(2002))


@pytest.mark.parametrize("name", CALLS)
def test_weekends_holidays_and_names_are_no_skips(name):
    call, days = CALLS[name], pd.bdate_range("2024-03-01", periods=120)
    open_days = days.delete([20, 21, 40])[:60]
    for index in (
        days[:60],
        open_days,
        open_days.tz_localize("Asia/Tokyo"),
        open_days.to_period("D"),
        open_days.strftime("%d/%m/%Y"),
        pd.interval_range(0, 60),
        [f"sample {number}" for number in range(60)],
    ):
        assert call(pd.Series(VALUES, index)) == call(VALUES)
    assert call(xr.DataArray(VALUES, {"time": open_days})) == call(VALUES)
    for lost in np.r_[20:40], np.r_[0:120:3]:
        with pytest.raises(ValueError, match="skip"):
            call(xr.DataArray(VALUES, {"time": days.delete(lost)[:60]}))


def test_only_the_time_axis_counts_and_times_settle_it():
    table = pd.DataFrame(np.c_[VALUES, -VALUES, 2 * VALUES], YEARS, [1, 2, 50])
    assert qf.fit(table, increments=True, axis=0).hurst.shape == (3,)
    path = pd.Series(VALUES.cumsum(), YEARS).drop(1930)
    with_gap = qf.fit(path.reindex(YEARS), increments=False)
    assert qf.fit(path, increments=False, times=path.index).hurst == pytest.approx(with_gap.hurst)


def test_the_advice_puts_dates_that_are_text_in_order():
    backward = pd.Series(VALUES, DAYS.strftime("%d %b %Y")).iloc[::-1]
    with pytest.raises(ValueError, match="to_datetime"):
        qf.fit(backward.sort_index(), increments=True)
    mended = backward.set_axis(pd.to_datetime(backward.index)).sort_index()
    assert qf.fit(mended, increments=True).hurst == qf.fit(VALUES, increments=True).hurst


def test_at_uneven_times_dates_may_skip_but_not_fall():
    path = pd.Series(VALUES.cumsum(), DAYS).drop(DAYS[30])
    sampler = qf.FBM.at(np.r_[:30, 31:70], 0.6)
    assert sampler.given(path, increments=False).times[0] == 60
    with pytest.raises(ValueError, match="sort_index"):
        sampler.given(path.iloc[::-1], increments=False)
