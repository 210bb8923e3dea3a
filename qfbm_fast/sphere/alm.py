"""The complex a_lm of healpy and ducc0, as a reordering of real coefficients on S².

With c_lm for cos(mφ) and s_lm for sin(mφ), and no Condon-Shortley sign in the real basis,
a_l0 = c_l0 and a_lm = (-1)^m (c_lm - i s_lm) / √2. They are stored for m >= 0, by m and then by l.
"""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qfbm_fast._support import checks, memory
from qfbm_fast._support.arrays import Doubles
from qfbm_fast._support.reuse import ByteCache
from qfbm_fast.sphere.modes import lmax_of
from qfbm_fast.sphere.transforms.slots import Slots

_LAYOUTS: ByteCache[Slots] = ByteCache(32 * 2**20)


def alm_slots(lmax: int) -> Slots:
    """Return the slots that, viewed as complex numbers, are the a_lm."""

    def build() -> Slots:
        m, l = np.triu_indices(lmax + 1)
        modes, factors = np.empty((m.size, 2), np.int64), np.empty((m.size, 2))
        modes[:, 0], modes[:, 1] = l * (l + 1) + m, l * (l + 1) - m
        factors[:, 0] = math.sqrt(0.5) * (1 - 2 * (m & 1))
        factors[:, 1] = -factors[:, 0]
        factors[: lmax + 1] = 1, 0
        return Slots(modes.ravel(), factors.ravel())

    return _LAYOUTS.get(lmax, build)


def wind_slots(lmax: int) -> Slots:
    """Return the slots that, viewed as complex numbers, are √(l(l + 1)) a_lm."""

    def build() -> Slots:
        modes, factors = alm_slots(lmax)
        degrees = np.floor(np.sqrt(modes))
        return Slots(modes, factors * np.sqrt(degrees * (degrees + 1)))

    return _LAYOUTS.get(("winds", lmax), build)


def to_alm(coefficients: ArrayLike) -> NDArray[np.complex128]:
    """Return real coefficients on S², ``(..., n_modes)``, as healpy's and ducc0's complex a_lm.

    Examples
    --------
    >>> to_alm([1, 0, 2, 0]).real  # (0, 0), (1, 0), (1, 1)
    array([ 1.,  2., -0.])
    """
    array = checks.numeric_array("coefficients", coefficients)
    lmax = lmax_of("coefficients", array.shape, 3)
    memory.require(24 * array.size + 32 * array.shape[-1], "This conversion", "Pass fewer rows.")
    return alm_slots(lmax).pack(checks.real_array("coefficients", array)).view(np.complex128)


def from_alm(alm: ArrayLike) -> Doubles:
    """Return the real coefficients of a_lm in healpy's layout, with ``mmax = lmax``.

    This inverts `to_alm`. As in healpy, the imaginary parts at m = 0 are no part of a real field.
    """
    array = checks.numeric_array("alm", alm, "iufc")
    count = array.shape[-1] if array.ndim else 0
    lmax = (math.isqrt(8 * count + 1) - 3) // 2
    if count == 0 or (lmax + 1) * (lmax + 2) != 2 * count:
        raise ValueError(
            f"alm must have (lmax + 1)(lmax + 2) / 2 values on its last axis, got {array.shape}."
        )
    memory.require(64 * array.size + 64 * count, "This conversion", "Pass fewer rows.")
    checks.finite("alm", array)
    modes, factors = alm_slots(lmax)
    used = np.flatnonzero(factors)
    slots = np.ascontiguousarray(array, np.complex128).view(np.float64)
    coefficients = np.empty((*array.shape[:-1], (lmax + 1) ** 2))
    coefficients[..., modes[used]] = slots[..., used] / factors[used]
    return coefficients
