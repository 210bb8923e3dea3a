"""What every file is read into. Errors that a table raises leave out the file's name."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from qfbm_fast._kernels.arrays import Doubles
from qfbm_fast._reuse import cached_property
from qfbm_fast.tables.cells import shown_point, to_number

SAMPLE_ROWS = 400  # the form of a table is judged by its first rows
_NAMES_SHOWN = 20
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

    @property
    def holds_numbers(self) -> bool:
        return bool(np.isfinite(self.numbers).any())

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
        point = shown_point(self.cells[:SAMPLE_ROWS]) or shown_point(self.cells)
        if point is None:
            self._refuse_unclear_marks(self.cells)
        point = point or self.point or "."
        return np.array([to_number(cell, point) for cell in self.cells])

    def _refuse_unclear_marks(self, cells: Sequence[str]) -> None:
        """Refuse 1,200 unless the file shows its decimal point, and 1.157 beside 935."""
        hundreds = [abs(int(cell)) for cell in cells if re.fullmatch(r"-?[1-9]\d\d", cell)]
        thousands_up_to = 2 * max(hundreds, default=0)  # 4.895 beside 104 is no 4895
        for row, cell in enumerate(cells):
            if match := re.fullmatch(r"[+-]?(\d{1,3})([.,])(\d{3})", cell):
                is_point = match[2] == (self.point or ".")
                fits_as_thousands = int(match[1] + match[3]) <= thousands_up_to
                if fits_as_thousands if is_point else self.point is None:
                    raise ValueError(
                        f"{self.place(row)} has {cell!r}, whose mark could be a decimal point or "
                        "could group thousands. Save the file with decimal points and no grouping."
                    )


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
