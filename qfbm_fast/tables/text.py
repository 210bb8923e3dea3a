"""Split the text of a file into rows of cells, by the separator that suits it best."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from qfbm_fast.tables.cells import is_value
from qfbm_fast.tables.table import SAMPLE_ROWS

BLANKS = " "  # as a separator: any run of spaces and tabs
_SEPARATORS = ";", "\t", "|", ",", BLANKS  # the first wins a tie
_MAX_LINE = 100_000  # characters
_COMMENT = re.compile(r'\s*"?(?!#(?:n/a|[a-z/0]+[!?]))(?:[#%!]+|//+)(.*)', re.IGNORECASE)
_EMPTY = re.compile(r'[,;|\s\x1a]*|[-=_+|:\s]{3,}|```.*|"?sep=.*')  # also rules and fences
_DECIMAL_COMMA = re.compile(r"-?\d+,0\d+\s*")  # which two columns would not be: 1,05
_NAME_AMONG_TABS = re.compile(r"(?=[^\t]*\t).*[^\W\d] \d")  # such as "Gauge 12"


class Row(NamedTuple):
    line: int
    cells: list[str]


def _reader(lines: Iterable[str], separator: str) -> Any:
    if separator == BLANKS:
        lines = (line.partition(" # ")[0].replace("\t", " ").strip() + "\n" for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _split(line: str, separator: str) -> list[str]:
    return [cell.strip() for cell in next(_reader([line], separator))]


def _usual_width(lines: list[str], separator: str) -> tuple[int, int]:
    """Return how much text is values in the rows of the most usual width, and that width."""
    lengths = Counter({1: 0})
    for line in lines:
        cells = _split(line, separator)
        is_uncut = len(cells) == 1 and "," in line and separator != ","  # such as 1900,5
        if not is_uncut and not (separator == BLANKS and _NAME_AMONG_TABS.match(line)):
            # Each cell counts with its separator, so that splitting a value in two gains nothing.
            lengths[len(cells)] += sum(len(cell) + 1 for cell in cells if is_value(cell))
    return max((length, width) for width, length in lengths.items())


class Text:
    """The rows of a text that are not empty, and its comments by their lines."""

    def __init__(self, text: str, separators: Sequence[str] = _SEPARATORS) -> None:
        lines, self.comments, self.empty_lines = [], dict[int, str](), list[int]()
        for number, line in enumerate(io.StringIO(text, newline=None), start=1):
            if len(line) > _MAX_LINE:
                raise ValueError(f"line {number} is over the limit of {_MAX_LINE} characters.")
            if comment := _COMMENT.match(line):
                self.comments[number], line = comment[1], "\n"
            elif _EMPTY.fullmatch(line.strip()):
                self.empty_lines.append(number)
                line = "\n"
            lines.append(line)
        sample = list(itertools.islice((line for line in lines if line != "\n"), SAMPLE_ROWS))
        merits = {separator: _usual_width(sample, separator) for separator in separators}
        self.separator = max(merits, key=lambda each: (merits[each][0], merits[each][1] > 1))
        _, self.width = merits[self.separator]
        has_one_name = self.width == 2 and ("," not in sample[0] or is_value(sample[0].strip()))
        if has_one_name and any(map(_DECIMAL_COMMA.fullmatch, sample)):
            self.separator, self.width = ";", 1
        self.rows = list(self._rows(lines))

    def row(self, line: int) -> Row:
        """Return a comment as if it were a row."""
        return Row(line, _split(self.comments[line].lstrip(" "), self.separator))

    def _rows(self, lines: list[str]) -> Iterator[Row]:
        reader, start = _reader(lines, self.separator), 0
        try:
            for cells in reader:
                # A quoted cell may have line breaks, but a stray quote must not swallow whole rows.
                if reader.line_num > start + 1:
                    spanned = [line.replace('"', "") for line in lines[start : reader.line_num]]
                    if sum(len(_split(line, self.separator)) >= self.width for line in spanned) > 1:
                        raise csv.Error("a quotation mark is not closed")
                if any(cells) or len(cells) == 1:  # pandas writes a lone gap as ""
                    yield Row(start + 1, [cell.strip() for cell in cells])
                start = reader.line_num
        except csv.Error as error:
            raise ValueError(f"line {start + 1} cannot be split into cells: {error}.") from None
