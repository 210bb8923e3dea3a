"""Check a user's array of series and its axes."""

from typing import Any

import numpy as np

from qfbm_fast import _checks

MIN_STEPS = 16  # fewer say next to nothing about H


def check_time_axis(array: np.ndarray[Any, Any], axis: int | None) -> int:
    """Return the time axis as a number from 0. With several axes it is never guessed."""
    if array.ndim == 0 or array.size == 0:
        raise ValueError(f"data must hold at least one series, got shape {array.shape}.")
    if axis is None and array.ndim > 1:
        raise ValueError(f"axis must name the time axis of data of shape {array.shape}, got None.")
    if axis is None:
        return 0
    return _checks.integer("axis", axis, -array.ndim, array.ndim - 1) % array.ndim


def rounding_of(array: np.ndarray[Any, Any]) -> float:
    """Return the relative rounding error of an array's values, once they are float64."""
    is_coarser = array.dtype.kind == "f" and array.dtype.itemsize < 8
    return float(np.finfo(array.dtype if is_coarser else np.float64).eps)


def check_pool(pool: Any, n_axes: int, time_axis: int) -> list[int]:
    """Return the axes that share one fit, as numbers from 0."""
    if pool is None:
        return []
    named = pool if isinstance(pool, tuple | list) else [pool]
    hint = "It names the axes whose series share one fit."
    axes = [_checks.integer("pool", each, -n_axes, n_axes - 1, hint) % n_axes for each in named]
    if time_axis in axes or len(set(axes)) < len(axes):
        raise ValueError(
            f"`pool` must name axes other than the time axis, {time_axis}, each once, got {pool}."
        )
    return axes
