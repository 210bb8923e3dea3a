"""Integrals over one step, in forms that do not cancel.

For du = -rate * u dt + dB, a step of length Δ takes u to exp(-rate Δ) u + y, where y is called the
step's *input*. The inputs of two steps are correlated through the memory modes: the earlier step
*writes* to each mode, the mode decays over the gap between them, and the later step *reads* it.
"""

import math

import numpy as np

from qfbm_fast._kernels.arrays import Doubles
from qfbm_fast._kernels.jit import helper

FORGOTTEN = 40.0  # exp(-x) is lost beside 1 from here on
NEGLIGIBLE = 1e-17  # a term of a series, relative to the sum


@helper
def mean_decay(x: float) -> float:
    """Return the mean of exp(-x r) over 0 < r < 1."""
    return -math.expm1(-x) / x if x != 0 else 1.0


@helper
def power_decay(power: float, x: float) -> float:
    """Return the integral of r^(power - 1) exp(-x r) over 0 < r < 1, for 0 < power <= 2."""
    if x > FORGOTTEN:  # then the integral might as well run to infinity
        return math.gamma(power) * math.pow(x, -power)
    # Kummer's series for the incomplete gamma function, whose terms are all positive.
    term = total = 1 / power
    n = 1
    while term > NEGLIGIBLE * total:
        term *= x / (power + n)
        total += term
        n += 1
    return math.exp(-x) * total


@helper
def power_growth(power: float, x: float) -> float:
    """Return the integral of r^(power - 1) exp(x r) over 0 < r < 1."""
    term, total, n = 1.0, 1 / power, 1
    while term > NEGLIGIBLE * total:
        term *= x / n
        total += term / (power + n)
        n += 1
    return total


@helper
def step_variance(hurst: float, rate: float, step: float) -> float:
    """Return the variance of a step's input."""
    power, x = 2 * hurst, rate * step
    if x == 0:
        return math.pow(step, power)
    integral = power_decay(power, x)
    if x < FORGOTTEN:
        integral += math.exp(-2 * x) * power_growth(power, x)
    return hurst * math.pow(step, power) * integral


@helper
def step_reads(mode_rate: float, rate: float, step: float) -> float:
    """Return p, the factor with which a step reads a mode. The two rates may be equal."""
    slower, difference = min(mode_rate, rate), abs(mode_rate - rate)
    return step * math.exp(-slower * step) * mean_decay(difference * step)


@helper
def step_writes(mode_rate: float, rate: float, step: float) -> float:
    """Return q, the factor with which a step writes to a mode."""
    return step * mean_decay((mode_rate + rate) * step)


def stationary_variances(hursts: Doubles, rates: Doubles) -> Doubles:
    """Return the variances of stationary solutions: those of a step that has lasted for ever."""
    gammas = np.array([math.gamma(2 * hurst + 1) for hurst in hursts.tolist()])
    return gammas / 2 * rates ** (-2 * hursts)
