"""Find the table among the rows of a text: its header, and where its data start and stop.

A row that is dropped would shift or shorten the data without a trace. So whatever may be a damaged
row is kept as one, to be refused later, and only what cannot be is taken for a title or a note.
"""

import re
from collections.abc import Iterator

from qfbm_fast.tables.cells import is_gap, is_value, shown_point
from qfbm_fast.tables.table import SAMPLE_ROWS, Column, Table
from qfbm_fast.tables.text import BLANKS, Row, Text, split, usual_width

_HEADER_ROWS = 4
_DECIMAL_IN_WORDS = re.compile(r"(?<![\w.])\d+[.,]\d")
_TOTALS = re.compile(r"((grand )?totals?|sum|mean|average):?", re.IGNORECASE)


class _Body:
    """What most rows of a table are like, by which the others are judged."""

    def __init__(self, rows: list[Row]) -> None:
        sample = [row.cells for row in rows[:SAMPLE_ROWS]]
        self.width, length = usual_width(sample)
        if not length:
            found = f"Its last row is {' '.join(rows[-1].cells)[:60]!r}" if rows else "It is empty"
            raise ValueError(f"it holds no table of numbers. {found}.")
        alike = [row for row in sample if len(row) == self.width and any(map(is_value, row))]
        n_values = [sum(map(is_value, cells)) for cells in zip(*alike, strict=True)]
        self.value_columns = [at for at, n in enumerate(n_values) if 2 * n >= max(n_values)]

    def certainty(self, cells: list[str]) -> tuple[int, bool]:
        """Rank a row by how sure it is to be data. Two values and no word are enough."""
        if len(cells) != self.width:
            return 0, False
        usual = [cells[at] for at in self.value_columns]
        return min(2, sum(map(is_value, usual))), all(is_value(c) or is_gap(c) for c in usual)

    def may_hold(self, cells: list[str]) -> bool:
        """Say whether a row may be data, if only with gaps or damage."""
        usual = [cells[at] for at in self.value_columns if at < len(cells)]
        if len(cells) != self.width:
            is_short_row = len(cells) < self.width and any(map(is_value, usual))
            return is_short_row or 2 * sum(map(is_value, cells)) >= len(cells)
        if self.width > 1 and set(cells) <= {"", "-"}:  # a row of units, where there are none
            return False
        is_damaged = all(is_gap(cell) or _DECIMAL_IN_WORDS.search(cell) for cell in usual)
        return is_damaged or any(map(is_value, usual))


def _is_header_of_numerals(rows: list[Row], start: int, body: _Body) -> bool:
    """Say whether what seems the first row of data is a header such as year,1,2 or pandas's 0,1."""
    cells = rows[start].cells
    numerals = [str(at) for at in range(len(cells))]
    if len(cells) > 1 and cells == ["", *numerals[:-1]]:
        return True
    if len(cells) != body.width or (start > 0 and len(rows[start - 1].cells) == body.width > 1):
        return False
    below = [row.cells[0] for row in rows[start + 1 : start + SAMPLE_ROWS]]
    if (
        cells == numerals
        and start == 0
        and len(below) >= len(cells)
        and not any(map(str.isdigit, below))
    ):
        if len(cells) == 1 and below[0] != "0.0":
            raise ValueError(
                f"line {rows[0].line} has a bare 0, which may be the first value, or the header "
                "that pandas gives a column without a name. Write 0.0 or a name instead."
            )
        return True
    first, *others = (cells[at] for at in body.value_columns)
    is_word = not is_gap(first) and not re.search(r"\d|^[+-]?inf", first, re.IGNORECASE)
    return is_word and all(cell.isdecimal() for cell in others if is_value(cell))


def _bounds(rows: list[Row], body: _Body) -> tuple[int, int]:
    """Return where the rows of data start and stop."""
    start = max(range(len(rows[:SAMPLE_ROWS])), key=lambda at: body.certainty(rows[at].cells))
    while start > 0 and body.may_hold(rows[start - 1].cells):
        start -= 1
    if start + 1 < len(rows) and _is_header_of_numerals(rows, start, body):
        start += 1
    above = [row for row in rows[:start] if sum(map(is_value, row.cells)) > len(row.cells) / 2]
    if len(above) > 2:
        raise ValueError(
            f"it has rows of values from line {above[0].line}, and others from line "
            f"{rows[start].line}. Keep one table in the file."
        )

    stop = len(rows)
    while stop > start + 1 and not body.may_hold(rows[stop - 1].cells):
        stop -= 1
    if stop < len(rows):  # a footnote is prose or is set apart; anything else is a damaged row
        text = " ".join(rows[stop].cells)
        if not (":" in text or len(text.split()) > 3 or rows[stop].line > rows[stop - 1].line + 1):
            stop = len(rows)
    if stop > start + 1 and _TOTALS.fullmatch(rows[stop - 1].cells[0]):
        raise ValueError(f"line {rows[stop - 1].line} is a row of totals. Remove it.")
    return start, stop


def _fitted(row: Row, data: list[Row], width: int, separator: str) -> list[str] | None:
    """Return a row's cells as the names of the columns, if it has one for each."""
    cells, first = row.cells, data[0].cells[0]
    if len(cells) == width or (len(cells) > width and separator != BLANKS):
        return cells
    if len(cells) != width - 1:
        return None
    if not any(_cells(data, width - 1)):  # a separator ends each line but the header
        return [*cells, ""]
    if separator == "," and width > 2:
        raise ValueError(
            f"line {row.line} names {len(cells)} columns, but line {data[0].line} has {width}. "
            "If the numbers have decimal commas, separate the columns with ';'."
        )
    # R gives its row numbers no name, and tables of months give their years none.
    is_numbered = separator != "," and (first == "1" or (first.isdecimal() and width > 2))
    return ["", *cells] if is_numbered else None


def _header(above: list[Row], data: list[Row], width: int, separator: str) -> list[list[str]]:
    """Return the adjoining rows right above the data that name its columns, from the top."""
    nearest = _fitted(above[-1], data, width, separator) if above else None
    if nearest is None:
        return []
    header = [nearest]
    for row in reversed(above[-_HEADER_ROWS:-1]):
        if len(row.cells) != len(above[-1].cells) or row.line != above[-1].line - len(header):
            break
        header.insert(0, _fitted(row, data, width, separator) or row.cells)
    return header


def _names_in_notes(notes: list[str], width: int, separator: str) -> list[str]:
    """Return the names in the last comment or title that has one for each column."""
    for note in reversed(notes[-SAMPLE_ROWS:]):
        words = re.split(r"(?<![\s/*])\s+(?![\s(\[/*])", note.strip())  # "Dl [uK^2]" is one name
        for names in split(note.strip(" "), separator), split(note, ","), words:
            is_prose = any(name.endswith(":") or name.startswith("[") for name in names)
            if len(names) == width and any(names) and not (is_prose or any(map(is_value, names))):
                return names
    return [""] * width


def _check_rows(data: list[Row], width: int, separator: str) -> int | None:
    """Refuse rows whose cells cannot be put into columns, and return the first short line."""
    odd = [row for row in data if len(row.cells) != width]
    for row in odd:
        # Between blanks an empty cell leaves no trace, so nobody knows which one is missing.
        is_unclear = separator == BLANKS and width > 2 and row is not data[-1]
        if any(row.cells[width:]) or is_unclear:
            raise ValueError(
                f"line {row.line} has {len(row.cells)} cells where others have {width}. Give each "
                "row one cell for each column, with NA for a gap."
            )
    n_filled = max((at + 1 for at in range(width) if any(_cells(data, at))), default=0)
    return next((row.line for row in odd if len(row.cells) < n_filled), None)


def _cells(data: list[Row], position: int) -> Iterator[str]:
    return (cells[position] if position < len(cells) else "" for _, cells in data)


def find_table(text: Text) -> Table:
    """Return the table in a text."""
    rows, separator, comments, empty_lines = text
    body = _Body(rows)
    start, stop = _bounds(rows, body)
    data = rows[start:stop]
    header = _header(rows[:start], data, body.width, separator)
    width = max([body.width, *map(len, header[-1:])])
    short_line = _check_rows(data, width, separator)
    header = [[*cells, *[""] * width][:width] for cells in header]

    for line, comment in comments.items():
        cells = split(comment, separator) if line >= data[0].line - 1 else []
        if 0 not in body.value_columns and body.certainty(cells)[1] and comment[0] != " ":
            raise ValueError(
                f"line {line} begins with a comment mark, but looks like a row. Remove the mark to "
                "keep the row, or put a blank after it to leave the row out."
            )

    prose = rows[: start - len(header)] + rows[stop:]
    notes = comments | {row.line: " ".join(row.cells) for row in prose}
    used = [at for at in range(width) if any(_cells(data, at)) or any(row[at] for row in header)]
    header = [[cells[at] for at in used] for cells in header]
    if not header:
        above = [notes[line] for line in sorted(notes) if line < data[0].line]
        header = [_names_in_notes(above, len(used), separator)]
    names = max(
        header, key=lambda cells: (len({*cells} - {"", "-"}), not any(map(is_value, cells)))
    )

    sample = [cell for row in data[:SAMPLE_ROWS] for cell in row.cells]
    # Spreadsheets separate with ';' where the comma is the decimal point.
    by_separator = "," if separator == ";" and any("," in cell for cell in sample) else None
    point = shown_point(sample) or by_separator
    lines = [row.line for row in data]
    columns = []
    for position, at in enumerate(used):
        headings = [cells[position] for cells in header if any(cells)]
        cells = list(_cells(data, at))
        columns.append(Column(position, cells, lines, names[position], headings, point))
    return Table(columns, list(notes.values()), empty_lines, short_line)
