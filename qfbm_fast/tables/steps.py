"""The equal steps that a record's times lie on: numbers, durations, business days or months."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qfbm_fast._kernels.arrays import Doubles

_ROUNDING = 0.15  # of a step: months as decimal years with two places are off by up to 0.12
_SHORTEST_MONTH = 25  # days from one month's last business day to the next's
_DAY, _MONTH = np.timedelta64(1, "D"), np.timedelta64(1, "M")
_SECONDS = {"week": 7 * 86400, "day": 86400, "hour": 3600, "minute": 60, "second": 1}


class Timeline(NamedTuple):
    """Where the rows lie on equal steps. A position that no row has is a gap."""

    positions: NDArray[np.int64]  # of each row, in steps from the earliest; -1 between two steps
    step: str  # in words, such as "1 month"
    label: Callable[[int], str]  # the time at a position, also after the last row


def _amount(count: float, unit: str) -> str:
    return f"1 {unit}" if count == 1 else f"{count:g} {unit}s"


def _whole_steps(times: NDArray[Any]) -> tuple[NDArray[np.int64], int]:
    """Return the positions of whole numbers or dates, and the largest step that they all lie on."""
    offsets = (times - times.min()).astype(np.int64)
    step = max(1, int(np.gcd.reduce(offsets)))
    return offsets // step, step


def of_numbers(times: Doubles) -> Timeline:
    """Return the timeline of plain numbers, such as years, which may have been rounded."""
    first = float(times.min())
    differences = np.diff(np.unique(times))
    if (np.all(times % 1 == 0) and abs(times).max() < 2**62) or not differences.size:
        positions, whole_step = _whole_steps(times)
        return Timeline(positions, str(whole_step), lambda at: str(int(first) + at * whole_step))
    # Rounding makes single steps a little uneven. Their mean is good enough to count the others.
    single_step = differences[differences < 1.5 * differences.min()].mean()
    step = (times.max() - first) / np.rint(differences / single_step).sum()
    exact = (times - first) / step
    is_on_step = (abs(exact - np.rint(exact)) <= _ROUNDING) & (exact < 2**53)
    positions = np.where(is_on_step, np.rint(exact), -1).astype(np.int64)
    return Timeline(positions, f"{step:.6g}", lambda at: repr(float(f"{first + at * step:.12g}")))


def of_months(moments: NDArray[Any], day: int | None = None) -> Timeline:
    """Return the timeline of the months of some dates. Labels get the day, or the month's last."""
    months = moments.astype("datetime64[M]")
    positions, step = _whole_steps(months)
    first = months.min()

    def label(position: int) -> str:
        month = first + position * step * _MONTH
        if day is None:
            return str(month)
        last_day = (month + _MONTH).astype("datetime64[D]") - _DAY
        return str(min(month.astype("datetime64[D]") + (day - 1) * _DAY, last_day))

    words = _amount(step // 12, "year") if step % 12 == 0 else _amount(step, "month")
    return Timeline(positions, words, label)


def _of_durations(moments: NDArray[Any]) -> Timeline:
    positions, microseconds = _whole_steps(moments.astype("datetime64[us]"))
    first, step = moments.min(), np.timedelta64(microseconds, "us")
    seconds = microseconds / 1e6
    unit = next((unit for unit, length in _SECONDS.items() if seconds % length == 0), "second")
    # Labels are as long as they need to be: a date, or with seconds, or with their fractions.
    kinds = "datetime64[D]", "datetime64[s]", "datetime64[us]"
    shown = next(kind for kind in kinds if np.all(moments.astype(kind) == moments))
    words = _amount(seconds / _SECONDS[unit], unit)
    return Timeline(positions, words, lambda at: str((first + at * step).astype(shown)))


def _of_days(days: NDArray[Any]) -> Timeline:
    months = days.astype("datetime64[M]")
    day_numbers = (days - months).astype(int) + 1
    if np.all((days + _DAY).astype("datetime64[M]") != months):
        return of_months(days, day=31)
    if np.all(day_numbers == day_numbers[0]):
        return of_months(days, day=int(day_numbers[0]))
    differences = np.diff(np.unique(days)).astype(int)
    if differences.min() >= _SHORTEST_MONTH and (differences % differences.min()).any():
        return of_months(days)  # mid-months, or last business days
    # One weekend without rows may be chance. Two or more, and none with rows, are the rule.
    first = days.min()
    n_weekend_days = differences.sum() - np.busday_count(first, days.max())
    if differences.min() == 1 and n_weekend_days >= 4 and np.is_busday(days).all():
        positions = np.busday_count(first, days).astype(np.int64)
        return Timeline(positions, "1 business day", lambda at: str(np.busday_offset(first, at)))
    return _of_durations(days)


def of_dates(moments: NDArray[Any], zones: NDArray[Any]) -> Timeline:
    """Return the timeline of local times, whose clocks are ahead of UTC by the zones."""
    days = moments.astype("datetime64[D]")
    if np.all(moments - days == moments[0] - days[0]):
        return _of_days(days)
    timeline = _of_durations(moments - zones if np.ptp(zones) else moments)  # summer time
    # At most one row a day: mid-months at noon and at midnight, or a gauge read by hand.
    if timeline.positions.max() >= days.size == np.unique(days).size:
        return _of_days(days)
    return timeline
