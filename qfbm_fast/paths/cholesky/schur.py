"""The gains of du = -rate * u dt + dB for equal steps, by Schur's algorithm, in O(K) a step.

Given the past, let σ² be the variance of the next input y. Its covariance with the input m + 1
steps later is Σ G a^m. V is Schur's second generator, and r = Σ V / σ² is the next partial
autocorrelation. A step is

    G, V  <-  G - r a V,  a V - r G        σ²  <-  σ² (1 - r²)

Time is in units of the step.
"""

import math
from typing import NamedTuple

from qfbm_fast._kernels.arrays import Row, Rows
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
from qfbm_fast.paths.cholesky.blocks import BLOCK, Table, gain_index, inputs_to_results

# Rows of the spare array. Row k < BLOCK has a^(BLOCK - 1 - k), the decay from step k to the end.
_VALUE_LOSSES, _IMPULSE, _REFLECTIONS, _INVERSE_DEVIATIONS, N_SPARE = range(BLOCK, BLOCK + 5)


class EqualGains(NamedTuple):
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

    def begin_variant(self, variant: int, increments: bool, spare: Rows, table: Table) -> None:
        """Fill in what is the same in all blocks."""
        losses, from_state, fades = self.losses[variant], table.from_state[0], table.fades[0]
        n_modes = losses.size
        for j in range(n_modes):
            fades[j] = 0.0
        for i in range(BLOCK):
            remains = spare[BLOCK - 1 - i]
            for j in range(n_modes):
                remains[j] = 1 + fades[j]  # a^i
                fades[j] -= losses[j] * remains[j]
                from_state[j * BLOCK + i] = remains[j]

        value_losses, impulse = spare[_VALUE_LOSSES], spare[_IMPULSE, :BLOCK]
        for i in range(BLOCK):
            value_losses[i] = self.value_losses[variant]
            from_state[n_modes * BLOCK + i] = -value_losses[i]
            impulse[i] = 1.0 if i == 0 else 0.0
        inputs_to_results(from_state, value_losses, increments)
        inputs_to_results(impulse, value_losses, increments)

    def fill_block(
        self, variant: int, steps: Row, increments: bool, spare: Rows, table: Table, slot: int
    ) -> None:
        _factor_block(self, variant, spare, table.from_state[0], table.from_normals[slot])
        _move_modes(self, variant, spare, table.gains[slot])


@inline
def _factor_block(gains: EqualGains, variant: int, spare: Rows, from_state: Row, out: Row) -> None:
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
def _move_modes(gains: EqualGains, variant: int, spare: Rows, out: Row) -> None:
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
