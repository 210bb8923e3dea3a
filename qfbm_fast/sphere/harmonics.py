"""The harmonics of the unit sphere in R^d, where d is `ambient_dim`: their number and their orders.

On S², healpy and ducc0 have complex a_lm for m >= 0, stored by m and then by l. With c_lm for
cos(mφ) and s_lm for sin(mφ), and no Condon-Shortley sign in the real basis, a_l0 = c_l0 and
a_lm = (-1)^m (c_lm - i s_lm) / √2.
"""

import bisect
import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qfbm_fast import _checks, _memory
from qfbm_fast._kernels.arrays import Doubles, Integers
from qfbm_fast._reuse import ByteCache

MAX_MODES = 2**32 - 1  # a path's 64-bit number holds its member and its mode, in 32 bits each
MAX_AMBIENT_DIM = 400
SLOT_BYTES = 16  # of a `Slots`, for each slot

_FEWER_ROWS = "Pass fewer rows at a time."
_LAYOUTS: ByteCache["Slots"] = ByteCache(32 * 2**20)


def check_ambient_dim(value: int) -> int:
    """Check for the dimension of a space around a sphere."""
    hint = "2 is the circle and 3 the ordinary sphere; far higher, the area underflows."
    return _checks.integer("ambient_dim", value, 2, MAX_AMBIENT_DIM, hint)


def area(ambient_dim: int) -> float:
    """Return the sphere's area. In R^1 it is two points."""
    if ambient_dim <= 2:
        return 2 * math.pi ** (ambient_dim - 1)
    return area(ambient_dim - 2) * 2 * math.pi / (ambient_dim - 2)


def count_modes(lmax: int, ambient_dim: int) -> int:
    """Return the number of harmonics of degree up to lmax."""
    # On the sphere they span what the homogeneous polynomials of degrees lmax and lmax - 1 span.
    return sum(math.comb(l + ambient_dim - 1, ambient_dim - 1) for l in (lmax, lmax - 1))


def multiplicities(lmax: int, ambient_dim: int) -> Integers:
    """Return the number of harmonics of each degree.

    >>> multiplicities(3, 2).tolist(), multiplicities(3, 3).tolist()
    ([1, 2, 2, 2], [1, 3, 5, 7])
    """
    # Begin with the circle. One dimension up, degree l has a harmonic for each of degree 0 to l.
    counts = np.full(lmax + 1, 2, np.int64)
    counts[0] = 1
    for _ in range(ambient_dim - 2):
        np.cumsum(counts, out=counts)
    return counts


@functools.lru_cache(maxsize=64)  # the search would take a quarter of a small synthesis
def largest_lmax(n_modes: int, ambient_dim: int) -> int:
    """Return the largest lmax with at most n_modes harmonics."""
    first_too_large = bisect.bisect(
        range(n_modes), n_modes, key=lambda lmax: count_modes(lmax, ambient_dim)
    )
    return first_too_large - 1


def check_lmax(value: int, ambient_dim: int) -> int:
    """Check for a last degree whose modes can all be numbered."""
    lmax = _checks.integer("lmax", value, 0)
    if count_modes(lmax, ambient_dim) > MAX_MODES:
        raise ValueError(
            f"`lmax` must be at most {largest_lmax(MAX_MODES, ambient_dim)} for ambient_dim "
            f"{ambient_dim}, so that the modes number under 2**32, got {lmax}."
        )
    return lmax


def lmax_of(name: str, shape: tuple[int, ...], ambient_dim: int) -> int:
    """Return the lmax of an array whose last axis runs over modes."""
    n_modes = shape[-1] if shape else 0
    lmax = max(0, largest_lmax(n_modes, ambient_dim))
    if count_modes(lmax, ambient_dim) != n_modes:
        raise ValueError(
            f"{name} must have all modes up to some degree on the last axis, got shape {shape}. "
            f"For ambient_dim {ambient_dim}, lmax {lmax} has {count_modes(lmax, ambient_dim)} "
            f"modes and lmax {lmax + 1} has {count_modes(lmax + 1, ambient_dim)}."
        )
    return lmax


def degrees_and_orders(lmax: int) -> tuple[Integers, Integers]:
    """Return l and m of each mode on S²."""
    l = np.repeat(np.arange(lmax + 1), multiplicities(lmax, 3))
    return l, np.arange(len(l)) - l * (l + 1)


class Slots(NamedTuple):
    """An order of coefficients: slot i holds factors[i] times the coefficient modes[i].

    Samplers make their paths in a transform's order and with its factors, so nothing is repacked
    between time and space. The factor 0 marks an idle slot.
    """

    modes: Integers
    factors: Doubles

    @property
    def nbytes(self) -> int:
        return self.modes.nbytes + self.factors.nbytes

    def pack(self, coefficients: Doubles, out: Doubles | None = None) -> Doubles:
        """Return the slots of coefficients (..., n_modes)."""
        # No index needs wrapping, but in its default mode take would make a copy of out.
        slots = coefficients.take(self.modes, axis=-1, out=out, mode="wrap")
        slots *= self.factors
        return slots


def natural_slots(n_modes: int) -> Slots:
    """Return the slots that are the coefficients themselves."""
    return Slots(np.arange(n_modes), np.ones(n_modes))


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


def real_slots(lmax: int) -> Slots:
    """Return the inverse of `alm_slots`: it makes coefficients from the parts of the a_lm."""

    def build() -> Slots:
        modes, factors = alm_slots(lmax)
        used = np.flatnonzero(factors)
        parts = np.empty_like(used)
        parts[modes[used]] = used
        return Slots(parts, 1 / factors[parts])

    return _LAYOUTS.get(("real", lmax), build)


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
    n_bytes = count_slots(lmax) * (8 * math.prod(array.shape[:-1]) + SLOT_BYTES)
    _memory.require(n_bytes + _checks.conversion_bytes(array), "This conversion", _FEWER_ROWS)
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
    # Room for the a_lm as complex128, for the result, and for the slots of either way.
    _memory.require(32 * array.size + 4 * SLOT_BYTES * count, "This conversion", _FEWER_ROWS)
    _checks.finite("alm", array)
    return real_slots(lmax).pack(np.ascontiguousarray(array, np.complex128).view(np.float64))
