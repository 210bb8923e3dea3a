"""Find the table in a text file: where its data begin and end, among titles and notes.

A row that is dropped would shift or shorten the data without a trace. So whatever may be a damaged
row of data is kept as one, to be refused later, and only what cannot be is taken for prose.
"""

import functools
import itertools
import re
from collections.abc import Callable, Iterator

from qfbm_fast._kernels.arrays import Doubles
from qfbm_fast.tables import numbers
from qfbm_fast.tables.headers import find_header, is_pandas_header
from qfbm_fast.tables.rows import BLANKS, Row, decode, empty_lines, read_rows, split
from qfbm_fast.tables.separators import SAMPLE_ROWS, find_separator, usual_width
from qfbm_fast.tables.table import Subject, Table

_UNIT = re.compile(r"[(\[].*[)\]]|.*(\^|\*\*|²).*|[uµμm]?K2?|-|units?", re.IGNORECASE)
_DECIMAL_IN_WORDS = re.compile(r"(?<![\w.])\d+[.,]\d")
_SAMPLE_CELLS = 10_000  # that are searched for the file's decimal point
_CELL_CHARACTERS = 60  # that a message shows


def _take_head(rows: Iterator[Row]) -> list[Row]:
    """Take the rows by which the table's form is judged, and the comments among them."""
    head, n_with_cells = [], 0
    for row in rows:
        head.append(row)
        if row.cells:
            n_with_cells += 1
        if n_with_cells == SAMPLE_ROWS:
            break
    return head


def _first_whole_row(head: list[Row], subject: Subject) -> int:
    """Return the place of the first row with a value in every column where most rows have one."""
    width, _ = usual_width([row.cells for row in head if row.cells], subject)
    has_value = {}
    for place, row in enumerate(head):
        flags = [subject.is_value(cell) for cell in row.cells]
        if len(flags) == width and any(flags) and not is_pandas_header(row.cells):
            has_value[place] = flags
    if not has_value:
        raise ValueError("it holds no table of numbers.")
    usual_columns = [
        column
        for column in range(width)
        if sum(flags[column] for flags in has_value.values()) >= len(has_value) / 2
    ]
    return max(has_value, key=lambda place: sum(has_value[place][c] for c in usual_columns))


def _may_be_data(cells: list[str], width: int, under_header: bool, subject: Subject) -> bool:
    """Say whether a row above the first whole one may be data with gaps or damage."""
    if is_pandas_header(cells):
        return False
    is_data = [subject.is_value(cell) or numbers.is_missing(cell) for cell in cells]
    if width == 1 and not is_data[0]:  # nothing else would show that this row is missing
        if under_header:
            return not _UNIT.fullmatch(cells[0])
        return not cells[0] or bool(_DECIMAL_IN_WORDS.search(cells[0]))
    if under_header:
        return any(is_data)
    return (is_data[0] or not cells[0]) and sum(is_data) >= len(cells) / 2


def _start_of_data(head: list[Row], whole: int, header: int | None, subject: Subject) -> int:
    """Go up from the first whole row, over the rows that may be data too."""
    start, width = whole, len(head[whole].cells)
    top = 0 if header is None else header + 1
    for place in reversed(range(top, whole)):
        cells = head[place].cells
        if not cells:
            continue
        if _may_be_data(cells, width, header is not None, subject):
            start = place
        elif header is None:
            break
    return start


def _is_footnote(row: Row, width: int, subject: Subject) -> bool:
    words = row.text.split()
    is_prose = len(words) > 1 and sum(map(numbers.is_number, words)) < len(words) / 2
    return is_prose and len(row.cells) != width and not any(map(subject.is_value, row.cells[:2]))


def _make_rectangular(data: list[Row], width: int, may_stop_short: bool) -> None:
    """Give each row the table's width by adding or dropping empty cells, or refuse."""
    last_column_is_used = any(
        len(row.cells) == width and row.cells[-1] for row in data[:SAMPLE_ROWS]
    )
    fewest = width if last_column_is_used else width - 1  # after a separator that ends each line
    for row in data:
        if len(row.cells) == width:
            continue
        if any(row.cells[width:]) or (len(row.cells) < fewest and not may_stop_short):
            raise ValueError(
                f"the rows are ragged: line {row.line} has {len(row.cells)} values where "
                f"others have {width}. A list wrapped over lines needs one value a line."
            )
        row.cells[:] = (row.cells + [""] * width)[:width]


def _check_comments(comments: list[Row], first: Row, separator: str, subject: Subject) -> None:
    """Refuse what may be a row whose name begins with a comment mark, such as the station #2."""
    usual = [subject.is_value(cell) for cell in first.cells]
    rows_begin_with_name = not usual[0] and any(usual)
    if not rows_begin_with_name:
        return
    for row in comments:
        if row.text and not row.text[0].isspace():
            found = [subject.is_value(cell) for cell in split(row.text, separator)]
            if found[1:] == usual[1:]:
                raise ValueError(
                    f"line {row.line} begins with a comment mark, but looks like a row. Remove "
                    "the mark to keep it, or put a blank after the mark to leave it out."
                )


def _is_numbered_header(data: list[Row]) -> bool:
    """Say whether the first row is the 0, 1, ... that pandas writes above floats without names."""
    top, below = data[0].cells, [row.cells[0] for row in data[1:SAMPLE_ROWS]]
    is_numbered = top == [str(column) for column in range(len(top))]
    if not is_numbered or not below or any(map(str.isdigit, below)):
        return False
    if len(top) == 1 and below[0] != "0.0":
        raise ValueError(
            f"line {data[0].line} has a bare 0, which may be the first value or the header that "
            "pandas gives a column without a name. Write it as 0.0, or replace it with a name."
        )
    return True


def _number_reader(data: list[Row], used: list[int], separator: str) -> Callable[[int], Doubles]:
    """Return a function that parses one of the used columns, once."""
    sample = itertools.chain.from_iterable(row.cells for row in data[:SAMPLE_ROWS])
    points = numbers.decimal_points(itertools.islice(sample, _SAMPLE_CELLS))

    @functools.cache
    def read_column(column: int) -> Doubles:
        cells = [row.cells[used[column]] for row in data]
        elsewhere = points
        # Spreadsheets separate with ';' where the comma is taken for the decimal point.
        if not points and separator == ";" and any("," in cell for cell in cells):
            elsewhere = {","}
        return numbers.column_values(cells, elsewhere, lambda row: f"line {data[row].line}")

    return read_column


def read_text(content: bytes, subject: Subject) -> Table:
    """Return the table in a text file."""
    text = decode(content)
    separator = find_separator(text, subject)
    rows = read_rows(text, separator)
    head = _take_head(rows)
    whole = _first_whole_row(head, subject)
    width = len(head[whole].cells)
    header, names = find_header(head[:whole], head[whole], separator, subject)
    start = _start_of_data(head, whole, header, subject)

    under_header = [] if header is None else head[header + 1 : start]
    units = next((row.cells for row in under_header if len(row.cells) == width), [""] * width)
    comments = [row for row in under_header if row.comment is not None]
    notes = [row.text for row in head[:start]]
    data: list[Row] = []
    cut_short = False
    for row in itertools.chain(head[start:], rows):
        if row.comment is not None:
            comments.append(row)
            notes.append(row.text)
            continue
        data.append(row)
        cut_short = subject.max_rows is not None and len(data) > subject.max_rows
        if cut_short:
            break
    while len(data) > 1 and _is_footnote(data[-1], width, subject):
        notes.append(data.pop().text)

    # Between blanks an empty cell leaves no trace, so with three columns nobody knows which it was.
    may_stop_short = subject.is_series and (separator != BLANKS or width == 2)
    _make_rectangular(data, width, may_stop_short)
    _check_comments(comments, data[0], separator, subject)
    if header is None and _is_numbered_header(data):
        del data[0]

    used = [c for c in range(width) if names[c] or any(row.cells[c] for row in data)]
    return Table(
        names=[names[column] for column in used],
        units=[units[column] for column in used],
        n_rows=len(data),
        numbers=_number_reader(data, used, separator),
        cell=lambda row, column: data[row].cells[used[column]][:_CELL_CHARACTERS],
        lines=[row.line for row in data],
        empty_lines=empty_lines(text) if subject.is_series else (),
        notes=notes,
        cut_short=cut_short,
    )
