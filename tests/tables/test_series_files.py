"""Records as people save them: every value lands on its own step, or the file is refused."""

import os
from pathlib import Path

import numpy as np
import pandas
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qfbm_fast.tables.series import read_series

N = 60
VALUES = np.round(50 + 10 * np.sin(np.arange(N) ** 2), 2)
SKIPPED = [7, 30, 31]
EXPECTED = np.where(np.isin(np.arange(N), SKIPPED), np.nan, VALUES)


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "a").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_series(tmp_path / "a", **options)

    return read


def table(times, header="date,level", separator=","):
    """Return a file with a row for each of N times, but for those that are skipped."""
    rows = [f"{time}{separator}{value}" for time, value in zip(times, VALUES, strict=True)]
    return "\n".join([header, *np.delete(rows, SKIPPED)]) + "\n"


def dates(step, form="%Y-%m-%d", start="2023-12-20"):
    return pandas.date_range(start, periods=N, freq=step).strftime(form)


DAYS = table(dates("D"))
SPELLINGS = [
    "%Y/%m/%d",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%d.%m.%Y",
    "%d.%m.%y",
    "%m/%d/%y",
    "%Y%m%d",
    "%d %b %Y",
    "%d-%b-%y",
    '"%B %d, %Y"',
    '"%a, %d %b %Y"',
    "%d%b%Y",
    "%Y-%m-%d 09:30",
    "%Y-%m-%dT00:00:00Z",
]


@pytest.mark.parametrize("form", SPELLINGS)
@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_a_skipped_day_is_a_gap_in_every_spelling(read, form, separator):
    series = read(table(dates("D", form), f"when{separator}level", separator))
    np.testing.assert_array_equal(series.values, EXPECTED)
    assert series.timeline.label(N) == "2024-02-18"


SUMMER_TIME = pandas.date_range("2024-03-30", periods=N, freq="h", tz="Europe/Berlin")
STEPS = {
    "years": (table(range(622, 622 + N), "year,level"), "1", "682"),
    "years without a header": (table(range(1900, 1900 + N), "", " "), "1", "1960"),
    "years behind a name": (table([f"Roda,{y}" for y in range(N)], "site,an,x"), "1", "60"),
    "days in Japanese": (table(dates("D", "%Y年%m月%d日"), "日付,値"), "1 day", "2024-02-18"),
    "decades": (table(range(1000, 1600, 10), "Aasta,tase"), "10", "1600"),
    "tenths": (table(np.arange(N) * 0.1, "t,x"), "0.1", "6.0"),
    "new year's days": (table(dates("YS", "%d/%m/%Y", "1950")), "1 year", "2010-01-01"),
    "quarters": (table(pandas.period_range("2000", periods=N, freq="Q")), "3 months", "2015-01"),
    "months": (table(dates("MS", "%Y-%m")), "1 month", "2029-01"),
    "months in words": (table(dates("MS", "%b-%y")), "1 month", "2029-01"),
    "months as numbers": (table(dates("MS", "%Y%m")), "1 month", "2029-01"),
    "months as decimals": (table(dates("MS", "%Y.%m").astype(float)), "1 month", "2029-01"),
    "months, day first": (table(dates("MS", "%d/%m/%Y")), "1 month", "2029-01-01"),
    "months, month first": (table(dates("MS", "%m/%d/%Y")), "1 month", "2029-01-01"),
    "ends of months": (table(dates("ME")), "1 month", "2028-12-31"),
    "last business days": (table(dates("BME")), "1 month", "2028-12"),
    "year and month": (table(dates("MS", "%Y,%m"), "Year,Month,level"), "1 month", "2029-01"),
    "three columns": (table(dates("D", "%d,%m,%Y"), "day,month,year,x"), "1 day", "2024-02-18"),
    "weeks": (table(dates("W-MON", "%G-W%V")), "1 week", "2025-02-17"),
    "thirty days": (table(dates("30D")), "30 days", "2028-11-23"),
    "business days": (table(dates("B")), "1 business day", "2024-03-13"),
    "a spreadsheet's days": (table(range(45280, 45280 + N)), "1 day", "2024-02-18"),
    "date and clock": (
        table(dates("6h", "%Y-%m-%d %H:%M"), "date time level", " "),
        "6 hours",
        "2024-01-04T00:00:00",
    ),
    "summer time": (table(SUMMER_TIME), "1 hour", "2024-04-01T11:00:00"),
}


@pytest.mark.parametrize("name", STEPS)
def test_steps_of_every_kind(read, name):
    text, step, next_time = STEPS[name]
    series = read(text)
    np.testing.assert_array_equal(series.values, EXPECTED)
    assert (series.timeline.step, series.timeline.label(N)) == (step, next_time)


def test_rounded_decimal_years(read):
    series = read(table(np.round(1958 + (np.arange(N) + 0.5) / 12, 2), "time,level"))
    np.testing.assert_array_equal(series.values, EXPECTED)


HEADER, *ROWS = DAYS.splitlines(keepends=True)
FRAME = pandas.DataFrame({"date": dates("D"), "site": "Roda", "level": EXPECTED})
FORMS = {
    "title and footnote": "Gauge 12, since 2023\n\n" + DAYS + "\nSource: our own readings\n",
    "newest first": HEADER + "".join(ROWS[::-1]),
    "decimal commas": DAYS.replace(",", ";").replace(".", ","),
    "empty cells": FRAME.to_csv(),
    "no separator after the date": FRAME[["date", "level"]]
    .to_csv(index=False)
    .replace(",\n", "\n"),
    "row numbers that skip": FRAME["level"].dropna().to_csv(),
    "one column": FRAME["level"].to_csv(index=False),
    **{mark: FRAME.to_csv(na_rep=mark) for mark in ("NA", "nan", "#N/A", "-", ".", "<NA>")},
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_result(read, form):
    np.testing.assert_array_equal(read(FORMS[form]).values, EXPECTED)


def test_rows_out_of_order_are_sorted_with_a_warning(read):
    with pytest.warns(UserWarning, match="turn back at line 39"):
        series = read(HEADER + "".join(ROWS[20:] + ROWS[:20]))
    np.testing.assert_array_equal(series.values, EXPECTED)


def test_gaps_at_either_end_keep_their_place(read):
    series = read("year,level\n1900,\n1901,NA\n1902,3.5\n1903,4.5\n1904,\n")
    np.testing.assert_array_equal(series.values, [np.nan, np.nan, 3.5, 4.5, np.nan])
    assert str(series) == "column 'level', 2 values and 3 gaps, from 1900 to 1904 in steps of 1"


def test_without_times_an_empty_line_is_a_gap_but_double_spacing_is_none(read):
    with pytest.warns(UserWarning, match="empty line below line 3"):
        np.testing.assert_array_equal(read("x\n1.5\n2\n\n4\n\n").values, [1.5, 2, np.nan, 4])
    assert read("x\n\n1.5\n\n2\n\n4\n").values.tolist() == [1.5, 2, 4]


def test_a_code_for_gaps_must_be_named(read):
    text = FRAME.to_csv(na_rep="-99.99", index=False)
    with pytest.raises(ValueError, match=r"line 9 has '-99.99'.* pass `missing=-99.99"):
        read(text)
    np.testing.assert_array_equal(read(text, missing="-99.99").values, EXPECTED)
    assert read(text, missing="NA").values[7] == -99.99


def test_one_of_several_columns_must_be_chosen(read):
    text = "year,low,high\n1900,1,5\n1901,3,4\n1903,2,8\n"
    with pytest.raises(ValueError, match=r"Choose with `column`: one of \['low', 'high'\]"):
        read(text)
    for column in "HIGH", 1:
        np.testing.assert_array_equal(read(text, column=column).values, [5, 4, np.nan, 8])


def test_numpys_dates_are_times(tmp_path):
    days = np.delete(np.datetime64("2024-01-01") + np.arange(N), SKIPPED)
    np.savez(tmp_path / "a.npz", day=days, level=np.delete(VALUES, SKIPPED))
    np.testing.assert_array_equal(read_series(tmp_path / "a.npz").values, EXPECTED)


def test_a_batch_of_paths_is_not_read_across(tmp_path):
    np.save(tmp_path / "a.npy", np.sin(np.arange(3000.0) ** 2).reshape(100, 30))
    with pytest.raises(ValueError, match="Save one series alone"):
        read_series(tmp_path / "a.npy", column=3)


def test_a_record_that_is_mostly_skipped_is_warned_of(read):
    with pytest.warns(UserWarning, match="under half of its steps of 1"):
        assert read("year,x\n1900,1\n1901,3\n1910,2\n").values.size == 11


REFUSED = {
    "may be 2024-01-02 or 2024-02-01": "date,x\n01/01/2024,1\n01/02/2024,2\n01/03/2024,3\n",
    "line 3 has the time '2023-12-20', as has line 2": DAYS.replace("2023-12-21", "2023-12-20"),
    "line 3 has the time '2023-13-21', which is no date": DAYS.replace("12-21", "13-21"),
    "line 3 has the time ''": DAYS.replace("2023-12-21", ""),
    "'2032-12-21', .* nearly all of the record would be gaps": DAYS.replace("23-12-21", "32-12-21"),
    "no whole number of steps": "t,x\n0,1\n0.5,2\n1.27,3\n2,4\n",
    "seems to hold times, but 'FY1900'": table([f"FY{1900 + n}" for n in range(N)], "fiscal,x"),
    "name them year, month and day": table(dates("MS", "%Y %m"), "", " "),
    "four digits": table(dates("YS", "%d-%b-%y", "1950")),
    "line 2 has 'high' in column 'level'": "year,level\n1900,high\n1901,low\n1902,low\n",
    "line 3 has '2.5 m'": "year,level\n1900,1.5\n1901,2.5 m\n1902,3.5\n",
    "line 2 has 'inf'": "level\ninf\n1\n2\n",
    "only gaps": "year,level\n1900,\n1901,NA\n",
    "'1.157', whose mark could": "year;level\n622;1.157\n623;935\n624;1.088\n",
    "'year' holds times, and there are no values": "year\n622\n623\n",
    "sums up": DAYS + "Total,2950.2\n",
    "decimal commas": "level\n1,5\n7,25\n2,5\n",
}


@pytest.mark.parametrize("message", REFUSED)
def test_refusals_name_their_cause(read, message):
    with pytest.raises(ValueError, match=f"Cannot read .* as a series: .*{message}"):
        read(REFUSED[message])


def test_the_nile():
    if "QFBM_SERIES" not in os.environ:
        pytest.skip("QFBM_SERIES does not name a folder of real series")
    path = Path(os.environ["QFBM_SERIES"], "nile_minima.csv")
    np.testing.assert_array_equal(read_series(path).values, pandas.read_csv(path)["level"])


@pytest.mark.filterwarnings("ignore::UserWarning")
@settings(max_examples=300)
@given(st.sampled_from([text[:200] for text, _, _ in STEPS.values()]), st.data())
def test_a_damaged_file_gives_a_series_or_our_own_error(read, text, data):
    at = data.draw(st.integers(0, len(text)))
    damage = data.draw(st.text("0199-/.:, \ne²", max_size=4))
    try:
        series = read(text[:at] + damage + text[at + data.draw(st.integers(0, 3)) :])
    except ValueError as error:
        raised_in = error.__context__.__traceback__
        while raised_in.tb_next:
            raised_in = raised_in.tb_next
        assert "tables" in raised_in.tb_frame.f_code.co_filename
    else:
        assert np.isfinite(series.values).any()
        assert series.timeline.label(series.values.size)
