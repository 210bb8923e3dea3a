"""Argument checks. Each returns the value in the one type that the code below it expects."""

import math
import numbers
import operator
import reprlib
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from qfbm_fast._support.arrays import Doubles, Floats


def _power_text(bound: int) -> str:
    for offset, suffix in (0, ""), (1, " - 1"):
        if bound >= 2**20 and (bound + offset).bit_count() == 1:
            return f"2**{(bound + offset).bit_length() - 1}{suffix}"
    return str(bound)


def integer(name: str, value: Any, low: int, high: int | None = None, hint: str = "") -> int:
    """Check for an integer in [low, high]."""
    try:
        if isinstance(value, bool | np.bool_):
            raise TypeError
        number = operator.index(value)
    except TypeError:
        raise TypeError(f"{name} must be an integer, got {reprlib.repr(value)}.") from None
    if number < low or (high is not None and number > high):
        rule = f"at least {low}" if high is None else f"between {low} and {_power_text(high)}"
        raise ValueError(f"{name} must be {rule}, got {number}. {hint}".rstrip())
    return number


def _number(name: str, value: Any) -> float:
    if type(value) is float:
        return value
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a real number, got {reprlib.repr(value)}.")
    try:
        return float(value)
    except OverflowError:
        raise ValueError(f"{name} must fit in a float, got {reprlib.repr(value)}.") from None


def real(name: str, value: Any) -> float:
    """Check for a finite number."""
    number = _number(name, value)
    if not math.isfinite(number):
        raise ValueError(f"{name} must be finite, got {number}.")
    return number


def positive(name: str, value: Any, *, or_zero: bool = False) -> float:
    """Check for a finite number above zero."""
    number = real(name, value)
    if number < 0 or (number == 0 and not or_zero):
        raise ValueError(f"{name} must be {'zero or ' * or_zero}positive, got {number}.")
    return number


def hurst(value: Any) -> float:
    """Check for a Hurst index."""
    number = _number("hurst", value)
    if not 0 < number < 1:  # this way round, NaN fails too
        raise ValueError(
            f"hurst must be strictly between 0 and 1, got {number}. "
            "Ordinary Brownian motion has hurst 0.5."
        )
    return number


def threads(value: Any) -> int:
    """Check for a number of threads."""
    return integer("threads", value, 1)


def flag(name: str, value: Any) -> bool:
    """Check for True or False, so that the text "False" is not taken for True."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, got {reprlib.repr(value)}.")
    return bool(value)


def instance(name: str, value: Any, kind: Any, description: str) -> None:
    """Check an argument's class."""
    if not isinstance(value, kind):
        raise TypeError(f"{name} must be {description}, got {reprlib.repr(value)}.")


def float_dtype(value: DTypeLike, name: str = "dtype") -> np.dtype[Any]:
    """Check for float32 or float64."""
    try:
        dtype = np.dtype(value)
    except TypeError:
        raise TypeError(f"{name} must be float32 or float64, got {value!r}.") from None
    if dtype != np.float64 and dtype != np.float32:
        raise ValueError(f"{name} must be float32 or float64, got {dtype}.")
    return dtype


def fits(dtype: np.dtype[Any], smallest: float, largest: float) -> None:
    """Check that a sample with these standard deviations will not round to zero or infinity."""
    if dtype.itemsize == 4 and largest > 0 and not (smallest > 1e-35 and largest < 1e37):
        raise ValueError(
            f"dtype float32 cannot hold values with deviations from {smallest:.3g} to "
            f"{largest:.3g}. Use float64, or other units."
        )


def numeric_array(name: str, value: Any, kinds: str = "iuf") -> np.ndarray[Any, Any]:
    """Check for an array whose dtype is of one of the kinds."""
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has masked values. Fill them, or leave them out.")
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} must be a rectangular array of numbers: {error}") from None
    if array.dtype.kind not in kinds:
        wanted = "numbers" if "c" in kinds else "real numbers"
        raise TypeError(f"{name} must hold {wanted}, got {array.dtype}: {reprlib.repr(value)}.")
    return array


def finite(name: str, array: np.ndarray[Any, Any]) -> None:
    """Check that an array has no NaN or infinity."""
    with np.errstate(all="ignore"):
        if np.isfinite(array.sum()):  # the usual case, without an array of flags
            return
    good = np.isfinite(array)
    if not good.all():
        where = tuple(map(int, np.unravel_index(np.argmin(good), array.shape)))
        place = f" at index {where[0] if len(where) == 1 else where}" if where else ""
        raise ValueError(f"{name} must be finite, got {array[where]}{place}.")


def conversion_bytes(array: np.ndarray[Any, Any]) -> int:
    """Return the memory that `real_array` takes for an array."""
    return 0 if array.dtype == np.float64 and array.flags.c_contiguous else 8 * array.size


def real_array(name: str, value: Any) -> Doubles:
    """Check for finite real numbers, and return them as C-ordered float64, without a spare copy."""
    array = np.asarray(numeric_array(name, value), dtype=np.float64, order="C")
    finite(name, array)
    return array if array.flags.aligned else array.copy()


def output(out: Any, shape: tuple[int, ...]) -> Floats:
    """Check for a writable float array of a shape."""
    instance("out", out, np.ndarray, "a NumPy array")
    float_dtype(out.dtype, "the dtype of out")
    if out.shape != shape:
        raise ValueError(f"out must have shape {shape}, got {out.shape}.")
    if not out.flags.writeable:
        raise ValueError("out must be writable, got a read-only array. Pass a copy, or no out.")
    if not out.flags.aligned:
        raise ValueError("out must be aligned for its dtype. Make it with numpy.empty.")
    return np.asarray(out)
