"""The gains of du = -rate * u dt + dB for equal steps, by Schur's algorithm, in O(K) a step.

Given the past, let σ² be the variance of the next input y. Its covariance with the input m + 1
steps later is Σ G a^m. V is Schur's second generator, and r = Σ V / σ² is the next partial
autocorrelation. A step is

    G, V  <-  G - r a V,  a V - r G        σ²  <-  σ² (1 - r²)

Time is in units of the step.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from qfbm_fast._kernels.arrays import Doubles, Row, Rows
from qfbm_fast._kernels.jit import inline
from qfbm_fast._kernels.simd import (
    HALF,
    first_lane,
    load,
    load_half,
    load_one,
    multiply_add,
    shift_down,
    splat,
    store,
)
from qfbm_fast.paths.cholesky.gains import Origin, Sizes
from qfbm_fast.paths.cholesky.integrals import stationary_variances
from qfbm_fast.paths.cholesky.modes import Modes, Rule, find_modes
from qfbm_fast.paths.cholesky.table import BLOCK, Table, gain_index, inputs_to_results
from qfbm_fast.paths.cholesky.walk import walk_kernel

# Rows of the spare array. Row k < BLOCK has a^(BLOCK - 1 - k), the decay from step k to the end.
_VALUE_LOSSES, _IMPULSE, _REFLECTIONS, _INVERSE_DEVIATIONS, _N_SPARE = range(BLOCK, BLOCK + 5)


class SchurGains(NamedTuple):
    """The state of Schur's algorithm, with a row for each variant.

    G and σ² change by about 1 / t² at step t, which is soon lost in their last digit. So each has
    a second part, which gathers the changes until they count.
    """

    losses: Rows  # 1 - a for each mode
    value_losses: Row  # 1 - exp(-rate)
    forward: Rows  # G
    forward_rests: Rows
    backward: Rows  # V
    variances: Row  # σ²
    variance_rests: Row

    @staticmethod
    def sizes(n_modes: int) -> Sizes:
        return Sizes(n_modes, 4 * n_modes + 3, _N_SPARE, 10 + n_modes / 2, steady=True)

    @staticmethod
    def origin(rule: Rule, hursts: Row, rates: Row, stationary: bool) -> Origin:
        modes = find_modes(rule, hursts, rates, stationary)
        if not stationary:
            gains = schur_gains(modes, modes.weights, modes.weights, modes.variances)
            return Origin(gains, np.zeros(modes.weights.shape), np.zeros((hursts.size, 1)))
        forward, backward, variances, _ = after_start(modes, 0.0)
        deviations = np.sqrt(stationary_variances(hursts, rates))[:, None]
        gains = schur_gains(modes, forward, backward, variances)
        return Origin(gains, modes.weights / deviations, deviations)

    def walk(self, *arguments: Any) -> None:
        _walk(self, *arguments)

    def begin_variant(self, variant: int, increments: bool, spare: Rows, table: Table) -> None:
        losses, from_state, fades = self.losses[variant], table.from_state[0], table.fades
        n_modes = losses.size
        for j in range(n_modes):
            fade = 0.0
            for i in range(BLOCK):
                spare[BLOCK - 1 - i, j] = from_state[j * BLOCK + i] = 1 + fade  # a^i
                fade -= losses[j] * (1 + fade)
            fades[j] = fade

        value_losses, impulse = spare[_VALUE_LOSSES], spare[_IMPULSE, :BLOCK]
        store(value_losses, 0, splat(self.value_losses[variant]))
        store(from_state, n_modes * BLOCK, splat(-self.value_losses[variant]))
        store(impulse, 0, splat(0.0))
        impulse[0] = 1.0
        inputs_to_results(from_state, value_losses, increments)
        inputs_to_results(impulse, value_losses, increments)

    def fill_block(
        self, variant: int, steps: Row, increments: bool, spare: Rows, table: Table
    ) -> None:
        _factor_block(self, variant, spare, table.from_state[0], table.from_normals[0])
        _move_modes(self, variant, spare, table.gains)


_walk = walk_kernel(SchurGains)


def schur_gains(modes: Modes, forward: Rows, backward: Rows, variances: Row) -> SchurGains:
    """Return the gains that have this G, V and σ²."""
    no_rests, value_losses = np.zeros(forward.shape), -np.expm1(-modes.rates)
    return SchurGains(
        modes.speeds, value_losses, forward, no_rests, backward, variances, np.zeros(len(forward))
    )


def after_start(modes: Modes, noise: float) -> tuple[Doubles, Doubles, Doubles, Doubles]:
    """Return G, V and σ² once a stationary start has been seen with this variance of noise.

    The fourth result is the correlation of two neighbouring observations.
    """
    levels, fades = stationary_variances(modes.hursts, modes.rates), -np.expm1(-modes.rates)
    weights, losses = modes.weights, modes.speeds

    # Half the variance of an increment has two forms. The first cancels if the paths are smooth and
    # slow, and the second if they forget within a step.
    halves = fades * levels - weights.sum(axis=1)
    slow = (modes.hursts > 0.5) & (modes.rates < 1)
    fade = fades[slow]
    halves[slow] = (modes.variances[slow] - fade**2 * levels[slow]) / (2 * (1 - fade))

    gaps = (noise + halves) / (noise + levels)  # 1 less the correlation
    forward = weights * (losses + gaps[:, None] * (1 - losses))
    backward = weights * (gaps[:, None] - losses)
    return forward, backward, (noise + halves) * (2 - gaps) - noise, 1 - gaps


@inline
def _factor_block(gains: SchurGains, variant: int, spare: Rows, from_state: Row, out: Row) -> None:
    """Write the responses to a block's normals, and leave each step's r and 1 / σ in `spare`.

    This runs Schur's algorithm on the first BLOCK lags, where multiplying by a is a shift. The step
    from inputs to results is a causal filter, which commutes with it. So starting from the modes'
    responses gives the normals' responses at once.
    """
    forward, backward = gains.forward[variant], gains.backward[variant]
    later, v = splat(0.0), splat(0.0)
    for j in range(forward.size):
        response = load(from_state, j * BLOCK)
        later = multiply_add(response, load_one(forward, j), later)
        v = multiply_add(response, load_one(backward, j), v)

    # A normal acts on its own step through σ², and through the modes from one step later on.
    start, rest = gains.variances[variant], gains.variance_rests[variant]
    out[0] = 0.0
    store(out, 1, later)
    g = multiply_add(load(spare[_IMPULSE], 0), start, load(out, 0))

    for k in range(BLOCK):
        variance = start + rest
        inverse_deviation = 1 / math.sqrt(variance)
        store(out, k * BLOCK, splat(0.0))
        store(out, k * BLOCK + k, g * inverse_deviation)  # reaches into the next response
        reflection = first_lane(v) / variance
        rest -= reflection * first_lane(v)
        g, v = multiply_add(v, -reflection, g), shift_down(multiply_add(g, -reflection, v))
        spare[_REFLECTIONS, k], spare[_INVERSE_DEVIATIONS, k] = reflection, inverse_deviation
    gains.variances[variant] = start + rest
    gains.variance_rests[variant] = rest - (gains.variances[variant] - start)


@inline
def _move_modes(gains: SchurGains, variant: int, spare: Rows, out: Row) -> None:
    """Take G and V through a block, and write what each of its normals adds to the modes."""
    losses, backward = gains.losses[variant], gains.backward[variant]
    forward, rests = gains.forward[variant], gains.forward_rests[variant]
    reflections, inverse_deviations = spare[_REFLECTIONS], spare[_INVERSE_DEVIATIONS]
    n_modes, pitch = losses.size, spare.shape[1]
    for j in range(0, n_modes, HALF):
        start, rest, v = load_half(forward, j), load_half(rests, j), load_half(backward, j)
        fade = load_half(losses, j) * -1.0
        for k in range(BLOCK):
            g = start + rest
            remains = load_half(spare, k * pitch + j)
            store(out, gain_index(BLOCK, k, j), g * (remains * load_one(inverse_deviations, k)))
            moved = multiply_add(v, fade, v)
            rest = multiply_add(moved, -load_one(reflections, k), rest)
            v = multiply_add(g, -load_one(reflections, k), moved)
        g = start + rest
        store(forward, j, g)
        store(rests, j, rest - (g - start))
        store(backward, j, v)
