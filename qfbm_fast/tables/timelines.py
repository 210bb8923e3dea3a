"""The equal steps that a record's times lie on: numbers, days, business days or months.

Each row gets a position, which is its number of steps from the earliest row. A position that no
row has is a gap.
"""

import calendar
import datetime
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qfbm_fast._kernels.arrays import Doubles

_ROUNDING = 0.15  # of a step: months as decimal years with two places are off by up to 0.12
_SHORTEST_MONTH = np.timedelta64(25, "D")  # from one month's last business day to the next's
_DAY = np.timedelta64(1, "D")
_UNITS = {
    "week": np.timedelta64(1, "W"),
    "day": _DAY,
    "hour": np.timedelta64(1, "h"),
    "minute": np.timedelta64(1, "m"),
    "second": np.timedelta64(1, "s"),
    "microsecond": np.timedelta64(1, "us"),
}


@dataclass(frozen=True)
class Timeline:
    """Where the rows lie on equal steps."""

    positions: NDArray[np.int64]  # of each row
    step: str  # in words, such as "1 month"
    label: Callable[[int], str]  # the time at a position, also after the last row


class UnevenTimeError(ValueError):
    """A row's time is no whole number of steps from the others."""

    def __init__(self, row: int) -> None:
        self.row = row


def _amount(count: int, unit: str) -> str:
    return f"1 {unit}" if count == 1 else f"{count} {unit}s"


def _whole_steps(ticks: NDArray[np.int64]) -> tuple[NDArray[np.int64], int]:
    """Return the positions of whole numbers, and the largest step that they all lie on."""
    offsets = ticks - ticks.min()
    step = max(1, int(np.gcd.reduce(offsets)))
    return offsets // step, step


def of_numbers(times: Doubles) -> Timeline:
    """Return the timeline of plain numbers, such as years, which may have been rounded."""
    first = float(times.min())
    if np.all(times % 1 == 0) and abs(times).max() < 2**62:
        positions, whole_step = _whole_steps(times.astype(np.int64))
        return Timeline(positions, str(whole_step), lambda at: str(int(first) + at * whole_step))

    distinct = np.unique(times)
    if distinct.size == 1:
        return Timeline(np.zeros(times.size, np.int64), "1", lambda at: f"{first + at:.12g}")
    differences = np.diff(distinct)
    # Rounding makes single steps a little uneven. Their mean is good enough to count the others.
    single_step = differences[differences < 1.5 * differences.min()].mean()
    step = (distinct[-1] - first) / np.rint(differences / single_step).sum()
    exact = (times - first) / step
    is_off = ~(abs(exact - np.rint(exact)) <= _ROUNDING) | (exact > 2**53)
    if is_off.any():
        raise UnevenTimeError(int(is_off.argmax()))
    positions = np.rint(exact).astype(np.int64)
    return Timeline(positions, f"{step:.6g}", lambda at: repr(float(f"{first + at * step:.12g}")))


def of_months(months: NDArray[np.int64], day: int | None = None) -> Timeline:
    """Return the timeline of 12 * year + month - 1. Labels get the day, or the month's last."""
    positions, step = _whole_steps(months)
    first = int(months.min())

    def label(position: int) -> str:
        year, month = divmod(first + position * step, 12)
        text = f"{year:04}-{month + 1:02}"
        if day is None:
            return text
        _, last_day = calendar.monthrange(year, month + 1)
        return f"{text}-{min(day, last_day):02}"

    words = _amount(step // 12, "year") if step % 12 == 0 else _amount(step, "month")
    return Timeline(positions, words, label)


def _of_business_days(days: NDArray[Any]) -> Timeline:
    first = days.min()
    positions = np.busday_count(first, days).astype(np.int64)
    return Timeline(positions, "1 business day", lambda at: str(np.busday_offset(first, at)))


def _of_equal_durations(moments: NDArray[Any]) -> Timeline:
    positions, microseconds = _whole_steps(moments.astype("datetime64[us]").astype(np.int64))
    first, step = moments.min(), np.timedelta64(microseconds, "us")
    unit = next(unit for unit, length in _UNITS.items() if not step % length)
    words = _amount(int(step // _UNITS[unit]), unit)
    # Labels are as long as they need to be: a date, or with seconds, or with their fractions.
    shown = next(
        kind
        for kind in ("datetime64[D]", "datetime64[s]", "datetime64[us]")
        if np.all(moments.astype(kind) == moments)
    )
    return Timeline(positions, words, lambda at: str((first + at * step).astype(shown)))


def _of_days(days: NDArray[Any], has_day: bool) -> Timeline:
    month_starts = days.astype("datetime64[M]")
    months = month_starts.astype(np.int64) + 12 * 1970  # NumPy counts from January 1970
    if not has_day:
        return of_months(months)
    day_numbers = (days - month_starts.astype("datetime64[D]")) // _DAY + 1
    if np.all((days + _DAY).astype("datetime64[M]") != month_starts):
        return of_months(months, day=31)
    if np.all(day_numbers == day_numbers[0]):
        return of_months(months, day=int(day_numbers[0]))

    differences = np.diff(np.unique(days))
    shortest = differences.min()
    has_equal_steps = bool(np.all(differences % shortest == 0 * _DAY))
    if shortest >= _SHORTEST_MONTH and not has_equal_steps:  # mid-months, or last business days
        return of_months(months)
    # One weekend without rows may be chance. Two or more, and none with rows, are the rule.
    n_days = (days.max() - days.min()) // _DAY
    n_weekend_days = n_days - np.busday_count(days.min(), days.max())
    if shortest == _DAY and n_weekend_days >= 4 and np.is_busday(days).all():
        return _of_business_days(days)
    return _of_equal_durations(days)


def of_dates(
    local_times: Sequence[datetime.datetime], zones: Sequence[datetime.timedelta], has_day: bool
) -> Timeline:
    """Return the timeline of dates, which may have times of day and offsets from UTC."""
    moments = np.array(local_times, dtype="datetime64[us]")
    days = moments.astype("datetime64[D]")
    clocks = moments - days
    if np.all(clocks == clocks[0]):
        return _of_days(days, has_day)
    if len(set(zones)) > 1:  # summer time begins or ends
        moments = moments - np.array(zones, dtype="timedelta64[us]")
    elif np.unique(days).size == days.size and days.size > 1:
        # At most one row a day: mid-months at noon and at midnight, or a gauge read by hand.
        equal = _of_equal_durations(moments)
        is_gapless = equal.positions.max() == days.size - 1
        return equal if is_gapless else _of_days(days, has_day)
    return _of_equal_durations(moments)
