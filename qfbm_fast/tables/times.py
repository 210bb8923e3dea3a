"""Find the columns of a record that say when each value was taken, and read them."""

import datetime
import re
from collections.abc import Sequence
from typing import get_args

import numpy as np

from qfbm_fast._kernels.arrays import Doubles
from qfbm_fast.tables import timelines
from qfbm_fast.tables.dates import Date, Order, is_clock, parse_date
from qfbm_fast.tables.table import Table, names_row_numbers, plain_name
from qfbm_fast.tables.timelines import Timeline, UnevenTimeError

# The columns that a date may be spread over, from the largest unit down.
_PARTS = {
    "year": re.compile(r"years?|yr|yyyy|jahr|ann[ée]e|a[ñn]o|anno"),
    "month": re.compile(r"months?|mon?|mth|monat|mois|mes"),
    "day": re.compile(r"days?|dy|dd|tag|jour|d[íi]a"),
    "hour": re.compile(r"hours?|hr|hh"),
    "minute": re.compile(r"minutes?"),
}
_DATE_NAME = re.compile(r"(\w+[ _])?date([ _]?time)?|datum|fecha")
_TIME_NAME = re.compile(r"t|times?([ _]?stamp)?|period|step|week|quarter|(water|decimal)[ _]?year")

_SPREADSHEET_EPOCH = datetime.date(1899, 12, 30)
_SPREADSHEET_DAYS = 10_000, 80_000  # 1927 to 2119; smaller numbers are taken for years
_SAMPLE = 50  # rows that show what a column holds
_MOST_STEPS_PER_ROW = 10  # a timeline that is emptier than this has been misread


def names_time(name: str) -> bool:
    if name.startswith("T") and plain_name(name) == "t":  # more often a temperature
        return False
    patterns = [_DATE_NAME, _TIME_NAME, *_PARTS.values()]
    return any(pattern.fullmatch(plain_name(name[:100])) for pattern in patterns)


def _cells(table: Table, column: int, most: int | None = None) -> list[str]:
    return [table.cell(row, column) for row in range(table.n_rows)[:most]]


def _holds_dates(table: Table, column: int) -> bool:
    cells = _cells(table, column, _SAMPLE)
    return sum(parse_date(cell) is not None for cell in cells) > len(cells) / 2


def _has_usual_step(values: Doubles) -> bool:
    """Say whether most values are one and the same step apart, as they stand or once sorted."""
    for ordered in values, np.sort(values):
        steps = np.diff(ordered)
        steps = steps[np.isfinite(steps)]
        if steps.size >= 2:
            usual = np.median(steps)
            if usual != 0 and np.mean(abs(steps - usual) <= 0.02 * abs(usual)) > 0.6:
                return True
    return False


def _date_parts(table: Table) -> list[int]:
    """Return the columns of the year, the month and so on, as far as the table has them."""
    found = []
    for pattern in _PARTS.values():
        named = [c for c, name in enumerate(table.names) if pattern.fullmatch(plain_name(name))]
        if not named:
            break
        found.append(named[0])
    return found


def _refuse_unreadable_times(table: Table, column: int) -> None:
    """Refuse labels such as FY1990 or 09:30, among which a skipped row would go unnoticed."""
    cells = _cells(table, column, _SAMPLE)
    all_have_digits = all(re.search(r"\d", cell) for cell in cells)
    if all_have_digits and len(set(cells)) == len(cells) > 1:
        raise ValueError(
            f"{table.label(column)} seems to hold times, but {cells[0]!r} is neither a number nor "
            "a date like 2024-01-31. Write them so, or remove the column to count the rows."
        )


def _unnamed_times(table: Table, wanted: str | int | None) -> list[int]:
    """Return the column of equally spaced numbers, if there is one besides the values."""
    numeric = []
    for column in range(len(table.names)):
        if np.isfinite(table.numbers(column)).any():
            numeric.append(column)
        elif len(table.names) > 1:
            _refuse_unreadable_times(table, column)
    others = [column for column in numeric if table.names[column] != wanted]
    spaced = [column for column in others if _has_usual_step(table.numbers(column))]
    if len(numeric) < 2 or not spaced:
        return []
    # Row numbers serve as times only if no other column does.
    is_numbered = table.has_header and names_row_numbers(table.names[spaced[0]])
    if is_numbered and len(spaced) > 1 and len(numeric) > 2:
        return [spaced[1]]
    return [spaced[0]]


def find_time_columns(table: Table, wanted: str | int | None) -> list[int]:
    """Return the columns that together give a row's time, or none if rows are just in order.

    `wanted` is the column of values that was asked for, which may well be called "time".
    """
    every = range(len(table.names))
    dated = [column for column in every if _holds_dates(table, column)]
    if dated:
        clocks = [column for column in every if is_clock(table.cell(0, column))]
        return dated[:1] + clocks[:1]
    parts = _date_parts(table)
    if len(parts) > 1:
        return parts
    named = [column for column in every if names_time(table.names[column])]
    if isinstance(wanted, str) and _TIME_NAME.fullmatch(plain_name(wanted)):
        named = [column for column in named if table.names[column] != wanted]
    if named:
        # Of "year" and "time" or "date", the one that tells most rows apart.
        return [max(named, key=lambda column: len(set(_cells(table, column))))]
    return _unnamed_times(table, wanted)


def _refusal(table: Table, columns: list[int], row: int, problem: str) -> ValueError:
    time = " ".join(table.cell(row, column) for column in columns)
    return ValueError(f"{table.place(row)} has the time {time!r}, {problem}")


def _finite_numbers(table: Table, column: int) -> Doubles:
    values = table.numbers(column)
    if not np.isfinite(values).all():
        row = int(np.isfinite(values).argmin())
        problem = "which is neither a number nor a date like 2024-01-31. Mend or remove that row."
        raise _refusal(table, [column], row, problem)
    return values


def _joined_parts(table: Table, columns: list[int]) -> list[str]:
    """Return dates in one piece, from columns of years, months and so on."""
    texts = []
    for parts in zip(*(_cells(table, column) for column in columns), strict=True):
        year, *rest = (part.removesuffix(".0") for part in parts)
        text = "-".join([year.zfill(4), *rest[:2]])
        if len(rest) > 2:
            minute = rest[3] if len(rest) > 3 else "0"
            text += f" {rest[2]}:{minute.zfill(2)}"
        texts.append(text)
    return texts


def _numbers_as_dates(values: Doubles, name: str) -> list[str] | None:
    """Return the dates that numbers such as 20240131, 202401 or 2024.01 stand for, if they do."""
    is_whole = bool(np.all(values % 1 == 0))
    low, high = _SPREADSHEET_DAYS
    is_named_date = bool(_DATE_NAME.fullmatch(plain_name(name)))
    if is_named_date and is_whole and low <= values.min() and values.max() <= high:
        return [str(_SPREADSHEET_EPOCH + datetime.timedelta(days)) for days in values.tolist()]

    digits = values if is_whole else np.round(100 * values, 6)
    texts = []
    for number in digits.tolist():
        parts = re.fullmatch(r"([12]\d{3})(0[1-9]|1[0-2])([0-3]\d)?([0-2]\d)?\.0", str(number))
        if parts is None:
            return None
        year, month, day, hour = parts.groups()
        text = f"{year}-{month}" if day is None else f"{year}-{month}-{day}"
        texts.append(text if hour is None else f"{text} {hour}:00")
    return texts


def _check_timeline(table: Table, columns: list[int], timeline: Timeline) -> None:
    """Refuse a time that comes twice, and rows so sparse that the step cannot be the true one."""
    order = np.argsort(timeline.positions, kind="stable")
    steps = np.diff(timeline.positions[order])
    if (steps == 0).any():
        at = int(steps.argmin())
        problem = (
            f"as has {table.place(order[at])}. Keep one row for each time. If a date is spread "
            "over several columns, name them year, month and day."
        )
        raise _refusal(table, columns, order[at + 1], problem)
    if steps.sum() > _MOST_STEPS_PER_ROW * table.n_rows:
        # Blame the one long leap, or else the one step that is out of line.
        is_one_leap = steps.max() > steps.sum() / 2
        at = int(steps.argmax() if is_one_leap else np.argmax(steps % np.median(steps) != 0))
        raise _refusal(
            table,
            columns,
            order[at + 1],
            f"which is {steps[at]} steps of {timeline.step} after {table.place(order[at])}, so "
            "that nearly all of the record would be gaps. Mend the times, or put them on equal "
            "steps. In Python, qf.fit takes uneven times.",
        )


def _read_in_order(
    table: Table, columns: list[int], dates: Sequence[Date], order: Order
) -> Timeline:
    moments = []
    for row, date in enumerate(dates):
        moment = date.moment(order)
        if moment is None:
            raise _refusal(table, columns, row, "which is no date. Write it like 2024-01-31.")
        moments.append(moment)
    in_order = sorted(moments)
    if any(date.lacks_century for date in dates) and moments not in (in_order, in_order[::-1]):
        problem = "and without centuries the years are out of order. Write them with four digits."
        raise _refusal(table, columns, 0, problem)
    has_day = any(date.has_day for date in dates)
    timeline = timelines.of_dates(moments, [date.zone for date in dates], has_day)
    _check_timeline(table, columns, timeline)
    return timeline


def _read_dates(table: Table, columns: list[int], texts: list[str]) -> Timeline:
    """Read dates in the one order of year, month and day that makes a timeline of all of them."""
    dates = []
    for row, text in enumerate(texts):
        date = parse_date(text)
        if date is None:
            problem = "which is no date like 2024-01-31. Mend or remove that row."
            raise _refusal(table, columns, row, problem)
        dates.append(date)

    if all(len(set(date.readings.values())) == 1 and len(date.readings) == 3 for date in dates):
        return _read_in_order(table, columns, dates, "ymd")  # no date depends on the order
    # The order that fits most cells comes first, so that its error is the one to report.
    orders = sorted(
        get_args(Order), key=lambda order: sum(date.moment(order) is None for date in dates)
    )
    found, errors = {}, []
    for order in orders:
        try:
            found[order] = _read_in_order(table, columns, dates, order)
        except ValueError as error:
            errors.append(error)
    if not found:
        raise errors[0]
    for row, date in enumerate(dates):
        meanings = sorted({str(date.moment(order))[:10] for order in found})
        if len(meanings) > 1:
            problem = f"which may be {' or '.join(meanings)}. Write the dates in that form."
            raise _refusal(table, columns, row, problem)
    return next(iter(found.values()))


def read_timeline(table: Table, columns: list[int]) -> Timeline:
    """Return the equal steps that the times in these columns lie on."""
    first = columns[0]
    if _holds_dates(table, first):
        cells = zip(*(_cells(table, column) for column in columns), strict=True)
        return _read_dates(table, columns, [" ".join(parts) for parts in cells])
    if len(columns) > 1:
        return _read_dates(table, columns, _joined_parts(table, columns))

    values = _finite_numbers(table, first)
    texts = _numbers_as_dates(values, table.names[first])
    if texts is not None:
        return _read_dates(table, columns, texts)
    try:
        timeline = timelines.of_numbers(values)
    except UnevenTimeError as error:
        problem = (
            "which is no whole number of steps from the others. Put the times on equal steps. "
            "In Python, qf.fit takes uneven times."
        )
        raise _refusal(table, columns, error.row, problem) from None
    _check_timeline(table, columns, timeline)
    return timeline
