"""Find the table in a text file: where its numbers begin, and which line names its columns.

A row that is dropped would shift or shorten a spectrum without a trace. So whatever may be a
damaged row of data is kept as one, to be refused later, and only what cannot be is taken for prose.
"""

import functools
import itertools
import re
from collections.abc import Callable, Iterator

from qfbm_fast._support.arrays import Doubles
from qfbm_fast.tables import numbers
from qfbm_fast.tables.numbers import is_missing, is_number
from qfbm_fast.tables.rows import (
    BLANKS,
    SAMPLE_ROWS,
    Row,
    decode,
    find_separator,
    numeric_weights,
    read_rows,
    split,
)
from qfbm_fast.tables.table import Table

_UNIT = re.compile(r"[(\[].*[)\]]|.*(\^|\*\*|²).*|[uµμm]?K2?|-|units?", re.IGNORECASE)
_HEADER_REACH = 30  # lines above the numbers


def _is_pandas_header(cells: list[str]) -> bool:
    return len(cells) > 1 and cells == ["", *map(str, range(len(cells) - 1))]


def _first_whole_row(head: list[Row]) -> tuple[int, int]:
    """Return the place in head of the first row with a number wherever most have, and its width."""
    rows = [row.cells for row in head if row.cells]
    width = numeric_weights(rows).most_common(1)[0][0] if rows else 0
    patterns = {
        place: [is_number(cell) for cell in row.cells]
        for place, row in enumerate(head)
        if len(row.cells) == width and not _is_pandas_header(row.cells)
    }
    patterns = {place: pattern for place, pattern in patterns.items() if any(pattern)}
    if not patterns:
        raise ValueError("it holds no table of numbers.")
    usual = [2 * sum(column) >= len(patterns) for column in zip(*patterns.values(), strict=True)]
    score = {place: sum(itertools.compress(found, usual)) for place, found in patterns.items()}
    return max(score, key=score.__getitem__), width


def _names(row: Row, separator: str) -> Iterator[list[str]]:
    """Yield the ways to read a line as column names."""
    if row.comment is None:
        yield row.cells
    else:
        yield split(row.comment.lstrip(" "), separator)
    words = split(" ".join(row.cells) if row.comment is None else row.comment, BLANKS)
    if separator == BLANKS or row.comment is not None or len(row.cells) == 1:
        yield words
        yield re.sub(r"\0(?=[(\[/*])|(?<=[/*])\0", " ", "\0".join(words)).split("\0")  # units
        yield split(" ".join(words), ",")


def _find_header(
    above: list[Row], first: Row, width: int, separator: str, known: Callable[[str], bool]
) -> tuple[int | None, list[str]]:
    """Return the place of the nearest line with known names, or else take the last one's."""
    unknown: list[str] = []
    wordy = 0
    for place in range(len(above) - 1, max(-1, len(above) - 1 - _HEADER_REACH), -1):
        row = above[place]
        if _is_pandas_header(row.cells) and len(row.cells) == width:
            return place, row.cells
        if any(map(is_number, row.cells)) and not any(map(known, row.cells)):
            continue
        wordy += 1
        for names in _names(row, separator):
            while len(names) > width and not names[-1]:
                names = names[:-1]
            if len(names) == width - 1 and row.cells and first.cells[0] in ("0", "1"):
                names = ["", *names]  # R gives its row numbers no cell in the header
            elif len(names) < width and not any(first.cells[len(names) :]):
                names = names + [""] * (width - len(names))
            if len(names) == width and any(map(known, names)):
                return place, names
            if len(names) == width and wordy == 1 and not unknown:
                unknown = names
        if separator != BLANKS and len(row.cells) > 1 and any(map(known, row.cells)):
            raise ValueError(
                f"line {row.line} names {len(row.cells)} columns, but line {first.line} has "
                f"{width}. If the numbers have decimal commas, separate the columns with ';'."
            )
    return None, unknown or [""] * width


def _may_be_data(cells: list[str], width: int, under_header: bool) -> bool:
    marked = [is_number(cell) or is_missing(cell) for cell in cells]
    if _is_pandas_header(cells):
        return False
    if width == 1 and not marked[0]:  # nothing else would show that this row is missing
        if under_header:
            return not _UNIT.fullmatch(cells[0])
        return not cells[0] or bool(re.search(r"(?<![\w.])\d+[.,]\d", cells[0]))
    if under_header:
        return any(marked)
    return (marked[0] or not cells[0]) and 2 * sum(marked) >= len(cells)


def _is_footnote(row: Row, width: int) -> bool:
    words = " ".join(row.cells).split()
    prose = len(words) > 1 and 2 * sum(map(is_number, words)) < len(words)
    return prose and len(row.cells) != width and not any(map(is_number, row.cells[:2]))


def _is_numbered_header(data: list[Row]) -> bool:
    """Say whether the first row is the 0, 1, ... that pandas writes above floats without names."""
    top, below = data[0].cells, [row.cells[0] for row in data[1:SAMPLE_ROWS]]
    if top != [*map(str, range(len(top)))] or not below or any(map(str.isdigit, below)):
        return False
    if len(top) == 1 and below[0] != "0.0":
        raise ValueError(
            f"line {data[0].line} has a bare 0, which may be the value at l = 0 or the header that "
            "pandas gives a column without a name. Write it as 0.0, or replace it with Cl or Dl."
        )
    return True


def _check_comments(comments: list[Row], first: Row, separator: str) -> None:
    """Refuse what may be a row whose name begins with a comment mark, such as the station #2."""
    pattern = [is_number(cell) for cell in first.cells]
    for row in () if pattern[0] else comments:
        if row.comment and not row.comment[0].isspace():
            cells = split(row.comment, separator)
            if [is_number(cell) for cell in cells[1:]] == pattern[1:] and any(pattern):
                raise ValueError(
                    f"line {row.line} begins with a comment mark, but looks like a row. Remove "
                    "the mark to keep it, or put a blank after the mark to leave it out."
                )


def _check_widths(data: list[Row], width: int) -> None:
    for row in data:
        if len(row.cells) != width:
            filled = len(row.cells) - len([*itertools.takewhile(lambda c: not c, row.cells[::-1])])
            spare = any(
                len(other.cells) == width and other.cells[-1] for other in data[:SAMPLE_ROWS]
            )
            if filled > width or len(row.cells) < width - (not spare):
                raise ValueError(
                    f"the rows are ragged: line {row.line} has {len(row.cells)} values where "
                    f"others have {width}. A list wrapped over lines needs one value a line."
                )
            row.cells[:] = [*row.cells, ""][:width]


def read_text(content: bytes, known: Callable[[str], bool], max_rows: int | None) -> Table:
    """Return the table in a text file. `known` tells names of columns from other words."""
    text = decode(content)
    separator = find_separator(text)
    rows = read_rows(text, separator)
    head, n_sampled = [], 0
    for row in rows:
        head.append(row)
        if (n_sampled := n_sampled + bool(row.cells)) == SAMPLE_ROWS:
            break
    start, width = _first_whole_row(head)
    header, names = _find_header(head[:start], head[start], width, separator, known)
    for place in range(start - 1, -1 if header is None else header, -1):
        if head[place].cells and _may_be_data(head[place].cells, width, header is not None):
            start = place
        elif head[place].cells and header is None:
            break

    notes = [row.comment or " ".join(row.cells) for row in head[:start]]
    data: list[Row] = []
    comments = [row for row in head[start if header is None else header + 1 : start] if row.comment]
    for row in itertools.chain(head[start:], rows):
        if row.comment is not None:
            notes.append(row.comment)
            comments.append(row)
        elif max_rows is not None and len(data) > max_rows:
            break
        else:
            data.append(row)
    cut_short = max_rows is not None and len(data) > max_rows
    while len(data) > 1 and _is_footnote(data[-1], width):
        notes.append(" ".join(data.pop().cells))
    _check_widths(data, width)
    _check_comments(comments, data[0], separator)
    if header is None and _is_numbered_header(data):
        del data[0]
    return _as_table(data, names, notes, separator, cut_short)


def _as_table(
    data: list[Row], names: list[str], notes: list[str], separator: str, cut_short: bool
) -> Table:
    used = [c for c, name in enumerate(names) if name or any(row.cells[c] for row in data)]

    @functools.cache
    def points() -> set[str]:
        sample = itertools.chain.from_iterable(row.cells for row in data[:SAMPLE_ROWS])
        return numbers.decimal_points(itertools.islice(sample, 10_000))

    @functools.cache
    def column(index: int) -> Doubles:
        cells = [row.cells[used[index]] for row in data]
        # Spreadsheets separate with ';' where the comma is taken for the decimal point.
        assumed = {","} if separator == ";" and any("," in cell for cell in cells) else set()
        return numbers.column_values(cells, lambda: points() or assumed, table.place)

    table = Table(
        names=[names[c] for c in used],
        n_rows=len(data),
        numbers=column,
        cell=lambda row, index: data[row].cells[used[index]][:60],
        lines=[row.line for row in data],
        notes=notes,
        cut_short=cut_short,
    )
    return table
