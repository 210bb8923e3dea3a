"""A law's parameters, each of which is a number or has a value for each variant."""

from typing import Any, TypeAlias

import numpy as np

from qfbm_fast import _checks
from qfbm_fast._kernels.arrays import Doubles

Parameter: TypeAlias = float | Doubles


def is_single(value: Any) -> bool:
    """Say whether a parameter was given as one number, or at least not as a list of them."""
    return not isinstance(value, (list, tuple, range)) and getattr(value, "ndim", 0) == 0


def flat_array(name: str, value: Any) -> Doubles:
    """Check for a flat list of finite numbers, and return a read-only copy of it."""
    array = np.array(_checks.real_array(name, value))
    if array.ndim != 1 or array.size == 0:
        raise ValueError(
            f"`{name}` must be a number or a flat list of numbers, got shape {array.shape}."
        )
    array.flags.writeable = False
    return array


def hurst(value: Any) -> Parameter:
    """Check for a Hurst index, or a list of them."""
    if is_single(value):
        return _checks.hurst(value)
    array = flat_array("hurst", value)
    outside = np.flatnonzero((array <= 0) | (array >= 1))
    if outside.size:
        raise ValueError(
            f"`hurst` must be strictly between 0 and 1, got {array[outside[0]]} at index "
            f"{outside[0]}."
        )
    return array


def rate(value: Any) -> Parameter:
    """Check for a rate of decay, or a list of them."""
    if is_single(value):
        return _checks.positive("rate", value, or_zero=True)
    array = flat_array("rate", value)
    negative = np.flatnonzero(array < 0)
    if negative.size:
        raise ValueError(
            f"`rate` must be zero or positive, got {array[negative[0]]} at index {negative[0]}."
        )
    return array


def check_count(name: str, value: Any, count: int, each: str) -> None:
    """Check that a parameter is one number, or has a value for each of some degrees or paths."""
    if not is_single(value) and len(value) != count:
        raise ValueError(
            f"`{name}` must be one number, or have a value for each of the {count} {each}, got "
            f"{len(value)} values."
        )


def as_text(value: Parameter) -> str:
    """Return a parameter as it is shown in a sampler's repr."""
    if isinstance(value, np.ndarray):
        return f"<{value.size} values from {value.min():.6g} to {value.max():.6g}>"
    return str(value)
