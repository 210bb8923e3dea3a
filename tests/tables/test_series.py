"""Records as people save them: every value lands on its own step, or the file is refused."""

import calendar
import os
from pathlib import Path

import numpy as np
import pandas
import pytest
from numpy.testing import assert_array_equal

from qfbm_fast.tables.series import read_series

N = 60
VALUES = np.round(50 + 10 * np.sin(np.arange(N) ** 2), 2)
SKIPPED = [7, 30, 31]
EXPECTED = np.where(np.isin(np.arange(N), SKIPPED), np.nan, VALUES)


@pytest.fixture
def read(saved):
    return lambda content, **options: read_series(saved(content), **options)


def table(times, header="date,level", separator=","):
    """Return a file with a row for each of N times, but for those that are skipped."""
    rows = [f"{time}{separator}{value}" for time, value in zip(times, VALUES, strict=True)]
    return "\n".join([header, *np.delete(rows, SKIPPED)]) + "\n"


def dates(step, form="%Y-%m-%d", start="2023-12-20"):
    return pandas.date_range(start, periods=N, freq=step).strftime(form)


SPELLINGS = ["%Y/%m/%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%m/%d/%y", "%Y%m%d", "%d %b %Y"]
SPELLINGS += ["%d-%b-%y", '"%A, %B %d, %Y"', "%Y年%m月%d日", "%Y-%m-%dT09:30:00Z"]


@pytest.mark.parametrize("form", SPELLINGS)
@pytest.mark.parametrize("separator", [",", "\t"])
def test_a_skipped_day_is_a_gap_in_every_spelling(read, form, separator):
    series = read(table(dates("D", form), f"when{separator}level", separator))
    assert_array_equal(series.values, EXPECTED)
    assert series.timeline.label(N) == "2024-02-18"


SUMMER_TIME = pandas.date_range("2024-03-30", periods=N, freq="h", tz="Europe/Berlin")
DECIMAL_YEARS = np.round(2000 + (np.arange(N) + 0.5) / 12, 2)
STEPS = {
    "years": (table(range(622, 622 + N), "year,level"), "1", "682"),
    "years without a header": (table(range(1900, 1900 + N), "", " "), "1", "1960"),
    "decades behind a name": (table([f"A,{10 * y}" for y in range(N)], "site,an,z"), "10", "600"),
    "tenths": (table(np.arange(N) * 0.1, "t,x"), "0.1", "6.0"),
    "rounded decimal years": (table(DECIMAL_YEARS, "time,x"), "0.0833898", "2005.04338983"),
    "new year's days": (table(dates("YS", "%d/%m/%Y", "1950")), "1 year", "2010-01-01"),
    "quarters": (table(pandas.period_range("2000", periods=N, freq="Q")), "3 months", "2015-01"),
    "months in words": (table(dates("MS", "%b-%y")), "1 month", "2029-01"),
    "months as numbers": (table(dates("MS", "%Y%m")), "1 month", "2029-01"),
    "months as decimals": (table(dates("MS", "%Y.%m").astype(float)), "1 month", "2029-01"),
    "months, day first": (table(dates("MS", "%d/%m/%Y")), "1 month", "2029-01-01"),
    "months, month first": (table(dates("MS", "%m/%d/%Y")), "1 month", "2029-01-01"),
    "ends of months": (table(dates("ME")), "1 month", "2028-12-31"),
    "last business days": (table(dates("BME")), "1 month", "2028-12"),
    "three columns": (table(dates("D", "%d,%m,%Y"), "day,month,year,x"), "1 day", "2024-02-18"),
    "weeks": (table(dates("W-MON", "%G-W%V")), "1 week", "2025-02-17"),
    "business days": (table(dates("B")), "1 business day", "2024-03-13"),
    "a spreadsheet's days": (table(range(45280, 45280 + N)), "1 day", "2024-02-18"),
    "date and clock": (table(dates("6h", "%F %R"), "a b x", " "), "6 hours", "2024-01-04T00:00:00"),
    "twelve hours": (table(dates("6h", "%D %I:%M %p")), "6 hours", "2024-01-04T00:00:00"),
    "packed minutes": (table(dates("10min", "%Y%m%d%H%M")), "10 minutes", "2023-12-20T10:00:00"),
    "summer time": (table(SUMMER_TIME), "1 hour", "2024-04-01T11:00:00"),
}


@pytest.mark.parametrize("name", STEPS)
def test_steps_of_every_kind(read, name):
    text, step, next_time = STEPS[name]
    series = read(text)
    assert_array_equal(series.values, EXPECTED)
    assert (series.timeline.step, series.timeline.label(N)) == (step, next_time)


DAYS = table(dates("D"))
HEADER, *ROWS = DAYS.splitlines(keepends=True)
FRAME = pandas.DataFrame({"site": "Roda", "date": dates("D"), "level": EXPECTED})
LATE = FRAME.assign(mean=FRAME["level"].rolling(25, min_periods=23).mean())
FORMS = {
    "title and footnote": "Gauge 12, since 2023\n\n" + DAYS + "\nSource: our own readings\n",
    "newest first": HEADER + "".join(ROWS[::-1]),
    "decimal commas": DAYS.replace(",", ";").replace(".", ","),
    "one column": FRAME["level"].to_csv(index=False),
    "one column of decimal commas": FRAME["level"].to_csv(index=False).replace(".", ","),
    "row numbers that skip": FRAME["level"].dropna().to_csv(),
    "a column that begins late": LATE.to_csv(index=False),
    "the same, in short rows": LATE.to_csv(index=False).replace(",\n", "\n"),
    "the same, without times": LATE.drop(columns="date").to_csv(index=False, na_rep="NA"),
    "three rows of header": "Price,level\nTicker,7203\nDate,\n" + "".join(ROWS),
    **{mark: FRAME.to_csv(na_rep=mark) for mark in ("", "nan", "#N/A", "-", ".", "<NA>")},
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_result(read, form):
    assert_array_equal(read(FORMS[form], column="level").values, EXPECTED)


def test_dates_in_workbooks_and_arrays(tmp_path):
    frame = FRAME.astype({"date": "datetime64[s]"}).dropna()
    frame.to_excel(tmp_path / "a.xlsx")
    np.savez(tmp_path / "a.npz", day=frame["date"].to_numpy(), level=frame["level"].to_numpy())
    for name in "a.xlsx", "a.npz":
        assert_array_equal(read_series(tmp_path / name).values, EXPECTED)


@pytest.mark.parametrize("names", [calendar.month_abbr[1:], range(1, 13), ["Q1", "Q2", "Q3", "Q4"]])
def test_a_row_for_each_year_is_one_series(read, names):
    wide = pandas.DataFrame(np.append(EXPECTED[:-2], [np.nan] * 2).reshape(-1, len(names)))
    wide = wide.set_axis(list(names), axis=1).assign(Annual=1.5).rename(lambda row: 2000 + row)
    series = read(wide.to_csv(index_label="Year"))
    assert_array_equal(series.values, EXPECTED[:-2])
    assert series.timeline.label(len(names)) == "2001-01"


def test_a_month_is_not_taken_for_the_time(read):
    times = [
        f"{month};{year}"
        for month, year in zip(dates("MS", "%Y;%m", "2000"), DECIMAL_YEARS, strict=True)
    ]
    assert_array_equal(read(table(times, "", ";"), column=2).values, EXPECTED)


def packed(step, form):
    return table(dates(step, form), "stamp,level"), "jump like packed dates", {"date_format": form}


WAYS_OUT = {
    "hours and minutes": packed("10min", "%H%M"),
    "minutes as decimals": packed("10min", "%Y%m%d.%H%M"),
    "short years": packed("D", "%y%m%d"),
    "days of the year": packed("D", "%Y%j"),
    "weeks": packed("W-MON", "%G%V"),
    "labels": (table(dates("YS", "FY%Y"), "fiscal,x"), "'FY2024'", {"date_format": "FY%Y"}),
    "year and month": (table(dates("MS", "%Y %m"), "", " "), "`time=0,1`", {"time": "0,1"}),
    "disorder": (HEADER + "".join(ROWS[20:] + ROWS[:20]), "turn back.*`time=0`", {"time": "0"}),
    "a code": (FRAME.to_csv(na_rep="-32768"), "line 9 .*`missing=-32768`", {"missing": ["-32768"]}),
    "a word": (FRAME.to_csv(na_rep="M"), "line 9 has 'M'", {"missing": ["M"]}),
    "empty lines": (
        FRAME["level"].to_csv(index=False).replace('""', ""),
        "empty line below line 8",
        {"missing": [""]},
    ),
    "two columns": (LATE.to_csv(), r"\['site', 'level', 'mean'\]", {"column": 1}),
}


@pytest.mark.parametrize("name", WAYS_OUT)
def test_a_doubt_is_refused_with_a_way_out_that_works(read, name):
    text, message, way_out = WAYS_OUT[name]
    with pytest.raises(ValueError, match=message):
        read(text)
    assert_array_equal(read(text, **way_out).values, EXPECTED)


def test_dates_that_can_be_read_in_two_ways(read):
    text = "date,x\n01/01/2024,1\n01/02/2024,3\n01/03/2024,2\n"
    with pytest.raises(ValueError, match="may be 2024-02-01 or 2024-01-02"):
        read(text)
    assert read(text, date_format="%d/%m/%Y").timeline.step == "1 month"
    assert read(text, date_format="%m/%d/%Y").timeline.step == "1 day"
    with pytest.raises(ValueError, match="'%d/%d' is no format"):
        read(text, date_format="%d/%d")


def test_each_of_two_codes_for_gaps_must_be_named(read):
    text = FRAME.to_csv(na_rep="-999", index=False).replace("-999", "-9999", 1)
    with pytest.raises(ValueError, match="`missing=-999`"):
        read(text, missing=["-9999"])
    assert_array_equal(read(text, missing=["-9999", "-999"]).values, EXPECTED)
    assert read(text, check=False).values[7] == -9999


def test_true_times_that_look_wrong_can_be_confirmed(read):
    assert read("t,x\n0,1\n1,3\n100,2\n101,4\n102,1\n", time="none").values.size == 5
    assert read("t,x\n98,1\n99,3\n107,2\n", time="t").values.size == 10
    assert read("t,x\n10,1\n11,3\n20,2\n", time="t", date_format="number").values.size == 11


def test_gaps_at_either_end_keep_their_place(read):
    series = read("year,level\n1900,\n1901,NA\n1902,3.5\n1903,4.5\n1904\n")
    assert_array_equal(series.values, [np.nan, np.nan, 3.5, 4.5, np.nan])
    assert str(series) == "column 'level', 2 values and 3 gaps, from 1900 to 1904 in steps of 1"


TRACKS = "".join(f"{x},{n // 4},{n % 4}\n" for n, x in enumerate(VALUES))
REFUSED = {
    "line 3 has the time '0' in column 'frame', as has line 2": "x,frame,particle\n" + TRACKS,
    "'0' in column 'slice', as has line 2": "x,slice,particle\n" + TRACKS,
    "line 3 has the time '2023-13-21'": DAYS.replace("12-21", "13-21"),
    "line 3 has the time ''": DAYS.replace("2023-12-21", ""),
    "line 22 has the time 'date'": HEADER + "".join([*ROWS[:20], HEADER, *ROWS[20:]]),
    "'2032-12-21' .* most steps have no row. Mend the times. In Python": DAYS.replace(
        "23-12-21", "32-12-21"
    ),
    "most steps have no row.*`time=0`": "t,x\n98,1\n99,3\n107,2\n",
    "no whole number of steps": "t,x\n0,1\n0.5,2\n1.27,3\n2,4\n",
    "four digits": table(dates("YS", "%d-%b-%y", "1950")),
    "line 3 has '2.5 m'": "year,level\n1900,1.5\n1901,2.5 m\n1902,3.5\n",
    "line 2 has 'inf'": "level\ninf\n1\n2\n",
    "only gaps": "year,level\n1900,\n1901,NA\n",
    "'year' holds times, and there are no values": "year\n622\n623\n",
    "line 2 has 2 cells where others have 3": "t a b\n1 5.5\n2 4.5 3.5\n3 1.5 2.5\n",
}


@pytest.mark.parametrize("message", REFUSED)
def test_refusals_name_their_cause(read, message):
    with pytest.raises(ValueError, match=f"Cannot read .* as a series: .*{message}"):
        read(REFUSED[message])


def test_a_batch_of_paths_is_not_read_across(tmp_path):
    np.save(tmp_path / "a.npy", np.sin(np.arange(3000.0) ** 2).reshape(100, 30))
    with pytest.raises(ValueError, match="Save one series alone"):
        read_series(tmp_path / "a.npy", column=3)


def test_the_nile():
    if "QFBM_SERIES" not in os.environ:
        pytest.skip("QFBM_SERIES does not name a folder of real series")
    path = Path(os.environ["QFBM_SERIES"], "nile_minima.csv")
    assert_array_equal(read_series(path).values, pandas.read_csv(path)["level"])
