"""Take what a caller wants drawn: its numbers, its gaps, and its name and unit."""

from typing import Any

import numpy as np

from qfbm_fast import _checks, _units
from qfbm_fast._kernels.arrays import Doubles
from qfbm_fast.sphere.grids import Grid
from qfbm_fast.sphere.grids.healpix import is_unseen
from qfbm_fast.sphere.grids.labels import without_labels


def _quantity_in(values: Any) -> Any:
    """Return the quantity of astropy or Pint that values are, or that xarray wraps, or None."""
    inner = values.data if hasattr(values, "dims") and hasattr(values, "dtype") else values
    return inner if _units.has_unit(inner) else None


def unit_of(values: Any) -> str:
    """Return the unit of a quantity or of labelled values, or "" if there is none."""
    quantity = _quantity_in(values)
    if quantity is None:
        unit = getattr(values, "attrs", {}).get("units", "")
    else:
        unit = quantity.units if hasattr(quantity, "magnitude") else getattr(quantity, "unit", "")
    return "" if str(unit) in ("1", "dimensionless") else str(unit)


def label_of(values: Any) -> str:
    """Return what values say of their name and unit, such as "temperature [K]"."""
    name = getattr(values, "attrs", {}).get("long_name") or getattr(values, "name", None)
    words = [name] if isinstance(name, str) else []
    if unit_of(values):
        words.append(f"[{unit_of(values)}]")
    return " ".join(words).replace("$", r"\$")  # or Matplotlib would read a formula


def with_gaps(name: str, values: Any) -> Doubles:
    """Return numbers in their own unit, with NaN for each that is masked or healpy's UNSEEN."""
    quantity = _quantity_in(values)
    if quantity is not None:
        values = _units.in_own_unit(quantity)
    array = np.asarray(_checks.numeric_array(name, values, "biuf", gaps=True), np.float64)
    if np.isinf(array).any():
        raise ValueError(f"{name} must not be infinite. To leave a value out, make it NaN.")
    return np.where(is_unseen(array), np.nan, array)


def checked_map(name: str, values: Any, grid: Grid) -> Doubles:
    """Return one map on a grid, flat, with NaN where a value is missing."""
    array = with_gaps(name, without_labels(name, values, grid))
    if array.shape != grid.shape:
        raise ValueError(
            f"{name} must be one map, of the grid's shape {grid.shape}, got {array.shape}. "
            "Pick one member and one time, as in maps[-1]."
        )
    return array.ravel()
