"""Kernels that split a run of parents on one level.

The vector lanes run either along one path, or across LANES paths, whose values then lie side by
side: value i of a path is at i * LANES + lane.
"""

from typing import NamedTuple

from qfbm_fast._kernels.arrays import Row, Rows
from qfbm_fast._kernels.jit import helper, inline, summing
from qfbm_fast._kernels.simd import (
    HALF,
    LANES,
    halves,
    interleave,
    load,
    multiply_add,
    splat,
    store,
    zero_half,
)


class Windows(NamedTuple):
    """Left child = weights[row] @ (mu fine increments, nu parents) + deviations[row] * normal.

    Row n + k is for parent k of n, for n up to `widest`. Wider levels have the same two ends, and
    between them the full window, which is row widest + ceil(mu / 2).
    """

    mu: int
    nu: int
    widest: int
    weights: Rows
    deviations: Row


class Filter(NamedTuple):
    """The full window, arranged to split LANES neighbouring parents at once.

    With each right child written as its parent less its sibling, left children are a filter over
    the parents (`taps`, from ceil(mu / 2) parents back) and a recurrence among themselves. Solved
    over a block, they are response.T @ forcing + memory.T @ earlier left children (oldest first).
    """

    taps: Row
    response: Rows
    memory: Rows


class Run(NamedTuple):
    """Parents first, ..., first + size - 1 of the n on a level, whose children have a scale.

    The first of them is value `parent` of its buffer, and its left child value `child` of the
    other. The buffers hold the rest of each window around those places.
    """

    n: int
    first: int
    size: int
    scale: float
    parent: int
    child: int


@inline
def _part(run: Run, start: int, stop: int) -> Run:
    first, parent, child = run.first + start, run.parent + start, run.child + 2 * start
    return Run(run.n, first, stop - start, run.scale, parent, child)


@inline
def _window(windows: Windows, n: int, k: int) -> tuple[int, int, int]:
    """Return the table row for parent k of n, and how many fine increments and parents it sees."""
    left, right = min(windows.mu, 2 * k), min(windows.nu, n - k)
    if n <= windows.widest:
        return n + k, left, right
    if right < windows.nu:
        return 2 * windows.widest - right, left, right
    return windows.widest + min(k, (windows.mu + 1) >> 1), left, right


@summing
def _dot(weights: Row, values: Row) -> float:
    total = 0.0
    for i in range(weights.size):
        total += weights[i] * values[i]
    return total


@helper
def split_across(windows: Windows, run: Run, z: Row, parents: Row, children: Row) -> None:
    """Split a run in LANES paths."""
    mu = windows.mu
    for i in range(run.size):
        row, left, right = _window(windows, run.n, run.first + i)
        parent, child = (run.parent + i) * LANES, (run.child + 2 * i) * LANES
        on_fine, on_parents = windows.weights[row, mu - left :], windows.weights[row, mu:]
        # The parents' share does not wait for the last split, and the newest increment comes last.
        ahead = load(z, i * LANES) * (run.scale * windows.deviations[row])
        for j in range(right):
            ahead = multiply_add(load(parents, parent + j * LANES), on_parents[j], ahead)
        behind = splat(0.0)
        for j in range(left):
            behind = multiply_add(load(children, child + (j - left) * LANES), on_fine[j], behind)
        store(children, child, ahead + behind)
        store(children, child + LANES, (load(parents, parent) - ahead) - behind)


@helper
def _split_one_by_one(windows: Windows, run: Run, z: Row, parents: Row, children: Row) -> None:
    mu = windows.mu
    for i in range(run.size):
        row, left, right = _window(windows, run.n, run.first + i)
        parent, child = run.parent + i, run.child + 2 * i
        drawn = run.scale * windows.deviations[row] * z[i]
        drawn += _dot(windows.weights[row, mu : mu + right], parents[parent:])
        drawn += _dot(windows.weights[row, mu - left : mu], children[child - left :])
        children[child], children[child + 1] = drawn, parents[parent] - drawn


@inline
def _respond(response: Rows, block: Row) -> None:
    """Replace a block's forcing by the response to it."""
    early, late = load(response, 0) * block[0], zero_half()
    for j in range(1, HALF):
        early = multiply_add(load(response, j * LANES), block[j], early)
    for j in range(HALF, LANES):  # the matrix is triangular: these reach the upper half only
        late = multiply_add(halves(load(response, j * LANES))[1], block[j], late)
    store(block, 0, halves(early)[0])
    store(block, HALF, halves(early)[1] + late)


@helper
def _split_blocks(
    full: Filter, deviation: float, run: Run, z: Row, parents: Row, children: Row
) -> None:
    """Split whole blocks of LANES parents that all have the full window. Uses up z.

    One by one, each split would wait for the last. Here only a block does, and only for the terms
    in `memory`. They alternate between two sums, and the next block's response fills the wait.
    """
    order = full.memory.shape[0]
    for at in range(0, run.size, LANES):
        base = run.parent + at - order
        even, odd = load(z, at) * deviation, splat(0.0)
        for j in range(full.taps.size >> 1):
            even = multiply_add(load(parents, base + 2 * j), full.taps[2 * j], even)
            odd = multiply_add(load(parents, base + 2 * j + 1), full.taps[2 * j + 1], odd)
        if full.taps.size & 1:
            even = multiply_add(load(parents, base + full.taps.size - 1), full.taps[-1], even)
        store(z, at, even + odd)
    _respond(full.response, z)
    for at in range(0, run.size, LANES):
        if at + LANES < run.size:
            _respond(full.response, z[at + LANES :])
        earlier = children[run.child + 2 * (at - order) :]
        even, odd = load(z, at), splat(0.0)
        for j in range(order >> 1):
            even = multiply_add(load(full.memory, 2 * j * LANES), earlier[4 * j], even)
            odd = multiply_add(load(full.memory, (2 * j + 1) * LANES), earlier[4 * j + 2], odd)
        if order & 1:
            odd = multiply_add(load(full.memory, (order - 1) * LANES), earlier[2 * order - 2], odd)
        lefts = even + odd
        front, back = interleave(lefts, load(parents, run.parent + at) - lefts)
        store(children, run.child + 2 * at, front)
        store(children, run.child + 2 * at + LANES, back)


@inline
def split_along(
    windows: Windows, full: Filter, run: Run, z: Row, parents: Row, children: Row
) -> None:
    """Split a run in one path, from a multiple of LANES to another or to the end. Uses up z."""
    order = full.memory.shape[0]
    # The blocks from `low` to `high` touch neither end of the level.
    low = min(max(((order + LANES - 1) & -LANES) - run.first, 0), run.size)
    high = min(max(((run.n - windows.nu + 1) & -LANES) - run.first, low), run.size)
    if low > 0:  # even an empty call costs, for its many arguments
        _split_one_by_one(windows, _part(run, 0, low), z, parents, children)
    if high > low:
        deviation = run.scale * windows.deviations[windows.widest + order]
        _split_blocks(full, deviation, _part(run, low, high), z[low:], parents, children)
    if high < run.size:
        _split_one_by_one(windows, _part(run, high, run.size), z[high:], parents, children)
