"""The covariance of du = -rate * u dt + dB, to full precision at any two times.

Its closed form is a difference of terms that grow as exp(rate * lag). Here instead the time from
the start to s is taken as one step, and that from s to t as the next. Then

    Cov(u(s), u(t)) = exp(-rate (t - s)) Var u(s) + Cov(the two steps' inputs),

and the last term is a sum over the memory modes in which all terms have one sign.
"""

import math

import numpy as np

from qfbm_fast._kernels.arrays import Doubles, Row
from qfbm_fast._kernels.jit import helper, kernel
from qfbm_fast._kernels.threads import per_call, pieces
from qfbm_fast.paths.cholesky.integrals import (
    FORGOTTEN,
    step_reads,
    step_variance,
    step_writes,
)
from qfbm_fast.paths.cholesky.modes import FINEST_SPACING, LUMPED, noise_constant, tail_factor

_NANOSECONDS = 10_000  # roughly, for one covariance


@helper
def _mode_term(hurst: float, rate: float, first: float, second: float, mode_rate: float) -> float:
    """Return s^(2 - 2H) p q for one mode. The first step is infinite for a stationary start."""
    writes = 1 / (mode_rate + rate) if math.isinf(first) else step_writes(mode_rate, rate, first)
    root = math.pow(mode_rate, 1 - hurst)  # shared out, so that no product overflows
    return (root * writes) * (root * step_reads(mode_rate, rate, second))


@helper
def _between_steps(hurst: float, rate: float, first: float, second: float) -> float:
    """Return the covariance of the inputs of two steps in a row, by the trapezoid rule."""
    slowest = min(rate, 1 / second) if math.isinf(first) else 1 / (first + second)
    slowest *= LUMPED
    span = math.log(FORGOTTEN / min(first, second)) - math.log(slowest)
    n_steps = math.ceil(span / FINEST_SPACING)

    # The node at each end takes in all those beyond it, as in `modes`.
    power = 2 - 2 * hurst
    share = -math.expm1(-power * FINEST_SPACING)
    towards_mean = share / -math.expm1(-(power + 1) * FINEST_SPACING)
    total = _mode_term(hurst, rate, first, second, slowest * towards_mean)
    total /= share * math.pow(towards_mean, power)
    mode_rate, ratio = slowest, math.exp(FINEST_SPACING)
    for j in range(1, n_steps + 1):
        mode_rate *= ratio
        term = _mode_term(hurst, rate, first, second, mode_rate)
        if j == n_steps:
            term *= tail_factor(FINEST_SPACING, hurst, rate, mode_rate)
        total += term
    return noise_constant(hurst) * FINEST_SPACING * total


@kernel
def _fill(hursts: Row, rates: Row, earlier: Row, lags: Row, out: Row) -> None:
    """Fill in the covariances of u(earlier) and u(earlier + lag), for u(0) = 0."""
    for i in range(out.size):
        hurst, rate, time, lag = hursts[i], rates[i], earlier[i], lags[i]
        if math.isinf(time):
            variance = math.gamma(2 * hurst + 1) / 2 * math.pow(rate, -2 * hurst)
        else:
            variance = step_variance(hurst, rate, time)
        out[i] = math.exp(-rate * lag) * variance
        if time > 0 and lag > 0 and hurst != 0.5:
            # In this unit of time, the modes' rates lie on both sides of 1 and cannot overflow.
            unit = math.sqrt(1 / rate if math.isinf(time) else time) * math.sqrt(lag)
            between = _between_steps(hurst, rate * unit, time / unit, lag / unit)
            out[i] += math.pow(unit, 2 * hurst) * between


def driven_covariance(
    hursts: Doubles, rates: Doubles, stationary: bool, s: Doubles, t: Doubles
) -> Doubles:
    """Return E[u(s) u(t)] for times that are not negative. All arrays broadcast."""
    earlier = np.inf if stationary else np.minimum(s, t)
    arguments = np.broadcast_arrays(hursts, rates, earlier, abs(t - s))
    out = np.empty(arguments[0].shape)
    flat = out.reshape(-1)
    for part in pieces(flat.size, per_call(_NANOSECONDS)):
        their_hursts, their_rates, times, lags = (array.flat[part] for array in arguments)
        _fill(their_hursts, their_rates, times, lags, flat[part])
    return out
