"""Write a law's long memory as a short sum of exponentials, the memory modes.

Away from lag 0, the noise dB has the covariance ∫ exp(-s lag) s^(1-2H) ds / (2 Γ(-2H)). The
trapezoid rule in ln s turns the integral into a sum. A run cannot tell the slow rates apart, nor
the fast ones, so each of those groups is then replaced by a Gauss rule with a few nodes.

Time is in units of the step for equal steps, and of the last time for uneven ones. The functions
that fill arrays are compiled helpers, for kernels. `scratch` is an array of `SCRATCH_SHAPE`.
"""

import math
from typing import NamedTuple

from qfbm_fast._kernels.arrays import Row, Rows
from qfbm_fast._kernels.jit import helper
from qfbm_fast._kernels.simd import HALF
from qfbm_fast.paths.cholesky import quadrature
from qfbm_fast.paths.cholesky.integrals import FORGOTTEN, step_reads, step_variance, step_writes
from qfbm_fast.paths.cholesky.quadrature import gauss_rule, radau_rule

#: The least `rate * t_max` of a stationary law, and the least step over `t_max`. They bound the
#: number of the trapezoid rule's nodes.
SLOWEST_STATIONARY = 1e-20
SHORTEST_STEP = 2.0**-48
_MAX_NODES = 512
SCRATCH_SHAPE = (2 + quadrature.SCRATCH_ROWS, _MAX_NODES)
NANOSECONDS = 10_000  # roughly, to find the modes of one set of parameters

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

    n_slow: int
    n_middle: int
    n_fast: int
    edge: float
    spacing: float

    @property
    def n_modes(self) -> int:
        """The number of modes, K. It is a multiple of HALF, so that they fill whole vectors."""
        return self.n_slow + self.n_middle + self.n_fast


NO_MODES = Rule(0, 0, 0, 1.0, 1.0)  # for laws without memory


def _rule(n_slow: int, n_fast: int, slow_edge: float, fast_edge: float, widest: float) -> Rule:
    """Return the rule that covers the rates between two edges with a spacing of at most widest."""
    span = max(0.0, math.log(fast_edge / slow_edge))
    n_modes = HALF * math.ceil((n_slow + math.ceil(span / widest) + n_fast) / HALF)
    n_middle = n_modes - n_slow - n_fast
    # Modes that only fill a vector make the rule finer, and after that they reach slower rates.
    spacing = max(FINEST_SPACING, span / max(1, n_middle))
    return Rule(n_slow, n_middle, n_fast, fast_edge * math.exp(-n_middle * spacing), spacing)


def equal_rule(n_steps: int) -> Rule:
    """Return the rule for a number of equal steps."""
    return _rule(_GROUP, _GROUP, _SLOW_EDGE / n_steps, _FAST_EDGE, widest=0.37)


def uneven_rule(shortest_step: float) -> Rule:
    """Return the rule for uneven times from 0 to 1.

    Every rate that outlives the shortest step stays, and one mode stands for all the others.
    """
    return _rule(_GROUP + 1, 1, _SLOW_EDGE, FORGOTTEN / shortest_step, widest=0.35)


@helper
def _node(rule: Rule, j: int) -> float:
    return rule.edge * math.exp((j + 0.5) * rule.spacing)


@helper
def _trapezoid(rule: Rule, power: float, first: int, stop: int, rates: Row, masses: Row) -> None:
    """Fill in the nodes first, ..., stop - 1 of the rule for the measure s^power ds / s."""
    for j in range(first, stop):
        rate = _node(rule, j)
        rates[j - first] = rate
        masses[j - first] = rule.spacing * math.pow(rate, power)


@helper
def _slow_nodes(rule: Rule, power: float, slowest: float, rates: Row, masses: Row) -> int:
    """Fill in the nodes with j < 0, given the slowest rate that matters. Return their number."""
    count = math.ceil(math.log(rule.edge / (LUMPED * slowest)) / rule.spacing)
    _trapezoid(rule, power, -count, 0, rates, masses)
    # The first takes in all that are slower still: it gets their whole mass and their mean rate.
    # Both are geometric series.
    share = -math.expm1(-power * rule.spacing)
    masses[0] /= share
    rates[0] *= share / -math.expm1(-(power + 1) * rule.spacing)
    return count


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
    while term > 1e-17:
        total += term / -math.expm1(-power * spacing)
        term *= ratio
        power += 2
    return (1 - ratio) * total


@helper
def noise_constant(hurst: float) -> float:
    """Return 1 / (2 Γ(-2H)), which has the sign of H - 1/2."""
    return hurst * (2 * hurst - 1) / math.gamma(2 - 2 * hurst)


@helper
def _fold_step(rate: float, stationary: bool, rates: Row, masses: Row) -> None:
    """Multiply each mass by how a unit step reads the mode, and by what wrote to it."""
    for j in range(rates.size):
        writes = 1 / (rates[j] + rate) if stationary else step_writes(rates[j], rate, 1.0)
        masses[j] *= step_reads(rates[j], rate, 1.0) * writes


@helper
def _variance_by_rule(rule: Rule, hurst: float) -> float:
    """Return what the trapezoid rule makes of the variance 1 of fBm's unit step, for H < 1/2.

    That variance must cancel the covariances of all other lags, whose sum is 2 Σ W p q / (1 - a).
    What is left over acts as white noise, and grows to N^(1 - 2H) times its size in N steps. So the
    variance has to share the rule's error, tiny as that is.
    """
    # The terms are s^(-2H) (1 - exp(-s)). Up to the node `first`, four terms of the exponential's
    # Taylor series are enough, and each gives a geometric series. So do the nodes from `last` on.
    first = math.floor(math.log(1e-4 / rule.edge) / rule.spacing)
    last = math.ceil(math.log(FORGOTTEN / rule.edge) / rule.spacing)
    total, slowest = 0.0, _node(rule, first)
    taylor_term = -math.pow(slowest, -2 * hurst)
    for order in range(1, 5):
        taylor_term *= -slowest / order
        total += taylor_term / -math.expm1((2 * hurst - order) * rule.spacing)
    for j in range(first + 1, last):
        total += math.pow(_node(rule, j), -2 * hurst) * -math.expm1(-_node(rule, j))
    total += math.pow(_node(rule, last), -2 * hurst) / -math.expm1(-2 * hurst * rule.spacing)
    return -2 * noise_constant(hurst) * rule.spacing * total


@helper
def equal_modes(
    rule: Rule,
    hurst: float,
    rate: float,
    stationary: bool,
    losses: Row,
    weights: Row,
    scratch: Rows,
) -> float:
    """Fill in the modes of unit steps, and return the variance of a step's input.

    A mode's loss is 1 - a, where a = exp(-s) is what remains of it after a step. The sum of
    weights * a^k is the covariance of the input y_k with the stationary start u(0), or, for a law
    that starts at zero, that of y_(k+1) with y_0.
    """
    if losses.size == 0:
        return step_variance(hurst, rate, 1.0)
    points, masses, spare = scratch[0], scratch[1], scratch[2:]
    power, slow, fast = 2 - 2 * hurst, rule.n_slow, rule.n_slow + rule.n_middle

    # A sum of weights * a^k is a polynomial in the losses, so the Gauss rules take those.
    slowest = min(rule.edge, rate) if stationary else rule.edge
    n = _slow_nodes(rule, power, slowest, points, masses)
    _fold_step(rate, stationary, points[:n], masses)
    for j in range(n):
        points[j] = -math.expm1(-points[j]) / rule.edge
    if stationary:
        radau_rule(points[:n], masses, losses[:slow], weights, spare)
    else:
        gauss_rule(points[:n], masses, losses[:slow], weights, spare)
    for j in range(slow):
        losses[j] *= rule.edge

    _trapezoid(rule, power, 0, rule.n_middle, losses[slow:], weights[slow:])
    _fold_step(rate, stationary, losses[slow:fast], weights[slow:])
    for j in range(slow, fast):
        losses[j] = -math.expm1(-losses[j])

    # For H < 1/2 the covariances of all lags must cancel. Their sum is that of weights / losses,
    # so the fast modes' rule is made for those masses, and keeps it exactly.
    n = math.ceil(math.log(FORGOTTEN / _FAST_EDGE) / rule.spacing) + 1
    _trapezoid(rule, power, rule.n_middle, rule.n_middle + n, points, masses)
    masses[n - 1] *= tail_factor(rule.spacing, hurst, rate, points[n - 1])
    _fold_step(rate, stationary, points[:n], masses)
    for j in range(n):
        masses[j] /= -math.expm1(-points[j])
        points[j] = math.exp(-points[j])
    gauss_rule(points[:n], masses, losses[fast:], weights[fast:], spare)
    for j in range(fast, losses.size):
        losses[j] = 1 - losses[j]
        weights[j] *= losses[j]

    constant = noise_constant(hurst)
    for j in range(losses.size):
        weights[j] *= constant
    variance = step_variance(hurst, rate, 1.0)
    return variance * _variance_by_rule(rule, hurst) if hurst < 0.5 else variance


@helper
def uneven_modes(
    rule: Rule, hurst: float, rate: float, stationary: bool, rates: Row, weights: Row, scratch: Rows
) -> None:
    """Fill in the rates s and the weights W of the noise, for times from 0 to 1.

    The inputs of two steps have the covariance Σ W q exp(-s gap) p, with q from `step_writes` for
    the earlier and p from `step_reads` for the later. A stationary start has q = 1 / (s + rate).
    """
    if rates.size == 0:
        return
    points, masses, spare = scratch[0], scratch[1], scratch[2:]
    power, slow, last = 2 - 2 * hurst, rule.n_slow, rates.size - 1

    if stationary:
        # The start's q is far from any polynomial if the rate is small, so it joins the masses.
        n = _slow_nodes(rule, power, min(rule.edge, rate), points, masses)
        for j in range(n):
            masses[j] /= points[j] + rate
        radau_rule(points[:n], masses, rates[:slow], weights, spare)
        for j in range(slow):
            weights[j] *= rates[j] + rate
    else:
        n = _slow_nodes(rule, power, rule.edge, points, masses)
        gauss_rule(points[:n], masses, rates[:slow], weights, spare)

    _trapezoid(rule, power, 0, rule.n_middle + 1, rates[slow:], weights[slow:])
    weights[last] *= tail_factor(rule.spacing, hurst, rate, rates[last])
    constant = noise_constant(hurst)
    for j in range(rates.size):
        weights[j] *= constant


@helper
def kernel_modes(rule: Rule, hurst: float, rates: Row, weights: Row, scratch: Rows) -> None:
    """Fill in the modes of the Riemann-Liouville kernel, for H < 1/2 and times from 0 to 1.

    For lags x from the shortest step on, √(2H) x^(H - 1/2) is the sum of weights * exp(-rates x).
    The first rate is exactly 0. As H nears 1/2, it takes all of the weight.
    """
    if rates.size == 0:
        return
    points, masses, spare = scratch[0], scratch[1], scratch[2:]
    power, slow = 0.5 - hurst, rule.n_slow
    # Most of the mass may lie in the slowest node, so the lump must be much nearer to 0 than usual.
    n = _slow_nodes(rule, power, LUMPED * rule.edge, points, masses)
    radau_rule(points[:n], masses, rates[:slow], weights, spare)
    _trapezoid(rule, power, 0, rule.n_middle + 1, rates[slow:], weights[slow:])
    constant = math.sqrt(2 * hurst) / math.gamma(power)
    for j in range(rates.size):
        weights[j] *= constant
