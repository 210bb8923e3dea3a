"""What the text of one cell may be: a number, a time or a gap."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence

import numpy as np

from qfbm_fast._kernels.arrays import Doubles

GAP = re.compile(
    r"[-\N{EN DASH}\N{EM DASH}.?*]*|[+-]?nan|#?n[/.]?a\.?|<na>|n\.?d\.?|null|none|nil|missing"
    r"|#[a-z/0]+[!?]",  # a spreadsheet's errors, such as #DIV/0!
    re.IGNORECASE,
)
CLOCK = re.compile(
    r"(?P<clock>\d\d?:\d\d[\d:.]*(?: ?[ap]m)?) ?(?:z|utc|gmt)?(?P<zone>[+-][\d:]+)?", re.IGNORECASE
)
# The shape of a date. Which of its numbers is the day is settled for a whole column at once.
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DAYS = (
    r"\d{1,4}(?:(?:[-/]|[.年月년월] ?)\d{1,4}){1,2}[.月日월일]?|\d{8}",
    rf"\d{{4}}[-/ ]?(?:[qwm]\d\d?|{_MONTH})|q\d[-/ ]?\d{{4}}",
    rf"(?:\d{{1,4}}[-/. ]*)?{_MONTH}(?:[-/., ]*\d{{1,4}}){{1,2}}",
)
DATE = re.compile(
    rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?(?P<day>{'|'.join(_DAYS)})"
    rf"(?:(?:t|,? +){CLOCK.pattern})?",
    re.IGNORECASE,
)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?:[,' \N{RIGHT SINGLE QUOTATION MARK}]\d{3})+(?:\.\d*)?")
# Fortran writes D for E, and no letter before an exponent of three digits.
_FORTRAN = re.compile(r"(\.\d*)(?:[dD]|(?=[+-]\d{3}$))")
_PLAIN_SIGNS = str.maketrans("\N{MINUS SIGN}\N{EN DASH}_", "--?", "\N{DEGREE SIGN}")
_SWAPPED_MARKS = str.maketrans(".,", ",.")


def to_number(cell: str, point: str) -> float:
    """Return a cell's value for the decimal point "." or ",", or NaN if it is no such number.

    >>> to_number("0.25D-09", "."), to_number("1.234,5", ","), to_number("1,5", ".")
    (2.5e-10, 1234.5, nan)
    """
    text = unicodedata.normalize("NFKC", cell).translate(_PLAIN_SIGNS)
    if point == ",":
        text = text.translate(_SWAPPED_MARKS)
    if _GROUPED.fullmatch(text):
        text = re.sub(r"[^\d.-]", "", text)
    try:
        return float(_FORTRAN.sub(r"\1e", text))
    except ValueError:
        return math.nan


def to_numbers(cells: Sequence[str], point: str) -> Doubles:
    """Return `to_number` of each cell. A plain column takes one call, which is much faster."""
    plain = cells if point == "." else [cell.replace(".", "?").replace(",", ".") for cell in cells]
    try:
        return np.array(plain, dtype=float)
    except ValueError:
        return np.array([to_number(cell, point) for cell in cells])


def decimal_points(cell: str) -> list[str]:
    """Return the decimal points with which a cell is a number: both for 1,200, and one for 1,2."""
    return [point for point in ".," if not math.isnan(to_number(cell, point))]


def shown_point(cells: Iterable[str]) -> str | None:
    """Return the decimal point without which most of some cells would be no numbers, if any."""
    needed = [points[0] for points in map(decimal_points, cells) if len(points) == 1]
    return max(".,", key=needed.count) if needed else None


def is_value(cell: str) -> bool:
    """Say whether a cell is a number or a time."""
    is_number = decimal_points(cell) and not cell.endswith(",")  # which ends a part of a sentence
    return bool(is_number or DATE.fullmatch(cell) or CLOCK.fullmatch(cell))
