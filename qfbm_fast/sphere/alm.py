"""The complex a_lm of healpy and ducc0, as a reordering of real coefficients on S².

With c_lm for cos(mφ) and s_lm for sin(mφ), and no Condon-Shortley sign in the real basis,
a_l0 = c_l0 and a_lm = (-1)^m (c_lm - i s_lm) / √2. They are stored for m >= 0, by m and then by l.
"""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qfbm_fast import _checks, _memory
from qfbm_fast._kernels.arrays import Doubles
from qfbm_fast._memory import Buffer, Need
from qfbm_fast._reuse import ByteCache
from qfbm_fast.sphere.modes import lmax_of
from qfbm_fast.sphere.transforms.slots import Slots, slots_need

_FEWER_ROWS = "Pass fewer rows at a time."
_LAYOUTS: ByteCache[Slots] = ByteCache(32 * 2**20)


def count_slots(lmax: int) -> int:
    """Return the number of real and imaginary parts of the a_lm."""
    return (lmax + 1) * (lmax + 2)


def alm_slots(lmax: int) -> Slots:
    """Return the slots that, viewed as complex numbers, are the a_lm."""

    def build() -> Slots:
        m, l = np.triu_indices(lmax + 1)
        modes, factors = np.empty((m.size, 2), np.int64), np.empty((m.size, 2))
        modes[:, 0], modes[:, 1] = l * (l + 1) + m, l * (l + 1) - m
        factors[:, 0] = math.sqrt(0.5) * (-1.0) ** m
        factors[:, 1] = -factors[:, 0]
        factors[m == 0] = 1, 0  # a_l0 is real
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
    """Return real coefficients on S² as the complex a_lm of healpy and ducc0.

    Parameters
    ----------
    coefficients : array_like
        Of shape ``(..., (lmax + 1)**2)``. Mode (l, m) has the index ``l**2 + l + m``.

    Returns
    -------
    numpy.ndarray
        Complex, of shape ``(..., (lmax + 1) * (lmax + 2) // 2)``. It has the orders m >= 0, sorted
        by m and then by l.

    Raises
    ------
    ValueError
        If the coefficients are not finite or do not end with a whole degree.

    Examples
    --------
    >>> import qfbm_fast as qf
    >>> qf.to_alm([1, 0, 2, 0]).real  # (0, 0), (1, 0), (1, 1)
    array([ 1.,  2., -0.])
    """
    array = _checks.numeric_array("coefficients", coefficients)
    lmax = lmax_of("coefficients", array.shape, 3)
    n_slots = count_slots(lmax)
    result = Buffer((*array.shape[:-1], n_slots)).need("the a_lm", _FEWER_ROWS)
    converted = Need("the coefficients as float64", _checks.conversion_bytes(array), _FEWER_ROWS)
    _memory.require_all("This conversion", [result, converted, slots_need(n_slots)])
    return alm_slots(lmax).pack(_checks.real_array("coefficients", array)).view(np.complex128)


def from_alm(alm: ArrayLike) -> Doubles:
    """Return the real coefficients of a_lm in healpy's layout, with ``mmax = lmax``.

    This inverts `to_alm`. As in healpy, the imaginary parts at m = 0 are no part of a real field.

    Parameters
    ----------
    alm : array_like
        Complex, of shape ``(..., (lmax + 1) * (lmax + 2) // 2)``. It has the orders m >= 0, sorted
        by m and then by l.

    Returns
    -------
    numpy.ndarray
        Of shape ``(..., (lmax + 1)**2)``. Mode (l, m) has the index ``l**2 + l + m``.

    Raises
    ------
    ValueError
        If the a_lm are not finite, or their number fits no lmax.

    Examples
    --------
    >>> import qfbm_fast as qf
    >>> qf.from_alm(qf.to_alm([1, 2, 3, 4]))
    array([1., 2., 3., 4.])
    """
    array = _checks.numeric_array("alm", alm, "iufc")
    count = array.shape[-1] if array.ndim else 0
    lmax = (math.isqrt(8 * count + 1) - 3) // 2
    if count == 0 or (lmax + 1) * (lmax + 2) != 2 * count:
        raise ValueError(
            f"`alm` must have (lmax + 1)(lmax + 2) / 2 values on its last axis, got {array.shape}."
        )
    result = Buffer((*array.shape[:-1], (lmax + 1) ** 2))
    needs = [
        Buffer(array.shape, np.complex128).need("the a_lm as complex128", _FEWER_ROWS),
        result.need("the coefficients", _FEWER_ROWS),
        slots_need(2 * count).times(2),  # and its inverse
    ]
    _memory.require_all("This conversion", needs)
    _checks.finite("alm", array)
    modes, factors = alm_slots(lmax)
    used = np.flatnonzero(factors)
    slot_of_mode = np.empty_like(used)
    slot_of_mode[modes[used]] = used
    slots = np.ascontiguousarray(array, np.complex128).view(np.float64)
    coefficients = slots.take(slot_of_mode, axis=-1)
    coefficients /= factors[slot_of_mode]
    return coefficients
