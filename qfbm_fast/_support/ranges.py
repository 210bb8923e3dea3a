"""Refuse a sample that its dtype would round to zero or to infinity."""

from typing import Any

import numpy as np

from qfbm_fast._support.arrays import Doubles

# The deviations that a dtype can hold, by its size. No value comes near 16 deviations.
_RANGES = {4: (1e-35, 1e37), 8: (1e-310, 1e307)}


def check_range(
    dtype: np.dtype[Any], smallest: float, largest: float, argument: str = "dtype"
) -> None:
    """Check that a dtype, which an argument set, can hold values with these deviations."""
    low, high = _RANGES[dtype.itemsize]
    if low < smallest and largest < high:
        return
    way_out = "Use float64, or other units." if dtype == np.float32 else "Use other units."
    raise ValueError(
        f"`{argument}` {dtype.name} cannot hold values with deviations from {smallest:.3g} to "
        f"{largest:.3g}. {way_out}"
    )


def check_result(values: Doubles) -> None:
    """Check that the caller's own normals have not made the result overflow."""
    if not (np.isfinite(values.max(initial=0)) and np.isfinite(values.min(initial=0))):
        raise ValueError(
            "The result overflows float64 for these `z`. Scale them, or use other units."
        )
