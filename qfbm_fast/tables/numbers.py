"""Numbers as programs, spreadsheets and people write them."""

import re
from collections.abc import Callable, Iterable

import numpy as np

from qfbm_fast._kernels.arrays import Doubles

# What groups thousands in one country or another, besides the point and the comma.
_GROUP_MARKS = (
    " '\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}\N{RIGHT SINGLE QUOTATION MARK}"
)
_FULL_WIDTH_OFFSET = ord("\N{FULLWIDTH DIGIT ZERO}") - ord("0")
_TO_ASCII = {
    **{code + _FULL_WIDTH_OFFSET: code for code in range(ord("!"), ord("~") + 1)},
    **str.maketrans("\N{MINUS SIGN}\N{EN DASH}", "--", "\N{DEGREE SIGN}"),
    **str.maketrans("dD", "ee"),  # Fortran's exponent of a double
}
_MISSING = re.compile(
    r"[+-]?(nan|inf|infinity)|n/?a|null|none|\*{3,}|#(n/a|div/0!|value!|ref!|name\?|num!|null!)",
    re.IGNORECASE,
)
_GROUPED_BY_A_POINT = re.compile(r"-?[1-9]\.\d{3}")
_HUNDREDS = re.compile(r"-?[1-9]\d\d")
_PLAIN = re.compile(r"[0-9eE+.\-\n]*")


def _pattern(point: str, group: str) -> re.Pattern[str]:
    """Return the pattern of a number with this decimal point and this mark for thousands."""
    point = re.escape(point)
    whole = rf"[1-9]\d{{0,2}}(?:[{group}{_GROUP_MARKS}]\d{{3}})+|\d++"
    digits = rf"[+-]?(?:(?:{whole})(?:{point}\d*+)?|{point}\d++)"
    # Fortran drops the letter before an exponent of three digits.
    exponent = rf"[eE][+-]?\d++|(?<=[\d{point}])[+-]\d{{3}}"
    # A comma at the very end is punctuation, as in a sentence.
    return re.compile(rf"(?P<digits>{digits})(?P<exponent>{exponent})?(?<!,)")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_TO_PLAIN = {
    ".": str.maketrans("", "", "," + _GROUP_MARKS),
    ",": str.maketrans(",", ".", "." + _GROUP_MARKS),
}


def parse(cell: str, point: str) -> float | None:
    """Return a cell's value for a decimal point of "." or ",", or None if it is no such number.

    >>> parse("0.25D-09", "."), parse("1.234,5", ","), parse("(3)", "."), parse("1,5", ".")
    (2.5e-10, 1234.5, -3.0, None)
    """
    text = cell.translate(_TO_ASCII)
    # Accountants write a negative number as (3) or 3-.
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    elif text.endswith("-"):
        text = "-" + text[:-1]
    match = _PATTERNS[point].fullmatch(text)
    if match is None:
        return None
    digits, exponent = match["digits"].translate(_TO_PLAIN[point]), match["exponent"] or "e0"
    if exponent[0] in "+-" and "." not in digits:  # a range such as 100-200
        return None
    return float(f"{digits}e{exponent.lstrip('eE')}")


def is_number(cell: str) -> bool:
    return parse(cell, ".") is not None or parse(cell, ",") is not None


def is_missing(cell: str) -> bool:
    """Say whether a cell is one of the marks that stand in for a number."""
    return bool(_MISSING.fullmatch(cell))


def decimal_points(cells: Iterable[str]) -> set[str]:
    """Return the decimal points without which some cell would be no number."""
    found = set()
    for cell in cells:
        valid = [point for point in ".," if parse(cell, point) is not None]
        if len(valid) == 1:
            found.add(valid[0])
    return found


def _unclear_mark(cell: str, where: str) -> ValueError:
    return ValueError(
        f"{where} has {cell!r}, whose mark could be a decimal point or could group thousands. "
        "Save the file with '.' as the decimal point and no grouping."
    )


def _choose_point(cells: list[str], elsewhere: set[str], place: Callable[[int], str]) -> str:
    """Settle whether 1,234 and 1.234 in a column are near one or near a thousand."""

    def n_unreadable(point: str) -> int:
        return sum(parse(cell, point) is None for cell in cells)

    shown_here = decimal_points(cells)
    if shown_here:
        return min(sorted(shown_here), key=n_unreadable)

    unclear = [row for row, cell in enumerate(cells) if parse(cell, ".") != parse(cell, ",")]
    marks = {mark for mark in ".," for row in unclear if mark in cells[row]}
    if not unclear or ("," not in marks and "," not in elsewhere):
        return "."
    if len(elsewhere) == 1:
        (point,) = elsewhere
        # A mark that is not the file's decimal point groups thousands, if small numbers lack it.
        if marks == {point} or len(unclear) < len(cells):
            return point
    raise _unclear_mark(cells[unclear[0]], place(unclear[0]))


def _refuse_points_that_may_group(cells: list[str], place: Callable[[int], str]) -> None:
    """Refuse a column such as 935, 1.157, 1.088, which is smooth only as German thousands."""
    grouped = [row for row, cell in enumerate(cells) if _GROUPED_BY_A_POINT.fullmatch(cell)]
    hundreds = [abs(int(cell)) for cell in cells if _HUNDREDS.fullmatch(cell)]
    if not grouped or not hundreds:
        return
    # Beside 103, as in a list of longitudes, 1.157 is no nearer for being read as 1157.
    if min(abs(1000 * float(cells[row])) for row in grouped) <= 2 * max(hundreds):
        raise _unclear_mark(cells[grouped[0]], place(grouped[0]))


def column_values(cells: list[str], elsewhere: set[str], place: Callable[[int], str]) -> Doubles:
    """Return a column's values, NaN for cells that are no numbers.

    `elsewhere` has the decimal points that the rest of the file shows, and `place` names a row.
    """
    if not elsewhere:
        _refuse_points_that_may_group(cells, place)
    if "," not in elsewhere and _PLAIN.fullmatch("\n".join(cells)):
        try:
            return np.array([float(cell) for cell in cells])
        except ValueError:
            pass  # not so plain after all
    point = _choose_point(cells, elsewhere, place)
    return np.array([parse(cell, point) for cell in cells], dtype=np.float64)
