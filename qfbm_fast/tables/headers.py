"""Find the line of a text file that names its columns."""

from collections.abc import Iterator

from qfbm_fast.tables.rows import BLANKS, Row, split
from qfbm_fast.tables.table import Subject

_REACH = 30  # lines above the data that may be the header


def is_pandas_header(cells: list[str]) -> bool:
    """Say whether a row is the ",0,1,..." that pandas writes above columns without names."""
    numbered = [str(column) for column in range(len(cells) - 1)]
    return len(cells) > 1 and cells == ["", *numbered]


def _with_units_attached(words: list[str]) -> list[str]:
    """Join the words that belong to one name, as in "Dl [uK^2]" or "Cl / 2pi"."""
    names: list[str] = []
    for word in words:
        if names and (word.startswith(("(", "[", "/", "*")) or names[-1].endswith(("/", "*"))):
            names[-1] += " " + word
        else:
            names.append(word)
    return names


def _readings(row: Row, separator: str) -> Iterator[list[str]]:
    """Yield the ways to read a line as names. It may be separated unlike the data below it."""
    if row.comment is None:
        yield row.cells
    else:
        yield split(row.comment.lstrip(" "), separator)
    if separator == BLANKS or row.comment is not None or len(row.cells) == 1:
        words = split(row.text, BLANKS)
        yield words
        yield _with_units_attached(words)
        yield split(" ".join(words), ",")


def _fitted(names: list[str], row: Row, first: Row) -> list[str]:
    """Return names with empty ones added or taken away, where that fits them to the first data."""
    width = len(first.cells)
    while len(names) > width and not names[-1]:
        names = names[:-1]
    if len(names) == width - 1 and row.comment is None and first.cells[0] in ("0", "1"):
        return ["", *names]  # R gives its row numbers no cell in the header
    if len(names) < width and not any(first.cells[len(names) :]):
        return names + [""] * (width - len(names))
    return names


def find_header(
    above: list[Row], first: Row, separator: str, subject: Subject
) -> tuple[int | None, list[str]]:
    """Return the header's place among the rows above the first data, and the names in it.

    The header is the nearest line with a name that we know. If there is none, the place is None,
    and the names are those of the nearest line of words, if it has one for each column.
    """
    width = len(first.cells)
    unknown_names = [""] * width
    is_nearest = True
    for place in reversed(range(max(0, len(above) - _REACH), len(above))):
        row = above[place]
        if is_pandas_header(row.cells) and len(row.cells) == width:
            return place, row.cells
        has_known_cell = any(map(subject.is_name, row.cells))
        if any(map(subject.is_value, row.cells)) and not has_known_cell:
            continue

        readings = [_fitted(names, row, first) for names in _readings(row, separator)]
        readings = [names for names in readings if len(names) == width]
        for names in readings:
            if any(map(subject.is_name, names)):
                return place, names
        if readings and is_nearest:
            unknown_names = readings[0]
        is_nearest = False

        if has_known_cell and separator != BLANKS and len(row.cells) > 1:
            raise ValueError(
                f"line {row.line} names {len(row.cells)} columns, but line {first.line} has "
                f"{width}. If the numbers have decimal commas, separate the columns with ';'."
            )
    return None, unknown_names
