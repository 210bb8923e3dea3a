"""Read one column of a table as a record in time, on equal steps and with NaN for its gaps."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from qfbm_fast._files.file_names import FileName
from qfbm_fast._gap_codes import find_gap_code
from qfbm_fast._kernels.arrays import Doubles
from qfbm_fast.tables.cells import GAP, to_number
from qfbm_fast.tables.files import USUAL_COLUMNS, read_table, reading
from qfbm_fast.tables.steps import Timeline
from qfbm_fast.tables.table import Column, Table, choices, find_column, plain_name
from qfbm_fast.tables.times import YEAR, named_times, names_time, read_timeline, unnamed_times

# The names of the columns in a table that has a row for each year, in several languages.
_PARTS_OF_A_YEAR = {
    12: re.compile(r"(j[aä]n|ene|gen)\S*( \S+){9} nov\S* d[eéi]\S*|0?1( \d+){9} 11 12"),
    4: re.compile(r"q1 q2 q3 q4"),
}


@dataclass(frozen=True)
class Series:
    """A record with a value, or NaN, for each step from its first row's time to its last's."""

    values: Doubles
    timeline: Timeline
    column: str  # in words
    has_times: bool  # False if the rows were only counted

    def __str__(self) -> str:
        n_gaps = int(np.isnan(self.values).sum())
        gaps = {0: "no gaps", 1: "1 gap"}.get(n_gaps, f"{n_gaps} gaps")
        text = f"{self.column}, {self.values.size - n_gaps} values and {gaps}"
        if not self.has_times:
            return f"{text}, in the order of the rows"
        first, last = self.timeline.label(0), self.timeline.label(self.values.size - 1)
        return f"{text}, from {first} to {last} in steps of {self.timeline.step}"


def _row_for_each_month(table: Table) -> Table:
    """Return a table of years by months, or by quarters, as one of dates. Others stay the same."""
    names = [plain_name(column.name) for column in table.columns]
    for count, pattern in _PARTS_OF_A_YEAR.items():
        for first in range(1, len(names) - count + 1):
            if pattern.fullmatch(" ".join(names[first : first + count])):
                years = [*table.named(YEAR), table.columns[first - 1]][0]
                return _stacked(years, table.columns[first : first + count])
    return table


def _stacked(years: Column, parts: list[Column]) -> Table:
    places = [(row, at) for row in range(len(years.cells)) for at in range(len(parts))]
    while places[1:] and GAP.fullmatch(parts[places[-1][1]].cell(places[-1][0])):
        places.pop()  # the months that are still to come
    dates = [f"{years.cell(row)}-{1 + at * 12 // len(parts):02}" for row, at in places]
    cells = [parts[at].cell(row) for row, at in places]
    lines = None if years.lines is None else [years.lines[row] for row, _ in places]
    name = f"{parts[0].name} to {parts[-1].name}"
    times = Column(0, dates, lines, years.name, years.headings)
    return Table([times, Column(1, cells, lines, name, [name], years.point)])


def _choose_column(table: Table, time_columns: list[Column], wanted: str | int | None) -> Column:
    """Return the column that is asked for, or else the only one that can be the record."""
    columns = [column for column in table.columns if column not in time_columns]
    if len(columns) > 1 and columns[0].position == 0 and columns[0].holds_row_numbers:
        del columns[0]
    if not columns:
        raise ValueError(f"{time_columns[0]} holds times, and there are no values.")
    if wanted is not None:
        return find_column(columns, wanted)
    numeric = [column for column in columns if column.holds_numbers]
    numeric = [c for c in numeric if not names_time(c)] or numeric
    if len(numeric) > 1:
        hint = ""
        if len(numeric) >= 12:
            hint = " If they are the months of each year, name them Jan to Dec in this order."
        elif len(table.columns) == 2 and not table.has_header:
            hint = " If these are decimal commas, save the file with decimal points."
        raise ValueError(
            f"it has {len(numeric)} columns of numbers. Choose with `column`: "
            f"{choices(columns)}.{hint}"
        )
    return numeric[0] if numeric else columns[-1]


def _values(column: Column, missing: Sequence[str]) -> Doubles:
    """Return a column with NaN for its gaps, having checked that nothing else became NaN."""
    values = column.numbers.copy()
    for row in np.flatnonzero(~np.isfinite(values)).tolist():
        if column.cell(row) not in missing and not GAP.fullmatch(column.cell(row)):
            raise ValueError(
                f"{column.place(row)} has {column.cell(row)!r} in {column}, which is not a finite "
                "number. Mend it, or if it marks a gap, name it with `missing`."
            )
        values[row] = np.nan
    for mark in missing:
        code = to_number(mark, "," if "," in mark else ".")
        values[np.isclose(values, code, rtol=1e-7, atol=0)] = np.nan  # float32 rounds it
    if np.isnan(values).all():
        raise ValueError(f"{column} has no values, only gaps.")
    return values


def _count_rows(table: Table, time: str | None, missing: Sequence[str]) -> Timeline:
    """Return the timeline of a table without times, in which an empty line may be an empty cell."""
    positions, first = np.arange(table.n_rows), table.columns[0]
    if first.lines is not None and table.n_rows > 1:
        n_empty_between = np.diff(np.searchsorted(table.empty_lines, first.lines))
        n_empty_between -= n_empty_between.min()  # double spacing is no gap
        if "" in missing:
            positions[1:] += np.cumsum(n_empty_between)
        elif n_empty_between.any() and time is None:
            raise ValueError(
                f"it has no times, and an empty line below "
                f"{first.place(int(np.argmax(n_empty_between > 0)))}. If such lines are gaps, pass "
                "--missing ''. If they mean nothing, pass `time=none`."
            )
    return Timeline(positions, "1", str)


def series_in(
    table: Table,
    column: str | int | None = None,
    missing: Sequence[str] = (),
    time: str | None = None,
    date_format: str | None = None,
    check: bool = True,
) -> Series:
    """Return a column of a table as a record.

    `missing` are more marks for gaps, such as "-999". `time` lists the names or positions of the
    columns of times, with commas between, or is "none". `date_format` is in the manner of
    `strptime`, or is "number". Without `check`, a value that looks like a code for a gap is kept.
    """
    if len(table.columns) > USUAL_COLUMNS and not (table.has_header or table.columns[0].lines):
        raise ValueError("its rows or its columns may be the series. Save one series alone.")
    if column is None and date_format is None:
        table = _row_for_each_month(table)
    if time is None:
        time_columns = named_times(table, column) or unnamed_times(table, column)
    else:
        names = [] if time.lower() == "none" else [name.strip() for name in time.split(",")]
        wanted = [int(name) if name.isdecimal() else name for name in names]
        time_columns = [find_column(table.columns, each, "time") for each in wanted]
    if time_columns:
        timeline = read_timeline(time_columns, date_format, are_chosen=time is not None)
    elif date_format is None:
        timeline = _count_rows(table, time, missing)
    else:
        raise ValueError("`date_format` needs a column of times. Choose one with `time`.")

    chosen = _choose_column(table, time_columns, column)
    values = _values(chosen, missing)
    record = np.full(timeline.positions.max() + 1, np.nan)
    record[timeline.positions] = values
    code = find_gap_code(record) if check else None
    if code is not None:
        row = int(np.argmax(values == code))
        raise ValueError(
            f"{chosen.place(row)} has {chosen.cell(row)!r}, which looks like a code for a gap. If "
            f"it is one, pass `missing={code:.12g}`{' too' if missing else ''}. If it is a true "
            "value, pass `check=False`."
        )
    return Series(record, timeline, str(chosen), has_times=bool(time_columns))


def read_series(path: FileName, *arguments: Any, **options: Any) -> Series:
    """Return a column of a file as a record. The other arguments are those of `series_in`."""
    with reading(path, "a series"):
        return series_in(read_table(path), *arguments, **options)
