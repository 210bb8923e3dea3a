"""Integrals over one step, in forms that do not cancel.

For du = -rate * u dt + dB, a step of length Δ takes u to exp(-rate Δ) u + y, where y is called the
step's *input*. The inputs of two steps are correlated through the memory modes: the earlier step
*writes* to each mode, the mode decays over the gap between them, and the later step *reads* it.
"""

import math

from qfbm_fast._kernels.jit import helper

FORGOTTEN = 40.0  # exp(-x) is lost beside 1 from here on
_NEGLIGIBLE = 1e-17  # a term of a series, relative to the sum


@helper
def mean_decay(x: float) -> float:
    """Return the mean of exp(-x r) over 0 < r < 1."""
    return -math.expm1(-x) / x if x != 0 else 1.0


@helper
def _power_decay(power: float, x: float) -> float:
    """Return the integral of r^(power - 1) exp(-x r) over 0 < r < 1, for 0 < power <= 2."""
    if x > FORGOTTEN:  # then the integral might as well run to infinity
        return math.gamma(power) * math.pow(x, -power)
    # Kummer's series for the incomplete gamma function, whose terms are all positive.
    term = total = 1 / power
    n = 1
    while term > _NEGLIGIBLE * total:
        term *= x / (power + n)
        total += term
        n += 1
    return math.exp(-x) * total


@helper
def _power_growth(power: float, x: float) -> float:
    """Return the integral of r^(power - 1) exp(x r) over 0 < r < 1."""
    term, total, n = 1.0, 1 / power, 1
    while term > _NEGLIGIBLE * total:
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
    integral = _power_decay(power, x)
    if x < FORGOTTEN:
        integral += math.exp(-2 * x) * _power_growth(power, x)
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


@helper
def stationary_variance(hurst: float, rate: float) -> float:
    """Return the variance of the stationary solution, for a rate above zero."""
    return math.gamma(2 * hurst + 1) / 2 * math.pow(rate, -2 * hurst)


@helper
def kernel_bridge(hurst: float, x: float) -> float:
    """Return the covariance of r^(H - 1/2) and exp(-x r), for r uniform on (0, 1) and H < 1/2.

    It vanishes with 1/2 - H. So Kummer's series for the mean of the product and that for the
    product of the means are subtracted term by term, where that factor can be taken out.
    """
    power, roughness, near = hurst + 0.5, 0.5 - hurst, min(x, FORGOTTEN)
    plain, term, total, n = 1.0, 0.0, 0.0, 1
    while n == 1 or term > _NEGLIGIBLE * total:
        term = (term + roughness * plain / (n + 1)) * near / (power + n)
        plain *= near / (n + 1)
        total += term
        n += 1
    total *= math.exp(-near)
    if x > near:  # from here on, 1 + x * total is a constant times x^(1/2 - H)
        total = math.expm1(math.log1p(near * total) + roughness * math.log(x / near)) / x
    return total / power
