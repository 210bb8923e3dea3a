"""What the text of one cell may be: a number, a time or a gap."""

import math
import re
import unicodedata
from collections.abc import Iterable

_GAP = re.compile(
    r"[-\N{EN DASH}\N{EM DASH}.?*]*|[+-]?nan|#?n[/.]?a\.?|<na>|n\.?d\.?|null|none|nil|missing"
    r"|#[a-z/0]+[!?]",  # a spreadsheet's errors, such as #DIV/0!
    re.IGNORECASE,
)

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
CLOCK = re.compile(
    r"""
    (?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d+)?))? \ ?(?:(?P<half>[ap])\.?m\.?)?
    \ ?(?:z|utc|gmt)? (?:(?P<sign>[+-])(?P<zone_hour>\d\d):?(?P<zone_minute>\d\d)?)?
    """,
    re.IGNORECASE | re.VERBOSE,
)
# The shape of a date. Which of its numbers is the day is settled for a whole column at once.
DATE = re.compile(
    rf"""
    (?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\ +)?
    (?P<day>
        \d{{1,4}}(?:(?:[-/]|[.年月년월]\ ?)\d{{1,4}}){{1,2}}[.月日월일]?
        | \d{{4}}[-/\ ]?(?:[qwm]\d\d?|{_MONTH}) | q\d[-/\ ]?\d{{4}} | \d{{8}}
        | (?:\d{{1,4}}(?:st|nd|rd|th)?[-/.\ ]*)? {_MONTH}
          (?:[-/.,\ ]*\d{{1,4}}(?:st|nd|rd|th)?){{1,2}}
    )
    (?:(?:t|,?\ +){CLOCK.pattern})?
    """,
    re.IGNORECASE | re.VERBOSE,
)

_GROUPING = " '\N{RIGHT SINGLE QUOTATION MARK}"
_NUMBERS = {
    point: re.compile(
        rf"""
        (?=[+-]?[{point}]?\d)
        (?P<whole>[+-]?(?:\d*|[1-9]\d{{0,2}}(?:[{other}{_GROUPING}]\d{{3}})+))
        (?P<fraction>[{point}]\d*)?
        # Fortran writes D for E, and no letter before an exponent of three digits.
        (?:[ed](?P<exponent>[+-]?\d+)|(?(fraction)(?P<long_exponent>[+-]\d{{3}})))?(?<!,)
        """,
        re.IGNORECASE | re.VERBOSE,
    )
    for point, other in (".,", ",.")
}
_WITHOUT_GROUPING = str.maketrans("", "", ".," + _GROUPING)
_PLAIN_SIGNS = str.maketrans("\N{MINUS SIGN}\N{EN DASH}", "--", "\N{DEGREE SIGN}")


def to_number(cell: str, point: str) -> float:
    """Return a cell's value for the decimal point "." or ",", or NaN if it is no such number.

    >>> to_number("0.25D-09", "."), to_number("1.234,5", ","), to_number("1,5", ".")
    (2.5e-10, 1234.5, nan)
    """
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_PLAIN_SIGNS)
    if cell.endswith("-") or (cell.startswith("(") and cell.endswith(")")):
        cell = "-" + cell.strip("()").removesuffix("-")  # as accountants write negative numbers
    match = _NUMBERS[point].fullmatch(cell)
    if match is None:
        return math.nan
    whole, fraction, exponent, long_exponent = match.groups("")
    whole = whole.translate(_WITHOUT_GROUPING)
    return float(f"{whole}.{fraction[1:]}e{exponent or long_exponent or 0}")


def decimal_points(cell: str) -> list[str]:
    """Return the decimal points with which a cell is a number: both for 1,200, and one for 1,2."""
    return [point for point in ".," if not math.isnan(to_number(cell, point))]


def shown_point(cells: Iterable[str]) -> str | None:
    """Return the decimal point without which most of some cells would be no numbers, if any."""
    needed = [points[0] for points in map(decimal_points, cells) if len(points) == 1]
    return max(".,", key=needed.count) if needed else None


def is_value(cell: str) -> bool:
    """Say whether a cell is a number or a time."""
    is_infinite = cell.lower().lstrip("+-") in ("inf", "infinity")
    return bool(
        decimal_points(cell) or DATE.fullmatch(cell) or CLOCK.fullmatch(cell) or is_infinite
    )


def is_gap(cell: str) -> bool:
    """Say whether a cell is empty, or one of the marks that stand in for a value."""
    return bool(_GAP.fullmatch(cell))
