"""The gains of the Riemann-Liouville process, given its driver, in O(K²) a step.

V(t) = √(2H) ∫ (t - r)^(H - 1/2) dW(r). For all steps but the latest, that kernel is a sum of
exponentials, so V = Σ a X + the latest step's part, with X = weight * ∫ exp(-s (t - r)) dW(r). A
path's memory is the mean of X given its values so far, and P is what is left of X's covariance:
this is Kalman's filter.

A step takes two normals. The first is its dW over √Δ. Given dW, the driver within the step is a
Brownian bridge, and the second normal is the news about the bridges that V brings.

Time is in units of the last time.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from qfbm_fast._kernels.arrays import Output, Row, Rows
from qfbm_fast._kernels.jit import helper, kernel
from qfbm_fast._kernels.simd import HALF, load_half, load_one, store
from qfbm_fast.paths.cholesky.filter import decay_and_add, explain
from qfbm_fast.paths.cholesky.gains import Origin, Sizes
from qfbm_fast.paths.cholesky.integrals import FORGOTTEN, NEGLIGIBLE, mean_decay
from qfbm_fast.paths.cholesky.modes import LUMPED, SCRATCH_SHAPE, Rule, count_fleeting, trapezoid
from qfbm_fast.paths.cholesky.quadrature import gauss_rule
from qfbm_fast.paths.cholesky.table import (
    BLOCK,
    Table,
    Tables,
    add_normal,
    begin_block,
    decay_modes,
    end_block,
    read_modes,
)
from qfbm_fast.paths.cholesky.walk import TILE, Paths, Scratch, Task, draw, walk_kernel

# Rows of the spare array. `_prepare_step` fills those from _LOSSES on, and _BRIDGES is K rows.
_VALUE_LOSSES, _GAIN, _PREPARED, _LOSSES, _READS, _FROM_DRIVER, _WITH_LATEST, _BRIDGES = range(8)


class VolterraGains(NamedTuple):
    """The modes and the covariance that is left of X, with a row for each variant."""

    hursts: Row
    mode_rates: Rows  # s
    weights: Rows
    covariances: Rows  # P, flat

    @staticmethod
    def sizes(n_modes: int) -> Sizes:
        nanoseconds = 100 + 100 * n_modes + n_modes**2 / 2  # a third of it, if the steps are equal
        sizes = Sizes(n_modes, (n_modes + 1) ** 2, _BRIDGES + n_modes, nanoseconds)
        return sizes._replace(normals_per_step=2, n_fleeting=count_fleeting(n_modes))

    @staticmethod
    def origin(rule: Rule, hursts: Row, rates: Row, stationary: bool) -> Origin:
        n_modes = rule.n_modes
        mode_rates, weights, memory = np.zeros((3, 1, n_modes))
        if n_modes:
            _find_modes(rule, hursts[0], mode_rates[0], weights[0], np.empty(SCRATCH_SHAPE))
        gains = VolterraGains(hursts.copy(), mode_rates, weights, np.zeros((1, n_modes**2)))
        return Origin(gains, memory, np.zeros((1, 1)))

    def walk(self, *arguments: Any) -> None:
        (_walk_rough if self.weights.size else _walk_brownian)(self, *arguments)

    def begin_variant(self, variant: int, increments: bool, spare: Rows, table: Table) -> None:
        spare[_PREPARED, 0] = 0.0  # the length of the step that `spare` is prepared for
        for i in range(BLOCK):
            spare[_VALUE_LOSSES, i] = 1.0  # y is all of V, so nothing stays of the last value

    def fill_block(
        self, variant: int, steps: Row, increments: bool, spare: Rows, table: Table
    ) -> None:
        hurst, n_modes = self.hursts[variant], self.mode_rates.shape[1]
        covariance, losses, reads = self.covariances[variant:], spare[_LOSSES], spare[_READS]
        gain = spare[_GAIN, :n_modes]

        begin_block(table)
        for i in range(BLOCK):
            step = steps[min(i, steps.size - 1)]
            if step != spare[_PREPARED, 0]:
                _prepare_step(hurst, self.mode_rates[variant], self.weights[variant], step, spare)
                spare[_PREPARED, 0] = step

            # The latest step's part of V has the variance Δ^2H. These are its two pieces.
            scale = math.pow(step, hurst) / (hurst + 0.5)
            by_driver, by_bridge = scale * math.sqrt(2 * hurst), scale * (0.5 - hurst)

            deviation = math.sqrt(explain(covariance, reads, gain) + by_bridge**2)
            for j in range(n_modes):
                gain[j] = (reads[j] * gain[j] + spare[_WITH_LATEST, j]) / deviation
            decay_and_add(covariance, losses, -1.0, gain)
            for j in range(n_modes):
                for k in range(0, n_modes, HALF):
                    at, bridges = j * n_modes + k, load_half(spare[_BRIDGES + j], k)
                    store(covariance, at, load_half(covariance, at) + bridges)

            read_modes(table, 0, i, reads)
            decay_modes(table, i, losses)
            add_normal(table, 2 * i, by_driver, spare[_FROM_DRIVER])
            add_normal(table, 2 * i + 1, deviation, gain)
        end_block(table, 0, spare[_VALUE_LOSSES], increments)


@helper
def _kernel_bridge(hurst: float, x: float) -> float:
    """Return the covariance of r^(H - 1/2) and exp(-x r), for r uniform on (0, 1) and H < 1/2.

    It vanishes with 1/2 - H. So Kummer's series for the mean of the product and that for the
    product of the means are subtracted term by term, where that factor can be taken out.
    """
    power, roughness, near = hurst + 0.5, 0.5 - hurst, min(x, FORGOTTEN)
    plain, term, total, n = 1.0, 0.0, 0.0, 1
    while n == 1 or term > NEGLIGIBLE * total:
        term = (term + roughness * plain / (n + 1)) * near / (power + n)
        plain *= near / (n + 1)
        total += term
        n += 1
    total *= math.exp(-near)
    if x > near:  # from here on, 1 + x * total is a constant times x^(1/2 - H)
        total = math.expm1(math.log1p(near * total) + roughness * math.log(x / near)) / x
    return total / power


@helper
def _prepare_step(hurst: float, mode_rates: Row, weights: Row, step: float, spare: Rows) -> None:
    """Fill in all that depends on a step's length alone.

    Those are a mode's decay, its gain from the driver's normal, and the covariances that the step's
    bridge gives it with the latest part of V and with the other modes.
    """
    losses, from_driver = spare[_LOSSES], spare[_FROM_DRIVER]
    latest = math.sqrt(2 * hurst) * math.pow(step, hurst + 0.5)
    for j in range(mode_rates.size):
        x = mode_rates[j] * step
        losses[j] = -math.expm1(-x)
        spare[_READS, j] = 1 - losses[j]
        from_driver[j] = weights[j] * math.sqrt(step) * mean_decay(x)
        spare[_WITH_LATEST, j] = weights[j] * latest * _kernel_bridge(hurst, x)

    for j in range(mode_rates.size):
        bridges = spare[_BRIDGES + j]
        for k in range(mode_rates.size):
            joint_loss = losses[j] + losses[k] * (1 - losses[j])
            whole = weights[j] * weights[k] * joint_loss / (mode_rates[j] + mode_rates[k])
            bridges[k] = whole - from_driver[j] * from_driver[k]

    # Mode 0 has the rate 0, so it is W itself and no bridge moves it. Near H = 1/2 it has nearly
    # all the weight, and its rounding errors would swamp the other modes.
    for j in range(mode_rates.size):
        spare[_BRIDGES, j] = spare[_BRIDGES + j, 0] = 0.0


_walk_rough = walk_kernel(VolterraGains)


@kernel
def _walk_brownian(
    gains: VolterraGains, paths: Paths, task: Task, tables: Tables, scratch: Scratch, out: Output
) -> None:
    """Do for H = 1/2 what the blocks would. Step k is √Δ times normal 2k, which needs no matrix."""
    stretch, n_steps, values = TILE // 2, out.shape[1], paths.values[0]
    roots, results = scratch.results[:stretch], scratch.results[stretch:]
    for start in range(0, n_steps, stretch):
        length = min(stretch, n_steps - start)
        for k in range(length):
            roots[k] = math.sqrt(task.steps[min(start + k, task.steps.size - 1)])
        for i in range(paths.rows.size):
            row = paths.rows[i : i + 1]
            draw(task.noise, row, task.first_normal + 2 * start, 2 * length, scratch)
            if not task.increments:
                for k in range(length):
                    values[i] += roots[k] * load_one(scratch.normals, 2 * k)
                    results[k] = values[i]
            if not out.shape[0]:
                continue  # the steps are only passed over
            target, scale = out[row[0], start:], task.scales[row[0]]
            if task.increments:  # straight from the normals, which is faster than by `results`
                for k in range(length):
                    target[k] = scale * (roots[k] * load_one(scratch.normals, 2 * k))
            else:
                for k in range(length):
                    target[k] = scale * results[k]


@kernel
def _find_modes(rule: Rule, hurst: float, rates: Row, weights: Row, scratch: Rows) -> None:
    """Fill in the modes of the kernel, for H < 1/2.

    For lags x from the shortest step on, √(2H) x^(H - 1/2) is the sum of weights * exp(-rates x).
    The first rate is exactly 0. As H nears 1/2, it takes all of the weight.
    """
    points, masses, power, slow = scratch[0], scratch[1], 0.5 - hurst, rule.n_slow
    # Most of the mass may lie in the slowest node, so the lump must be much nearer to 0 than usual.
    n_slow = trapezoid(rule, power, LUMPED * rule.edge, rates.size - slow, points, masses)
    gauss_rule(points[:n_slow], masses, rates[:slow], weights, True, scratch[2:])
    constant = math.sqrt(2 * hurst) / math.gamma(power)
    for j in range(rates.size):
        if j >= slow:
            rates[j], weights[j] = points[n_slow + j - slow], masses[n_slow + j - slow]
        weights[j] *= constant
