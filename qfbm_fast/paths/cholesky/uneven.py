"""The gains of du = -rate * u dt + dB for any times, in O(K²) a step.

P is the covariance of the paths' memory, and so pᵀ P p is the part of the next input's variance
that the past explains. A step is

    σ² = Var y - pᵀ P p        g = (W q - a P p) / σ        P  <-  a P a + g gᵀ

Time is in units of the last time.
"""

import math
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from qfbm_fast._kernels.arrays import Doubles, Row, Rows
from qfbm_fast._kernels.jit import kernel
from qfbm_fast._kernels.threads import per_call, pieces
from qfbm_fast._memory import Buffer
from qfbm_fast._reuse import cached_property
from qfbm_fast.paths.axis import TimeAxis
from qfbm_fast.paths.cholesky import modes, stepwise
from qfbm_fast.paths.cholesky.blocks import BLOCK, Table
from qfbm_fast.paths.cholesky.integrals import step_reads, step_variance, step_writes
from qfbm_fast.paths.cholesky.modes import Rule, uneven_modes
from qfbm_fast.paths.cholesky.recursion import Opening, Sizes
from qfbm_fast.paths.cholesky.stepwise import (
    add_normal,
    begin_block,
    decay_and_add,
    dot,
    end_block,
    pass_step,
)
from qfbm_fast.paths.cholesky.walking import walk_kernel
from qfbm_fast.paths.laws.driven import Driven

_VALUE_LOSSES, _LOSSES, _READS, _GAIN, _N_SPARE = range(5)  # rows of the spare array


class UnevenGains(NamedTuple):
    """The modes and the covariance of the memory, with a row for each variant."""

    hursts: Row
    rates: Row
    mode_rates: Rows  # s
    weights: Rows  # W
    covariances: Rows  # P, flat

    def begin_variant(self, variant: int, increments: bool, spare: Rows, table: Table) -> None:
        """Do nothing, since the blocks share nothing."""

    def fill_block(
        self, variant: int, steps: Row, increments: bool, spare: Rows, table: Table, slot: int
    ) -> None:
        hurst, rate = self.hursts[variant], self.rates[variant]
        mode_rates, weights = self.mode_rates[variant], self.weights[variant]
        covariance, n_modes = self.covariances[variant], mode_rates.size
        losses, reads = spare[_LOSSES, :n_modes], spare[_READS, :n_modes]
        gain, value_losses = spare[_GAIN, :n_modes], spare[_VALUE_LOSSES]

        begin_block(table, slot)
        for i in range(BLOCK):
            step = steps[min(i, steps.size - 1)]
            value_losses[i] = -math.expm1(-rate * step)
            for j in range(n_modes):
                losses[j] = -math.expm1(-mode_rates[j] * step)
                reads[j] = step_reads(mode_rates[j], rate, step)
            for j in range(n_modes):
                gain[j] = dot(covariance[j * n_modes :], reads)  # P p, for now
            deviation = math.sqrt(step_variance(hurst, rate, step) - dot(gain, reads))
            for j in range(n_modes):
                written = weights[j] * step_writes(mode_rates[j], rate, step)
                gain[j] = (written - (1 - losses[j]) * gain[j]) / deviation
            decay_and_add(covariance, losses, 1.0, gain)
            pass_step(table, slot, i, i, reads, losses)
            add_normal(table, slot, i, i, deviation, gain)
        end_block(table, slot, value_losses, increments)


@kernel
def _find_modes(rule: Rule, stationary: bool, scratch: Rows, gains: UnevenGains) -> None:
    for i in range(gains.hursts.size):
        hurst, rate = gains.hursts[i], gains.rates[i]
        uneven_modes(rule, hurst, rate, stationary, gains.mode_rates[i], gains.weights[i], scratch)


class UnevenRecursion:
    """The recursion of a driven law for times that are given one by one."""

    gains_class = UnevenGains
    walk = staticmethod(walk_kernel(UnevenGains))
    walk_alone = None

    def __init__(self, law: Driven, axis: TimeAxis) -> None:
        self._law, self._axis = law.in_units_of(axis.t_max), axis
        rule = modes.uneven_rule(axis.shortest_step / axis.t_max)
        self._rule = rule if law.has_memory else modes.NO_MODES
        self.n_modes = self._rule.n_modes
        self.units = law.units(axis.t_max)
        self.steps_buffer = stepwise.steps_buffer(axis)

    @cached_property
    def key(self) -> Hashable:
        return "uneven", stepwise.key_of(self._axis), self._law.key

    def sizes(self, n_modes: int) -> Sizes:
        return Sizes(
            n_modes=n_modes,
            normals_per_step=1,
            first_normal=1 if self._law.stationary else 0,
            steady=False,
            spare_shape=(_N_SPARE, max(n_modes, BLOCK)),
            step_nanoseconds=100 + 40 * n_modes + n_modes**2 / 2,
        )

    def buffers(self, n_variants: int, n_modes: int) -> dict[str, Buffer]:
        return {
            "hursts": Buffer((n_variants,)),
            "rates": Buffer((n_variants,)),
            "mode_rates": Buffer((n_variants, n_modes)),
            "weights": Buffer((n_variants, n_modes)),
            "covariances": Buffer((n_variants, n_modes**2)),
        }

    def steps(self) -> Doubles:
        return stepwise.scaled_steps(self._axis)

    def start(self) -> tuple[UnevenGains, Opening | None]:
        law, n_variants = self._law, self._law.hursts.size
        buffers = self.buffers(n_variants, self.n_modes)
        gains = UnevenGains(**{name: buffer.zeros() for name, buffer in buffers.items()})
        gains.hursts[:], gains.rates[:] = law.hursts, law.rates
        scratch = np.empty(modes.SCRATCH_SHAPE)
        for part in pieces(n_variants, per_call(modes.NANOSECONDS)):
            some = UnevenGains(*(array[part] for array in gains))
            _find_modes(self._rule, law.stationary, scratch, some)
        if not law.stationary:
            return gains, None

        # The start is like a step that has lasted for ever, and writes q = 1 / (s + rate).
        deviations = law.stationary_deviations()
        memory = gains.weights / (gains.mode_rates + law.rates[:, None]) / deviations[:, None]
        covariances = gains.covariances.reshape(n_variants, self.n_modes, self.n_modes)
        np.multiply(memory[:, :, None], memory[:, None, :], out=covariances)
        return gains, Opening(memory, deviations)
