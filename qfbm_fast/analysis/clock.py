"""Check the times of observed series, and put them in the units that the filter works in."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from qfbm_fast import _checks
from qfbm_fast._kernels.arrays import Doubles
from qfbm_fast.paths.cholesky.modes import SHORTEST_STEP

_MOST_ROUNDING = 1e-6  # of a step; steps that differ by more are never taken for equal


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
        elapsed, steps = (exact - exact[0]).astype(np.float64), np.diff(exact).astype(np.float64)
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
