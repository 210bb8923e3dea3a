"""Covariances of fBm and of its increments, without cancellation."""

import functools
import math

import numpy as np
from numpy.typing import ArrayLike

from qfbm_fast._kernels.arrays import Doubles

# (largest lag, terms): the series is a power series in 1 / lag**2 with shrinking coefficients.
_TIERS = ((math.inf, 3), (1024, 9), (8, 28))


def autocovariance(lags: ArrayLike, hurst: float) -> Doubles:
    """Return the covariance of unit-step increments at whole lags k >= 0, to full precision.

    As written, γ(k) = (|k+1|^2H - 2 |k|^2H + |k-1|^2H) / 2 loses its digits at long lags, enough to
    make eigenvalues negative. The series k^2H Σ_{j>=1} binom(2H, 2j) k^-2j has terms of one sign.

    >>> autocovariance([0, 1, 10**7], 0.9).round(8).tolist()
    [1.0, 0.74110113, 0.02866372]
    """
    k = np.asarray(lags, dtype=np.float64)
    gamma = _series(np.maximum(k, 2), hurst, _TIERS[0][1])
    close = k <= _TIERS[1][0]
    if close.any():
        near = k[close]
        values = _series(np.maximum(near, 2), hurst, _TIERS[1][1])
        nearest = near <= _TIERS[2][0]
        values[nearest] = _first_lags(hurst)[near[nearest].astype(int)]
        gamma[close] = values
    return gamma


@functools.lru_cache(maxsize=16)
def _first_lags(hurst: float) -> Doubles:
    last, terms = _TIERS[2]
    lag_one = math.expm1((2 * hurst - 1) * math.log(2))
    return np.concatenate([[1.0, lag_one], _series(np.arange(2.0, last + 1), hurst, terms)])


def _series(k: Doubles, hurst: float, terms: int) -> Doubles:
    power = 2 * hurst
    binomials = [power * (power - 1) / 2]
    for j in range(2, 2 * terms, 2):
        binomials.append(binomials[-1] * (power - j) * (power - j - 1) / ((j + 1) * (j + 2)))
    x = 1 / (k * k)
    total = binomials.pop() * x
    while binomials:
        total += binomials.pop()
        total *= x
    total *= k**power
    return total


def fbm_covariance(s: Doubles, t: Doubles, hurst: float | Doubles) -> Doubles:
    """Return E[B(s) B(t)] = (s^2H + t^2H - |t - s|^2H) / 2 for times s, t >= 0."""
    early, late = np.minimum(s, t), np.maximum(s, t)
    with np.errstate(divide="ignore"):
        # log(1 - early / late), from whichever of the two ratios is the smaller and so exact
        ratio, rest = (part / np.where(late > 0, late, 1) for part in (early, late - early))
        logarithm = np.where(ratio < 0.5, np.log1p(-ratio), np.log(rest))
    return (early ** (2 * hurst) - late ** (2 * hurst) * np.expm1(2 * hurst * logarithm)) / 2
