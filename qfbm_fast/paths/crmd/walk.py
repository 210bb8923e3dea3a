"""Walk the CRMD tree depth-first, a block of leaves at a time.

The next leaves need only a few more parents on each level above them, and of what came before, a
level needs only its last `keep` values. So a block passes down the levels through two buffers that
stay in cache, and memory is touched only to write the result. Whole paths and streams are the same
walk; a stream just keeps its state between calls.
"""

from typing import NamedTuple

from qfbm_fast._kernels.arrays import Indices, Output, Row, Rows
from qfbm_fast._kernels.jit import helper, inline, kernel
from qfbm_fast._kernels.simd import LANES, load, store
from qfbm_fast.noise.source import Noise, draw_across, draw_along
from qfbm_fast.paths.crmd.exact_splits import split_exactly
from qfbm_fast.paths.crmd.splits import Filter, Run, Windows, split_across, split_along
from qfbm_fast.paths.output import GROUP, emit_across, emit_along


class Tree(NamedTuple):
    """Levels 0 to `top` come from `skeleton`; the rest, down to `depth`, from splits."""

    top: int
    depth: int
    level_scales: Row  # the deviation of an increment on each level
    skeleton: Row  # the packed matrices of the exact levels
    windows: Windows
    full: Filter


class Route(NamedTuple):
    """How a group of `lanes` paths (1 or LANES) is walked.

    Its state is, in values a path: the running sum, `keep` of padding, all of level `top`, then the
    last `keep` of each level below.
    """

    lanes: int
    grain: int  # levels grow by multiples of this many values
    keep: int  # the values of a level that later splits still look back on
    block: int  # the leaves that pass down the levels together


class Scratch(NamedTuple):
    """One thread's buffers."""

    z: Row  # the normals of one level's splits
    levels: Rows  # the parents and the children, which swap places from level to level
    scales: Row  # of the group's paths
    done: Indices  # for each level, how many values it has
    needed: Indices  # and how many it must have for the next block


@inline
def _copy(source: Row, target: Row, count: int) -> None:
    for at in range(0, count & -LANES, LANES):
        store(target, at, load(source, at))
    for at in range(count & -LANES, count):
        target[at] = source[at]


@inline
def _frontier(tree: Tree, grain: int, position: int, out: Indices) -> None:
    """Find how many values of each level the first `position` leaves need."""
    count = position
    for level in range(tree.depth, tree.top, -1):
        out[level] = min((count + grain - 1) & -grain, 1 << level)
        # Their parents, and the rest of the last parent's window.
        count = (out[level] >> 1) + tree.windows.nu - 1 if position else 0


@inline
def _draw(noise: Noise, row: int, lanes: int, first: int, count: int, z: Row) -> None:
    """Fill z with a group's normals from the even index at or before first to first + count."""
    n_pairs = ((first & 1) + count + 1) >> 1
    if lanes == 1:
        draw_along(noise, row, first >> 1, 1, n_pairs, z)
    else:
        draw_across(noise, row, first >> 1, n_pairs, z)


@helper
def _draw_skeleton(
    tree: Tree, lanes: int, noise: Noise, row: int, scratch: Scratch, out: Row
) -> None:
    """Fill out with all of level `top`."""
    _draw(noise, row, lanes, 0, 1 << tree.top, scratch.z)
    for lane in range(lanes):
        out[lane] = tree.level_scales[0] * scratch.z[lane]
    if tree.top > 0:
        folded, products = scratch.levels[0], scratch.levels[1]
        split_exactly(tree.skeleton, tree.top, lanes, scratch.z, folded, products, out)


@helper
def _descend(
    tree: Tree,
    route: Route,
    noise: Noise,
    row: int,
    increments: bool,
    position: int,
    state: Row,
    scratch: Scratch,
    out: Output,
) -> None:
    """Grow each level as far as one group's next block needs, and write out its leaves."""
    lanes, keep = route.lanes, route.keep
    _frontier(tree, route.grain, position, scratch.done)
    _frontier(tree, route.grain, position + out.shape[1], scratch.needed)
    values, origin = state[lanes:], -keep  # the level above, and the number of its first value
    for level in range(tree.top + 1, tree.depth + 1):
        done = scratch.done[level]
        # Of the n parents on the level above, `count` are to be split, from number `first` on.
        n, first, count = 1 << (level - 1), done >> 1, (scratch.needed[level] - done) >> 1
        kept = state[(1 + (1 << tree.top) + (level - tree.top) * keep) * lanes :]
        if count == 0:
            values, origin = kept, done - keep
            continue
        run = Run(n, first, count, tree.level_scales[level], first - origin, keep)
        _draw(noise, row, lanes, n + first, count, scratch.z)
        unused = (n + first) & 1  # normals come in pairs, so an odd start has one before it
        z, children = scratch.z[unused * lanes :], scratch.levels[level & 1]
        if done:
            _copy(kept, children, keep * lanes)
        if lanes == 1:
            split_along(tree.windows, tree.full, run, z, values, children)
        else:
            split_across(tree.windows, run, z, values, children)
        _copy(children[2 * count * lanes :], kept, keep * lanes)
        values, origin = children, done - keep
    if lanes == 1:
        first, scale = position & (GROUP - 1), scratch.scales[0]
        steps = values[position - first - origin :]
        state[0] = emit_along(steps, first, scale, state[0], increments, out[0])[0]
    else:
        steps = values[(position - origin) * lanes :]
        emit_across(steps, scratch.scales, state, increments, scratch.z, out)


@kernel
def advance(
    tree: Tree,
    route: Route,
    noise: Noise,
    scales: Row,
    increments: bool,
    position: int,
    states: Rows,
    scratch: Scratch,
    out: Output,
) -> None:
    """Fill out (n_paths, n) with the values of steps position, ..., position + n - 1.

    `states` has a row for each group, or a single one if no later call is to follow.
    """
    lanes = route.lanes
    n_paths, n = out.shape
    for row in range(0, n_paths, lanes):
        state, rows = states[min(row // lanes, len(states) - 1)], out[row : row + lanes]
        if position == 0:
            state[:lanes] = 0.0
            _draw_skeleton(tree, lanes, noise, row, scratch, state[(1 + route.keep) * lanes :])
        _copy(scales[row:], scratch.scales, len(rows))
        for at in range(0, n, route.block):
            block = rows[:, at : at + route.block]
            _descend(tree, route, noise, row, increments, position + at, state, scratch, block)
