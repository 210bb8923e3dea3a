"""Read a column of dates. A cell such as 01/02/2024 has several readings, and so may a column."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas
from numpy.typing import NDArray

from qfbm_fast.tables import steps
from qfbm_fast.tables.cells import DATE

# Of a day whose numbers and words have one blank between them.
_FORMATS = (
    *("%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y", "%y %m %d", "%Y%m%d"),
    *("%d %b %Y", "%b %d %Y", "%Y %b %d", "%d %b %y", "%b %d %y", "%G w %V"),
    *("%Y %m", "%m %Y", "%Y m %m", "%b %Y", "%b %y", "%Y %b"),
)
_PACKED = re.compile(r"([12]\d{3})(0[1-9]|1[0-2])([0-3]\d)?([0-2]\d)?([0-5]\d)?([0-5]\d)?")
_SPREADSHEET_EPOCH = np.datetime64("1899-12-30")
_SPREADSHEET_DAYS = 10_000, 80_000  # 1927 to 2119; smaller numbers are taken for years


def joined(year: str, month: str, day: str = "", *clock: str) -> str:
    """Return one date, given its parts.

    >>> joined("2024", "1"), joined("622", "Jan", "31", "6")
    ('2024-1', '0622-Jan-31 6:00:00')
    """
    hour, minute, second = (*clock, "", "", "")[:3]
    text = f"{year.zfill(4)}-{month}-{day}".removesuffix("-")
    return f"{text} {hour}:{minute.zfill(2)}:{second.zfill(2)}" if hour else text


def unpacked(numbers: NDArray[np.float64]) -> list[str] | None:
    """Return the dates that numbers such as 20240131, 202401 or 2024.01 stand for, if all do."""
    texts = []
    for number in (np.round(100 * numbers, 6) if (numbers % 1).any() else numbers).tolist():
        parts = _PACKED.fullmatch(f"{number:.15g}")
        if parts is None:
            return None
        texts.append(joined(*parts.groups("")))
    return texts


def from_spreadsheet(numbers: NDArray[np.float64]) -> list[str] | None:
    """Return the dates that numbers such as 45322 stand for in a spreadsheet, if all can."""
    low, high = _SPREADSHEET_DAYS
    if not np.all((low <= numbers) & (numbers <= high) & (numbers % 1 == 0)):
        return None
    return list((_SPREADSHEET_EPOCH + numbers.astype(int)).astype(str))


def _parsed(texts: Sequence[str], form: str) -> NDArray[Any]:
    """Return the moments that texts are in a format, with NaT for those that it does not fit."""
    if re.search("%[VWU]", form) and not re.search("%[aAuw]", form):  # a week needs its day
        texts, form = [f"{text} 1" for text in texts], f"{form} %u"
    moments = pandas.to_datetime(list(texts), format=form, errors="coerce", utc=True)
    return moments.tz_localize(None).to_numpy("datetime64[us]")


def _spaced(day: str) -> str:
    """Return a day in the form that the formats expect.

    >>> _spaced("January 5th, 2024"), _spaced("2024Q2")
    ('jan 5 2024', '2024 4')
    """
    words = re.findall(r"\d+|[a-z]+", re.sub(r"(?<=\d)(st|nd|rd|th)", "", day.lower()))
    if "q" in words:
        at = words.index("q")
        words[at : at + 2] = [str(3 * int(words[at + 1]) - 2)]
    return " ".join(word if word.isdigit() else word[:3] for word in words)


def _clock_and_zone(date: re.Match[str] | None) -> tuple[int, int]:
    """Return a date's time of day, and how far it is ahead of UTC, in microseconds."""
    if date is None or date["hour"] is None:
        return 0, 0
    hour = int(date["hour"])
    if date["half"]:
        hour = hour % 12 + (12 if date["half"] in "pP" else 0)
    clock = 3600 * hour + 60 * int(date["minute"]) + float(date["second"] or 0)
    zone = 3600 * int(date["zone_hour"] or 0) + 60 * int(date["zone_minute"] or 0)
    return round(1e6 * clock), 10**6 * (-zone if date["sign"] == "-" else zone)


class Reading:
    """The moments that a column's cells are in one format, with NaT where it does not fit."""

    def __init__(self, form: str, moments: NDArray[Any], zones: NDArray[Any]) -> None:
        self.form, self.moments, self.zones = form, moments, zones

    def timeline(self) -> steps.Timeline:
        has_months_only = re.search("%[mbB]", self.form) and "%d" not in self.form
        if has_months_only:
            return steps.of_months(self.moments)
        return steps.of_dates(self.moments, self.zones)


def readings(texts: Sequence[str], date_format: str | None) -> Iterator[Reading]:
    """Yield the reading in the given format, or else those in all the usual ones."""
    if date_format is not None:
        yield Reading(date_format, _parsed(texts, date_format), np.zeros(1, "timedelta64[us]"))
        return
    dates = [DATE.fullmatch(text) for text in texts]
    clocks, zones = np.array([_clock_and_zone(date) for date in dates], "timedelta64[us]").T
    which, days = pandas.factorize(
        np.array([date["day"] if date else "" for date in dates], object)
    )
    spaced = [_spaced(day) for day in days]
    for form in _FORMATS:
        is_ruled_out = form.startswith("%m %d") and "." in days[0]  # points put the day first
        if not is_ruled_out and not np.isnat(_parsed(spaced[:50], form)).all():
            yield Reading(form, _parsed(spaced, form)[which] + clocks, zones)
