"""Read one column of a table as a record in time, on equal steps and with NaN for its gaps."""

import os
import re
import warnings
from dataclasses import dataclass

import numpy as np

from qfbm_fast._files.file_names import FileName
from qfbm_fast._kernels.arrays import Doubles
from qfbm_fast.tables import numbers, times
from qfbm_fast.tables.dates import parse_date
from qfbm_fast.tables.reader import read_table, reading
from qfbm_fast.tables.table import USUAL_COLUMNS, Subject, Table, names_row_numbers
from qfbm_fast.tables.timelines import Timeline

_GAP_MARK = re.compile(
    r"[-\N{EN DASH}\N{EM DASH}.?*]*|[+-]?nan|#?n[/.]?a\.?|<na>|n\.?d\.?|null|none|nil|missing"
    r"|#(div/0!|value!|ref!|name\?|num!|null!)",
    re.IGNORECASE,
)
_NINES = re.compile(r"-?99+\.(9+|0)")  # the repr of -99.99, -999, 9999.9 and the like
_FILL_VALUE = 1e20  # NetCDF and climate models mark gaps with this or more
_SUMMARY = re.compile(r"(grand )?totals?|sum|mean|average", re.IGNORECASE)


@dataclass(frozen=True)
class Series:
    """A record with a value, or NaN, for each step from its first row's time to its last's."""

    values: Doubles
    column: str  # in words
    timeline: Timeline
    has_times: bool  # False if the rows were only counted

    def __str__(self) -> str:
        n_gaps = int(np.isnan(self.values).sum())
        gaps = {0: "no gaps", 1: "1 gap"}.get(n_gaps, f"{n_gaps} gaps")
        text = f"{self.column}, {self.values.size - n_gaps} values and {gaps}"
        if not self.has_times:
            return f"{text}, in the order of the rows"
        first, last = self.timeline.label(0), self.timeline.label(self.values.size - 1)
        return f"{text}, from {first} to {last} in steps of {self.timeline.step}"


def _is_value(cell: str) -> bool:
    return numbers.is_number(cell) or parse_date(cell) is not None


def _holds_row_numbers(table: Table, column: int) -> bool:
    name = table.names[column]
    if not table.has_header or not names_row_numbers(name):
        return False
    values = table.numbers(column)
    return bool(np.all(values % 1 == 0) and np.all(np.diff(values) > 0))


def _choose_column(table: Table, time_columns: list[int], wanted: str | int | None) -> int:
    """Return the column that is asked for, or else the only one that can be the record."""
    columns = [column for column in range(len(table.names)) if column not in time_columns]
    if len(columns) > 1 and columns[0] == 0 and _holds_row_numbers(table, 0):
        del columns[0]
    if not columns:
        raise ValueError(f"{table.label(time_columns[0])} holds times, and there are no values.")
    if wanted is not None:
        return table.find(columns, wanted)

    numeric = [
        column
        for column in columns
        if not times.names_time(table.names[column]) and np.isfinite(table.numbers(column)).any()
    ]
    if len(numeric) > 1:
        problem = (
            f"it has {len(numeric)} columns of numbers. Choose with `column`: "
            f"{table.choices(columns)}."
        )
        if len(table.names) == 2 and not table.names[0]:
            hint = " If these are decimal commas, save the file with decimal points instead."
            problem += hint
        raise ValueError(problem)
    return numeric[0] if numeric else columns[0]


def _refuse_code_for_gaps(table: Table, column: int, values: Doubles) -> None:
    """Refuse a number such as -999 that lies far from all others, since it would swamp them."""
    distinct = np.unique(values[np.isfinite(values)])
    if distinct.size < 3:
        return
    for extreme, others in (distinct[0], distinct[1:]), (distinct[-1], distinct[:-1]):
        is_usual_code = _NINES.fullmatch(repr(float(extreme))) or abs(extreme) >= _FILL_VALUE
        is_far = abs(others - extreme).min() > np.ptp(others)
        is_only_negative = extreme < 0 <= others.min()
        if is_usual_code and (is_far or is_only_negative):
            row = int(np.argmax(values == extreme))
            raise ValueError(
                f"{table.place(row)} has {table.cell(row, column)!r}, which looks like a code for "
                f"a gap. If it is one, pass `missing={extreme:.12g}`. If it is a true value, pass "
                "`missing=NA`."
            )


def _read_values(table: Table, column: int, missing: str | None) -> Doubles:
    """Return a column with NaN for its gaps, having checked that nothing else became NaN."""
    values = table.numbers(column).copy()
    for row in np.flatnonzero(~np.isfinite(values)).tolist():
        cell = table.cell(row, column)
        if cell != missing and not _GAP_MARK.fullmatch(cell):
            raise ValueError(
                f"{table.place(row)} has {cell!r} in {table.label(column)}, which is not a finite "
                "number. Mend it, or if it marks a gap, name it with `missing`."
            )
        values[row] = np.nan
    if missing is None:
        _refuse_code_for_gaps(table, column, values)
    else:
        code = numbers.parse(missing, ".")
        if code is not None:
            values[np.isclose(values, code, rtol=1e-7, atol=0)] = np.nan  # float32 rounds it
    if np.isnan(values).all():
        raise ValueError(f"{table.label(column)} has no values, only gaps.")
    return values


def _count_rows(table: Table) -> Timeline:
    """Return the timeline of a table without times, in which an empty line is an empty cell."""
    positions = np.arange(table.n_rows)
    if table.lines is not None and table.n_rows > 1:
        n_empty_above = np.searchsorted(sorted(table.empty_lines), table.lines)
        n_empty_between = np.diff(n_empty_above)
        n_empty_between -= n_empty_between.min()  # double spacing is no gap
        positions[1:] += np.cumsum(n_empty_between)
        if n_empty_between.any():
            warnings.warn(
                f"The empty line below {table.place(int(np.argmax(n_empty_between > 0)))}, and any "
                "like it, is read as a gap. If the record has none there, remove it.",
                stacklevel=3,
            )
    return Timeline(positions, "1", str)


def read_series(
    path: FileName, column: str | int | None = None, missing: str | None = None
) -> Series:
    """Return a column of a table as a record. `missing` is one more mark for gaps, such as -999."""
    subject = Subject(times.names_time, _is_value, is_series=True)
    with reading(path, "a series"):
        table = read_table(path, subject)
        last = table.n_rows - 1
        if _SUMMARY.fullmatch(table.cell(last, 0).rstrip(":")):
            raise ValueError(f"{table.place(last)} sums up the other rows. Remove it.")
        if not (table.is_text or table.has_header) and len(table.names) > USUAL_COLUMNS:
            raise ValueError("its rows or its columns may be the series. Save one series alone.")
        time_columns = times.find_time_columns(table, column)
        timeline = times.read_timeline(table, time_columns) if time_columns else _count_rows(table)
        chosen = _choose_column(table, time_columns, column)
        values = _read_values(table, chosen, missing)

    record = np.full(timeline.positions.max() + 1, np.nan)
    record[timeline.positions] = values
    steps = np.diff(timeline.positions)
    if (steps > 0).any() and (steps < 0).any():
        turn = int(np.argmax(np.sign(steps) != np.sign(steps[0]))) + 1
        warnings.warn(
            f"The times in {os.fsdecode(path)} turn back at {table.place(turn)}. Each value is "
            "put at its own time, so check that none is mistyped.",
            stacklevel=2,
        )
    if record.size > 2 * table.n_rows:
        warnings.warn(
            f"{os.fsdecode(path)} has rows for under half of its steps of {timeline.step}. The "
            "others are read as gaps.",
            stacklevel=2,
        )
    return Series(record, table.label(chosen), timeline, has_times=bool(time_columns))
