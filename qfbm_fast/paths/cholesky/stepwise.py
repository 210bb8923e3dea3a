"""Sample with the filter, which writes each block's table one step at a time.

That serves uneven times, and the future of a history with gaps or noise. Each step is observed
without noise as it is made, so the paths are the Cholesky factor of what is still open.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from qfbm_fast._kernels.arrays import Doubles, Row, Rows, Sheets, aligned_zeros
from qfbm_fast._kernels.simd import HALF
from qfbm_fast.paths.cholesky.filter import (
    FADE,
    GAINS,
    LAST_NOISE,
    LEVEL_GAIN,
    LEVEL_VARIANCE,
    LINKS,
    LOSSES,
    MODE_RATES,
    N_NUMBERS,
    N_VECTORS,
    OUTPUT,
    READS,
    SEES_VALUES,
    STRENGTH,
    VARIANCE,
    Filter,
    describe,
    observe,
    observe_by_schur,
    predict,
)
from qfbm_fast.paths.cholesky.gains import Origin, Sizes
from qfbm_fast.paths.cholesky.integrals import stationary_variances
from qfbm_fast.paths.cholesky.modes import Modes, Rule, find_modes
from qfbm_fast.paths.cholesky.schur import after_start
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

_VALUE_LOSSES, _GAIN, _N_SPARE = range(3)  # rows of the spare array


class FilterGains(NamedTuple):
    """The arrays of a `Filter` for each variant."""

    numbers: Rows
    vectors: Sheets
    matrices: Sheets
    generators: Sheets

    @staticmethod
    def sizes(n_modes: int) -> Sizes:
        n_numbers = N_NUMBERS + (N_VECTORS + max(n_modes, HALF) + 2) * n_modes
        return Sizes(n_modes, n_numbers, _N_SPARE, 100 + 40 * n_modes + n_modes**2 / 2)

    @staticmethod
    def origin(rule: Rule, hursts: Row, rates: Row, stationary: bool) -> Origin:
        return first_filters(find_modes(rule, hursts, rates, stationary), True, 0.0, 0)

    def walk(self, *arguments: Any) -> None:
        _walk(self, *arguments)

    def begin_variant(self, variant: int, increments: bool, spare: Rows, table: Table) -> None:
        """Do nothing, since the blocks share nothing."""

    def fill_block(
        self, variant: int, steps: Row, increments: bool, spare: Rows, table: Table
    ) -> None:
        numbers, vectors, gain = self.numbers[variant], self.vectors[variant], spare[_GAIN]
        state = Filter(numbers, vectors, self.matrices[variant], self.generators[variant])
        is_dense = not state.generators.size
        begin_block(table)
        for i in range(BLOCK):
            if is_dense:
                predict(state, steps[min(i, steps.size - 1)])
            deviation, spare[_VALUE_LOSSES, i] = math.sqrt(numbers[VARIANCE]), numbers[FADE]
            for j in range(vectors.shape[1]):
                gain[j] = vectors[GAINS, j] / deviation
            if is_dense and not numbers[SEES_VALUES]:
                last = vectors.shape[1] - 1  # see `seeing_increments`
                vectors[LOSSES, last], vectors[READS, last] = 0.0, -numbers[FADE]
                gain[last] = (numbers[LEVEL_GAIN] - numbers[VARIANCE]) / deviation
            read_modes(table, 0, i, vectors[READS])
            decay_modes(table, i, vectors[LOSSES])
            add_normal(table, i, deviation, gain)
            if is_dense:
                observe(state, 0.0)
            else:
                observe_by_schur(state, 0.0)
        end_block(table, 0, spare[_VALUE_LOSSES], increments)


_walk = walk_kernel(FilterGains)


def start_links(modes: Modes) -> Doubles:
    """Return the covariance of a stationary start with each mode."""
    if modes.rule.unit_steps:
        return modes.weights
    return modes.weights / (modes.speeds + modes.rates[:, None])


def first_filters(modes: Modes, sees_values: bool, noise: float, n_generators: int) -> Origin:
    """Return the filters before the first step. If values are seen, they have seen the first.

    That value tells a stationary law something of the memory, and the origin has what a surprise of
    one deviation adds. Any other law just starts from it. Without generators the form is dense.
    """
    n_variants, n_modes = modes.weights.shape
    numbers, vectors = describe(modes, sees_values)
    matrices = aligned_zeros(n_variants, n_generators or n_modes, n_modes)
    generators = np.zeros((n_variants, n_generators, 2))
    memory, values = np.zeros((n_variants, n_modes)), np.zeros((n_variants, 1))
    numbers[:, LEVEL_VARIANCE], numbers[:, LAST_NOISE] = noise * sees_values, noise
    if modes.stationary:
        levels, links = stationary_variances(modes.hursts, modes.rates), start_links(modes)
        left = noise / (levels + noise) if sees_values else np.ones(n_variants)
        numbers[:, LEVEL_VARIANCE], vectors[:, LINKS] = left * levels, left[:, None] * links
        if sees_values:
            deviations = np.sqrt(levels + noise)[:, None]
            memory, values = links / deviations, levels[:, None] / deviations

    if not n_generators:
        np.multiply(memory[:, :, None], memory[:, None, :], out=matrices)
    else:
        carry = sees_values * (1 - numbers[:, FADE])
        if modes.stationary:
            forward, backward, variances, from_noise = after_start(modes, noise)
        else:
            forward = backward = modes.weights
            variances, from_noise = modes.variances + carry**2 * noise, -np.ones(n_variants)
        vectors[:, GAINS], matrices[:, 0] = forward, backward
        numbers[:, VARIANCE] = numbers[:, LEVEL_GAIN] = variances
        generators[:, 0, STRENGTH] = -1 / (variances + noise)
        generators[:, 0, OUTPUT] = backward.sum(axis=1) + carry * from_noise * noise
    return Origin(FilterGains(numbers, vectors, matrices, generators), memory, values)


def seeing_increments(origin: Origin) -> Origin:
    """Return the origin of dense filters that will see increments, and not know the level.

    A path's value then follows its increments, and differs from the level by a constant. Later
    steps tell of that constant, since the level fades. So it becomes one more mode, the last of a
    new vector of modes without weight.
    """
    numbers, vectors, matrices, generators = origin.gains
    numbers, more = numbers.copy(), (0, HALF)
    numbers[:, SEES_VALUES] = 0
    vectors = np.pad(vectors, ((0, 0), (0, 0), more))
    vectors[:, MODE_RATES, -HALF:] = 1
    gains = FilterGains(numbers, vectors, np.pad(matrices, ((0, 0), more, more)), generators)
    return Origin(gains, np.pad(origin.memory, ((0, 0), more)), origin.values)
