"""Notice when the labels of a pandas or xarray series say that its steps are not what we assume."""

import warnings
from typing import Any

import numpy as np

from qfbm_fast._support.errors import Message

_MOST_UNEVEN = 1.25  # the longest step over the shortest; months and years stay under it


def _labels(data: Any, axis: int) -> np.ndarray[Any, Any]:
    """Return the labels along an axis, or none. Neither library is imported for this."""
    if hasattr(data, "dims") and hasattr(data, "indexes"):
        index = data.indexes.get(data.dims[axis], ())
    elif hasattr(data, "axes") and hasattr(data, "iloc"):
        index = data.axes[axis]
    else:
        index = ()
    counted = getattr(index, "asi8", None)  # dates, periods and durations, as whole numbers
    return np.asarray(index if counted is None else counted)


def warn_unless_equal_steps(name: str, data: Any, axis: int, stacklevel: int) -> None:
    """Warn if labelled data skip or reverse, since their values are about to be closed up.

    This is no error, because closing up can be meant, as it is for trading days. `stacklevel`
    counts from the caller.
    """
    labels = _labels(data, axis)
    if labels.size < 2 or labels.dtype.kind not in "iuf":
        return
    steps = np.diff(labels.astype(np.float64))
    if steps.min() > 0 and steps.max() <= _MOST_UNEVEN * steps.min():
        return
    message = Message(
        "The labels of `{name}` do not rise in equal steps, but its values are taken as if they "
        "did. Sort them, and reindex so that a missing time holds NaN. If closing them up is "
        "meant, as for trading days, pass .to_numpy().",
        name=name,
    )
    warnings.warn(message, stacklevel=stacklevel + 1)
