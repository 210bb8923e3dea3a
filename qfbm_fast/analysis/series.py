"""Check a user's array of series, its axes and its times."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from qfbm_fast import _checks
from qfbm_fast._kernels.arrays import Doubles
from qfbm_fast.paths.cholesky.modes import SHORTEST_STEP

MIN_STEPS = 16  # fewer say next to nothing about H
_MOST_ROUNDING = 1e-6  # of a step; steps that differ by more are never taken for equal


def check_time_axis(array: np.ndarray[Any, Any], axis: int | None) -> int:
    """Return the time axis as a number from 0. With several axes it is never guessed."""
    if array.ndim == 0 or array.size == 0:
        raise ValueError(f"`data` must hold at least one series, got shape {array.shape}.")
    if axis is None and array.ndim > 1:
        raise ValueError(f"`axis` must name the time axis of data of shape {array.shape}.")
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


class Clock(NamedTuple):
    """The times of some series. Equal steps have the length 1, and uneven ones add up to 1."""

    unit: float = 1.0  # our unit of time, in the user's
    times: Doubles | None = None  # from 0 to 1; None for equal steps
    steps: Doubles | None = None
    shortest: float = 1.0
    typical: float = 1.0  # the median step


def check_clock(times: ArrayLike | None, n_values: int, increments: bool) -> Clock:
    """Check the times of a path's values, or the times between which increments were taken."""
    if times is None:
        return Clock()
    given = _checks.numeric_array("times", times)
    wanted = n_values + 1 if increments else n_values
    if given.shape != (wanted,):
        if increments:
            rule = f"the {wanted} times between which the {n_values} increments were taken"
        else:
            rule = f"a time for each of the {n_values} values"
        raise ValueError(
            f"`times` must be a flat list with {rule}, got shape {given.shape}. For equal steps of "
            "which some are missing, leave `times` out and mark those with NaN."
        )
    _checks.finite("times", given)
    stalls = np.flatnonzero(given[1:] <= given[:-1])
    if stalls.size:
        raise ValueError(
            f"`times` must rise strictly, got {given[stalls[0] + 1]} after {given[stalls[0]]} at "
            f"index {stalls[0] + 1}. Sort the data by time, and merge values that share one."
        )
    # Whole numbers, such as nanoseconds since 1970, are subtracted before they are rounded.
    exact = given.astype(np.float64 if given.dtype.kind == "f" else np.uint64)
    with np.errstate(over="ignore", invalid="ignore"):
        elapsed = (exact - exact[0]).astype(np.float64)
        steps = np.diff(exact).astype(np.float64)
        duration, shortest = float(elapsed[-1]), float(steps.min())
    if not shortest >= SHORTEST_STEP * duration:
        raise ValueError(
            f"`times` has a step of {shortest:.3g} in a span of {duration:.3g}, which is too "
            "uneven to compute with. Merge values that are so close."
        )
    # Steps that differ only by the rounding of the times are equal.
    rounding = 4 * np.finfo(float).eps * np.abs(exact).max() if given.dtype.kind == "f" else 0
    if steps.max() - shortest <= min(rounding, _MOST_ROUNDING * shortest):
        return Clock(unit=duration / steps.size)
    steps /= duration
    return Clock(duration, elapsed / duration, steps, shortest / duration, float(np.median(steps)))
