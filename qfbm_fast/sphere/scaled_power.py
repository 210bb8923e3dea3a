"""Sums over all modes of a spectrum, which are right wherever a float can hold the result.

The values A_l may lie near either end of the floats. So each sum is taken in units of a power of
two in which the largest A_l is about 1. Changing to those units and back changes no digit.
"""

import math
from typing import Any

import numpy as np

from qfbm_fast._kernels.arrays import Doubles
from qfbm_fast.sphere import modes, zonal


class ScaledPower:
    """A spectrum's values, and each degree's sum of them over its modes, in such units."""

    def __init__(self, values: Doubles, ambient_dim: int) -> None:
        self._ambient_dim, self._area = ambient_dim, modes.area(ambient_dim)
        _, self._exponent = math.frexp(values.max())
        self._values = np.ldexp(values, -self._exponent)
        self._by_degree = modes.multiplicities(values.size - 1, ambient_dim) * self._values

    def trace(self) -> float:
        """Return the sum of A_l over all modes."""
        return float(_unscaled("The spectrum's trace", self._by_degree.sum(), self._exponent))

    def variance(self) -> float:
        """Return the variance of a field at one point."""
        scaled = self._by_degree.sum() / self._area
        return float(_unscaled("The spectrum's variance", scaled, self._exponent))

    def covariance(self, angles: Doubles) -> Doubles:
        """Return the covariance of a field's values at points that are these angles apart."""
        scaled = zonal.series(self._by_degree / self._area, angles, self._ambient_dim)
        return _unscaled("The covariance", scaled, self._exponent)

    def of_unit_variance(self) -> Doubles:
        """Return the values divided by the variance, which must not be zero."""
        return self._values / (self._by_degree.sum() / self._area)


def with_variance(of_unit_variance: Doubles, variance: float) -> Doubles:
    """Return a spectrum's values times a variance, unless they overflow or all round to zero."""
    mantissa, exponent = math.frexp(variance)
    what = f"A spectrum of variance {variance}"
    values = _unscaled(what, of_unit_variance * mantissa, exponent)
    if not values.any():
        raise ValueError(f"{what} is too small for a float. Work in smaller units.")
    return values


def _unscaled(what: str, values: Any, exponent: int) -> Any:
    """Return ``values * 2**exponent``, or refuse a result that no float can hold."""
    with np.errstate(over="ignore"):
        result = np.ldexp(values, exponent)
    if not np.isfinite(result).all():
        raise ValueError(f"{what} is too large for a float. Work in larger units.")
    return result
