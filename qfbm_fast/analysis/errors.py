"""The exact errors of the two approximations: CRMD, and cutting a spectrum off at lmax.

A sampler is a matrix applied to its normals. So is the exact midpoint construction, on the same
normals. The L²(Ω) distance between the two at a time is the norm of the difference of their rows.
"""

import bisect
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.special

from qfbm_fast import _checks, _memory, _specs
from qfbm_fast._kernels.arrays import Doubles
from qfbm_fast._reuse import ByteCache
from qfbm_fast.paths.axis import EqualSteps
from qfbm_fast.paths.crmd.method import CRMD, MAX_EXACT_LEVELS
from qfbm_fast.paths.crmd.skeleton import exact_matrix
from qfbm_fast.sampling.fbm import FBM
from qfbm_fast.sphere.harmonics import check_ambient_dim

_EXACT: ByteCache[Doubles] = ByteCache(32 * 2**20)  # studies ask for many windows in a row
_N_MATRICES = 5  # the exact one, the unit vectors, CRMD's, their difference, and its running sum
_LARGEST_DEGREE = 2**53 - 2  # past it, floats cannot tell one degree from the next


@_specs.public
@dataclass(frozen=True)
class CRMDError:
    """The result of `crmd_error`.

    Attributes
    ----------
    strong : float
        The largest L²(Ω) distance from the exact path on the same normals, over all times.
    variance : float
        The largest relative error in the variance of B(t).
    step_variance : float
        The largest relative error in the variance of a step.

    Examples
    --------
    >>> import qfbm_fast as qf
    >>> error = qf.crmd_error(64, 0.1, qf.CRMD(2))
    >>> error.variance > qf.crmd_error(64, 0.1, qf.CRMD(20)).variance
    True
    """

    strong: float
    variance: float
    step_variance: float


def _squared_norms(rows: Doubles) -> Doubles:
    return np.einsum("ij,ij->i", rows, rows)


def crmd_error(n_steps: int, hurst: float, method: CRMD, *, t_max: float = 1.0) -> CRMDError:
    """Return the errors of a CRMD sampler, computed exactly and without Monte Carlo.

    Parameters
    ----------
    n_steps : int
        The number of steps, at most 4096: the work grows like its cube.
    hurst : float
        The Hurst index, in (0, 1).
    method : CRMD
        The method, with the window to judge.
    t_max : float
        The last time. The strong error is proportional to ``t_max**hurst``.

    Returns
    -------
    CRMDError
        The strong error, and the relative errors in the variances of the path and of its steps.

    Raises
    ------
    ValueError
        If an argument is out of its range.
    TypeError
        If the method is not `CRMD`. The others are exact.

    Examples
    --------
    >>> import qfbm_fast as qf
    >>> error = qf.crmd_error(512, 0.8, qf.CRMD(5))
    >>> round(error.strong, 4)
    0.0012
    """
    hint = "For longer paths, the errors at 4096 steps are a guide: they grow only slowly."
    n_steps = _checks.integer("n_steps", n_steps, 1, 2**MAX_EXACT_LEVELS, hint)
    _checks.instance("method", method, CRMD, "a CRMD (the other methods are exact)")
    dt = EqualSteps(n_steps, t_max).dt
    sampler = FBM(n_steps, hurst, dt=1.0, method=method)
    hurst, size = sampler.hurst, sampler.n_normals
    _memory.require(8 * _N_MATRICES * size**2, "crmd_error", "Use fewer steps.")
    exact = _EXACT.get((size, hurst), lambda: exact_matrix(size.bit_length() - 1, hurst))
    steps = sampler.from_normals(np.eye(size), increments=True).T
    distance = _squared_norms(np.cumsum(steps - exact[:n_steps], axis=0)).max() ** 0.5
    variances = _squared_norms(np.cumsum(steps, axis=0)) / np.arange(1, n_steps + 1) ** (2 * hurst)
    return CRMDError(
        strong=float(distance * dt**hurst),
        variance=float(abs(variances - 1).max()),
        step_variance=float(abs(_squared_norms(steps) - 1).max()),
    )


def _error_curve(
    alpha: float, hurst: float, t_max: float, scale: float, ambient_dim: int
) -> Callable[[int], float]:
    d = check_ambient_dim(ambient_dim)
    alpha = _checks.real("alpha", alpha)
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
    return curve(_checks.integer("lmax", lmax, 0, _LARGEST_DEGREE))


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
    if curve(_LARGEST_DEGREE) > tolerance:
        raise ValueError(
            f"tolerance {tolerance} is out of reach for alpha {alpha}: even lmax 2**53 leaves "
            f"{curve(_LARGEST_DEGREE):.3g}. Raise the tolerance or alpha."
        )
    return bisect.bisect_left(
        range(_LARGEST_DEGREE), True, key=lambda lmax: curve(lmax) <= tolerance
    )
