"""Find a spectrum's degrees and its values among the columns of a table."""

import re

import numpy as np
from numpy.typing import NDArray

from qfbm_fast._kernels.arrays import Doubles
from qfbm_fast.tables.conventions import fields_of, stated_by
from qfbm_fast.tables.files import USUAL_COLUMNS
from qfbm_fast.tables.table import Column, Table, choices

DEGREES = re.compile(
    r"((multipole|degree)s?[ _.]?)?(l|ell|\N{SCRIPT SMALL L})s?|multipoles?( moment)?|degrees?"
    r"|(l|ell)[ _.]?(eff|mean|cent(er|re)|bin)"
)
_OTHER_AXIS = re.compile(r"k|wave[ _]?(number|length)|freq(uency)?|angle|theta|bin([ _]?cent\w*)?")
_POWER = re.compile(r"power|spectrum|signal|values?")
_ERROR_BAR = re.compile(r"[+\-±].+|d[cd]_?l|.*(err|sigma|std|uncert).*")
_MOST = 0.7  # noise rises at half of its steps, and a power law has under half of them alike
_NEGLIGIBLE = 1e-9  # of the largest value
_NAME_THEM = "Give the file a column of degrees named l."
_INTERPOLATE = "If the table is binned, interpolate it to every degree first."


def begins_with_zeros(values: Doubles, count: int) -> bool:
    """Say whether a list begins as those do that lack the monopole, or the dipole too."""
    largest = np.max(abs(values), where=np.isfinite(values), initial=0)
    return bool(np.all(abs(values[:count]) <= _NEGLIGIBLE * largest))


def _rank(column: Column) -> int:
    """Rank a column's name: 2 for Cl or TT, 1 for another spectrum such as EE, and else 0."""
    fields = fields_of(column)
    if fields == {"t"} or (stated_by(column) and not fields):
        return 2
    return int(bool(fields) or column.is_named(_POWER))


def _equal_step(values: Doubles) -> float:
    """Return the step that most values are apart once they are sorted, or 0 if there is none."""
    steps = np.diff(np.unique(values[np.isfinite(values)]))
    usual = float(np.median(steps)) if steps.size > 1 else 0.0
    return usual if usual and np.mean(abs(steps - usual) <= 0.05 * usual) > _MOST else 0.0


def _may_be_axis(column: Column) -> bool:
    """Say whether a first column is whole, rises or is evenly spaced, as few spectra are."""
    values = column.numbers
    steps = np.diff(values)[np.diff(values) != 0]
    if fields_of(column) or (values.size > 1 and begins_with_zeros(values, 2)):
        return False
    if _rank(column):  # the header may be a title, such as "Cl binned"
        return bool(steps.size and np.mean(steps >= 0.5) > _MOST)
    is_even = _equal_step(values) or (values.min() > 1 and _equal_step(np.log(values)))
    rises = steps.size > 1 and np.mean(steps > 0) > _MOST
    return bool(column.is_named(_OTHER_AXIS) or np.mean(values % 1 == 0) > 0.5 or rises or is_even)


def _refuse_other_layouts(columns: list[Column]) -> None:
    """Refuse columns without names if they are really rows, or one list that is wrapped."""
    values = np.stack([column.numbers for column in columns], axis=1)
    n_rows, width = values.shape
    has_degrees = n_rows > 2 and np.all(values[:, 0] % 1 == 0)
    if not has_degrees and (width > max(USUAL_COLUMNS, 2 * n_rows) or width > 2 > n_rows):
        raise ValueError(f"it has {width} columns. Transpose it, so that each degree has a line.")
    logs = np.ma.masked_invalid(np.log(abs(values)))
    along, down = abs(np.diff(logs.ravel())).mean(), abs(np.diff(logs, axis=0)).mean()
    if not has_degrees and n_rows > 2 and along < 1.1 * down:
        raise ValueError(
            f"it looks like one list wrapped {width} values to a line. Save it with a degree and "
            "its value on each line. If these really are columns, name them."
        )


def split_columns(table: Table) -> tuple[Column | None, list[Column]]:
    """Return the column of degrees, if there is one, and the value columns."""
    named, columns = table.named(DEGREES), list(table.columns)
    if len(named) > 1 and not np.array_equal(named[0].numbers, named[1].numbers):
        raise ValueError(f"{named[0]} and {named[1]} both name degrees. Rename one.")
    row_numbers = None
    while len(columns) > 1 and columns[0].holds_row_numbers:
        row_numbers = columns.pop(0)
    if named:
        return named[0], [column for column in columns if column not in named]

    numeric = [column for column in columns if column.holds_numbers]
    degrees = None
    if len(numeric) > 1:
        if not table.has_header:
            _refuse_other_layouts(numeric)
        degrees = numeric.pop(0) if _may_be_axis(numeric[0]) else None
        if degrees is None or degrees.numbers[0] <= 1:  # then it may only number the rows
            for column in numeric[: -1 if degrees else None]:
                is_spectrum = _rank(column) or begins_with_zeros(column.numbers, 2)
                if not is_spectrum and _equal_step(column.numbers) >= 1:
                    raise ValueError(f"{column} counts like degrees. {_NAME_THEM} {_INTERPOLATE}")
    if degrees is None and row_numbers is not None:
        # R counts its rows from 1, but so do degrees that leave out the monopole.
        first = int(bool(numeric) and begins_with_zeros(numeric[0].numbers, 2))
        counts = row_numbers.numbers - np.arange(table.n_rows)
        if not (np.all(counts == 0) or np.all(counts == first)):
            raise ValueError(f"{row_numbers} may number the rows, or the degrees. {_NAME_THEM}")
    return degrees, [column for column in columns if column is not degrees]


def default_column(columns: list[Column]) -> Column:
    """Return the first column that can be a spectrum, unless a later one has a better name."""
    candidates = [
        c for c in columns if (c.holds_numbers or _rank(c)) and not c.is_named(_ERROR_BAR)
    ]
    first, best = (candidates or columns)[0], max(candidates or columns, key=_rank)
    if best is not first:
        raise ValueError(
            f"{first} comes first, but {best} is named like the spectrum. Choose with `column`: "
            f"{choices(columns)}."
        )
    return first


def rows_by_degree(degrees: Column) -> NDArray[np.intp]:
    """Return the rows in the order of their degrees, having checked that those are consecutive."""
    values = degrees.numbers
    order = np.argsort(values, kind="stable")
    is_bad = ~((values >= 0) & (values % 1 == 0) & (values < 2**53))
    breaks = np.flatnonzero(np.diff(values[order]) != 1)
    if is_bad.any():
        row, problem = int(is_bad.argmax()), f"is no whole number from 0 up. {_INTERPOLATE}"
    elif breaks.size:
        before, row = int(values[order[breaks[0]]]), order[breaks[0] + 1]
        problem = f"leaves a gap: l = {before + 1} is missing. {_INTERPOLATE}"
        if values[row] == before:
            problem = "is repeated. Keep one row for each degree."
    else:
        return order
    if not degrees.is_named(DEGREES):
        problem += f" If {degrees} is a spectrum, name it Cl or Dl, and add degrees named l."
    raise ValueError(f"{degrees.place(row)} has the degree {degrees.cell(row)!r}, which {problem}")
