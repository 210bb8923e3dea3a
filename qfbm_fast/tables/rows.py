"""From the bytes of a text file to rows of cells: encoding, comments and the separator."""

import codecs
import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from qfbm_fast.tables.numbers import is_missing, is_number

BLANKS = " "  # as a separator: any run of spaces and tabs
_ONE_COLUMN = "\x1f"  # a separator that does not occur
_SEPARATORS = (";", "\t", "|", ",", BLANKS)  # the first wins a tie
SAMPLE_ROWS = 400
_SAMPLE_CHARACTERS = 100_000
_MAX_LINE = 100_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_COMMENT = re.compile(r'\s*("?)(?:[#%!]+|//+)')
_DECORATION = re.compile(
    r"```.*|~~~.*|\"?sep=.\"?[,;\t]*|[-=_+|:\s]{3,}|[,;|\s\x1a]*", re.IGNORECASE
)
_TOKEN = re.compile(r'"([^"]*)"(?![^ \t])|([^ \t]+)')
_END_NOTE = re.compile(r"(?<=\d)[ \t]++#[ \t].*")


class Row(NamedTuple):
    line: int
    cells: list[str]
    comment: str | None = None  # the text of a comment, which has no cells


def decode(data: bytes) -> str:
    """Return a file's text, whatever its encoding."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    head = data[:4096]
    if encoding == "utf-8-sig" and 3 * head.count(0) > len(head):  # UTF-16 without its mark
        encoding = "utf-16-be" if head[::2].count(0) > head[1::2].count(0) else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")  # digits are the same in all code pages
    if len(re.findall(r"[\x00-\x08\x0e-\x19]", text[:4096])) > 2 + len(text[:4096]) // 50:
        raise ValueError("it is a binary file, not a table in text, .npy, .npz or FITS.")
    return text


def _lines(text: str) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(io.StringIO(text, newline=None), start=1):
        if len(line) > _MAX_LINE:
            raise ValueError(
                f"line {number} has {len(line)} characters, too many for a row of a table. "
                "Save it with one row a line."
            )
        if not _DECORATION.fullmatch(line.strip()):
            yield number, _unwrapped(line.rstrip("\n"))


def _unwrapped(line: str) -> str:
    """Take the quotes off a whole row that a spreadsheet held in a single cell."""
    inner = line[1:-1]
    if line[:1] + line[-1:] != '""' or '"' in inner or is_number(inner.strip()):
        return line
    return inner if sum(map(is_number, re.split(r"[\s,;]+", inner))) > 1 else line


def _comment(line: str) -> str | None:
    mark = _COMMENT.match(line)
    if not mark or is_missing(re.split(r"[,;\s]", line.strip(), maxsplit=1)[0].strip('"')):
        return None
    return mark[1] + line[mark.end() :]


def split(line: str, separator: str) -> list[str]:
    """Return the cells of a line."""
    if "#" in line and '"' not in line:
        line = _END_NOTE.sub("", line) if separator in (BLANKS, _ONE_COLUMN) else line
    if separator == BLANKS:
        if '"' not in line:
            return line.split() if line.isascii() else re.findall(r"[^ \t]+", line)
        return [quoted.strip() or bare for quoted, bare in _TOKEN.findall(line)]
    if '"' not in line:
        return [cell.strip() for cell in line.split(separator)]
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        cells = line.split(separator)
    return [cell.strip() for cell in cells]


def _is_open(line: str, separator: str) -> bool:
    """Say whether a line ends inside a quoted cell."""
    if separator == BLANKS or line.count('"') % 2 == 0:
        return False
    return bool(re.search(rf'(?:^|{re.escape(separator)}) *+"(?:[^"]|"")*+$', line))


def read_rows(text: str, separator: str) -> Iterator[Row]:
    """Yield the comments and the rows that are not empty."""
    lines = _lines(text)
    for number, line in lines:
        if (comment := _comment(line)) is not None:
            yield Row(number, [], comment)
            continue
        for extra in itertools.count():
            if not _is_open(line, separator):
                break
            if extra == 20 or (more := next(lines, None)) is None:
                raise ValueError(f"line {number} opens a quotation mark that is not closed.")
            line += " " + more[1]
        cells = split(line, separator)
        if any(cells) or len(cells) == 1:  # pandas writes a lone missing value as ""
            yield Row(number, cells)


def numeric_weights(rows: list[list[str]]) -> Counter[int]:
    """Return how many characters are in numbers, for the rows of each width."""
    weights: Counter[int] = Counter()
    for cells in rows:
        weights[len(cells)] += sum(len(cell) + 1 for cell in cells if is_number(cell))
    return weights


def find_separator(text: str) -> str:
    """Return the separator that puts most of the text into numbers, in rows of one width."""
    sample, size = [], 0
    for _, line in _lines(text):
        if _comment(line) is None:
            sample.append(line)
            size += len(line)
        if len(sample) == SAMPLE_ROWS or size > _SAMPLE_CHARACTERS:
            break
    if not sample:
        raise ValueError("it is empty, or holds only comments.")

    def merit(separator: str) -> tuple[int, bool]:
        rows = [split(line, separator) for line in sample]
        numeric = [cells for cells in rows if any(map(is_number, cells))]
        width, weight = numeric_weights(rows).most_common(1)[0]
        # Tabs that only align are blanks: they would make a column that is always empty.
        if separator == "\t" and any(
            all(len(cells) > column + 1 and not cells[column] for cells in numeric)
            for column in range(width - 1)
        ):
            weight -= 1
        return weight, width > 1

    # Decimal commas in a single column look like two columns of digits, so ask for a sign of them.
    pairs = [line.strip() for line in sample if is_number(line.strip())]
    words = [line.strip() for line in sample if not is_number(line.strip())]
    lone_name = bool(words) and re.fullmatch(r'"?[CDA]_?(l|ell)\w*"?', words[-1], re.IGNORECASE)
    bare = len(pairs) > len(words) and not any("." in pair or " " in pair for pair in pairs)
    if bare and (lone_name or any(re.search(r",0\d", pair) for pair in pairs)):
        return _ONE_COLUMN
    best = max(_SEPARATORS, key=merit)
    return best if merit(best)[1] else _ONE_COLUMN
