"""The gains of du = -rate * u dt + dB for equal steps, by Schur's algorithm, in O(K) a step.

Given the past, let σ² be the variance of the next input y. Its covariance with the input m + 1
steps later is Σ G a^m. V is Schur's second generator, and r = Σ V / σ² is the next partial
autocorrelation. A step is

    G, V  <-  G - r a V,  a V - r G        σ²  <-  σ² (1 - r²)

Time is in units of the step.
"""

import math
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from qfbm_fast._support.arrays import Doubles, Output, Row, Rows
from qfbm_fast._support.buffers import Buffer
from qfbm_fast._support.jit import helper, inline, kernel
from qfbm_fast._support.simd import (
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
from qfbm_fast._support.threads import per_call, pieces
from qfbm_fast.paths.cholesky import modes
from qfbm_fast.paths.cholesky.blocks import BLOCK, Table, inputs_to_results
from qfbm_fast.paths.cholesky.modes import Rule, equal_modes
from qfbm_fast.paths.cholesky.recursion import Opening, Sizes
from qfbm_fast.paths.cholesky.walking import Paths, Scratch, Task, walk_rows
from qfbm_fast.paths.laws.driven import Driven

# Rows of the spare array. Row k < BLOCK has a^(BLOCK - 1 - k), the decay from step k to the end.
_VALUE_LOSSES, _IMPULSE, _REFLECTIONS, _INVERSE_DEVIATIONS, _N_SPARE = range(BLOCK, BLOCK + 5)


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

    @helper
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

    @helper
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
            store(out, k * n_modes + j, g * (remains * load_one(inverse_deviations, k)))
            moved = multiply_add(v, fade, v)
            rest = multiply_add(moved, -load_one(reflections, k), rest)
            v = multiply_add(g, -load_one(reflections, k), moved)
        g = start + rest
        store(forward, j, g)
        store(rests, j, rest - (g - start))
        store(backward, j, v)


@kernel
def _walk(
    gains: EqualGains, paths: Paths, task: Task, table: Table, scratch: Scratch, out: Output
) -> None:
    walk_rows(gains, paths, task, table, scratch, out)


@kernel
def _find_modes(
    rule: Rule, hursts: Row, rates: Row, stationary: bool, scratch: Rows, gains: EqualGains
) -> None:
    """Fill in the losses, and leave the weights in `forward` and Var y in `variances`."""
    for i in range(hursts.size):
        losses, weights = gains.losses[i], gains.forward[i]
        variance = equal_modes(rule, hursts[i], rates[i], stationary, losses, weights, scratch)
        gains.variances[i] = variance


def _condition_on_start(gains: EqualGains, law: Driven) -> Opening:
    """Take Schur's first step, which is the stationary start, from what `_find_modes` left."""
    deviations = law.stationary_deviations()
    levels, value_losses = deviations**2, gains.value_losses
    weights, losses = gains.forward.copy(), gains.losses

    # The gap is 1 less the correlation of u(0) and u(1). It has two forms, of which the first
    # cancels if the paths are smooth and slow, and the second if they forget within a step.
    gaps = value_losses - weights.sum(axis=1) / levels
    slow = (law.hursts > 0.5) & (law.rates < 1)
    loss = value_losses[slow]
    gaps[slow] = (gains.variances[slow] / levels[slow] - loss**2) / (2 * (1 - loss))

    gains.variances[:] = levels * gaps * (2 - gaps)
    gains.forward[:] = weights * (losses + gaps[:, None] * (1 - losses))
    gains.backward[:] = weights * (gaps[:, None] - losses)
    return Opening(weights / deviations[:, None], deviations)


class EqualRecursion:
    """The recursion of a driven law for equal steps. One set of tables serves every dt of fBm."""

    gains_class = EqualGains
    walk = staticmethod(_walk)
    steps_buffer = Buffer((1,))

    def __init__(self, law: Driven, n_steps: int, dt: float) -> None:
        self._law = law.in_units_of(dt)
        self._rule = modes.equal_rule(n_steps) if law.has_memory else modes.NO_MODES
        self.n_modes = self._rule.n_modes
        self.units = law.units(dt)

    @property
    def key(self) -> Hashable:
        return "equal", self._rule, self._law.key

    def sizes(self, n_modes: int) -> Sizes:
        return Sizes(
            n_modes=n_modes,
            normals_per_step=1,
            first_normal=1 if self._law.stationary else 0,
            steady=True,
            spare_shape=(_N_SPARE, max(n_modes, BLOCK)),
            step_nanoseconds=10 + n_modes / 2,
        )

    def buffers(self, n_variants: int, n_modes: int) -> dict[str, Buffer]:
        by_mode, single = Buffer((n_variants, n_modes)), Buffer((n_variants,))
        return {
            "losses": by_mode,
            "value_losses": single,
            "forward": by_mode,
            "forward_rests": by_mode,
            "backward": by_mode,
            "variances": single,
            "variance_rests": single,
        }

    def steps(self) -> Doubles:
        return np.ones(1)

    def start(self) -> tuple[EqualGains, Opening | None]:
        law = self._law
        buffers = self.buffers(law.hursts.size, self.n_modes)
        gains = EqualGains(**{name: buffer.zeros() for name, buffer in buffers.items()})
        scratch = np.empty(modes.SCRATCH_SHAPE)
        for part in pieces(law.hursts.size, per_call(modes.NANOSECONDS)):
            some = EqualGains(*(array[part] for array in gains))
            hursts, rates = law.hursts[part].copy(), law.rates[part].copy()
            _find_modes(self._rule, hursts, rates, law.stationary, scratch, some)
        gains.value_losses[:] = -np.expm1(-law.rates)
        if law.stationary:
            return gains, _condition_on_start(gains, law)
        gains.backward[:] = gains.forward
        return gains, None
