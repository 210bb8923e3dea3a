"""Notice when the labels of a pandas or xarray series say that its steps are not what we assume."""

import warnings
from typing import Any

import numpy as np

_MOST_UNEVEN = 1.25  # the longest step over the shortest; months and years stay under it
_LONGEST_HOLIDAY = 7  # business days in a row; some exchanges close for a week at New Year
_MOST_HOLIDAYS = 0.1  # the share of the steps between trading days that may pass over one


def _index(data: Any, axis: int) -> Any:
    """Return the labels along an axis, or none. Neither library is imported for this."""
    if hasattr(data, "dims") and hasattr(data, "indexes"):
        return data.indexes.get(data.dims[axis], ())
    if hasattr(data, "axes") and hasattr(data, "iloc"):
        return data.axes[axis]
    return ()


def _rises_in_equal_steps(index: Any) -> bool:
    counted = getattr(index, "asi8", None)  # dates, periods and durations, as whole numbers
    labels = np.asarray(index if counted is None else counted)
    if labels.size < 2 or labels.dtype.kind not in "iuf":
        return True
    steps = np.diff(labels.astype(np.float64))
    return bool(steps.min() > 0 and steps.max() <= _MOST_UNEVEN * steps.min())


def _are_trading_days(index: Any) -> bool:
    """Say whether labels are one business day after another, but for a few holidays."""
    if not hasattr(index, "tz_localize") or index.hasnans:
        return False
    days = np.asarray(index.tz_localize(None), dtype="datetime64[D]")
    steps = np.busday_count(days[:-1], days[1:])
    are_holidays = steps.max() <= 1 + _LONGEST_HOLIDAY and np.mean(steps > 1) <= _MOST_HOLIDAYS
    return bool(np.is_busday(days).all() and steps.min() == 1 and are_holidays)


def warn_unless_equal_steps(
    name: str, data: Any, axis: int, stacklevel: int, *, may_fall: bool = False
) -> None:
    """Warn if labelled data skip or reverse, since their values are about to be closed up.

    This is no error, because closing up can be meant. `stacklevel` counts from the caller, and
    `may_fall` is for a result that is the same backward in time.
    """
    index = _index(data, axis)
    for labels in [index, index[::-1]] if may_fall else [index]:
        if _rises_in_equal_steps(labels) or _are_trading_days(labels):
            return
    message = (
        f"The labels of `{name}` do not rise in equal steps, but its values are taken as if they "
        "did. Sort them, and reindex so that a missing time holds NaN. If closing them up is "
        "meant, pass .to_numpy()."
    )
    warnings.warn(message, stacklevel=stacklevel + 1)
