"""Write a law's long memory as a short sum of exponentials, the memory modes.

Away from lag 0, the noise dB has the covariance ∫ exp(-s lag) s^(1-2H) ds / (2 Γ(-2H)). The
trapezoid rule in ln s turns the integral into a sum. A run cannot tell the slow rates apart, nor
the fast ones, so each of those groups is then replaced by a Gauss rule with a few nodes. A
stationary law may have nearly all of its weight near s = 0, so its slow rule has a node there.
"""

import math
from typing import NamedTuple

import numpy as np

from qfbm_fast._kernels.arrays import Doubles, Row, Rows
from qfbm_fast._kernels.jit import helper, kernel
from qfbm_fast._kernels.simd import HALF
from qfbm_fast._kernels.threads import per_call, pieces
from qfbm_fast.paths.cholesky import quadrature
from qfbm_fast.paths.cholesky.integrals import (
    FORGOTTEN,
    NEGLIGIBLE,
    step_reads,
    step_variance,
    step_writes,
)
from qfbm_fast.paths.cholesky.quadrature import gauss_rule

#: The least `rate * t_max` of a stationary law, and the least step over `t_max`. They bound the
#: number of the trapezoid rule's nodes.
SLOWEST_STATIONARY = 1e-20
SHORTEST_STEP = 2.0**-48
_MAX_NODES = 512
SCRATCH_SHAPE = (2 + quadrature.SCRATCH_ROWS, _MAX_NODES)
_NANOSECONDS = 10_000  # roughly, to find the modes of one variant

_GROUP = 8  # modes that stand for all the slow rates, and as many for all the fast ones
_SLOW_EDGE = 8.0  # a rate is slow if it is under this over the last time
_FAST_EDGE = 0.6  # and fast if it is above this over the step
FINEST_SPACING = 0.27  # the trapezoid rule's error, near exp(-π² / spacing), is then rounding
LUMPED = 1e-8  # rates this far below the slowest that matters are one node, with an error of 1e-16


class Rule(NamedTuple):
    """Which modes a time axis gets. It does not depend on a law's parameters.

    The trapezoid rule has the nodes edge * exp((j + 1/2) * spacing) for all whole j. Those with
    j < 0 become `n_slow` modes, the next `n_middle` stay, and the rest become `n_fast` modes.
    """

    unit_steps: bool  # it serves only steps of length 1; if not, any times from 0 to 1
    n_slow: int = 0
    n_middle: int = 0
    n_fast: int = 0
    edge: float = 1.0
    spacing: float = 1.0

    @property
    def n_modes(self) -> int:
        """The number of modes, K. It is a multiple of HALF, so that they fill whole vectors."""
        return self.n_slow + self.n_middle + self.n_fast


class Modes(NamedTuple):
    """Some variants of du = -rate * u dt + dB, in a rule's unit of time, with their memory modes.

    For any times, the inputs of two steps have the covariance Σ W q exp(-s gap) p, with q from
    `step_writes` for the earlier and p from `step_reads` for the later. A stationary start has
    q = 1 / (s + rate).

    For unit steps the weights include p and q, and a = exp(-s) is what a step leaves of a mode. The
    sum of weights * a^k is then the covariance of the input y_k with the stationary start, or, for
    a law that starts at zero, that of y_(k+1) with y_0.
    """

    rule: Rule
    hursts: Row
    rates: Row
    stationary: bool
    speeds: Rows  # (variants, modes): the rates s, or for unit steps the losses 1 - a
    weights: Rows
    variances: Row  # of a unit step's input


def _rule(unit_steps: bool, n_slow: int, n_fast: int, slow_edge: float, fast_edge: float) -> Rule:
    """Return the rule whose middle modes cover the rates between two edges."""
    span, widest = max(0.0, math.log(fast_edge / slow_edge)), 0.37 if unit_steps else 0.35
    n_modes = HALF * math.ceil((n_slow + math.ceil(span / widest) + n_fast) / HALF)
    n_middle = n_modes - n_slow - n_fast
    # Modes that only fill a vector make the rule finer, and after that they reach slower rates.
    spacing = max(FINEST_SPACING, span / max(1, n_middle))
    edge = fast_edge * math.exp(-n_middle * spacing)
    return Rule(unit_steps, n_slow, n_middle, n_fast, edge, spacing)


def equal_rule(n_steps: int) -> Rule:
    """Return the rule for a number of unit steps."""
    return _rule(True, _GROUP, _GROUP, _SLOW_EDGE / n_steps, _FAST_EDGE)


def uneven_rule(shortest_step: float, n_fast: int = 1) -> Rule:
    """Return the rule for any times from 0 to 1. Every rate that outlives a step stays."""
    return _rule(False, _GROUP + 1, n_fast, _SLOW_EDGE, FORGOTTEN / shortest_step)


def count_fleeting(n_modes: int) -> int:
    """Return how many of an uneven rule's last modes keep under 1e-14 of themselves for 8 steps."""
    return min(n_modes, HALF)  # the slowest of them has a rate of over 4 in the shortest step


def find_modes(rule: Rule, hursts: Doubles, rates: Doubles, stationary: bool) -> Modes:
    """Return the modes of some variants, whose rates are in the rule's unit of time."""
    speeds, weights = np.empty((2, hursts.size, rule.n_modes))
    modes = Modes(rule, hursts.copy(), rates, stationary, speeds, weights, np.zeros(hursts.size))
    fill, scratch = _fill_equal if rule.unit_steps else _fill_uneven, np.empty(SCRATCH_SHAPE)
    if rule.n_modes:
        for part in pieces(hursts.size, per_call(_NANOSECONDS)):
            fill(modes, part.start, part.stop, scratch)
    else:  # H = 1/2
        twice = np.maximum(2 * rates, 1e-300)
        modes.variances[:] = -np.expm1(-twice) / twice
    return modes


@helper
def trapezoid(rule: Rule, power: float, slowest: float, stop: int, rates: Row, masses: Row) -> int:
    """Fill in the nodes j < stop for the measure s^power ds / s, and count those with j < 0.

    They begin far below the slowest rate that matters.
    """
    n_slow = math.ceil(math.log(rule.edge / (LUMPED * slowest)) / rule.spacing)
    for i in range(n_slow + stop):
        rates[i] = rule.edge * math.exp((i - n_slow + 0.5) * rule.spacing)
        masses[i] = rule.spacing * math.pow(rates[i], power)
    # The first takes in all that are slower still: it gets their whole mass and their mean rate.
    # Both are geometric series.
    share = -math.expm1(-power * rule.spacing)
    masses[0] /= share
    rates[0] *= share / -math.expm1(-(power + 1) * rule.spacing)
    return n_slow


@helper
def tail_factor(spacing: float, hurst: float, rate: float, first: float) -> float:
    """Return the factor on the mass of the node at the rate `first` that takes in all faster ones.

    Such modes die within a step, so they only link neighbouring steps, each in proportion to its
    mass over s² - rate². Expanding that in powers of (rate / s)² leaves geometric series.
    """
    ratio = (rate / first) ** 2
    if ratio > 0.8:  # the law itself forgets within a step, so that no link is left
        return 0.0
    total, term, power = 0.0, 1.0, 2 * hurst
    while term > NEGLIGIBLE:
        total += term / -math.expm1(-power * spacing)
        term *= ratio
        power += 2
    return (1 - ratio) * total


@helper
def noise_constant(hurst: float) -> float:
    """Return 1 / (2 Γ(-2H)), which has the sign of H - 1/2."""
    return hurst * (2 * hurst - 1) / math.gamma(2 - 2 * hurst)


@helper
def variance_by_rule(hurst: float, node: float, spacing: float) -> float:
    """Return what the trapezoid rule through some node makes of the variance 1 of fBm's unit step.

    For H < 1/2 that variance must cancel the covariances of all other lags, whose sum is
    2 Σ W p q / (1 - a). What is left over acts as white noise, and grows to N^(1 - 2H) times its
    size in N steps. So the variance has to share the rule's error, tiny as that is.
    """
    if hurst >= 0.5:
        return 1.0
    # The terms are s^(-2H) (1 - exp(-s)). Up to the node `first`, four terms of the exponential's
    # Taylor series are enough, and each gives a geometric series. So do the nodes from `last` on.
    first = math.floor(math.log(1e-4 / node) / spacing)
    last = math.ceil(math.log(FORGOTTEN / node) / spacing)
    total, slowest = 0.0, node * math.exp(first * spacing)
    taylor_term = -math.pow(slowest, -2 * hurst)
    for order in range(1, 5):
        taylor_term *= -slowest / order
        total += taylor_term / -math.expm1((2 * hurst - order) * spacing)
    for j in range(first + 1, last + 1):
        s = node * math.exp(j * spacing)
        share = -math.expm1(-s) if j < last else 1 / -math.expm1(-2 * hurst * spacing)
        total += math.pow(s, -2 * hurst) * share
    return -2 * noise_constant(hurst) * spacing * total


@kernel
def _fill_equal(modes: Modes, first: int, stop: int, scratch: Rows) -> None:
    rule, points, masses, spare = modes.rule, scratch[0], scratch[1], scratch[2:]
    n_beyond = rule.n_middle + math.ceil(math.log(FORGOTTEN / _FAST_EDGE) / rule.spacing) + 1
    slow, fast = rule.n_slow, rule.n_slow + rule.n_middle
    node = rule.edge * math.exp(rule.spacing / 2)
    for variant in range(first, stop):
        hurst, rate = modes.hursts[variant], modes.rates[variant]
        losses, weights = modes.speeds[variant], modes.weights[variant]
        slowest = min(rule.edge, rate) if modes.stationary else rule.edge
        n_slow = trapezoid(rule, 2 - 2 * hurst, slowest, n_beyond, points, masses)
        first_fast, n_nodes = n_slow + rule.n_middle, n_slow + n_beyond
        masses[n_nodes - 1] *= tail_factor(rule.spacing, hurst, rate, points[n_nodes - 1])

        # A sum of weights * a^k is a polynomial in the losses, so the Gauss rules take those.
        for i in range(n_nodes):
            s = points[i]
            writes = 1 / (s + rate) if modes.stationary else step_writes(s, rate, 1.0)
            masses[i] *= step_reads(s, rate, 1.0) * writes
            points[i] = -math.expm1(-s)
            # For H < 1/2 the covariances of all lags must cancel. Their sum is that of weights /
            # losses, so the fast modes' rule is made for those masses, and keeps it exactly.
            if i >= first_fast:
                masses[i] /= points[i]
        gauss_rule(points[:n_slow], masses, losses[:slow], weights, modes.stationary, spare)
        fast_points, fast_masses = points[first_fast:n_nodes], masses[first_fast:]
        gauss_rule(fast_points, fast_masses, losses[fast:], weights[fast:], False, spare)

        constant = noise_constant(hurst)
        for j in range(losses.size):
            if j >= fast:
                weights[j] *= losses[j]
            elif j >= slow:
                losses[j], weights[j] = points[n_slow + j - slow], masses[n_slow + j - slow]
            weights[j] *= constant
        modes.variances[variant] = step_variance(hurst, rate, 1.0)
        modes.variances[variant] *= variance_by_rule(hurst, node, rule.spacing)


@kernel
def _fill_uneven(modes: Modes, first: int, stop: int, scratch: Rows) -> None:
    rule, points, masses, spare = modes.rule, scratch[0], scratch[1], scratch[2:]
    slow, n_beyond = rule.n_slow, rule.n_middle + rule.n_fast
    for variant in range(first, stop):
        hurst, rate = modes.hursts[variant], modes.rates[variant]
        mode_rates, weights = modes.speeds[variant], modes.weights[variant]
        slowest = min(rule.edge, rate) if modes.stationary else rule.edge
        n_slow = trapezoid(rule, 2 - 2 * hurst, slowest, n_beyond, points, masses)
        last = n_slow + n_beyond - 1
        masses[last] *= tail_factor(rule.spacing, hurst, rate, points[last])

        # A start's q is far from any polynomial if the rate is small, so it joins the masses.
        if modes.stationary:
            for i in range(n_slow):
                masses[i] /= points[i] + rate
        gauss_rule(points[:n_slow], masses, mode_rates[:slow], weights, modes.stationary, spare)

        constant = noise_constant(hurst)
        for j in range(weights.size):
            if j >= slow:
                mode_rates[j], weights[j] = points[n_slow + j - slow], masses[n_slow + j - slow]
            elif modes.stationary:
                weights[j] *= mode_rates[j] + rate
            weights[j] *= constant
