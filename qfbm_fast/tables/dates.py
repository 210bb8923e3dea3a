"""Dates as people write them.

A cell such as 01/02/2024 does not tell its day from its month. So a cell is first cut into its
parts, and the parts are given their meaning for a whole column at once.
"""

import datetime
import functools
import re
from typing import Literal, NamedTuple

Order = Literal["ymd", "dmy", "mdy"]  # of year, month and day

_MONTHS = "january february march april may june july august september october november december"
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +")
_CLOCK = re.compile(
    r"""
    (?:^|(?<=\d)t|,?\ +)
    (?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d+)?))?
    \ ?(?P<half>[ap])?(?(half)\.?m\.?)
    \ ?(?:z|utc|gmt)?(?:(?P<sign>[+-])(?P<zone_hours>\d\d):?(?P<zone_minutes>\d\d)?)?$
    """,
    re.VERBOSE,
)
_THREE_NUMBERS = re.compile(r"(\d{1,4})([-/.])(\d\d?)\2(\d{1,4})\.?")
_YEAR_AND_MONTH = re.compile(r"(?P<year>\d{4})(?:[-/]|-?m)(?P<month>\d\d?)")
_MONTH_AND_YEAR = re.compile(r"(?P<month>\d\d?)[-/](?P<year>\d{4})")
_YEAR_AND_QUARTER = re.compile(r"(?P<year>\d{4})[-/ ]?q(?P<quarter>[1-4])")
_QUARTER_AND_YEAR = re.compile(r"q(?P<quarter>[1-4])[-/ ]?(?P<year>\d{4})")
_WEEK = re.compile(r"(\d{4})-?w(\d\d)")
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)")
_MAX_CHARACTERS = 60


class Date(NamedTuple):
    """The parts of a cell: its year, month and day in each order that it can be read in."""

    readings: dict[Order, tuple[str, str, str]]
    clock: datetime.timedelta = datetime.timedelta()  # the time of day
    zone: datetime.timedelta = datetime.timedelta()  # by which the clock is ahead of UTC
    has_day: bool = True

    def moment(self, order: Order) -> datetime.datetime | None:
        """Return the local time that the cell means in this order, if it is a date in it."""
        if order not in self.readings:
            return None
        year, month, day = self.readings[order]
        full_year = int(year)
        if len(year) == 2:  # as in POSIX
            full_year += 1900 if full_year >= 69 else 2000
        try:
            return datetime.datetime(full_year, int(month), int(day)) + self.clock
        except (ValueError, OverflowError):
            return None

    @property
    def lacks_century(self) -> bool:
        return any(len(year) == 2 for year, _, _ in self.readings.values())


def _certain(year: str, month: int | str, day: int | str | None) -> Date:
    """Return a date that means the same whatever the order of its column's other cells."""
    parts = year, str(month), "1" if day is None else str(day)
    return Date({"ymd": parts, "dmy": parts, "mdy": parts}, has_day=day is not None)


def _from_three_numbers(first: str, mark: str, second: str, third: str) -> Date | None:
    if len(first) > 2:
        return _certain(first, second, third) if len(third) <= 2 else None
    if len(third) == 1:
        return None
    readings: dict[Order, tuple[str, str, str]] = {"dmy": (third, second, first)}
    if mark != ".":  # those who write points put the day first
        readings["mdy"] = third, first, second
    if len(first) == len(third) == 2:
        readings["ymd"] = first, second, third
    return Date(readings)


def _from_words(text: str) -> Date | None:
    """Read a date that names its month, such as 5 Jan 2024, January 5th, 2024 or Jan-24."""
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text)
    words, numbers = re.findall(r"[^-/., \d]+", text), re.findall(r"\d+", text)
    if len(words) != 1 or len(words[0]) < 3 or len(numbers) not in (1, 2):
        return None
    months = [at for at, name in enumerate(_MONTHS.split(), 1) if name.startswith(words[0])]
    year = numbers.pop(0) if len(numbers[0]) > 2 else numbers.pop()
    day = numbers[0] if numbers else None
    if not months or not 2 <= len(year) <= 4 or (day is not None and len(day) > 2):
        return None
    return _certain(year, months[0], day)


def _from_day(text: str, has_clock: bool) -> Date | None:
    """Read a date without its time of day."""
    text = re.sub(r"[年月년월] ?", "-", text).rstrip("-日일")  # year, month and day in East Asia
    if match := _THREE_NUMBERS.fullmatch(text):
        return _from_three_numbers(*match.groups())
    if match := _YEAR_AND_MONTH.fullmatch(text) or _MONTH_AND_YEAR.fullmatch(text):
        return _certain(match["year"], match["month"], None)
    if match := _YEAR_AND_QUARTER.fullmatch(text) or _QUARTER_AND_YEAR.fullmatch(text):
        return _certain(match["year"], 3 * int(match["quarter"]) - 2, None)
    if match := _WEEK.fullmatch(text):
        try:
            monday = datetime.date.fromisocalendar(int(match[1]), int(match[2]), 1)
        except ValueError:
            return None
        return _certain(f"{monday.year:04}", monday.month, monday.day)
    if has_clock and (match := _COMPACT.fullmatch(text)):  # without one, it is just a number
        return _certain(*match.groups())
    return _from_words(text)


def _time_of_day(clock: re.Match[str]) -> datetime.timedelta:
    hour = int(clock["hour"])
    if clock["half"]:
        hour = hour % 12 + (12 if clock["half"] == "p" else 0)
    seconds = float(clock["second"] or 0)
    return datetime.timedelta(hours=hour, minutes=int(clock["minute"]), seconds=seconds)


def _zone(clock: re.Match[str]) -> datetime.timedelta:
    hours, minutes = int(clock["zone_hours"] or 0), int(clock["zone_minutes"] or 0)
    ahead = datetime.timedelta(hours=hours, minutes=minutes)
    return -ahead if clock["sign"] == "-" else ahead


@functools.lru_cache(maxsize=2048)  # the first rows are looked at once for each separator
def parse_date(cell: str) -> Date | None:
    """Return the parts of a cell that is written like a date, or None.

    >>> parse_date("Friday, 5th Jan 2024 3:00 PM").moment("ymd")
    datetime.datetime(2024, 1, 5, 15, 0)
    >>> sorted(parse_date("01/02/2024").readings), parse_date("1.5")
    (['dmy', 'mdy'], None)
    """
    if len(cell) > _MAX_CHARACTERS:
        return None
    text = _WEEKDAY.sub("", " ".join(cell.lower().split()))
    clock = _CLOCK.search(text)
    if clock is None:
        return _from_day(text, has_clock=False)
    date = _from_day(text[: clock.start()], has_clock=True)
    return None if date is None else date._replace(clock=_time_of_day(clock), zone=_zone(clock))


def is_clock(cell: str) -> bool:
    """Say whether a cell is a time of day without a date."""
    return bool(_CLOCK.match(cell[:_MAX_CHARACTERS].lower()))
