"""What every file format is read into."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from qfbm_fast._support.arrays import Doubles


@dataclass
class Table:
    """Columns of one length. Errors raised while reading one leave out the file's name."""

    names: list[str]  # "" for a column without one
    n_rows: int
    numbers: Callable[[int], Doubles]  # a column, with NaN where a cell is no number
    cell: Callable[[int, int], str]  # (row, column) as the file has it
    lines: Sequence[int] | None = None  # of each row, in a text file
    notes: list[str] = field(default_factory=list)  # comments and prose
    fits: bool = False
    cut_short: bool = False  # the file has more rows than were asked for

    @property
    def has_header(self) -> bool:
        return any(self.names)

    def place(self, row: int) -> str:
        """Say where a row is."""
        return f"row {row}" if self.lines is None else f"line {self.lines[row]}"

    def label(self, column: int) -> str:
        """Name a column."""
        name = self.names[column]
        return (
            f"column {name!r}" if name else f"the file's column {column + 1} of {len(self.names)}"
        )


def plain_name(name: str) -> str:
    """Return a column's name in lower case, without a number before it or a unit after it.

    >>> plain_name("2:TT"), plain_name(" Latitude (deg)"), plain_name("$\\\\ell$")
    ('tt', 'latitude', 'ell')
    """
    name = re.sub(r"^\d+:|[$\\{}]", "", name.strip().lstrip("#").strip()).lower()
    return re.sub(r"(?<=\w) ?[(\[][^()\[\]]{0,40}[)\]]$", "", name).strip()


def counts_up(values: Doubles) -> bool:
    """Say whether values are consecutive whole numbers."""
    return bool(values[0] % 1 == 0 and np.all(values[1:] == values[:-1] + 1))
