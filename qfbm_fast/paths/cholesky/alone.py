"""One long path with equal steps.

A block's matrices cost more than the steps of the one path that would use them. So this kernel
makes none. One pass over the modes moves the gains and the path's memory through two steps, and
adds up all that the next two need. It gives the same path as the blocks do, to rounding.

Four lanes at a time were the fastest on AVX2: with eight, the sums do not fit in the registers.
"""

import math
from typing import NamedTuple

from qfbm_fast._support.arrays import Output, Row
from qfbm_fast._support.jit import inline, kernel
from qfbm_fast._support.simd import (
    HALF,
    QUARTER,
    Vector,
    halves,
    load_half,
    load_one,
    load_quarter,
    multiply_add,
    splat,
    store,
    sum_lanes,
)
from qfbm_fast.paths.cholesky.blocks import BLOCK, Table
from qfbm_fast.paths.cholesky.normals import draw
from qfbm_fast.paths.cholesky.schur import EqualGains
from qfbm_fast.paths.cholesky.walking import TILE, Paths, Scratch, Task

_TINY_SQUARE = 1e-8  # below this, 1 / √(1 - r²) is 1 + r² / 2 to the last digit


class _Step(NamedTuple):
    """The numbers of one step that are the same for all modes."""

    reflection: float  # r
    news: float  # σ z, the step's own part of its input
    per_gain: float  # z / σ, by which the memory gains G


@inline
def _zeros() -> Vector:
    return halves(halves(splat(0.0))[0])[0]


@inline
def _step(v_sum: float, variance: float, inverse: float, normal: float) -> tuple[_Step, float]:
    """Return a step's numbers, given σ² and the inverse 1 / σ, and the next step's inverse."""
    reflection, per_gain = v_sum * (inverse * inverse), inverse * normal
    square = reflection * reflection
    if square < _TINY_SQUARE:  # soon always, and then the modes need not wait for a root
        next_inverse = inverse + inverse / 2 * square
    else:
        next_inverse = 1 / math.sqrt(variance - reflection * v_sum)
    return _Step(reflection, variance * per_gain, per_gain), next_inverse


@inline
def _add_up(gains: EqualGains, memory: Row) -> tuple[float, float, float]:
    """Return the sums of V, of (1 - a) V and of the memory, exactly as `_two_steps` does."""
    v_sums, lost_sums, x_sums = _zeros(), _zeros(), _zeros()
    for j in range(0, memory.size, QUARTER):
        v = load_quarter(gains.backward, j)
        v_sums, lost_sums = v_sums + v, multiply_add(load_quarter(gains.losses, j), v, lost_sums)
        x_sums = x_sums + load_quarter(memory, j)
    return sum_lanes(v_sums), sum_lanes(lost_sums), sum_lanes(x_sums)


@inline
def _take_in_rests(gains: EqualGains) -> float:
    """Let G take in what has gathered in its rest, and return its sum."""
    g_sums = halves(splat(0.0))[0]
    for j in range(0, gains.forward.size, HALF):
        old, rest = load_half(gains.forward, j), load_half(gains.forward_rests, j)
        g = old + rest
        store(gains.forward, j, g)
        store(gains.forward_rests, j, rest - (g - old))
        g_sums = g_sums + g
    return sum_lanes(g_sums)


@inline
def _one_step(
    step: _Step, fade: Vector, start: Vector, rest: Vector, v: Vector, x: Vector
) -> tuple[Vector, Vector, Vector]:
    """Return the rest of G, V and the memory of some modes, one step later."""
    g, moved = start + rest, multiply_add(fade, v, v)
    return (
        multiply_add(moved, -step.reflection, rest),
        multiply_add(g, -step.reflection, moved),
        multiply_add(g, step.per_gain, multiply_add(fade, x, x)),
    )


@inline
def _two_steps(
    gains: EqualGains, memory: Row, first: _Step, second: _Step
) -> tuple[float, float, float, float]:
    """Move all modes. Return the memory's sum between the steps, and `_add_up` after them."""
    between_sums, v_sums, lost_sums, x_sums = _zeros(), _zeros(), _zeros(), _zeros()
    for j in range(0, memory.size, QUARTER):
        loss, start = load_quarter(gains.losses, j), load_quarter(gains.forward, j)
        rest, v = load_quarter(gains.forward_rests, j), load_quarter(gains.backward, j)
        rest, v, x = _one_step(first, loss * -1.0, start, rest, v, load_quarter(memory, j))
        between_sums = between_sums + x
        rest, v, x = _one_step(second, loss * -1.0, start, rest, v, x)
        v_sums, lost_sums, x_sums = v_sums + v, multiply_add(loss, v, lost_sums), x_sums + x
        store(gains.forward_rests, j, rest)
        store(gains.backward, j, v)
        store(memory, j, x)
    return sum_lanes(between_sums), sum_lanes(v_sums), sum_lanes(lost_sums), sum_lanes(x_sums)


@inline
def _add_input(value: float, value_loss: float, y: float, increments: bool) -> tuple[float, float]:
    """Return the value after a step with the input y, and the step's result."""
    increment = y - value_loss * value
    return value + increment, increment if increments else value + increment


@inline
def _fill_results(
    gains: EqualGains, paths: Paths, increments: bool, normals: Row, results: Row
) -> None:
    """Fill in the results of some whole blocks, and move the gains and the path past them."""
    value, value_loss = paths.values[0], gains.value_losses[0]
    variance, rest = gains.variances[0], gains.variance_rests[0]
    v_sum, lost_sum, x_sum = _add_up(gains, paths.memory)
    for block in range(0, results.size, BLOCK):
        # As in the blocks, σ² and G take in their rests once in 16 steps.
        old, variance = variance, variance + rest
        rest -= variance - old
        inverse, g_sum = 1 / math.sqrt(variance), _take_in_rests(gains)

        z, out = normals[block:], results[block : block + BLOCK]
        for k in range(0, out.size, 2):
            # The sums follow Schur's recursion too, which gives the second step before the pass.
            first, inverse = _step(v_sum, variance + rest, inverse, load_one(z, k))
            rest -= first.reflection * v_sum
            moved_sum = v_sum - lost_sum
            v_sum = moved_sum - first.reflection * g_sum
            g_sum -= first.reflection * moved_sum
            second, inverse = _step(v_sum, variance + rest, inverse, load_one(z, k + 1))
            rest -= second.reflection * v_sum

            value, out[k] = _add_input(value, value_loss, x_sum + first.news, increments)
            between_sum, v_sum, lost_sum, x_sum = _two_steps(gains, paths.memory, first, second)
            value, out[k + 1] = _add_input(value, value_loss, between_sum + second.news, increments)

            # The second step's sum of a V follows from the new sum of V.
            moved_sum = v_sum + second.reflection * g_sum
            g_sum -= second.reflection * moved_sum
    paths.values[0], gains.variances[0], gains.variance_rests[0] = value, variance, rest


@kernel
def walk_alone(
    gains: EqualGains, paths: Paths, task: Task, table: Table, scratch: Scratch, out: Output
) -> None:
    """Take the batch's only path through as many steps as out has columns, and fill in its row."""
    n_steps, scale = out.shape[1], task.scales[0]
    for start in range(0, n_steps, TILE):
        first, length = task.first_normal + start, min(TILE, n_steps - start)
        results = scratch.results[: (length + BLOCK - 1) // BLOCK * BLOCK]
        low, high = scratch.low_words, scratch.high_words
        draw(task.noise, paths.rows, first, results.size, low, high, scratch.normals)
        _fill_results(gains, paths, task.increments, scratch.normals[first % 2 :], results)
        if out.shape[0]:
            target = out[0, start:]
            for k in range(length):
                target[k] = scale * results[k]
