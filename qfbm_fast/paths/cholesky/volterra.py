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
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from qfbm_fast._kernels.arrays import Doubles, Output, Row, Rows
from qfbm_fast._kernels.jit import helper, kernel
from qfbm_fast._kernels.simd import load_one
from qfbm_fast._memory import Buffer
from qfbm_fast._reuse import cached_property
from qfbm_fast.paths.axis import TimeAxis
from qfbm_fast.paths.cholesky import limits, modes, stepwise
from qfbm_fast.paths.cholesky.blocks import BLOCK, Table
from qfbm_fast.paths.cholesky.integrals import kernel_bridge, mean_decay
from qfbm_fast.paths.cholesky.modes import Rule, kernel_modes
from qfbm_fast.paths.cholesky.normals import draw
from qfbm_fast.paths.cholesky.recursion import Sizes
from qfbm_fast.paths.cholesky.stepwise import (
    add_normal,
    begin_block,
    decay_and_add,
    dot,
    end_block,
    pass_step,
)
from qfbm_fast.paths.cholesky.walking import TILE, Paths, Scratch, Task, walk_kernel

# Over the last time. A step this short after a long one leaves V an error of up to 5e-11.
_SHORTEST_STEP = 2.0**-40

# Rows of the spare array. `_prepare_step` fills those from _LOSSES on, and _BRIDGES is K rows.
_VALUE_LOSSES, _GAIN, _PREPARED, _LOSSES, _READS, _FROM_DRIVER, _WITH_LATEST, _BRIDGES = range(8)


class VolterraGains(NamedTuple):
    """The modes and the covariance that is left of X, with a row for each variant."""

    hursts: Row
    mode_rates: Rows  # s
    weights: Rows
    covariances: Rows  # P, flat

    def begin_variant(self, variant: int, increments: bool, spare: Rows, table: Table) -> None:
        spare[_PREPARED, 0] = 0.0  # the length of the step that `spare` is prepared for
        for i in range(BLOCK):
            spare[_VALUE_LOSSES, i] = 1.0  # y is all of V, so nothing stays of the last value

    def fill_block(
        self, variant: int, steps: Row, increments: bool, spare: Rows, table: Table, slot: int
    ) -> None:
        hurst, covariance = self.hursts[variant], self.covariances[variant]
        n_modes = self.mode_rates.shape[1]
        losses, reads = spare[_LOSSES, :n_modes], spare[_READS, :n_modes]
        gain, from_driver = spare[_GAIN, :n_modes], spare[_FROM_DRIVER, :n_modes]

        begin_block(table, slot)
        for i in range(BLOCK):
            step = steps[min(i, steps.size - 1)]
            if step != spare[_PREPARED, 0]:
                _prepare_step(hurst, self.mode_rates[variant], self.weights[variant], step, spare)
                spare[_PREPARED, 0] = step

            # The latest step's part of V has the variance Δ^2H. These are its two pieces.
            scale = math.pow(step, hurst) / (hurst + 0.5)
            by_driver, by_bridge = scale * math.sqrt(2 * hurst), scale * (0.5 - hurst)

            for j in range(n_modes):
                gain[j] = dot(covariance[j * n_modes :], reads)  # P a, for now
            deviation = math.sqrt(dot(gain, reads) + by_bridge**2)
            for j in range(n_modes):
                gain[j] = (reads[j] * gain[j] + spare[_WITH_LATEST, j]) / deviation
            decay_and_add(covariance, losses, -1.0, gain)
            for j in range(n_modes):
                row, bridges = covariance[j * n_modes :], spare[_BRIDGES + j]
                for k in range(n_modes):
                    row[k] += bridges[k]

            pass_step(table, slot, i, 2 * i, reads, losses)
            add_normal(table, slot, i, 2 * i, by_driver, from_driver)
            add_normal(table, slot, i, 2 * i + 1, deviation, gain)
        end_block(table, slot, spare[_VALUE_LOSSES], increments)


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
        spare[_WITH_LATEST, j] = weights[j] * latest * kernel_bridge(hurst, x)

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
def _walk_driver(
    gains: VolterraGains, paths: Paths, task: Task, table: Table, scratch: Scratch, out: Output
) -> None:
    """Do for H = 1/2 what the blocks would. Step k is √Δ times normal 2k, which needs no matrix."""
    stretch, low, high = TILE // 2, scratch.low_words, scratch.high_words
    roots, results = scratch.results[:stretch], scratch.results[stretch:]
    for start in range(0, out.shape[1], stretch):
        length = min(stretch, out.shape[1] - start)
        for k in range(length):
            roots[k] = math.sqrt(task.steps[min(start + k, task.steps.size - 1)])
        for i in range(paths.rows.size):
            row, first = paths.rows[i : i + 1], task.first_normal + 2 * start
            draw(task.noise, row, first, 2 * length, low, high, scratch.normals)
            if not task.increments:
                for k in range(length):
                    results[k] = roots[k] * load_one(scratch.normals, 2 * k)
                for k in range(length):
                    paths.values[i] += results[k]
                    results[k] = paths.values[i]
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
def _find_modes(rule: Rule, scratch: Rows, gains: VolterraGains) -> None:
    kernel_modes(rule, gains.hursts[0], gains.mode_rates[0], gains.weights[0], scratch)


class VolterraRecursion:
    """The recursion of the Riemann-Liouville process for one H. At H = 1/2 it gives the driver."""

    gains_class = VolterraGains
    walk_alone = None

    def __init__(self, hurst: float, axis: TimeAxis) -> None:
        limits.check_hursts(np.array([hurst]))
        limits.check_steps(axis, _SHORTEST_STEP)
        self._hurst, self._axis = hurst, axis
        rule = modes.uneven_rule(axis.shortest_step / axis.t_max)
        self._rule = rule if hurst < 0.5 else modes.NO_MODES
        self.n_modes = self._rule.n_modes
        self.walk = _walk_rough if hurst < 0.5 else _walk_driver
        self.units = np.array([axis.t_max**hurst])
        self.steps_buffer = stepwise.steps_buffer(axis)

    @cached_property
    def key(self) -> Hashable:
        return "volterra", stepwise.key_of(self._axis), self._hurst

    def sizes(self, n_modes: int) -> Sizes:
        per_mode = 300 if self._axis.dt is None else 10  # each new length of step is prepared
        return Sizes(
            n_modes=n_modes,
            normals_per_step=2,
            first_normal=0,
            steady=False,
            spare_shape=(_BRIDGES + n_modes, max(n_modes, BLOCK)),
            step_nanoseconds=100 + per_mode * n_modes + n_modes**2 / 2,
        )

    def buffers(self, n_variants: int, n_modes: int) -> dict[str, Buffer]:
        return {
            "hursts": Buffer((n_variants,)),
            "mode_rates": Buffer((n_variants, n_modes)),
            "weights": Buffer((n_variants, n_modes)),
            "covariances": Buffer((n_variants, n_modes**2)),
        }

    def steps(self) -> Doubles:
        return stepwise.scaled_steps(self._axis)

    def start(self) -> tuple[VolterraGains, None]:
        buffers = self.buffers(1, self.n_modes)
        gains = VolterraGains(**{name: buffer.zeros() for name, buffer in buffers.items()})
        gains.hursts[:] = self._hurst
        _find_modes(self._rule, np.empty(modes.SCRATCH_SHAPE), gains)
        return gains, None
