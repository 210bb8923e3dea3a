"""Turn what a user passes into a plain array, without losing a unit or a mask on the way.

`numpy.asarray` silently drops both, also from the items of a list. Here a unit is converted if the
argument has one of its own, and refused if it has none. No library of units is imported: their
arrays are known by their attributes.
"""

import re
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

AngleUnit = Literal["degrees", "radians"]

_PLAIN_TYPES = {float, int, complex, bool, np.float64, np.float32, np.int64, np.int32}
_DEEPEST = 64  # NumPy's limit on axes. It also ends the search in a list that holds itself.

# How files spell the units of angles. CF adds a direction, as in "degrees_north" or "degreeE".
_DEGREES = re.compile(r"(decimal|arc)?[ _]?(deg|°)")
_RADIANS = {"rad", "radian", "radians"}
_NO_UNIT = {"", "1", "-", "none", "unknown"}


def stripped(name: str, value: Any, unit: AngleUnit | None, gaps: bool, depth: int = 0) -> Any:
    """Return a value that `numpy.asarray` can take without loss, or refuse it.

    Angles are converted to `unit`. With `gaps`, masked values become NaN.
    """
    if type(value) is np.ndarray or type(value) in _PLAIN_TYPES:
        return value
    if isinstance(value, Sequence) and not isinstance(value, str | bytes | range | memoryview):
        if set(map(type, value)) <= _PLAIN_TYPES or depth > _DEEPEST:
            return value
        if unit is None:
            _require_one_label(name, value)
        return [stripped(name, item, unit, gaps, depth + 1) for item in value]
    if _is_labelled(value):
        if has_unit(value.data):
            return stripped(name, value.data, unit, gaps, depth + 1)
        if unit is not None:  # other data stay in the unit that the user works in
            require_label(name, value, unit)
        return value
    if has_unit(value):
        return stripped(name, _from_quantity(name, value, unit), None, gaps, depth + 1)
    return _unmasked(name, value, gaps)


def has_unit(value: Any) -> bool:
    """Tell whether a value is a quantity of astropy, Pint or a library like them."""
    return _unit_of(value) is not None


def in_own_unit(value: Any) -> Any:
    """Return the numbers of a quantity of Pint or astropy, and any other value as it is."""
    if not has_unit(value):
        return value
    return value.magnitude if hasattr(value, "magnitude") else getattr(value, "value", value)


def _unit_of(value: Any) -> Any:
    for attribute in "unit", "units":
        unit = getattr(value, attribute, None)
        # A text is only a label, and an array is a table's column that happens to have this name.
        if unit is not None and not isinstance(unit, str) and not hasattr(unit, "shape"):
            return unit
    return None


def _from_quantity(name: str, quantity: Any, unit: AngleUnit | None) -> Any:
    """Return the numbers of a quantity in the argument's unit, or as a pure ratio."""
    quantity = getattr(quantity, "quantity", quantity)  # a column of an astropy table
    given = _unit_of(quantity)
    is_pint = hasattr(quantity, "m_as")
    target = {"degrees": "degree", "radians": "radian", None: ""}[unit]
    is_possible = True
    if is_pint:
        # Pint counts an angle as a pure number, and would convert one into the other.
        is_angle = quantity.to_root_units().units == type(quantity)(1, "radian").units
        is_possible = is_angle == (unit is not None)
    if is_possible:
        try:
            return quantity.m_as(target) if is_pint else quantity.to_value(target)
        except (AttributeError, TypeError, ValueError):
            pass  # another kind of unit, which is refused below
    if unit is not None:
        raise ValueError(f"{name} is an angle in {unit}, but got a quantity in {str(given)!r}.")
    raise TypeError(
        f"{name} takes plain numbers, but got a quantity in {str(given)!r}. Convert it to the unit "
        "that you work in, and pass its numbers: .to_value(unit) in astropy, .m_as(unit) in Pint."
    )


def _is_labelled(value: Any) -> bool:
    """Tell whether a value is an array of xarray."""
    return hasattr(value, "attrs") and hasattr(value, "dims") and hasattr(value, "dtype")


def _label(value: Any) -> str:
    return str(value.attrs.get("units", "")).strip()


def _labelled_unit(label: str) -> str | None:
    """Return "degrees" or "radians" for their many spellings, and None if a label names no unit."""
    spelling = label.lower()
    if spelling in _NO_UNIT:
        return None
    if spelling in _RADIANS:
        return "radians"
    return "degrees" if _DEGREES.match(spelling) else label


def require_label(name: str, value: Any, unit: AngleUnit) -> None:
    """Refuse an array of xarray whose label names another unit.

    It is never converted: xarray keeps the label through ``numpy.radians``, so it may be stale.
    """
    if _labelled_unit(_label(value)) not in (None, unit):
        raise ValueError(
            f"{name} is an angle in {unit}, but its values are marked as {_label(value)!r}. "
            "Convert them if they need it, and pass their .values."
        )


def _require_one_label(name: str, items: Sequence[Any]) -> None:
    labels = {_label(item) for item in items if _is_labelled(item)} - {""}
    if len(labels) > 1:
        raise ValueError(
            f"{name} mixes values in the units {sorted(labels)}. Convert them to one unit, or "
            "pass their .values if the mix is meant."
        )


def _unmasked(name: str, value: Any, gaps: bool) -> Any:
    if not hasattr(value, "__array__"):
        return value
    array = np.asanyarray(value)  # a variable of netCDF4 shows its mask only now
    mask = getattr(array, "mask", False)  # of NumPy's masked arrays, and of astropy's
    if array.dtype.kind not in "biufc" or not np.any(mask):
        return array
    if gaps:
        return np.where(mask, np.nan, np.asarray(array))
    raise ValueError(f"{name} has masked values. Fill them, or leave them out.")
