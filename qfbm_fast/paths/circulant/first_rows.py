"""The circulant's first row for many values of H at once.

`autocovariance` takes one H, and spends longer in Python than a short path takes to sample. This
is the same series, γ(k) = k^2H Σ_{j>=1} binom(2H, 2j) k^-2j, as one compiled loop over the rows.
"""

import math
from typing import NamedTuple

import numpy as np

from qfbm_fast._kernels.arrays import Indices, Row, Rows
from qfbm_fast._kernels.jit import helper, kernel

# The series needs fewer terms at longer lags: this many up to lag 8, up to lag 1024, and beyond.
_NEAR_LAG, _NEAR_TERMS = 8, 28
_MIDDLE_LAG, _MIDDLE_TERMS = 1024, 9
_FAR_TERMS = 3


class Lags(NamedTuple):
    """Tables and scratch over the lags k = 0, ..., M.

    Powers are the main cost. So a lag is split as prime_power * rest where it can be, and its power
    is then the product of two earlier ones. No lag up to 2^16 has over six different primes, so
    this adds only a few roundings.
    """

    prime_power: Indices
    rest: Indices
    inverse_square: Row
    powers: Row
    gamma: Row
    binomials: Row


def lag_tables(half: int) -> Lags:
    """Return the tables for one M."""
    lags = np.maximum(np.arange(half + 1), 1)  # lag 0 has a closed form
    prime_power = lags.copy()
    for number in range(2, math.isqrt(half) + 1):
        if all(number % divisor for divisor in range(2, math.isqrt(number) + 1)):
            power = number
            while power <= half:
                prime_power[power::power] = power
                power *= number
    powers, gamma = np.ones((2, half + 1))
    return Lags(prime_power, lags // prime_power, 1 / lags**2, powers, gamma, np.empty(_NEAR_TERMS))


@helper
def _sum_series(binomials: Row, x: Row, out: Row) -> None:
    """Set out to Σ_j binomials[j] x^(j + 1), by Horner's rule."""
    for k in range(out.size):
        out[k] = 0.0
    for j in range(binomials.size - 1, -1, -1):
        binomial = binomials[j]
        for k in range(out.size):
            out[k] = (out[k] + binomial) * x[k]


@kernel
def fill_first_rows(lags: Lags, hursts: Row, spectra: Rows) -> None:
    """Set each row of spectra to `first_row` at the lags 0, ..., M, as complex pairs of reals."""
    x, powers, gamma, binomials = lags.inverse_square, lags.powers, lags.gamma, lags.binomials
    half = gamma.size - 1
    near, middle = slice(2, _NEAR_LAG + 1), slice(_NEAR_LAG + 1, _MIDDLE_LAG + 1)
    far = slice(_MIDDLE_LAG + 1, half + 1)
    for row in range(hursts.size):
        power = 2 * hursts[row]
        binomials[0] = power * (power - 1) / 2
        for term in range(1, _NEAR_TERMS):
            j = 2 * term
            ratio = (power - j) * (power - j - 1) / ((j + 1) * (j + 2))
            binomials[term] = binomials[term - 1] * ratio
        _sum_series(binomials, x[near], gamma[near])
        _sum_series(binomials[:_MIDDLE_TERMS], x[middle], gamma[middle])
        _sum_series(binomials[:_FAR_TERMS], x[far], gamma[far])
        for k in range(2, half + 1):
            if lags.rest[k] == 1:
                powers[k] = float(k) ** power
            else:
                powers[k] = powers[lags.prime_power[k]] * powers[lags.rest[k]]
            gamma[k] *= powers[k]
        gamma[0], gamma[1] = 1.0, math.expm1((power - 1) * math.log(2))
        spectrum, constant = spectra[row], gamma[half]
        for k in range(half + 1):
            spectrum[2 * k], spectrum[2 * k + 1] = gamma[k] - constant, 0.0
