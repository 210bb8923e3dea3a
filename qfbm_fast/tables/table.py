"""What every file format is read into."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field

from qfbm_fast._kernels.arrays import Doubles
from qfbm_fast.tables.numbers import is_number

USUAL_COLUMNS = 8  # a table without names that is wider than this may lie on its side
_NAMES_SHOWN = 20  # in a message that lists a table's columns


@dataclass(frozen=True)
class Subject:
    """What a table is expected to hold, which helps to find it in a text file."""

    is_name: Callable[[str], bool]  # whether a cell names one of the columns that are looked for
    is_value: Callable[[str], bool] = is_number  # whether a cell is data, and not a word
    is_series: bool = False  # then it may have dates, and rows that are short or empty
    max_rows: int | None = None  # reading may stop after so many


@dataclass
class Table:
    """Columns of one length. Errors raised while reading one leave out the file's name."""

    names: list[str]  # "" for a column without one
    units: list[str]  # those that stand apart from the names, or ""
    n_rows: int
    numbers: Callable[[int], Doubles]  # a column, with NaN where a cell is no number
    cell: Callable[[int, int], str]  # (row, column) as the file has it
    lines: Sequence[int] | None = None  # of each row, in a text file
    empty_lines: Collection[int] = ()  # those of a text file that hold neither cells nor a comment
    notes: list[str] = field(default_factory=list)  # comments and prose
    is_fits: bool = False
    cut_short: bool = False  # the file has more rows than were asked for

    @property
    def has_header(self) -> bool:
        return any(self.names)

    @property
    def is_text(self) -> bool:
        return self.lines is not None

    def place(self, row: int) -> str:
        """Say where a row is."""
        return f"row {row}" if self.lines is None else f"line {self.lines[row]}"

    def label(self, column: int) -> str:
        """Name a column."""
        if self.names[column]:
            return f"column {self.names[column]!r}"
        return f"the file's column {column + 1} of {len(self.names)}"

    def choices(self, columns: list[int]) -> str:
        """Say how one of some columns can be asked for."""
        positions = f"a position from 0 to {len(columns) - 1}"
        if not self.has_header:
            return positions
        names = [self.names[column] for column in columns[:_NAMES_SHOWN]]
        return f"one of {names}, or {positions}"

    def find(self, columns: list[int], wanted: str | int) -> int:
        """Return the one of some columns that has this name, or this position among them."""
        if isinstance(wanted, str):
            exact = [column for column in columns if self.names[column] == wanted]
            alike = [c for c in columns if plain_name(self.names[c]) == plain_name(wanted)]
            found = exact or alike
        else:
            found = [columns[wanted]] if 0 <= wanted < len(columns) else []
        if len(found) != 1:
            problem = "names several" if found else "is none"
            raise ValueError(
                f"`column` {wanted!r} {problem} of its value columns. Give {self.choices(columns)}."
            )
        return found[0]


def plain_name(name: str) -> str:
    """Return a column's name in lower case, without a number before it or a unit after it.

    >>> plain_name("2:TT"), plain_name(" Latitude (deg)"), plain_name("$\\\\ell$")
    ('tt', 'latitude', 'ell')
    """
    name = name.strip().lstrip("#").strip().lower()
    name = re.sub(r"^\d+:|[$\\{}]", "", name)
    return re.sub(r"(?<=\w) ?[(\[][^()\[\]]{0,40}[)\]]$", "", name).strip()


def is_index_name(name: str) -> bool:
    """Say whether a name is what pandas or R leaves above its row numbers."""
    return bool(re.fullmatch(r"|unnamed: 0(\.\d)?|\.\.\.1|x", plain_name(name)))


def names_row_numbers(name: str) -> bool:
    """Say whether a name is one that programs or people give to row numbers."""
    is_usual_word = re.fullmatch(r"index|idx|row|id|no\.?|nr\.?", plain_name(name))
    return is_index_name(name) or bool(is_usual_word)
