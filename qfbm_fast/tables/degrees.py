"""Find a spectrum's degrees among the columns of a table, and check them."""

import numpy as np
from numpy.typing import NDArray

from qfbm_fast.tables import axes
from qfbm_fast.tables.names import (
    is_technical_name,
    names_degrees,
    names_error_bar,
    names_other_axis,
    names_spectrum,
)
from qfbm_fast.tables.table import USUAL_COLUMNS, Table, is_index_name, names_row_numbers

_INTERPOLATE = "If the table is binned, interpolate it to every degree first."


def holds_words(table: Table, column: int) -> bool:
    """Say whether a column holds labels, and not numbers."""
    starts_with_word = table.cell(0, column)[:1].isalpha()
    is_labels = starts_with_word and not names_spectrum(table.names[column])
    return is_labels and bool(np.isnan(table.numbers(column)).all())


def _row_number_columns(table: Table, degrees_are_named: bool) -> list[int]:
    """Return the columns of row numbers that a text file begins with."""
    if not (table.has_header and table.is_text):
        return []
    found = []
    for column, name in enumerate(table.names[:-1]):
        if degrees_are_named:
            is_row_numbers = names_row_numbers(name)
        else:
            is_row_numbers = is_index_name(name) and bool(np.all(table.numbers(column) % 1 == 0))
        if not is_row_numbers:
            break
        found.append(column)
    return found


def _refuse_rows_for_columns(table: Table) -> None:
    """Refuse a table without a header that has a spectrum in each row."""
    n_rows, width = table.n_rows, len(table.names)
    has_degrees = n_rows > 2 and axes.counts_up(table.numbers(0))
    is_flat = width > max(USUAL_COLUMNS, 2 * n_rows) and not has_degrees
    if is_flat or (n_rows == 1 and width > 2):
        rows = "1 row" if n_rows == 1 else f"{n_rows} rows"
        raise ValueError(
            f"it has {width} columns but only {rows}. Transpose it, so that each degree has a line."
        )


def _refuse_wrapped_list(table: Table) -> None:
    """Refuse columns that run as smoothly along the rows as down, or whose last row is short."""
    width = len(table.names)
    logs = np.log(abs(np.stack([table.numbers(column) for column in range(width)], axis=1)))
    along, down = abs(np.diff(logs.ravel())), abs(np.diff(logs, axis=0))
    along, down = along[np.isfinite(along)], down[np.isfinite(down)]
    is_smooth = along.size > 0 and down.size > 0 and along.mean() < 1.1 * down.mean()
    ends_short = not table.cell(table.n_rows - 1, width - 1)
    if is_smooth or ends_short:
        raise ValueError(
            f"it looks like one list wrapped {width} values to a line. Save it with a degree and "
            "its value on each line. If these really are columns, name them."
        )


def _first_is_axis(table: Table, columns: list[int]) -> bool:
    """Say whether the first of several columns, none named as degrees, is the others' axis."""
    name, values = table.names[columns[0]], table.numbers(columns[0])
    if axes.counts_up(values):
        # In FITS, or behind a column of words, it may as well number the rows.
        return not table.is_fits and not holds_words(table, 0)
    if names_spectrum(name):
        # What was taken for the header of a text file may be a title, such as "Cl binned".
        names = [table.names[column] for column in columns]
        is_header = all(is_technical_name(word) or names_error_bar(word) for word in names)
        may_be_title = table.is_text and not is_header
        return may_be_title and not axes.lacks_dipole(values) and axes.rises_like_multipoles(values)
    if not table.is_fits and (axes.is_mostly_whole(values) or table.n_rows == 1):
        return True
    return not axes.lacks_dipole(values) and (names_other_axis(name) or axes.is_axis(values))


def counts_like_degrees(table: Table, column: int) -> bool:
    """Say whether a column counts up, and has no name that makes it a spectrum."""
    is_named = names_spectrum(table.names[column])
    return not is_named and table.n_rows > 2 and axes.counts_up(table.numbers(column))


def _numbers_the_rows(table: Table, column: int) -> bool:
    """Say whether a column counts from 0, or is named like row numbers and counts from 1."""
    values = table.numbers(column)
    is_named = table.has_header and names_row_numbers(table.names[column])
    return axes.counts_up(values) and values[0] in ((0, 1) if is_named else (0,))


def _is_second_axis(table: Table, column: int) -> bool:
    """Say whether a column that is not the table's axis holds degrees or bins all the same."""
    values = table.numbers(column)
    counts_modes = values[0] % 2 == 1 and axes.counts_up((values - 1) / 2)  # it is 2l + 1
    if names_spectrum(table.names[column]) or counts_modes or axes.lacks_dipole(values):
        return False
    are_bins = axes.rises_like_multipoles(values) and axes.rises_evenly(values)
    return are_bins or counts_like_degrees(table, column)


def _unnamed_axis(table: Table, columns: list[int]) -> int | None:
    """Return the axis among several columns of numbers. It may turn out not to hold degrees."""
    if not table.has_header and not table.is_fits:
        _refuse_rows_for_columns(table)
        if table.n_rows > 2 and not axes.is_mostly_whole(table.numbers(columns[0])):
            _refuse_wrapped_list(table)
    if _first_is_axis(table, columns):
        return columns[0]
    for column in columns:
        if _is_second_axis(table, column) and not _numbers_the_rows(table, column):
            raise ValueError(
                f"{table.label(column)} counts up like degrees or bins, but is not named so. If "
                f"it holds the degrees, name it l. {_INTERPOLATE}"
            )
    return None


def split_columns(table: Table) -> tuple[int | None, list[int]]:
    """Return the table's axis, if it has one, and the value columns."""
    every = range(len(table.names))
    named = [column for column in every if names_degrees(table.names[column])]
    if len(named) > 1 and not np.array_equal(table.numbers(named[0]), table.numbers(named[1])):
        raise ValueError(f"{table.label(named[0])} and {table.label(named[1])} both name degrees.")
    row_numbers = _row_number_columns(table, degrees_are_named=bool(named))
    columns = [column for column in every if column not in named + row_numbers]
    if named:
        return named[0], columns

    numeric = [column for column in columns if not holds_words(table, column)]
    axis = _unnamed_axis(table, numeric) if len(numeric) > 1 else None
    if axis is not None:
        return axis, [column for column in columns if column != axis]
    if row_numbers:
        counted = table.numbers(row_numbers[-1])
        if not (axes.counts_up(counted) and counted[0] in (0, 1)):
            raise ValueError(
                f"{table.label(row_numbers[-1])} stands where row numbers would, but does not "
                "count from 0 or 1. If it holds the degrees, name it l in the header above "
                f"{table.place(0)}."
            )
    return None, columns


def refuse_row_numbers_for_degrees(table: Table, axis: int, following: int) -> None:
    """Refuse an unnamed axis that may only number the rows, with the true one after it."""
    may_be_row_numbers = not names_degrees(table.names[axis]) and table.numbers(axis).min() <= 1
    if may_be_row_numbers and _is_second_axis(table, following):
        raise ValueError(
            f"{table.label(following)} counts up like degrees or bins, so the one before may be "
            f"row numbers. Name the degree column l. {_INTERPOLATE}"
        )


def doubts_without_axis(table: Table, columns: list[int]) -> list[str]:
    """Return what speaks against taking a table's first row for l = 0."""
    way_out = "A column of degrees named l settles this."
    if table.names[0] == "x" and _numbers_the_rows(table, 0) and table.numbers(0)[0] == 1:
        return [f"column 'x' is taken for row numbers, so x = 1 is read as l = 0. {way_out}"]
    first, values = columns[0], table.numbers(columns[0])
    if len(columns) == 1 or is_technical_name(table.names[first]) or axes.lacks_dipole(values):
        return []
    if axes.may_be_axis(values) and not _numbers_the_rows(table, first):
        return [
            f"{table.label(first)} rises or is evenly spaced, like an axis, but is taken for a "
            f"spectrum from l = 0. {way_out}"
        ]
    return []


def rows_by_degree(table: Table, axis: int | None) -> NDArray[np.intp]:
    """Return the rows in the order of their degrees, having checked that those are consecutive."""
    if axis is None:
        return np.arange(table.n_rows)
    degrees = table.numbers(axis)

    def refusal(row: int, problem: str) -> ValueError:
        cell = table.cell(row, axis)
        if names_degrees(table.names[axis]) or axes.is_mostly_whole(degrees):
            return ValueError(f"{table.place(row)} has the degree {cell!r}, {problem}")
        return ValueError(
            f"{table.label(axis)} is an axis, but holds no degrees: {table.place(row)} has "
            f"{cell!r}, {problem} If that column is no axis, add one of degrees named l."
        )

    out_of_range = np.flatnonzero(~((degrees >= 0) & (degrees < 2**53)))
    if out_of_range.size:
        raise refusal(out_of_range[0], "which is not a whole number from 0 up.")
    fractional = np.flatnonzero(degrees % 1)
    if fractional.size:
        raise refusal(fractional[0], f"which is fractional. {_INTERPOLATE}")

    order = np.argsort(degrees, kind="stable")
    breaks = np.flatnonzero(np.diff(degrees[order]) != 1)
    if breaks.size == 0:
        return order
    before, row = int(degrees[order[breaks[0]]]), order[breaks[0] + 1]
    if degrees[row] != before:
        raise refusal(row, f"which leaves a gap: l = {before + 1} is missing. {_INTERPOLATE}")
    problem = f"so l = {before} is repeated."
    if table.names == ["", ""]:
        problem += " If these are decimal commas, put the header Cl or Dl above them."
    raise refusal(row, problem)
