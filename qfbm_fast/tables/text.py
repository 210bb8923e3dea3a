"""Split the text of a file into rows of cells, by the separator that suits it best."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from qfbm_fast.tables.cells import decimal_points, is_value
from qfbm_fast.tables.table import SAMPLE_ROWS

BLANKS = " "  # as a separator: any run of spaces and tabs
_SEPARATORS = ";", "\t", "|", ",", BLANKS  # the first wins a tie
_MAX_LINE = 100_000  # characters
_COMMENT = re.compile(r'\s*"?(?!#(?:n/a|[a-z/0]+[!?]))(?:[#%!]+|//+)(.*)', re.IGNORECASE)
_EMPTY = re.compile(r'[,;|\s\x1a]*|[-=_+|:\s]{3,}|```.*|"?sep=.*')  # also rules and fences
_NAME_AMONG_TABS = re.compile(r"(?=[^\t]*\t).*[^\W\d] \d")


class Row(NamedTuple):
    line: int
    cells: list[str]


class Text(NamedTuple):
    rows: list[Row]  # those that are not empty
    separator: str
    comments: dict[int, str]  # by their lines
    empty_lines: list[int]


def _reader(lines: Iterable[str], separator: str) -> Any:
    if separator == BLANKS:
        lines = (line.partition(" # ")[0].replace("\t", " ").strip() + "\n" for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def split(line: str, separator: str) -> list[str]:
    return [cell.strip() for cell in next(_reader([line], separator))]


def usual_width(rows: Iterable[list[str]]) -> tuple[int, int]:
    """Return the width of the rows that hold most of the values, and those values' length."""
    lengths: Counter[int] = Counter()
    for cells in rows:
        # Each cell counts with its separator, so that splitting a value in two gains nothing.
        lengths[len(cells)] += sum(len(cell) + 1 for cell in cells if is_value(cell))
    return max(lengths.items(), key=lambda item: item[1], default=(0, 0))


def _is_list_of_decimal_commas(lines: list[str]) -> bool:
    """Tell lines such as 1,5 from two columns: by a single name above them, or by a 1,05."""
    numbers = [line for line in lines if decimal_points(line) and "." not in line]
    above = lines[: lines.index(numbers[0])] if numbers else []
    if len(numbers) <= len(lines) / 2 or (above and "," in above[-1]):
        return False
    wholes = [int(whole) for line in numbers if (whole := line.partition(",")[0]).isdecimal()]
    are_times = len(wholes) == len(numbers) and wholes == sorted(set(wholes))
    return not are_times and (bool(above) or any(re.search(r",0\d", line) for line in numbers))


def _find_separator(lines: list[str], separators: Sequence[str]) -> tuple[str, int]:
    """Return the separator that puts most text into values in rows of one width, and that width."""
    if _is_list_of_decimal_commas([line.strip() for line in lines]):
        return ";", 1
    found = []
    for separator in separators:
        # Between tabs, a name such as "Gauge 12" is one cell.
        suited = [line for line in lines if separator != BLANKS or not _NAME_AMONG_TABS.match(line)]
        rows = [split(line, separator) for line in suited]
        if separator != ",":  # a line such as 1900,5 is then two cells
            rows = [cells for cells in rows if len(cells) > 1 or "," not in cells[0]]
        found.append((separator, *usual_width(rows)))
    separator, width, _ = max(found, key=lambda tried: (tried[2], tried[1] > 1))
    return separator, width


def _rows(lines: list[str], separator: str, width: int) -> Iterator[Row]:
    reader, start = _reader(lines, separator), 0
    try:
        for cells in reader:
            # A quoted cell may have line breaks, but a stray quote must not swallow whole rows.
            if reader.line_num > start + 1:
                unquoted = [line.replace('"', "") for line in lines[start : reader.line_num]]
                if sum(len(split(line, separator)) >= width for line in unquoted) > 1:
                    raise csv.Error("a quotation mark is not closed")
            cells = [cell.strip() for cell in cells]
            if any(cells) or lines[start].strip() == '""':  # pandas writes a lone gap so
                yield Row(start + 1, cells)
            start = reader.line_num
    except csv.Error as error:
        raise ValueError(f"line {start + 1} cannot be split into cells: {error}.") from None


def split_text(text: str, separators: Sequence[str] = _SEPARATORS) -> Text:
    """Return the rows and the comments in a text."""
    lines, comments, empty_lines = [], {}, []
    for number, line in enumerate(io.StringIO(text, newline=None), start=1):
        if comment := _COMMENT.match(line):
            comments[number], line = comment[1], "\n"
        elif _EMPTY.fullmatch(line.strip()):
            empty_lines.append(number)
            line = "\n"
        lines.append(line)
    sample = list(itertools.islice((line for line in lines if line != "\n"), SAMPLE_ROWS))
    if any(len(line) > _MAX_LINE for line in [*sample, *comments.values()]):
        raise ValueError(
            f"it has a line of over {_MAX_LINE} characters. Save one row on each line."
        )
    separator, width = _find_separator(sample, separators)
    return Text(list(_rows(lines, separator, width)), separator, comments, empty_lines)
