"""Numbers as programs, spreadsheets and people write them."""

import re
from collections.abc import Callable, Iterable

import numpy as np

from qfbm_fast._support.arrays import Doubles

_GAPS = " '\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}\N{RIGHT SINGLE QUOTATION MARK}"
_TO_ASCII = {
    **{wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)},
    **str.maketrans("\N{MINUS SIGN}\N{EN DASH}dD", "--ee", "\N{DEGREE SIGN}"),
}
_MISSING = re.compile(
    r"[+-]?(nan|inf|infinity)|n/?a|null|none|\*{3,}|#(n/a|div/0!|value!|ref!|name\?|num!|null!)",
    re.IGNORECASE,
)
_PLAIN = re.compile(r"[0-9eE+.\-\n]*")


def _pattern(point: str, group: str) -> re.Pattern[str]:
    point = re.escape(point)
    whole = rf"[1-9]\d{{0,2}}(?:[{group}{_GAPS}]\d{{3}})+|\d++"
    # Fortran drops the letter before an exponent of three digits.
    exponent = rf"[eE][+-]?\d++|(?<=[\d{point}])[+-]\d{{3}}"
    return re.compile(rf"([+-]?(?:(?:{whole})(?:{point}\d*+)?|{point}\d++))({exponent})?(?<!,)")


_STYLES = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_STRIPPED = {
    ".": str.maketrans("", "", "," + _GAPS),
    ",": str.maketrans(",", ".", "." + _GAPS),
}


def parse(cell: str, point: str) -> float | None:
    """Return a cell's value for a decimal point of "." or ",", or None if it is no such number.

    >>> parse("0.25D-09", "."), parse("1.234,5", ","), parse("(3)", "."), parse("1,5", ".")
    (2.5e-10, 1234.5, -3.0, None)
    """
    text = cell.translate(_TO_ASCII)
    if text.endswith("-") or (text.startswith("(") and text.endswith(")")):  # as in accounts
        text = "-" + text[text.startswith("(") : -1]
    if not (match := _STYLES[point].fullmatch(text)):
        return None
    digits, exponent = match[1].translate(_STRIPPED[point]), match[2] or "e0"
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


def _choose_point(cells: list[str], elsewhere: set[str], place: Callable[[int], str]) -> str:
    """Settle whether 1,234 and 1.234 in a column are near one or near a thousand."""
    if own := decimal_points(cells):
        return min(own, key=lambda point: sum(parse(cell, point) is None for cell in cells))
    unclear = [row for row, cell in enumerate(cells) if parse(cell, ".") != parse(cell, ",")]
    marks = {mark for mark in ".," for row in unclear if mark in cells[row]}
    if marks <= {"."} and "," not in elsewhere:
        return "."
    # A mark that is not the file's decimal point groups thousands, if smaller numbers go without.
    if len(elsewhere) == 1 and (marks <= elsewhere or len(unclear) < len(cells)):
        return next(iter(elsewhere))
    if not unclear:
        return "."
    raise ValueError(
        f"{place(unclear[0])} has {cells[unclear[0]]!r}, whose mark could be a decimal point or "
        "could group thousands. Save the file with '.' as the decimal point and no grouping."
    )


def column_values(
    cells: list[str], elsewhere: Callable[[], set[str]], place: Callable[[int], str]
) -> Doubles:
    """Return a column's values, NaN for cells that are no numbers.

    `elsewhere` gives the decimal points that the rest of the file shows.
    """
    if _PLAIN.fullmatch("\n".join(cells)) and "," not in elsewhere():
        try:
            return np.array([float(cell) for cell in cells])
        except ValueError:
            pass  # not so plain after all
    point = _choose_point(cells, elsewhere(), place)
    return np.array([parse(cell, point) for cell in cells], dtype=np.float64)
