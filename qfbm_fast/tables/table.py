"""What every file is read into. Errors that a table raises leave out the file's name."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from qfbm_fast._kernels.arrays import Doubles
from qfbm_fast._reuse import cached_property
from qfbm_fast.tables.cells import GAP, decimal_points, shown_point, to_numbers

SAMPLE_ROWS = 400  # the form of a table is judged by its first rows
_NAMES_SHOWN = 20
_HUNDREDS = re.compile(r"-?[1-9]\d\d")
_ONE_MARK = re.compile(r"[+-]?([1-9]\d{0,2})([.,])(\d{3})")
_ROW_NUMBERS = re.compile(r"|unnamed: 0(\.\d)?|\.\.\.1|x|index|idx|row|id|no\.?|nr\.?")


def plain_name(name: str) -> str:
    """Return a column's name in lower case, without a number before it or a unit after it.

    >>> plain_name("2:TT"), plain_name(" Latitude (deg)"), plain_name("$\\\\ell$")
    ('tt', 'latitude', 'ell')
    """
    name = re.sub(r"^\d+:|[$\\{}]", "", name[:200].strip().lstrip("#").strip().lower())
    return re.sub(r"(?<=\w) ?[(\[][^()\[\]]*[)\]]$", "", name).strip()


@dataclass(eq=False)
class Column:
    """A column of text, or of an array's numbers."""

    position: int  # in the file, from 0
    cells: Sequence[str] | Doubles
    lines: Sequence[int] | None = None  # of each row, unless it is an array's
    name: str = ""
    headings: Sequence[str] = ()  # its cell in each row of the header: groups, names and units
    point: str | None = None  # the decimal point that the whole file shows

    def __str__(self) -> str:
        if self.name:
            return f"column {self.name!r}"
        return f"the file's column {self.position} (counted from 0)"

    def is_named(self, pattern: re.Pattern[str]) -> bool:
        return any(pattern.fullmatch(plain_name(heading)) for heading in self.headings)

    def cell(self, row: int) -> str:
        return str(self.cells[row])[:60]

    def place(self, row: int) -> str:
        return f"row {row}" if self.lines is None else f"line {self.lines[row]}"

    @cached_property
    def holds_numbers(self) -> bool:
        filled = itertools.filterfalse(GAP.fullmatch, map(str, self.cells))
        return any(map(decimal_points, itertools.islice(filled, SAMPLE_ROWS)))

    @property
    def holds_row_numbers(self) -> bool:
        """Whether it rises in whole numbers under a name that pandas, R or people give to them."""
        if not self.headings or not _ROW_NUMBERS.fullmatch(plain_name(self.name)):
            return False
        return bool(np.all(self.numbers % 1 == 0) and np.all(np.diff(self.numbers) > 0))

    @cached_property
    def numbers(self) -> Doubles:
        """The cells' values, with NaN for those that are no numbers."""
        if isinstance(self.cells, np.ndarray):
            return self.cells
        point = shown_point(self.cells[:SAMPLE_ROWS]) or self._unshown_point()
        return to_numbers(self.cells, point)

    def _unshown_point(self) -> str:
        """Go by the rest of the file, but refuse a 1,200 that it leaves open, or 1.157 by 935."""
        point, cells = self.point or ".", [str(cell) for cell in self.cells]
        hundreds = [abs(int(cell)) for cell in cells if _HUNDREDS.fullmatch(cell)]
        largest_thousands = 2 * max(hundreds, default=0)  # 4.895 beside 104 is no 4895
        for row, match in enumerate(map(_ONE_MARK.fullmatch, cells)):
            if match and match[2] == point and int(match[1] + match[3]) > largest_thousands:
                continue
            if match and (match[2] == point or self.point is None):
                raise ValueError(
                    f"{self.place(row)} has {match[0]!r}, whose mark could be a decimal point or "
                    "could group thousands. Save the file with decimal points and no grouping."
                )
        return point


@dataclass
class Table:
    """Columns of one length."""

    columns: list[Column]
    notes: list[str] = field(default_factory=list)  # comments, titles and footnotes
    empty_lines: Sequence[int] = ()
    short_line: int | None = None  # the first that leaves out its last cells

    @property
    def n_rows(self) -> int:
        return len(self.columns[0].cells)

    @property
    def has_header(self) -> bool:
        return any(column.name for column in self.columns)

    def named(self, pattern: re.Pattern[str]) -> list[Column]:
        return [column for column in self.columns if column.is_named(pattern)]

    def refuse_short_rows(self) -> None:
        if self.short_line is not None:
            raise ValueError(
                f"line {self.short_line} has fewer cells than the others. Fill it up. A list that "
                "is wrapped over several columns needs one value on each line."
            )


def choices(columns: list[Column]) -> str:
    """Say how one of some columns can be asked for."""
    positions = f"a position from 0 to {len(columns) - 1}"
    names = [column.name for column in columns[:_NAMES_SHOWN] if column.name]
    return f"one of {names}, or {positions}" if names else positions


def find_column(columns: list[Column], wanted: str | int, argument: str = "column") -> Column:
    """Return the one of some columns that has this name, or this position among them."""
    if isinstance(wanted, str):
        found = [column for column in columns if wanted in column.headings]
        alike = re.compile(re.escape(plain_name(wanted)))
        found = found or [column for column in columns if column.is_named(alike)]
    else:
        found = columns[wanted : wanted + 1]
    if len(found) != 1:
        problem = "names several columns" if found else "is not among the columns to choose from"
        raise ValueError(f"`{argument}` {wanted!r} {problem}. Give {choices(columns)}.")
    return found[0]
