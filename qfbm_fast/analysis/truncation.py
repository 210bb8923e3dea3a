"""The error of cutting a power-law spectrum off at lmax, exactly."""

import bisect
import math
from collections.abc import Callable

import numpy as np
import scipy.special

from qfbm_fast import _checks
from qfbm_fast.sphere.harmonics import check_ambient_dim

_LARGEST = 2**53 - 2  # past it, floats cannot tell one degree from the next


def _error_curve(
    alpha: float, hurst: float, t_max: float, scale: float, ambient_dim: int
) -> Callable[[int], float]:
    d, alpha = check_ambient_dim(ambient_dim), _checks.real("alpha", alpha)
    if alpha <= d - 1:
        raise ValueError(
            f"alpha must be above ambient_dim - 1 = {d - 1}, got {alpha}: otherwise the trace "
            "diverges, and there is no field that the truncations approach."
        )
    factor = _checks.positive("t_max", t_max) ** _checks.hurst(hurst)
    factor *= math.sqrt(_checks.positive("scale", scale, or_zero=True))
    # For l > 0, h(l, d) is a polynomial in x = l + 1, so the tail is a sum of Hurwitz zeta values.
    powers = np.array([2.0] if d == 2 else [(d - 4) / (d - 2), 2 / (d - 2)])
    for j in range(1, d - 2):
        powers = np.convolve(powers, [(j - 1) / j, 1 / j])
    exponents = alpha - np.arange(powers.size)
    return lambda lmax: factor * math.sqrt(powers @ scipy.special.zeta(exponents, lmax + 2.0))


def truncation_error(
    *,
    alpha: float,
    lmax: int,
    hurst: float,
    t_max: float = 1.0,
    scale: float = 1.0,
    ambient_dim: int = 3,
) -> float:
    r"""Return the L²(Ω; L²(sphere)) norm at ``t_max`` of the degrees past ``lmax``.

    .. math:: \text{error}^2 = T^{2H} \sum_{l > l_{max}} h(l, d) A_l

    This is for `Spectrum.power_law`, with h(l, d) modes of degree l. It falls like
    ``lmax**(-(alpha - ambient_dim + 1) / 2)``.

    Parameters
    ----------
    alpha : float
        The spectrum is ``A_l = scale * (1 + l)**-alpha``. It must be above ``ambient_dim - 1``.
    lmax : int
        The highest degree that is kept.
    hurst : float
        The Hurst index, in (0, 1).
    t_max : float
        The time at which the error is measured.
    scale : float
        The factor on the spectrum.
    ambient_dim : int
        The dimension d of the space around the sphere: 3 for the ordinary one.

    Returns
    -------
    float
        The root of the expected squared norm of what is left out.

    Raises
    ------
    ValueError
        If an argument is out of its range.

    Examples
    --------
    On the circle, with ``alpha=2``, the square is 2 (π²/6 − 1):

    >>> import qfbm_fast as qf
    >>> round(qf.truncation_error(alpha=2, lmax=0, hurst=0.5, ambient_dim=2) ** 2, 6)
    1.289868
    """
    curve = _error_curve(alpha, hurst, t_max, scale, ambient_dim)
    return curve(_checks.integer("lmax", lmax, 0, _LARGEST))


def lmax_for(
    tolerance: float,
    *,
    alpha: float,
    hurst: float,
    t_max: float = 1.0,
    scale: float = 1.0,
    ambient_dim: int = 3,
) -> int:
    """Return the smallest ``lmax`` whose `truncation_error` is at most ``tolerance``.

    Parameters
    ----------
    tolerance : float
        The largest error to accept, in the norm of L²(Ω; L²(sphere)).
    alpha : float
        The spectrum is ``A_l = scale * (1 + l)**-alpha``. It must be above ``ambient_dim - 1``.
    hurst : float
        The Hurst index, in (0, 1).
    t_max : float
        The time at which the error is measured.
    scale : float
        The factor on the spectrum.
    ambient_dim : int
        The dimension d of the space around the sphere: 3 for the ordinary one.

    Returns
    -------
    int
        The highest degree to keep.

    Raises
    ------
    ValueError
        If an argument is out of its range, or no ``lmax`` up to ``2**53`` meets the tolerance.

    Examples
    --------
    >>> import qfbm_fast as qf
    >>> qf.lmax_for(0.01, alpha=5, hurst=0.7)
    18
    """
    tolerance = _checks.positive("tolerance", tolerance)
    curve = _error_curve(alpha, hurst, t_max, scale, ambient_dim)
    if curve(_LARGEST) > tolerance:
        raise ValueError(
            f"tolerance {tolerance} is out of reach for alpha {alpha}: even lmax 2**53 leaves "
            f"{curve(_LARGEST):.3g}. Raise the tolerance or alpha."
        )
    return bisect.bisect_left(range(_LARGEST), True, key=lambda lmax: curve(lmax) <= tolerance)
