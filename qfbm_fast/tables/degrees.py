"""Find a spectrum's degrees and its values among the columns of a table."""

import re

import numpy as np
from numpy.typing import NDArray

from qfbm_fast._kernels.arrays import Doubles
from qfbm_fast.tables.conventions import fields_of, stated_by
from qfbm_fast.tables.table import Column, Table, choices

DEGREES = re.compile(
    r"((multipole|degree)s?[ _.]?)?(l|ell|\N{SCRIPT SMALL L})s?|multipoles?( moment)?|degrees?"
    r"|(l|ell)[ _.]?(eff|mean|cent(er|re)|bin)"
)
_ERROR_BAR = re.compile(r"[+\-±].+|d[cd]_?l|.*(err|sigma|std|uncert).*")
_OTHER_AXIS = re.compile(r"k|wave[ _]?(number|length)|freq(uency)?|angle|theta|bin([ _]?cent\w*)?")
_NEGLIGIBLE = 1e-9  # of the largest value
_INTERPOLATE = "If the table is binned, interpolate it to every degree first."


def begins_with_zeros(values: Doubles, count: int) -> bool:
    """Say whether a list begins as those do that lack the monopole, or the dipole too."""
    largest = np.max(abs(values), where=np.isfinite(values), initial=0)
    return values.size >= count and bool(np.all(abs(values[:count]) <= _NEGLIGIBLE * largest))


def _rank(column: Column) -> int:
    """Rank a column's name: 2 for Cl or TT, 1 for another spectrum such as EE, and else 0."""
    fields = fields_of(column)
    return 2 if fields == {"t"} or (stated_by(column) and not fields) else int(bool(fields))


def _is_spectrum(column: Column, is_chosen: bool) -> bool:
    """Say whether the first of several columns is a spectrum, and not the axis of the others."""
    values = column.numbers
    if fields_of(column) or begins_with_zeros(values, 2):
        return True
    if not (_rank(column) or is_chosen) or column.is_named(_OTHER_AXIS):
        return False
    # A name may come from a title such as "Cl binned", and a choice may be made without a look.
    changes, spacings = np.diff(values), np.diff(np.unique(values[np.isfinite(values)]))
    rises = np.sum(changes > 0) > 2 * np.sum(changes < 0)
    is_even = spacings.size > 2 and np.percentile(spacings, 80) < 1.1 * np.percentile(spacings, 20)
    return not (np.all(values % 1 == 0) or rises or is_even)


def split_columns(table: Table, is_chosen: bool) -> tuple[Column | None, list[Column]]:
    """Return the column of degrees, if there is one, and the value columns."""
    named, columns, row_numbers = table.named(DEGREES), list(table.columns), None
    while len(columns) > 1 and columns[0].holds_row_numbers:
        row_numbers = columns.pop(0)
    numeric = [column for column in columns if column.holds_numbers]
    if len(named) > 1 and not np.array_equal(named[0].numbers, named[1].numbers):
        raise ValueError(f"{named[0]} and {named[1]} both name degrees. Rename one.")
    if not named and len(numeric) > 2 * table.n_rows + 1 and not any(map(_rank, numeric)):
        raise ValueError(f"it has {len(numeric)} columns. Transpose it: give each degree a line.")
    if not named and len(numeric) > 1 and not _is_spectrum(numeric[0], is_chosen):
        named = numeric[:1]

    # Without a name, rows that are counted from 0 or 1 may have their true degrees beside them.
    doubtful = []
    if not table.named(DEGREES) and (not named or named[0].numbers[0] <= 1):
        rivals = numeric[1:-1] if named else numeric[1:]
        doubtful = [c for c in rivals if not _rank(c) and np.all(np.diff(c.numbers) >= 1)]
    if not named and row_numbers is not None:
        # R counts its rows from 1, but so do degrees that leave out the monopole.
        offsets = set(row_numbers.numbers - np.arange(table.n_rows))
        if offsets != {0} and not (offsets == {1} and begins_with_zeros(columns[0].numbers, 2)):
            doubtful.append(row_numbers)
    if doubtful:
        raise ValueError(
            f"{doubtful[0]} may hold the degrees, or not. Give the file a column of degrees named "
            f"l. {_INTERPOLATE}"
        )
    return named[0] if named else None, [column for column in columns if column not in named]


def default_column(columns: list[Column]) -> Column:
    """Return the first column that can be a spectrum, unless a later one has a better name."""
    candidates = [c for c in columns if c.holds_numbers and not c.is_named(_ERROR_BAR)]
    first, best = (candidates or columns)[0], max(columns, key=_rank)
    if _rank(best) > _rank(first) and not best.is_named(_ERROR_BAR):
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
        row, problem = int(is_bad.argmax()), "is no whole number from 0 up"
    elif breaks.size:
        before, row = int(values[order[breaks[0]]]), order[breaks[0] + 1]
        problem = "is repeated" if values[row] == before else f"leaves out l = {before + 1}"
    else:
        return order
    way_out = _INTERPOLATE
    if not degrees.is_named(DEGREES):
        way_out += (
            " If it is one list wrapped over the columns, give each degree a "
            "line. If each column is a spectrum from l = 0, choose one with `column`, or add "
            "degrees named l."
        )
    cell = degrees.cell(row)
    raise ValueError(f"{degrees.place(row)} has the degree {cell!r}, which {problem}. {way_out}")
