"""From the bytes of a text file to rows of cells, given what separates them."""

import codecs
import contextlib
import csv
import io
import re
from collections.abc import Iterator
from typing import NamedTuple

from qfbm_fast.tables.numbers import is_missing, is_number

BLANKS = " "  # as a separator: any run of spaces and tabs
ONE_COLUMN = "\x1f"  # a separator that does not occur

_MAX_LINE = 100_000  # characters
_MAX_LINES_IN_CELL = 20
_PROBE = 4096  # bytes or characters that show what kind of file this is

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE): "utf-32",
    (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE): "utf-16",
}
_COMMENT = re.compile(r'\s*(?P<quote>"?)(?:[#%!]+|//+)')
_WITHOUT_CONTENT = re.compile(
    r"""
    ```.* | ~~~.*              # the fence of a Markdown block
    | "?sep=."?[,;\t]*         # Excel's hint at the separator
    | [-=_+|:\s]{3,}           # a ruled line
    | [,;|\s\x1a]*             # nothing but separators, or the end-of-file mark of DOS
    """,
    re.IGNORECASE | re.VERBOSE,
)
_QUOTED_OR_BARE_WORD = re.compile(r'"([^"]*)"(?![^ \t])|([^ \t]+)')
_COMMENT_AFTER_NUMBER = re.compile(r"(?<=\d)[ \t]++#[ \t].*")


class Row(NamedTuple):
    line: int
    cells: list[str]
    comment: str | None = None  # the text of a comment, which has no cells

    @property
    def text(self) -> str:
        return " ".join(self.cells) if self.comment is None else self.comment


def _encoding(content: bytes) -> str:
    for marks, encoding in _BYTE_ORDER_MARKS.items():
        if content.startswith(marks):
            return encoding
    # UTF-16 without its mark shows in its zeros: one byte of each ASCII character is zero.
    head = content[:_PROBE]
    if head.count(0) > len(head) / 3:
        return "utf-16-be" if head[::2].count(0) > head[1::2].count(0) else "utf-16-le"
    return "utf-8-sig"


def decode(content: bytes) -> str:
    """Return a file's text, whatever its encoding."""
    try:
        text = content.decode(_encoding(content))
    except UnicodeDecodeError:
        text = content.decode("cp1252", errors="replace")  # digits are the same in all code pages
    head = text[:_PROBE]
    n_control_characters = len(re.findall(r"[\x00-\x08\x0e-\x19]", head))
    if n_control_characters > 2 + len(head) // 50:  # a few strays, and 2 % of a longer text
        raise ValueError("it is a binary file, not a table in text, .npy, .npz or FITS.")
    return text


def _unquoted(line: str) -> str:
    """Take the quotes off a whole row that a spreadsheet held in a single cell."""
    inner = line[1:-1]
    is_one_cell = line.startswith('"') and line.endswith('"') and '"' not in inner
    if not is_one_cell or is_number(inner.strip()):
        return line
    n_numbers = sum(is_number(word) for word in re.split(r"[\s,;]+", inner))
    return inner if n_numbers > 1 else line


def _numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    return enumerate(io.StringIO(text, newline=None), start=1)


def lines_with_content(text: str) -> Iterator[tuple[int, str]]:
    """Yield the number and the text of each line that says something."""
    for number, line in _numbered_lines(text):
        if len(line) > _MAX_LINE:
            raise ValueError(
                f"line {number} has {len(line)} characters, too many for a row of a table. "
                "Save it with one row a line."
            )
        if not _WITHOUT_CONTENT.fullmatch(line.strip()):
            yield number, _unquoted(line.rstrip("\n"))


def empty_lines(text: str) -> set[int]:
    """Return the numbers of the lines that say nothing."""
    lines = _numbered_lines(text)
    return {number for number, line in lines if _WITHOUT_CONTENT.fullmatch(line.strip())}


def comment_in(line: str) -> str | None:
    """Return the text of a line that is a comment, without the mark."""
    mark = _COMMENT.match(line)
    if mark is None:
        return None
    first_word = re.split(r"[,;\s]", line.strip(), maxsplit=1)[0]
    if is_missing(first_word.strip('"')):  # a spreadsheet's #N/A
        return None
    return mark["quote"] + line[mark.end() :]


def split(line: str, separator: str) -> list[str]:
    """Return the cells of a line."""
    has_quotes = '"' in line
    if "#" in line and not has_quotes and separator in (BLANKS, ONE_COLUMN):
        line = _COMMENT_AFTER_NUMBER.sub("", line)
    if separator == BLANKS:
        if has_quotes:
            return [quoted.strip() or bare for quoted, bare in _QUOTED_OR_BARE_WORD.findall(line)]
        # str.split is faster, but would also split at the no-break spaces that group thousands.
        return line.split() if line.isascii() else re.findall(r"[^ \t]+", line)
    cells = line.split(separator)
    if has_quotes:
        with contextlib.suppress(csv.Error):  # in which case the quotes are part of the text
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _ends_inside_quotes(line: str, separator: str) -> bool:
    if separator == BLANKS or line.count('"') % 2 == 0:
        return False
    return bool(re.search(rf'(?:^|{re.escape(separator)}) *+"(?:[^"]|"")*+$', line))


def read_rows(text: str, separator: str) -> Iterator[Row]:
    """Yield the comments and the rows that are not empty."""
    lines = lines_with_content(text)
    for number, line in lines:
        comment = comment_in(line)
        if comment is not None:
            yield Row(number, [], comment)
            continue
        n_joined = 0
        while _ends_inside_quotes(line, separator):
            following = next(lines, None)
            if following is None or n_joined == _MAX_LINES_IN_CELL:
                raise ValueError(f"line {number} opens a quotation mark that is not closed.")
            line += " " + following[1]
            n_joined += 1
        cells = split(line, separator)
        if any(cells) or len(cells) == 1:  # pandas writes a lone missing value as ""
            yield Row(number, cells)
