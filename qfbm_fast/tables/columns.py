"""Find a spectrum's degrees and values among the columns of a table."""

import re

import numpy as np

from qfbm_fast._support import checks
from qfbm_fast._support.arrays import Doubles
from qfbm_fast.tables.conventions import stated_convention
from qfbm_fast.tables.table import Table, counts_up, plain_name

_DEGREE = re.compile(
    r"((multipole|degree)s?[ _.]?)?(l|ell|\N{SCRIPT SMALL L})s?|multipoles?( moment)?|degrees?"
    r"|(l|ell)[ _.]?(eff|mean|cent(er|re)|bin)"
)
_FIELD = re.compile(r"[tebp]{2}|temperature|power|spectrum|signal|values?")
_UNNAMED = re.compile(r"|unnamed: 0(\.\d)?|\.\.\.1|x")
_ROW_NUMBER = re.compile(r"index|idx|row|id|no\.?|nr\.?")
_ERROR_BAR = re.compile(r"[+\-±].*|d[cd]_?l|.*(err|sigma|std|uncert).*")


def _names_values(name: str) -> bool:
    return bool(_FIELD.fullmatch(plain_name(name)) or stated_convention(name, is_name=True))


def is_known_name(name: str) -> bool:
    """Say whether a cell is a name for degrees or for a spectrum, and not a sentence."""
    plain = plain_name(name[:100])
    return bool(_DEGREE.fullmatch(plain)) or (plain.count(" ") < 2 and _names_values(name))


def _looks_like_degrees(values: Doubles, name: str) -> bool:
    """Accept the centres of bins too, and damaged degrees, so that they are refused by name."""
    steps = np.diff(values)
    rising = steps.size > 0 and np.all(steps > 0) and np.median(steps) >= 0.5
    if _names_values(name):  # which may be the first word of a title, such as "Power spectrum"
        return bool(rising) or counts_up(values)
    return bool(rising or 2 * np.count_nonzero(values % 1 == 0) > values.size or values.size == 1)


def _refuse_rows_for_columns(table: Table) -> None:
    n_rows, width = table.n_rows, len(table.names)
    flat = width > max(8, 2 * n_rows) and not (n_rows > 2 and counts_up(table.numbers(0)))
    if flat or (n_rows == 1 and width > 2):
        raise ValueError(
            f"it has {width} columns but only {n_rows} row{'s' * (n_rows > 1)}. Transpose it, so "
            "that each degree has a line."
        )


def _refuse_wrapped_list(table: Table) -> None:
    """Refuse columns that run as smoothly along the rows as down, or whose last row is short."""
    logs = np.log(abs(np.stack([table.numbers(c) for c in range(len(table.names))], axis=1)))
    along, down = (abs(d[np.isfinite(d)]) for d in (np.diff(logs.ravel()), np.diff(logs, axis=0)))
    smooth = along.size and down.size and along.mean() < 1.1 * down.mean()
    if smooth or not table.cell(table.n_rows - 1, len(table.names) - 1):
        raise ValueError(
            f"it looks like one list wrapped {len(table.names)} values to a line. Save it with "
            "a degree and its value on each line. If these really are columns, name them."
        )


def split_columns(table: Table) -> tuple[int | None, list[int]]:
    """Return the degree column, if there is one, and the value columns."""
    names = [plain_name(name) for name in table.names]
    columns = list(range(len(names)))
    named = [c for c in columns if _DEGREE.fullmatch(names[c])]
    if len(named) > 1 and not np.array_equal(table.numbers(named[0]), table.numbers(named[1])):
        raise ValueError(f"{table.label(named[0])} and {table.label(named[1])} both name degrees.")
    dropped = None
    while table.has_header and table.lines and len(columns) > 1:
        name = names[columns[0]]
        if not (_UNNAMED.fullmatch(name) or (named and _ROW_NUMBER.fullmatch(name))):
            break
        if not named and not np.all(table.numbers(columns[0]) % 1 == 0):
            break
        dropped = columns.pop(0)
    if named:
        return named[0], [c for c in columns if c not in named]
    first = columns[0]
    if len(columns) > 1 and not table.fits:
        if not table.has_header:
            _refuse_rows_for_columns(table)
        if _looks_like_degrees(table.numbers(first), table.names[first]):
            return first, columns[1:]
        if not table.has_header:
            _refuse_wrapped_list(table)
        for column in columns[1:] if table.n_rows > 2 else ():
            values = table.numbers(column)
            if counts_up(values) and values[0] and not _names_values(table.names[column]):
                raise ValueError(
                    f"{table.label(column)} counts up like degrees, but is neither the first nor "
                    "named so. Name it l, or remove it."
                )
    if dropped is not None and not (
        counts_up(rows := table.numbers(dropped)) and rows[0] in (0, 1)
    ):
        raise ValueError(
            f"its first column has no name and does not count rows from 0 or 1. If it holds the "
            f"degrees, name it l in the header above {table.place(0)}."
        )
    return None, columns


def choose_column(table: Table, columns: list[int], wanted: str | int | None) -> int:
    """Return the value column that is asked for, or else the first that is no error bar."""
    if not columns:
        raise ValueError("it has degrees, but no column of values.")
    names = [table.names[c] for c in columns]
    choices = (
        f"one of {names[:20]}, or " * table.has_header + f"a position from 0 to {len(names) - 1}"
    )
    if isinstance(wanted, str):
        exact = [c for c in columns if table.names[c] == wanted]
        found = exact or [c for c in columns if plain_name(table.names[c]) == plain_name(wanted)]
        if len(found) != 1:
            problem = "names several" if found else "is none"
            raise ValueError(f"column {wanted!r} {problem} of its value columns. Give {choices}.")
        return found[0]
    if wanted is not None:
        return columns[checks.integer("column", wanted, 0, len(columns) - 1, f"Give {choices}.")]
    for column in columns:
        wordy = table.cell(0, column)[:1].isalpha() and np.isnan(table.numbers(column)).all()
        is_text = wordy and not _names_values(table.names[column]) and table.has_header
        if not is_text and not _ERROR_BAR.fullmatch(plain_name(table.names[column])):
            break
    else:
        column = columns[0]
    unsure = not _names_values(table.names[column]) and column != columns[-1] and table.n_rows > 3
    if unsure and counts_up(table.numbers(column)):
        raise ValueError(
            f"{table.label(column)} counts up like degrees, so the one before may be row numbers. "
            "Name the degree column l, or choose the values with column=."
        )
    stated = [c for c in columns if stated_convention(table.names[c], is_name=True)]
    stated = [c for c in stated if not _ERROR_BAR.fullmatch(plain_name(table.names[c]))]
    if stated and not _names_values(table.names[column]):
        raise ValueError(
            f"{table.label(column)} comes first, but {table.label(stated[0])} is named like a "
            f"spectrum. Choose with column=: {choices}."
        )
    return column


def read_degrees(table: Table, column: int | None) -> np.ndarray[tuple[int], np.dtype[np.intp]]:
    """Return the rows in the order of their degrees, having checked that those are consecutive."""
    if column is None:
        return np.arange(table.n_rows)
    degrees = table.numbers(column)

    def refuse(row: int, problem: str) -> ValueError:
        return ValueError(
            f"{table.place(row)} has the degree {table.cell(row, column)!r}, {problem}"
        )

    binned = "A binned table must be interpolated to every degree first."
    if (bad := np.flatnonzero(~((degrees >= 0) & (degrees < 2**53)))).size:
        raise refuse(bad[0], "which is not a whole number from 0 up.")
    if (bad := np.flatnonzero(degrees % 1)).size:
        raise refuse(bad[0], f"which is fractional, so the table is binned. {binned}")
    order = np.argsort(degrees, kind="stable")
    if (bad := np.flatnonzero(np.diff(degrees[order]) != 1)).size:
        before, row = int(degrees[order[bad[0]]]), order[bad[0] + 1]
        if degrees[row] == before:
            hint = " If these are decimal commas, put the header Cl or Dl above them."
            raise refuse(row, f"so l = {before} is repeated.{hint * (table.names == ['', ''])}")
        raise refuse(row, f"which leaves a gap: l = {before + 1} is missing. {binned}")
    return order
