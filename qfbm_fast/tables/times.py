"""Find the columns of a record that say when each value was taken, and put its rows on steps."""

import re

import numpy as np

from qfbm_fast._kernels.arrays import Doubles
from qfbm_fast.tables import dates, steps
from qfbm_fast.tables.cells import CLOCK, DATE, decimal_points
from qfbm_fast.tables.steps import Timeline
from qfbm_fast.tables.table import SAMPLE_ROWS, Column, Table

# The columns that a date may be spread over, from the largest unit down.
YEAR = re.compile(r"years?|yr|yyyy|jahr|ann[ée]e|a[ñn]o|anno")
_SMALLER_PARTS = "months?|mon?|mth|monat|mois|mes", "days?|dy|dd|tag|jour|d[íi]a", "hours?|hr|hh"
_PARTS = [YEAR, *map(re.compile, _SMALLER_PARTS), re.compile("minutes?")]
_DATE_NAME = re.compile(r"(\w+[ _])?(date([ _]?time)?|datum|fecha)")
_OTHER_NAMES = r"t|times?|(time ?_?)?stamp|period|step|frame|week|quarter|(water|decimal)[ _]?year"
_TIME_NAME = re.compile("|".join([_OTHER_NAMES, *(name.pattern for name in [_DATE_NAME, *_PARTS])]))

_PACKED = re.compile(r"([12]\d{3})(0[1-9]|1[0-2])([0-3]\d)?([0-2]\d)?([0-5]\d)?([0-5]\d)?")
_SPREADSHEET_EPOCH = np.datetime64("1899-12-30")
_SPREADSHEET_DAYS = 10_000, 80_000  # 1927 to 2119; smaller numbers are taken for years
_MOST_STEPS_PER_ROW = 10  # a record that is emptier than this has been misread
_COUNT_ROWS = "If each row is the next step of one series, pass `time=none`."


def names_time(column: Column) -> bool:
    is_temperature = re.match(r"T\b", column.name)
    return column.is_named(_TIME_NAME) and not is_temperature


def _mostly(pattern: re.Pattern[str], column: Column) -> bool:
    """Say whether most of a column's cells have a pattern, and are no plain numbers."""
    cells = [str(cell) for cell in column.cells[:SAMPLE_ROWS]]
    alike = [cell for cell in cells if pattern.fullmatch(cell) and not decimal_points(cell)]
    return 2 * len(alike) > len(cells)


def named_times(table: Table, wanted: str | int | None) -> list[Column]:
    """Return the columns that together give a row's time, if dates or names show them.

    `wanted` is the column of values that was asked for, which may well be called "time".
    """
    if dated := [column for column in table.columns if _mostly(DATE, column)]:
        return dated[:1] + [column for column in table.columns if _mostly(CLOCK, column)][:1]
    parts: list[Column] = []
    for name in _PARTS:
        if not table.named(name):
            break
        parts.append(table.named(name)[0])
    named = [c for c in table.columns if names_time(c) and wanted not in c.headings]
    return parts if len(parts) > 1 else sorted(named, key=lambda c: -len(set(c.cells)))[:1]


def _goes_on_like_times(column: Column) -> bool:
    """Say whether a column mostly changes by one step, or has labels such as FY1990 or 09:30."""
    if not column.holds_numbers:
        are_distinct = len(set(column.cells)) == len(column.cells)
        return are_distinct and _mostly(re.compile(r".*\d.*"), column)
    changes = np.diff(column.numbers)
    changes = changes[np.isfinite(changes) & (changes != 0)]
    usual = np.median(changes) if changes.size > 1 else 0
    return bool(usual and np.mean(abs(changes - usual) <= 0.15 * abs(usual)) > 0.7)


def unnamed_times(table: Table, wanted: str | int | None) -> list[Column]:
    """Return the column that is most like times, if there is one besides the values."""
    found = [c for c in table.columns if wanted not in c.headings and _goes_on_like_times(c)]
    found = [c for c in found if any(other.holds_numbers for other in table.columns if other != c)]
    return sorted(found, key=lambda c: (c.holds_row_numbers, -len(set(c.cells))))[:1]


def _joined(year: str, month: str, day: str = "", *clock: str) -> str:
    """Return one date, given its parts.

    >>> _joined("2024", "1"), _joined("622", "Jan", "31", "6")
    ('2024-1', '0622-Jan-31 6:00')
    """
    date = f"{year.zfill(4)}-{month}-{day}".removesuffix("-")
    if not any(clock):
        return date
    hour, *smaller = filter(None, clock)
    return f"{date} {hour}:" + ":".join(part.zfill(2) for part in smaller or ["0"])


def _as_dates(columns: list[Column], date_format: str | None) -> list[str] | None:
    """Return the times as the texts of dates, or None if they are plain numbers."""
    rows = [[str(cell).removesuffix(".0") for cell in column.cells] for column in columns]
    if date_format is not None or _mostly(DATE, columns[0]):
        return [" ".join(cells) for cells in zip(*rows, strict=True)]
    if len(columns) > 1:
        return [_joined(*cells) for cells in zip(*rows, strict=True)]
    numbers = columns[0].numbers
    is_whole, (low, high) = np.all(numbers % 1 == 0), _SPREADSHEET_DAYS
    are_serial_days = is_whole and low <= numbers.min() < numbers.max() <= high
    if are_serial_days and columns[0].is_named(_DATE_NAME):
        return list((_SPREADSHEET_EPOCH + numbers.astype(int).astype("timedelta64[D]")).astype(str))
    texts = []
    for number in (numbers if is_whole else np.round(100 * numbers, 6)).tolist():  # as in 2024.01
        if not (packed := _PACKED.fullmatch(f"{number:.15g}")):
            return None
        texts.append(_joined(*packed.groups("")))
    return texts


def _jumps_like_packed_dates(times: Doubles) -> bool:
    """Say whether numbers leap over the end of every hundred or the like, as from 1259 to 1300."""
    for _ in range(6):  # 12.59 counts as 1259
        times = times if np.allclose(times, np.rint(times), rtol=0, atol=1e-3) else 10 * times
    times = np.unique(np.rint(times))
    is_leap = np.diff(times) > 1.5 * np.diff(times).min(initial=np.inf)
    for base in 10.0 ** np.arange(1, 7):
        carries = np.diff(times // base) != 0
        if carries.any() and is_leap[carries].all() and 0 < (times % base).max() <= 0.6 * base:
            return True
    return False


def _refusal(columns: list[Column], row: int, problem: str) -> ValueError:
    time = " ".join(column.cell(row) for column in columns)
    return ValueError(f"{columns[0].place(row)} has the time {time!r} in {columns[0]}, {problem}")


def _refuse_unreadable(columns: list[Column], is_unreadable: np.ndarray) -> None:
    if is_unreadable.any():
        problem = (
            "which is no number or date in the form of the other rows. Mend it, or give the form "
            f"as in `date_format=%d.%m.%Y`, or choose other columns with `time`. {_COUNT_ROWS}"
        )
        raise _refusal(columns, int(is_unreadable.argmax()), problem)


def _of_dates(columns: list[Column], texts: list[str], date_format: str | None) -> Timeline:
    """Read dates in the one format that fits all of them."""
    readings = list(dates.readings(texts, date_format))
    misfits = [np.isnat(reading.moments) for reading in readings]
    _refuse_unreadable(columns, min(misfits, key=np.sum, default=np.ones(1)))
    found = []
    for form, moments, zones in readings:
        if not np.isnat(moments).any():
            has_no_day = re.search("%[mbB]", form) and "%d" not in form
            timeline = steps.of_months(moments) if has_no_day else steps.of_dates(moments, zones)
            found.append((moments, timeline))
    # The first days of months, read the wrong way round, would be twelve days of each year.
    likely = [each for each in found if each[1].positions.max() < _MOST_STEPS_PER_ROW * len(texts)]
    (moments, timeline), *others = likely or found[:1]
    for other, _ in others:
        if (moments != other).any():
            row = int(np.argmax(moments != other))
            problem = (
                f"which may be {str(moments[row])[:10]} or {str(other[row])[:10]}. Give its form, "
                "as in `date_format=%d/%m/%Y` or `date_format=%m/%d/%Y`."
            )
            raise _refusal(columns, row, problem)
    return timeline


def read_timeline(columns: list[Column], date_format: str | None, are_chosen: bool) -> Timeline:
    """Return the equal steps that the times in some columns lie on.

    A mistyped time leaves many gaps or breaks the order. Both pass only if the columns were chosen.
    """
    texts = None if date_format == "number" else _as_dates(columns, date_format)
    if texts is not None:
        timeline = _of_dates(columns, texts, date_format)
    else:
        _refuse_unreadable(columns, ~np.isfinite(columns[0].numbers))
        if date_format is None and _jumps_like_packed_dates(columns[0].numbers):
            problem = (
                "and the times jump like packed dates. Give their form, as in `date_format=%y%m%d` "
                "or `date_format=%H%M`. If they are plain numbers, pass `date_format=number`."
            )
            raise _refusal(columns, 0, problem)
        timeline = steps.of_numbers(columns[0].numbers)

    positions = timeline.positions
    order = np.argsort(positions, kind="stable")
    leaps, directions = np.diff(positions[order]), np.sign(np.diff(positions))
    uneven = f"Mend the times. In Python, qf.fit takes uneven ones. {_COUNT_ROWS}"
    chosen = ",".join(str(column.position) for column in columns)
    confirm = f"Mend the times, or if they are right, pass `time={chosen}`."
    if positions.min() < 0:
        row, problem = order[0], f"which is no whole number of steps from the others. {uneven}"
    elif (leaps == 0).any():
        earlier, row = order[leaps.argmin() :][:2]
        problem = (
            f"as has {columns[0].place(earlier)}. Keep one series in the file. If the time is in "
            f"several columns, name them from the year down, as in `time=0,1`. {_COUNT_ROWS}"
        )
    elif positions.max() > (_MOST_STEPS_PER_ROW if are_chosen else 2) * positions.size:
        row = order[leaps.argmax() + 1]
        way_out = uneven if positions.max() > _MOST_STEPS_PER_ROW * positions.size else confirm
        problem = f"after {leaps.max()} steps of {timeline.step}: most steps have no row. {way_out}"
    elif not are_chosen and (directions != directions[:1]).any():
        row = np.argmax(directions != directions[0]) + 1
        problem = f"where the times turn back. Write years with four digits. {confirm}"
    else:
        return timeline
    raise _refusal(columns, row, problem)
