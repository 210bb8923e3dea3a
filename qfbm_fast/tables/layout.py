"""Find the table among the rows of a text: its header, and where its data start and stop.

A row that is dropped would shift or shorten the data without a trace. So whatever may be a damaged
row is kept as one, to be refused later, and only what cannot be is taken for a title or a note.
"""

import itertools
import re

from qfbm_fast.tables.cells import GAP, is_value, shown_point
from qfbm_fast.tables.table import SAMPLE_ROWS, Column, Table
from qfbm_fast.tables.text import BLANKS, Row, Text

_DECIMAL_IN_WORDS = re.compile(r"(?<![\w.])\d+[.,]\d")
_TOTALS = re.compile(r"((grand )?totals?|sum|mean|average):?", re.IGNORECASE)
_FOOTNOTE = re.compile(r".*:.*|(\S+ ){3}.*")
_MONTHS = [str(month) for month in range(1, 13)]


def _value_columns(text: Text) -> list[int]:
    """Return the positions at which the rows of the usual width often have numbers or times."""
    sample = [cells for _, cells in text.rows[:SAMPLE_ROWS] if len(cells) == text.width]
    counts = [sum(map(is_value, column)) for column in zip(*sample, strict=True)]
    if not any(counts):
        last = f"It ends in {' '.join(text.rows[-1].cells)[:60]!r}" if text.rows else "It is empty"
        raise ValueError(f"it holds no table of numbers. {last}.")
    return [at for at, count in enumerate(counts) if 2 * count >= max(counts)]


def _certainty(cells: list[str], width: int, value_columns: list[int]) -> int:
    """Return 0 for a header or a note, 1 if a row may be data with damage, and 2 if it is data."""
    usual = [cells[at] for at in value_columns if at < len(cells)]
    n_values = sum(map(is_value, usual))
    if len(cells) > width:
        return int(2 * sum(map(is_value, cells)) >= len(cells))
    if len(cells) < width:
        return int(n_values > 0)
    is_pandas_header = cells == ["", *map(str, range(width - 1))]
    is_without_units = set(cells) <= {"", "-"}
    if width > 1 and (is_pandas_header or is_without_units or cells[1:13] == _MONTHS):
        return 0
    if n_values >= min(2, len(usual)) and all(is_value(c) or GAP.fullmatch(c) for c in usual):
        return 2
    return int(n_values > 0 or all(GAP.fullmatch(c) or _DECIMAL_IN_WORDS.search(c) for c in usual))


def _bounds(text: Text) -> tuple[int, int]:
    """Return where the rows of data start and stop."""
    rows, value_columns = text.rows, _value_columns(text)

    def certainty(row: Row) -> int:
        return _certainty(row.cells, text.width, value_columns)

    start = max(range(len(rows[:SAMPLE_ROWS])), key=lambda at: certainty(rows[at]))
    while start > 0 and certainty(rows[start - 1]):
        start -= 1
    # Without its index, pandas heads columns of floats with 0, 1, ...
    below = [row.cells[0] for row in rows[1:SAMPLE_ROWS]]
    is_numbered = rows[0].cells == [*map(str, range(text.width))] and len(below) > text.width
    if is_numbered and not any(map(str.isdigit, below)):
        if text.width == 1 and below[0] != "0.0":
            raise ValueError("it begins with a bare 0, which may be a header. Write 0.0 or a name.")
        start = 1
    stop = len(rows)
    while stop > start + 1 and not certainty(rows[stop - 1]):
        stop -= 1
    if stop < len(rows) and not _FOOTNOTE.fullmatch(" ".join(filter(None, rows[stop].cells))):
        stop = len(rows)

    above = [row for row in rows[:start] if 2 * sum(map(is_value, row.cells)) > len(row.cells)]
    if len(above) > 2:
        raise ValueError(f"it has another table from line {above[0].line}. Keep one table.")
    if _TOTALS.fullmatch(rows[stop - 1].cells[0]):
        raise ValueError(f"line {rows[stop - 1].line} is a row of totals. Remove it.")
    for line, comment in text.comments.items():
        if 0 not in value_columns and comment[:1] != " " and certainty(text.row(line)) == 2:
            raise ValueError(
                f"line {line} begins with a comment mark, but looks like a row. Remove the mark to "
                "keep the row, or put a blank after it to leave the row out."
            )
    return start, stop


def _names(row: Row, first: Row, text: Text) -> list[str] | None:
    """Return a name for each column, if a line above the first row of data has them."""
    cells, width = row.cells, text.width
    if row.line in text.comments:
        if len(cells) != width:  # it need not be separated like the data. "Dl [uK]" is one name.
            cells = re.split(r"[,\s]++(?![(\[])", text.comments[row.line].strip())
        is_prose = any(cell.endswith(":") or is_value(cell) for cell in cells)
        return cells if len(cells) == width and any(cells) and not is_prose else None
    if len(cells) == width or (len(cells) > width and text.separator != BLANKS):
        return cells
    if text.separator == "\t" and len(cells) == sum(map(bool, first.cells)):  # tabs that align
        names = iter(cells)
        return [next(names) if cell else "" for cell in first.cells]
    if len(cells) != width - 1:
        return None
    if first.cells[-1] == "":  # a separator ends each line but the header
        return [*cells, ""]
    if text.separator == "," and width > 2:
        raise ValueError(
            f"line {row.line} names {len(cells)} columns, but line {first.line} has {width}. "
            "If the numbers have decimal commas, separate the columns with ';'."
        )
    # R gives its row numbers no name, and tables of months give their years none.
    is_numbered = first.cells[0] == "1" or (first.cells[0].isdecimal() and width > 2)
    return ["", *cells] if is_numbered and text.separator != "," else None


def _header(text: Text, start: int) -> list[list[str]]:
    """Return the nearest names above the data, and those in the rows that adjoin them above."""
    first, above = text.rows[start], {row.line: row for row in text.rows[:start]}
    comments = [text.row(line) for line in text.comments if line < first.line]
    for row in [*reversed(above.values()), *reversed(comments)]:
        if names := _names(row, first, text):
            header, line = [names], row.line - 1
            while row.line in above and line in above and len(above[line].cells) == len(names):
                header, line = [above[line].cells, *header], line - 1
            return header
    return [[""] * text.width]


def find_table(text: Text) -> Table:
    """Return the table in a text."""
    start, stop = _bounds(text)
    data, header = text.rows[start:stop], _header(text, start)
    width = len(header[0])
    for line, cells in data:
        # Between blanks an empty cell leaves no trace, so nobody knows which one is missing.
        is_unclear = len(cells) < width and text.separator == BLANKS and width > 2
        if any(cells[width:]) or (is_unclear and line != data[-1].line):
            raise ValueError(
                f"line {line} has {len(cells)} cells where others have {width}. Give each row one "
                "cell for each column, with NA for a gap."
            )

    names = max(header, key=lambda cells: len(set(cells) - {"", "-"}))
    sample = [cell for row in data[:SAMPLE_ROWS] for cell in row.cells]
    point = shown_point(sample)
    if point is None and text.separator == ";" and any("," in cell for cell in sample):
        point = ","  # which is why spreadsheets separate with semicolons
    lines, columns = [row.line for row in data], list[Column]()
    for at in range(width):
        cells = [row.cells[at] if at < len(row.cells) else "" for row in data]
        if names[at] or any(cells):
            headings = [row[at] for row in header if any(row)]
            columns.append(Column(len(columns), cells, lines, names[at], headings, point))
    notes = [" ".join(row.cells) for row in itertools.chain(text.rows[:start], text.rows[stop:])]
    short_line = next((row.line for row in data if len(row.cells) < text.width), None)
    return Table(columns, [*notes, *text.comments.values()], text.empty_lines, short_line)
