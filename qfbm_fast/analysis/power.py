"""Estimate an angular power spectrum from coefficients."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple
from numpy.typing import ArrayLike

from qfbm_fast import _checks, _memory
from qfbm_fast.sphere.harmonics import lmax_of, multiplicities
from qfbm_fast.sphere.spectrum import Spectrum


def estimate_spectrum(
    coefficients: ArrayLike, *, axis: int | tuple[int, ...] | None = None
) -> Spectrum:
    """Return the mean square of each degree's coefficients on S², an unbiased estimate of A_l.

    The coefficients of a process at time t give ``t**(2 * hurst)`` times its spectrum.

    Parameters
    ----------
    coefficients : array_like
        Of shape ``(..., n_modes)``.
    axis : int or tuple of int, optional
        All the leading axes, to confirm that they are to be averaged over. A guess could average
        over times whose variances differ.

    Returns
    -------
    Spectrum
        The estimate, up to the coefficients' highest degree.

    Raises
    ------
    ValueError
        If the last axis does not hold whole degrees, if a value is not finite, or if `axis` does
        not name all the other axes.

    Examples
    --------
    >>> import qfbm_fast as qf
    >>> qf.estimate_spectrum([2, 1, -1, 1]).values
    array([4., 1.])
    """
    array = _checks.numeric_array("coefficients", coefficients)
    lmax = lmax_of("coefficients", array.shape, 3)
    leading = tuple(range(array.ndim - 1))
    if axis is None:
        named: Sequence[int] = ()
    else:
        named = axis if isinstance(axis, tuple | list) else (axis,)
    axes = [_checks.integer("axis", each, -array.ndim, array.ndim - 1) for each in named]
    if sorted(normalize_axis_tuple(axes, array.ndim, "axis")) != list(leading):
        raise ValueError(
            f"axis must name all the axes before the modes, {leading}, got {axis} for shape "
            f"{array.shape}. Index away any that should not be averaged over, such as time."
        )
    if array.size == 0:
        raise ValueError(f"coefficients must hold at least one field, got shape {array.shape}.")
    _memory.require(_checks.conversion_bytes(array), "This estimate", "Pass fewer fields.")
    rows = _checks.real_array("coefficients", array).reshape(-1, array.shape[-1])
    sums = np.add.reduceat(np.einsum("ij,ij->j", rows, rows), np.arange(lmax + 1) ** 2)
    return Spectrum(sums / (len(rows) * multiplicities(lmax, 3)))
