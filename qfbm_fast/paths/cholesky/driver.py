"""The gains of du = -rate * u dt + dB together with B: the recursion with two inputs a step.

The first is B's increment. The second is u's input y, unless x = rate * Δ is small. Then y nears
the first, and what is left of its variance would cancel, so the second is e = (y - ΔB) / x. Either
gives the same normals. Both inputs read and write the same modes, and P is the memory's covariance:

    σ σᵀ = Cov(inputs) - pᵀ P p        g = (W q - a P p) σ⁻ᵀ        P  <-  a P a + g gᵀ

Time is in units of the last time.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from qfbm_fast._kernels.arrays import Row, Rows, Sheets
from qfbm_fast._kernels.jit import helper
from qfbm_fast.paths.cholesky.filter import decay_and_add, dot, explain
from qfbm_fast.paths.cholesky.gains import Origin, Sizes
from qfbm_fast.paths.cholesky.integrals import (
    FORGOTTEN,
    NEGLIGIBLE,
    mean_decay,
    power_decay,
    power_growth,
    step_reads,
    step_variance,
    step_writes,
)
from qfbm_fast.paths.cholesky.modes import Modes, Rule, count_fleeting, find_modes, variance_by_rule
from qfbm_fast.paths.cholesky.stepwise import first_filters
from qfbm_fast.paths.cholesky.table import (
    BLOCK,
    Table,
    add_normal,
    begin_block,
    decay_modes,
    end_block,
    read_modes,
)
from qfbm_fast.paths.cholesky.walk import walk_kernel

_U, _B = range(2)  # the series

# Rows of the spare array. `_prepare_step` fills those from _STEP on.
_ZEROS, _VALUE_LOSSES, _FIRST_GAIN, _SECOND_GAIN, _STEP, _LOSSES, _READS_OF_Y = range(7)
_FIRST_READS, _SECOND_READS, _FIRST_WRITES, _SECOND_WRITES, _N_SPARE = range(7, 12)
# The numbers in the row _STEP. The last two are the inputs' shares in y.
_LENGTH, _FIRST_VARIANCE, _COVARIANCE, _SECOND_VARIANCE, _FIRST_SHARE, _SECOND_SHARE = range(6)


class DriverGains(NamedTuple):
    """The modes and the covariance of the memory, with a row for each variant."""

    hursts: Row
    rates: Row
    mode_rates: Rows  # s
    weights: Rows  # W
    covariances: Sheets  # P

    @staticmethod
    def sizes(n_modes: int) -> Sizes:
        nanoseconds = 200 + 100 * n_modes + n_modes**2
        sizes = Sizes(n_modes, (n_modes + 2) * n_modes + 2, _N_SPARE, nanoseconds)
        return sizes._replace(normals_per_step=2, n_series=2, n_fleeting=count_fleeting(n_modes))

    @staticmethod
    def origin(rule: Rule, hursts: Row, rates: Row, stationary: bool) -> Origin:
        modes = find_modes(rule, hursts, rates, stationary)
        if rule.n_modes:
            _share_the_fastest(modes)
        filters, memory, values = first_filters(modes, True, 0.0, 0)
        gains = DriverGains(modes.hursts, rates, modes.speeds, modes.weights, filters.matrices)
        return Origin(gains, memory, np.hstack([values, np.zeros_like(values)]))

    def walk(self, *arguments: Any) -> None:
        _walk(self, *arguments)

    def begin_variant(self, variant: int, increments: bool, spare: Rows, table: Table) -> None:
        spare[_STEP, _LENGTH] = 0.0
        for j in range(spare.shape[1]):
            spare[_ZEROS, j] = 0.0

    def fill_block(
        self, variant: int, steps: Row, increments: bool, spare: Rows, table: Table
    ) -> None:
        hurst, rate = self.hursts[variant], self.rates[variant]
        mode_rates, weights = self.mode_rates[variant], self.weights[variant]
        covariance = self.covariances[variant]
        step, losses, n_modes = spare[_STEP], spare[_LOSSES], table.fades.size
        first_gain, second_gain = spare[_FIRST_GAIN, :n_modes], spare[_SECOND_GAIN, :n_modes]

        begin_block(table)
        for i in range(BLOCK):
            length = steps[min(i, steps.size - 1)]
            if length != step[_LENGTH]:
                _prepare_step(hurst, rate, mode_rates, weights, length, spare)
            spare[_VALUE_LOSSES, i] = -math.expm1(-rate * length)

            # σ has `first` and `second` on its diagonal, and `below` under it.
            explained = explain(covariance, spare[_FIRST_READS], first_gain)
            first = math.sqrt(step[_FIRST_VARIANCE] - explained)
            below = (step[_COVARIANCE] - dot(first_gain, spare[_SECOND_READS])) / first
            explained = explain(covariance, spare[_SECOND_READS], second_gain)
            second = math.sqrt(step[_SECOND_VARIANCE] - explained - below * below)
            for j in range(n_modes):
                remains = 1 - losses[j]
                first_gain[j] = (spare[_FIRST_WRITES, j] - remains * first_gain[j]) / first
                fresh = spare[_SECOND_WRITES, j] - remains * second_gain[j]
                second_gain[j] = (fresh - below * first_gain[j]) / second
            decay_and_add(covariance, losses, 1.0, first_gain)
            decay_and_add(covariance, spare[_ZEROS], 1.0, second_gain)

            read_modes(table, _U, i, spare[_READS_OF_Y])
            read_modes(table, _B, i, spare[_FIRST_READS])
            decay_modes(table, i, losses)
            first_in_y = step[_FIRST_SHARE] * first + step[_SECOND_SHARE] * below
            add_normal(table, 2 * i, first_in_y, first_gain)
            add_normal(table, 2 * i + 1, step[_SECOND_SHARE] * second, second_gain)
            table.from_normals[_B, 2 * i * BLOCK + i] = first
        end_block(table, _U, spare[_VALUE_LOSSES], increments)
        end_block(table, _B, spare[_ZEROS], increments)


_walk = walk_kernel(DriverGains)


def _share_the_fastest(modes: Modes) -> None:
    """Make the last two modes stand for all the nodes from the first of them on.

    Such nodes only link neighbouring steps. The earlier one writes 1 / s or 1 / (s + rate), and the
    later one reads 1 / s or exp(-rate Δ) / (s - rate). Over the product of the last two, each link
    is a polynomial of degree 2 in 1 / s, so two modes with the right moments give them all. If the
    rate is as fast as these nodes, u reads nothing, and the product is taken with 1 / s instead.
    """
    spacing, first = modes.rule.spacing, modes.speeds[0, -2]
    hursts, ratios = modes.hursts[:, None], modes.rates[:, None] / first
    shifts = np.where(ratios < 0.9, ratios, 0.0)
    n_nodes = math.ceil(math.log(max(1.0, ratios.max()) / NEGLIGIBLE) / spacing)
    points = np.exp(-spacing * np.arange(n_nodes))  # the first node's rate over each one's
    masses = points ** (2 * hursts) / ((1 + ratios * points) * (1 - shifts * points))
    masses[:, -1:] /= -np.expm1(-2 * hursts * spacing)  # the rest is a geometric series

    # One mode stays at the first node, whose point is 1. The moments settle the other's.
    beyond = masses * (1 - points)
    point = (beyond * points).sum(axis=1, keepdims=True) / beyond.sum(axis=1, keepdims=True)
    both = np.hstack([np.ones_like(point), point])
    shares = np.stack([(masses * (points - point)).sum(axis=1), beyond.sum(axis=1)], axis=1)
    shares *= (1 + ratios * both) * (1 - shifts * both) / (both**2 * (1 - point))
    modes.speeds[:, -2:] = first / both
    modes.weights[:, -2:] = modes.weights[:, -2:-1] * shares


@helper
def _mean_ramp(slow: float, fast: float) -> float:
    """Return (mean_decay(slow) - mean_decay(fast)) / (fast - slow), for 0 <= slow <= fast."""
    if fast > 1:
        return (mean_decay(slow) - math.exp(-slow) * mean_decay(fast - slow)) / fast
    total, term, power = 0.0, 0.5, 0.5  # Taylor's series, whose terms fall faster than 1 / n!
    for n in range(3, 22):
        total += term
        power *= -slow / n
        term = power - fast * term / n
    return total


@helper
def _unit_covariances(hurst: float, x: float) -> tuple[float, float]:
    """Return the second input's covariance with the first, and its variance, for a step of 1."""
    power = 2 * hurst
    if x >= 1:
        # The integral of r^(2H - 1) exp(-x (1 - r)), by its asymptotic series once that is exact.
        late = term = 1 / x
        if x > FORGOTTEN:
            for n in range(1, int(FORGOTTEN)):
                term *= (n - power) / x
                late += term
        else:
            late = math.exp(-x) * power_growth(power, x)
        return hurst * (power_decay(power, x) + late), step_variance(hurst, x, 1.0)

    # By parts, e is minus the integral of exp(-x (1 - r)) B(r). What that needs of r^2H is in the
    # even and the odd terms of the sum of x^n / ((2H + 1) ... (2H + n + 1)), the odd ones over x.
    even, odd, term = 0.0, 0.0, 1.0
    for n in range(1, 22, 2):
        term /= power + n
        even += term
        term /= power + n + 1
        odd += term
        term *= x * x
    late, early, mean = even - x * odd, math.exp(-x) * (even + x * odd), mean_decay(x)
    return (early - late - mean) / 2, mean * late - math.exp(-x) * odd


@helper
def _prepare_step(
    hurst: float, rate: float, mode_rates: Row, weights: Row, length: float, spare: Rows
) -> None:
    """Fill in all that depends on a step's length alone."""
    step, x, scale = spare[_STEP], rate * length, math.pow(length, 2 * hurst)
    if mode_rates.size:
        node, spacing = mode_rates[-2], math.log(mode_rates[-2] / mode_rates[-3])
        scale *= variance_by_rule(hurst, node * length, spacing)
    covariance, variance = _unit_covariances(hurst, x)
    step[_LENGTH], step[_FIRST_VARIANCE] = length, scale
    step[_COVARIANCE], step[_SECOND_VARIANCE] = scale * covariance, scale * variance
    step[_FIRST_SHARE], step[_SECOND_SHARE] = (1.0, x) if x < 1 else (0.0, 1.0)
    for j in range(mode_rates.size):
        decay = mode_rates[j] * length
        first = length * mean_decay(decay)  # how B's increment both reads and writes
        if x < 1:
            reads = -length * _mean_ramp(min(x, decay), max(x, decay))
            writes = -length * _mean_ramp(decay, decay + x)
        else:
            reads = step_reads(mode_rates[j], rate, length)
            writes = step_writes(mode_rates[j], rate, length)
        spare[_LOSSES, j] = -math.expm1(-decay)
        spare[_FIRST_READS, j], spare[_FIRST_WRITES, j] = first, weights[j] * first
        spare[_SECOND_READS, j], spare[_SECOND_WRITES, j] = reads, weights[j] * writes
        spare[_READS_OF_Y, j] = step[_FIRST_SHARE] * first + step[_SECOND_SHARE] * reads
