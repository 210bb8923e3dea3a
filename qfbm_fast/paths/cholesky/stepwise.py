"""What the recursions of O(K²) share: they write a block's matrices one step at a time.

In each step the input is y = reads · memory + what the step's own normals add. Then the memory
decays, and gains from those normals. Their time is in units of the last time.
"""

import hashlib
from collections.abc import Hashable

import numpy as np

from qfbm_fast._kernels.arrays import Doubles, Row
from qfbm_fast._kernels.jit import helper, inline
from qfbm_fast._kernels.simd import (
    HALF,
    load_half,
    multiply_add,
    store,
    sum_lanes,
    zero_half,
)
from qfbm_fast._memory import Buffer
from qfbm_fast.paths.axis import TimeAxis
from qfbm_fast.paths.cholesky.blocks import (
    BLOCK,
    Table,
    count_normals,
    gain_index,
    inputs_to_results,
)


def steps_buffer(axis: TimeAxis) -> Buffer:
    """Declare the array of `scaled_steps`."""
    return Buffer((axis.n_steps if axis.dt is None else 1,))


def scaled_steps(axis: TimeAxis) -> Doubles:
    """Return the steps over the last time. Equal steps are listed once."""
    steps = steps_buffer(axis).empty()
    return np.divide(axis.steps(0, steps.size), axis.t_max, out=steps)


def key_of(axis: TimeAxis) -> Hashable:
    """Return what is equal for axes with the same `scaled_steps` and the same rule."""
    return hashlib.sha256(scaled_steps(axis).data).digest()


@inline
def dot(first: Row, second: Row) -> float:
    """Return the inner product over the length of the second, which is a multiple of HALF."""
    total = zero_half()
    for j in range(0, second.size, HALF):
        total = multiply_add(load_half(first, j), load_half(second, j), total)
    return sum_lanes(total)


@helper
def decay_and_add(covariance: Row, losses: Row, sign: float, gain: Row) -> None:
    """Replace a flat covariance P by a P a + sign * gain gainᵀ, where a = 1 - losses."""
    n_modes = losses.size
    for j in range(n_modes):
        loss, factor = losses[j], sign * gain[j]
        for k in range(0, n_modes, HALF):
            old = load_half(covariance, j * n_modes + k)
            fade = multiply_add(load_half(losses, k), loss - 1, -loss)  # a_j a_k - 1
            change = multiply_add(old, fade, load_half(gain, k) * factor)
            store(covariance, j * n_modes + k, old + change)


@helper
def begin_block(table: Table, slot: int) -> None:
    """Clear what the block's steps will not write."""
    fades, from_normals = table.fades[slot], table.from_normals[slot]
    for j in range(fades.size):
        fades[j] = 0.0
    for k in range(from_normals.size):
        from_normals[k] = 0.0


@helper
def pass_step(table: Table, slot: int, step: int, n_earlier: int, reads: Row, losses: Row) -> None:
    """Let a step read the block's first memory and its earlier normals, which then decay."""
    from_state, from_normals = table.from_state[slot], table.from_normals[slot]
    fades, n_modes = table.fades[slot], losses.size
    for j in range(n_modes):
        remains = 1 + fades[j]
        from_state[j * BLOCK + step] = reads[j] * remains
        fades[j] -= losses[j] * remains
    gains, n_normals = table.gains[slot], count_normals(table)
    for k in range(n_earlier):
        total = zero_half()
        for j in range(0, n_modes, HALF):
            gain = load_half(gains, gain_index(n_normals, k, j))
            total = multiply_add(gain, load_half(reads, j), total)
            store(gains, gain_index(n_normals, k, j), gain - gain * load_half(losses, j))
        from_normals[k * BLOCK + step] = sum_lanes(total)


@helper
def add_normal(table: Table, slot: int, step: int, number: int, to_input: float, gain: Row) -> None:
    """Record what the block's normal of some number adds to its own step, and to the modes."""
    table.from_normals[slot, number * BLOCK + step] = to_input
    for j in range(0, gain.size, HALF):
        store(table.gains[slot], gain_index(count_normals(table), number, j), load_half(gain, j))


@helper
def end_block(table: Table, slot: int, value_losses: Row, increments: bool) -> None:
    """Add the value's own decay, given the share of it that each step takes away."""
    from_state = table.from_state[slot]
    from_value = from_state[from_state.size - BLOCK :]
    for i in range(BLOCK):
        from_value[i] = -value_losses[i]
    inputs_to_results(from_state, value_losses, increments)
    inputs_to_results(table.from_normals[slot], value_losses, increments)
