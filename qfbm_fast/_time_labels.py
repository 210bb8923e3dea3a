"""Refuse a pandas or xarray series whose labels say that its steps are not what we assume.

Such data are read by position. pandas is imported only once an index shows that it is there.
"""

import contextlib
from typing import Any

import numpy as np

_MOST_UNEVEN = 1.4  # the longest step over the shortest; months and thirds of months stay under it
_LONGEST_HOLIDAY = 7  # business days in a row; some exchanges close for a week at New Year
_MOST_HOLIDAYS = 0.1  # the share of the steps between trading days that may pass over one
_PACKED_DATES = {6: "%Y%m", 8: "%Y%m%d"}  # by their number of digits
_DATE_PARTS = "%Y", "%m", "%d", "%H", "%M", "%S"  # as the levels of a MultiIndex


def check_labels(
    name: str, data: Any, axis: int, *, uneven: bool = False, may_fall: bool = False
) -> None:
    """Check that the labels along an axis, if it has any, rise in equal steps.

    With `uneven`, the times are known from elsewhere, and only dates that fall are refused.
    `may_fall` is for a result that is the same backward in time.
    """
    readings = _readings(_index(data, axis))
    if uneven:
        readings = [labels for labels in readings if _are_dates(labels)]
    if not readings:
        return
    if may_fall:
        readings += [labels[::-1] for labels in readings]
    rising = [each for each in readings if each.is_monotonic_increasing and each.is_unique]
    if not rising:
        raise ValueError(
            f"The labels of `{name}` run backward, repeat or are out of order, and its values are "
            "read by position. Put them in the order of time, with sort_index() in pandas or "
            "sortby() in xarray; dates that are text need pandas.to_datetime first. If they are in "
            "that order already, pass .to_numpy()."
        )
    if not (uneven or any(map(_have_no_skips, rising))):
        raise ValueError(
            f"The labels of `{name}` skip, and its values are read by position. Use reindex(), so "
            "that each missing time holds NaN. If closing them up is meant, pass .to_numpy()."
        )


def _index(data: Any, axis: int) -> Any:
    """Return the labels along an axis, or none."""
    if hasattr(data, "dims") and hasattr(data, "indexes"):
        return data.indexes.get(data.dims[axis], ())
    if hasattr(data, "axes") and hasattr(data, "iloc"):
        return data.axes[axis]
    return ()


def _are_dates(index: Any) -> bool:
    """Say whether labels are dates, periods or durations, which all count in whole numbers."""
    return getattr(index, "asi8", None) is not None


def _as_dates(texts: Any, form: str, day_first: bool = False) -> list[Any]:
    """Return the reading of some texts as dates of one form, or none if they are not."""
    import pandas

    with contextlib.suppress(ValueError, OverflowError):
        return [pandas.to_datetime(texts, format=form, dayfirst=day_first, utc=True)]
    return []


def _readings(index: Any) -> list[Any]:
    """Return the ways to read labels as times: none for names, and two for a text like 1/2/2024."""
    if len(index) < 2:
        return []
    if _are_dates(index):
        return [index]
    if index.nlevels > 1:
        texts = index.map(lambda parts: " ".join(map(str, parts)))
        by_month = _as_dates(texts, " ".join(_DATE_PARTS[: index.nlevels]))
        return [index, *(by_month or _as_dates(texts, "%Y %j"))]
    import pandas

    with contextlib.suppress(ValueError, TypeError):
        index = pandas.to_numeric(index)
    if index.dtype.kind in "iuf":
        packed = _PACKED_DATES.get(len(str(index[0])))
        return [index, *(_as_dates(index.astype(str), packed) if packed else [])]
    texts = index.astype(str)
    return _as_dates(texts, "ISO8601") or (
        _as_dates(texts, "mixed") + _as_dates(texts, "mixed", day_first=True)
    )


def _have_no_skips(index: Any) -> bool:
    """Say whether rising labels have equal steps."""
    if index.nlevels == 1:
        labels = index.asi8 if _are_dates(index) else index.to_numpy()
        return _are_even(labels) or _are_trading_days(index)
    # Several levels, such as years and quarters, must count like the digits of a number.
    codes, sizes = [], []
    for number in range(index.nlevels):
        own_codes, level = index.get_level_values(number).factorize(sort=True)
        readings = _readings(level)
        if readings and not any(map(_have_no_skips, readings)):
            return False
        codes.append(own_codes)
        sizes.append(len(level))
    return _are_even(np.ravel_multi_index(codes, sizes))


def _are_even(labels: Any) -> bool:
    steps = np.diff(labels).astype(np.float64)
    return bool(steps.max() <= _MOST_UNEVEN * steps.min())


def _are_trading_days(index: Any) -> bool:
    """Say whether labels are one business day after another, but for a few holidays."""
    if getattr(index, "freqstr", None) == "D" and hasattr(index, "to_timestamp"):
        index = index.to_timestamp()
    if not hasattr(index, "tz_localize"):
        return False
    days = np.asarray(index.tz_localize(None), dtype="datetime64[D]")
    steps = np.busday_count(days[:-1], days[1:])
    are_holidays = steps.max() <= 1 + _LONGEST_HOLIDAY and np.mean(steps > 1) <= _MOST_HOLIDAYS
    return bool(np.is_busday(days).all() and steps.min() == 1 and are_holidays)
