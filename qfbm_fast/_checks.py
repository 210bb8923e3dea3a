"""Argument checks. Each returns the value in the one type that the code below it expects.

A `name` that is one Python word is an argument, and stands in backticks in a message.
"""

import math
import numbers
import operator
import reprlib
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from qfbm_fast import _units
from qfbm_fast._kernels.arrays import Doubles, Floats
from qfbm_fast._units import AngleUnit

_DTYPE_OF_OUT = "the dtype of `out`"
_FLOATS = np.dtype(np.float64), np.dtype(np.float32)
# The deviations that a dtype can hold, by its size. No value comes near 16 deviations.
_RANGES = {4: (1e-35, 1e37), 8: (1e-310, 1e307)}

HALF_TURN = 3.142  # π, however it was rounded


def _subject(name: str) -> str:
    """Return a name as it stands in a message."""
    return f"`{name}`" if name.isidentifier() else name


def _must_be(name: str, rule: str, got: object, hint: str = "") -> str:
    message = f"{_subject(name)} must be {rule}, got {got}."
    return f"{message} {hint}" if hint else message


def _bound_text(bound: int) -> str:
    """Write a large bound as a power of two, or as one less, where it is one."""
    if bound >= 2**20 and bound.bit_count() == 1:
        return f"2**{bound.bit_length() - 1}"
    if bound >= 2**20 and (bound + 1).bit_count() == 1:
        return f"2**{bound.bit_length()} - 1"
    return str(bound)


def _single(name: str, value: Any, unit: AngleUnit | None = None) -> Any:
    """Return a value without its unit, and out of an array that has no axes."""
    if isinstance(value, np.timedelta64):  # NumPy counts it among the integers
        hint = "Divide it by the unit that you work in, such as numpy.timedelta64(1, 'h')."
        raise TypeError(_must_be(name, "a plain number", reprlib.repr(value), hint))
    if getattr(value, "shape", None) == () or _units.has_unit(value):
        array = np.asarray(_units.stripped(_subject(name), value, unit, gaps=False))
        if array.ndim == 0 and array.dtype.kind in "iuf":
            return array.item()
    return value


def integer(name: str, value: Any, low: int, high: int | None = None, hint: str = "") -> int:
    """Check for an integer in [low, high]."""
    number = value if type(value) is int else _as_integer(name, value)
    if high is None and number < low:
        raise ValueError(_must_be(name, f"at least {low}", number, hint))
    if high is not None and not low <= number <= high:
        raise ValueError(_must_be(name, f"between {low} and {_bound_text(high)}", number, hint))
    return number


def _as_integer(name: str, value: Any) -> int:
    plain = _single(name, value)
    if not isinstance(plain, bool | np.bool_):
        try:
            return operator.index(plain)
        except TypeError:
            pass
    raise TypeError(_must_be(name, "an integer", reprlib.repr(value)))


def _number(name: str, value: Any, unit: AngleUnit | None = None) -> float:
    if type(value) is float:
        return value
    plain = _single(name, value, unit)
    if isinstance(plain, bool) or not isinstance(plain, numbers.Real):
        raise TypeError(_must_be(name, "a real number", reprlib.repr(value)))
    try:
        return float(plain)
    except OverflowError:
        raise ValueError(
            f"{_subject(name)} must fit in a float, got {reprlib.repr(value)}."
        ) from None


def real(name: str, value: Any, *, unit: AngleUnit | None = None) -> float:
    """Check for a finite number. If it is an angle, `unit` is what it gets converted to."""
    number = _number(name, value, unit)
    if not math.isfinite(number):
        raise ValueError(_must_be(name, "finite", number))
    return number


def positive(
    name: str, value: Any, *, or_zero: bool = False, unit: AngleUnit | None = None
) -> float:
    """Check for a finite number above zero."""
    number = real(name, value, unit=unit)
    if or_zero and number < 0:
        raise ValueError(_must_be(name, "zero or positive", number))
    if not or_zero and number <= 0:
        raise ValueError(_must_be(name, "positive", number))
    return number


def hurst(value: Any) -> float:
    """Check for a Hurst index."""
    number = _number("hurst", value)
    if not 0 < number < 1:  # written this way round so that NaN fails too
        hint = "Ordinary Brownian motion has `hurst` 0.5."
        raise ValueError(_must_be("hurst", "strictly between 0 and 1", number, hint))
    return number


def threads(value: Any) -> int:
    """Check for a number of threads."""
    return integer("threads", value, 1)


def flag(name: str, value: Any) -> bool:
    """Check for True or False, so that the text "False" is not taken for True."""
    if not isinstance(value, (bool, np.bool_)):
        raise TypeError(_must_be(name, "True or False", reprlib.repr(value)))
    return bool(value)


def instance(name: str, value: Any, kind: Any, description: str) -> None:
    """Check an argument's class."""
    if not isinstance(value, kind):
        raise TypeError(_must_be(name, description, reprlib.repr(value)))


def float_dtype(value: DTypeLike, name: str = "dtype") -> np.dtype[Any]:
    """Check for float32 or float64."""
    try:
        dtype = np.dtype(value)
    except TypeError:
        raise TypeError(_must_be(name, "float32 or float64", repr(value))) from None
    if dtype not in _FLOATS:
        raise ValueError(_must_be(name, "float32 or float64", dtype))
    return dtype


def numeric_array(
    name: str, value: Any, kinds: str = "iuf", *, unit: AngleUnit | None = None, gaps: bool = False
) -> np.ndarray[Any, Any]:
    """Check for an array whose dtype is of one of the kinds.

    If it holds angles, `unit` is what they get converted to. With `gaps`, masked values become NaN
    instead of being refused.
    """
    subject = _subject(name)
    plain = _units.stripped(subject, value, unit, gaps)
    try:
        array = np.asarray(plain)
    except ValueError as error:
        raise ValueError(f"{subject} must be a rectangular array of numbers: {error}") from None
    if array.dtype.kind not in kinds:
        wanted = "numbers" if "c" in kinds else "real numbers"
        message = f"{subject} must hold {wanted}, got {array.dtype}: {reprlib.repr(value)}."
        if array.dtype.kind in "mM":
            message += (
                " Count from the first time in the unit that you work in, as in "
                "(times - times[0]) / numpy.timedelta64(1, 'h')."
            )
        raise TypeError(message)
    return array


def finite(name: str, array: np.ndarray[Any, Any]) -> None:
    """Check that an array has no NaN or infinity."""
    with np.errstate(all="ignore"):
        if np.isfinite(array.sum()):  # the usual case, without an array of flags
            return
    good = np.isfinite(array)
    if not good.all():
        where = tuple(map(int, np.unravel_index(np.argmin(good), array.shape)))
        got = str(array[where])
        if where:
            got += f" at index {where[0] if len(where) == 1 else where}"
        raise ValueError(_must_be(name, "finite", got))


def conversion_bytes(array: np.ndarray[Any, Any]) -> int:
    """Return the memory that `real_array` takes for an array."""
    return 0 if array.dtype == np.float64 and array.flags.c_contiguous else 8 * array.size


def real_array(name: str, value: Any, *, unit: AngleUnit | None = None) -> Doubles:
    """Check for finite real numbers, and return them as C-ordered float64, without a spare copy."""
    array = np.asarray(numeric_array(name, value, unit=unit), dtype=np.float64, order="C")
    finite(name, array)
    return array if array.flags.aligned else array.copy()


def angles_between_points(value: Any) -> Doubles:
    """Check the `angle` of a covariance. One above π is most likely in degrees, as grids are."""
    angles = real_array("angle", value, unit="radians")
    largest = abs(angles).max(initial=0)
    if largest > HALF_TURN:
        raise ValueError(
            f"`angle` is in radians, and no two points are more than π apart, got {largest:g}. "
            "For degrees, pass numpy.radians(angle). For a distance, divide by the sphere's "
            "radius. For an angle that goes on round the sphere, pass "
            "numpy.arccos(numpy.cos(angle))."
        )
    return angles


def output(out: Any, shape: tuple[int, ...]) -> Floats:
    """Check for a writable float array of a shape. Of a masked one, return all the data."""
    instance("out", out, np.ndarray, "a NumPy array")
    float_dtype(out.dtype, _DTYPE_OF_OUT)
    if out.shape != shape:
        raise ValueError(f"`out` must have shape {shape}, got {out.shape}.")
    if not out.flags.writeable:
        hint = "Pass a copy, or no `out`."
        raise ValueError(_must_be("out", "writable", "a read-only array", hint))
    if not out.flags.aligned:
        raise ValueError("`out` must be aligned for its dtype. Make it with numpy.empty.")
    return np.asarray(out)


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
