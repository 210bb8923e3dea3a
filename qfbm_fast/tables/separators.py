"""Find what separates the cells of a text file."""

import re
from collections import Counter

from qfbm_fast.tables.numbers import is_number
from qfbm_fast.tables.rows import BLANKS, ONE_COLUMN, comment_in, lines_with_content, split
from qfbm_fast.tables.table import Subject

SAMPLE_ROWS = 400  # the form of a table is judged by its first rows
_SAMPLE_CHARACTERS = 100_000
_SEPARATORS = (";", "\t", "|", ",", BLANKS)  # the first wins a tie


def usual_width(rows: list[list[str]], subject: Subject) -> tuple[int, int]:
    """Return the width of those rows that hold most of the data, and how many characters it is."""
    characters: Counter[int] = Counter()
    for cells in rows:
        # Each cell counts with its separator, so that splitting a value in two gains nothing.
        characters[len(cells)] += sum(len(cell) + 1 for cell in cells if subject.is_value(cell))
    return characters.most_common(1)[0] if characters else (0, 0)


def _sample(text: str) -> list[str]:
    """Return the first lines that are no comments."""
    lines, n_characters = [], 0
    for _, line in lines_with_content(text):
        if comment_in(line) is None:
            lines.append(line)
            n_characters += len(line)
        if len(lines) == SAMPLE_ROWS or n_characters > _SAMPLE_CHARACTERS:
            break
    if not lines:
        raise ValueError("it is empty, or holds only comments.")
    return lines


def _is_one_column_of_decimal_commas(lines: list[str]) -> bool:
    """Tell lines such as 1,5 from two columns of digits, by their header or a leading zero."""
    numbers = [line.strip() for line in lines if is_number(line.strip())]
    words = [line.strip() for line in lines if not is_number(line.strip())]
    if len(numbers) <= len(words) or any("." in number or " " in number for number in numbers):
        return False
    if words and re.fullmatch(r'"?[CDA]_?(l|ell)\w*"?', words[-1], re.IGNORECASE):
        return True
    return any(re.search(r",0\d", number) for number in numbers)


def _has_empty_column(rows: list[list[str]], width: int, subject: Subject) -> bool:
    data = [cells for cells in rows if any(map(subject.is_value, cells))]
    for column in range(width - 1):
        if all(len(cells) > column + 1 and not cells[column] for cells in data):
            return True
    return False


def find_separator(text: str, subject: Subject) -> str:
    """Return the separator that puts most of the text into values, in rows of one width."""
    lines = _sample(text)
    if _is_one_column_of_decimal_commas(lines):
        return ONE_COLUMN

    merits = {}
    for separator in _SEPARATORS:
        rows = [split(line, separator) for line in lines]
        width, n_characters = usual_width(rows, subject)
        if separator == "\t" and _has_empty_column(rows, width, subject):
            n_characters -= 1  # these tabs only align, so blanks should win the tie
        merits[separator] = n_characters, width > 1
    best = max(_SEPARATORS, key=merits.__getitem__)
    _, has_several_columns = merits[best]
    return best if has_several_columns else ONE_COLUMN
