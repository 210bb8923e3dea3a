"""One long path with equal steps.

A block's matrices cost more than the steps of the one path that would use them. So this kernel
makes none. One pass over the modes moves the gains and the path's memory through two steps, and
adds up all that the next two need. It gives the same path as the blocks do, to rounding.

It takes one register of modes at a time: on AVX2, the sums of two do not fit in the registers.
"""

import math
from typing import NamedTuple

from qfbm_fast._kernels.arrays import Output, Row
from qfbm_fast._kernels.jit import inline, kernel
from qfbm_fast._kernels.simd import (
    HALF,
    REGISTER,
    Vector,
    load_half,
    load_one,
    load_register,
    multiply_add,
    prefetch,
    store,
    sum_lanes,
    zero_half,
    zero_register,
)
from qfbm_fast.paths.cholesky.schur import SchurGains
from qfbm_fast.paths.cholesky.table import BLOCK, Tables
from qfbm_fast.paths.cholesky.walk import TILE, Paths, Scratch, Task, draw, open_paths

_TINY_SQUARE = 1e-8  # below this, 1 / (1 - r²) is 1 + r² to the last digit


class _Inverses(NamedTuple):
    of_variance: float  # 1 / σ²
    of_deviation: float  # 1 / σ


class _Step(NamedTuple):
    """The numbers of one step that are the same for all modes."""

    reflection: float  # r
    news: float  # σ z, the step's own part of its input
    per_gain: float  # z / σ, by which the memory gains G


@inline
def _inverses_of(variance: float) -> _Inverses:
    return _Inverses(1 / variance, 1 / math.sqrt(variance))


@inline
def _step(
    v_sum: float, variance: float, inverses: _Inverses, normal: float
) -> tuple[_Step, _Inverses]:
    """Return a step's numbers, given σ² and its inverses, and the next step's inverses."""
    of_variance, of_deviation = inverses
    reflection, per_gain = v_sum * of_variance, of_deviation * normal
    square = reflection * reflection
    if square < _TINY_SQUARE:  # soon always, and then the modes need not wait for a root
        inverses = _Inverses(
            multiply_add(of_variance, square, of_variance),
            multiply_add(of_deviation / 2, square, of_deviation),
        )
    else:
        inverses = _inverses_of(variance - reflection * v_sum)
    return _Step(reflection, variance * per_gain, per_gain), inverses


@inline
def _add_up(gains: SchurGains, memory: Row) -> tuple[float, float, float]:
    """Return the sums of V, of (1 - a) V and of the memory, exactly as `_two_steps` does."""
    v_sums = lost_sums = x_sums = zero_register()
    for j in range(0, memory.size, REGISTER):
        v = load_register(gains.backward, j)
        v_sums, lost_sums = v_sums + v, multiply_add(load_register(gains.losses, j), v, lost_sums)
        x_sums = x_sums + load_register(memory, j)
    return sum_lanes(v_sums), sum_lanes(lost_sums), sum_lanes(x_sums)


@inline
def _take_in_rests(gains: SchurGains) -> float:
    """Let G take in what has gathered in its rest, and return its sum."""
    g_sums = zero_half()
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
    gains: SchurGains, memory: Row, first: _Step, second: _Step
) -> tuple[float, float, float, float]:
    """Move all modes. Return the memory's sum between the steps, and `_add_up` after them."""
    between_sums = v_sums = lost_sums = x_sums = zero_register()
    for j in range(0, memory.size, REGISTER):
        loss, start = load_register(gains.losses, j), load_register(gains.forward, j)
        rest, v = load_register(gains.forward_rests, j), load_register(gains.backward, j)
        rest, v, x = _one_step(first, loss * -1.0, start, rest, v, load_register(memory, j))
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
    gains: SchurGains, paths: Paths, increments: bool, normals: Row, results: Row
) -> None:
    """Fill in the results of some whole blocks, and move the gains and the path past them."""
    value, value_loss = paths.values[0, 0], gains.value_losses[0]
    variance, rest = gains.variances[0], gains.variance_rests[0]
    v_sum, lost_sum, x_sum = _add_up(gains, paths.memory)
    for block in range(0, results.size, BLOCK):
        # As in the blocks, σ² and G take in their rests once in 16 steps.
        old, variance = variance, variance + rest
        rest -= variance - old
        inverses, g_sum = _inverses_of(variance), _take_in_rests(gains)

        z, out = normals[block:], results[block : block + BLOCK]
        for k in range(0, out.size, 2):
            # The sums follow Schur's recursion too, which gives the second step before the pass.
            first, inverses = _step(v_sum, variance + rest, inverses, load_one(z, k))
            rest -= first.reflection * v_sum
            moved_sum = v_sum - lost_sum
            v_sum = multiply_add(first.reflection, -g_sum, moved_sum)
            g_sum -= first.reflection * moved_sum
            second, inverses = _step(v_sum, variance + rest, inverses, load_one(z, k + 1))
            rest -= second.reflection * v_sum

            value, out[k] = _add_input(value, value_loss, x_sum + first.news, increments)
            between_sum, v_sum, lost_sum, x_sum = _two_steps(gains, paths.memory, first, second)
            value, out[k + 1] = _add_input(value, value_loss, between_sum + second.news, increments)

            # The second step's sum of a V follows from the new sum of V.
            moved_sum = multiply_add(second.reflection, g_sum, v_sum)
            g_sum -= second.reflection * moved_sum
    paths.values[0, 0], gains.variances[0], gains.variance_rests[0] = value, variance, rest


@kernel
def walk_alone(
    gains: SchurGains, paths: Paths, task: Task, tables: Tables, scratch: Scratch, out: Output
) -> None:
    """Take a batch's one path through as many steps as out has columns, and fill in its row."""
    n_steps, scale = out.shape[1], task.scales[0]
    for start in range(0, n_steps, TILE):
        first, length = task.first_normal + start, min(TILE, n_steps - start)
        results = scratch.results[: (length + BLOCK - 1) // BLOCK * BLOCK]
        pitch = draw(task.noise, paths.rows, first, results.size, scratch)
        if task.opens and start == 0:
            open_paths(task, paths, 0, 1, scratch.normals, pitch)
        _fill_results(gains, paths, task.increments, scratch.normals[first % 2 :], results)
        if out.shape[0]:
            target = out[0, start:]
            in_vectors = length // HALF * HALF if out.strides[1] == out.itemsize else 0
            for k in range(0, in_vectors, HALF):
                store(target, k, load_half(results, k) * scale)
                prefetch(target, k + TILE)
            for k in range(in_vectors, length):
                target[k] = scale * results[k]
