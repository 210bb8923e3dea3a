"""The kernel's loops: over variants, stretches of time, tiles of rows, and blocks.

No table outlives a call. The first tile of a stretch writes each block's matrices just before it
uses them, and the other tiles find them in the cache. That costs about as much as five more paths.
"""

from collections.abc import Callable
from types import FunctionType
from typing import NamedTuple

from qfbm_fast._kernels.arrays import Indices, Output, Row, Rows, Words
from qfbm_fast._kernels.jit import inline, kernel
from qfbm_fast._kernels.simd import HALF, load, load_one, prefetch, store, sum_lanes
from qfbm_fast._memory import Buffer
from qfbm_fast.noise.source import Noise
from qfbm_fast.paths.cholesky.blocks import (
    BLOCK,
    TOGETHER,
    Block,
    Table,
    advance_four,
    advance_one,
    block_of,
)
from qfbm_fast.paths.cholesky.normals import draw, normal_buffers, pitch_of
from qfbm_fast.paths.cholesky.recursion import Gains, Sizes, begin_variant, fill_block

STRETCH = 8 * BLOCK  # the most steps whose tables are kept at once; they stay in the L2 cache
TILE = 2 * TOGETHER * STRETCH  # rows times steps of a tile, whose normals stay in the L1 cache
_MOST_ROWS = TILE // BLOCK


class Paths(NamedTuple):
    """Some rows of a batch, sorted by variant, and their state."""

    rows: Indices  # their numbers in the batch
    bounds: Indices  # the k-th variant of the gains has the rows from bounds[k] to bounds[k + 1]
    memory: Row  # K numbers for each row
    values: Row  # before they are scaled


class Task(NamedTuple):
    """What a call is to make of its paths."""

    noise: Noise  # of the whole batch
    scales: Row  # likewise
    increments: bool
    steps: Row  # their lengths, from the call's first on. The last stands for all later ones.
    first_normal: int  # that of the call's first step
    normals_per_step: int
    steady: bool


class Scratch(NamedTuple):
    """The arrays that one thread works in, besides a table."""

    low_words: Words
    high_words: Words
    normals: Row
    results: Row
    spare: Rows


def scratch_buffers(sizes: Sizes) -> dict[str, Buffer]:
    """Declare the arrays of a `Scratch`."""
    capacity = sizes.normals_per_step * TILE + 2 * _MOST_ROWS  # a row may draw one more pair
    return {
        **normal_buffers(capacity),
        "results": Buffer((TILE,)),
        "spare": Buffer(sizes.spare_shape),
    }


@inline
def _advance_tile(
    block: Block, memory: Row, values: Row, normals: Row, pitch: int, results: Row
) -> None:
    n_modes = block.fades.size
    in_fours = values.size - values.size % TOGETHER
    for i in range(0, in_fours, TOGETHER):
        own_memory, own_normals = memory[i * n_modes :], normals[i * pitch :]
        advance_four(block, own_memory, values[i:], own_normals, pitch, results[i * BLOCK :])
    for i in range(in_fours, values.size):
        own_memory, own_normals = memory[i * n_modes :], normals[i * pitch :]
        advance_one(block, own_memory, values[i], own_normals, results[i * BLOCK :])


@inline
def _prefetch_tile(rows: Indices, step: int, out: Output) -> None:
    """Ask for the cache lines of a block's output. The hardware cannot follow this many rows."""
    if out.shape[0] and out.strides[1] == out.itemsize:
        for i in range(rows.size):
            at = load_one(rows, i) * (out.strides[0] // out.itemsize) + step
            prefetch(out, at + HALF - 1)
            prefetch(out, at + BLOCK - 1)


@inline
def _emit_tile(
    task: Task, rows: Indices, values: Row, results: Row, step: int, out: Output
) -> None:
    """Write a block's results into out from a step on, and move the values to the block's end."""
    n_steps = min(BLOCK, out.shape[1] - step) if out.shape[0] else 0
    direct = n_steps == BLOCK and out.strides[1] == out.itemsize
    out_pitch = out.strides[0] // out.itemsize
    for i in range(rows.size):
        row, result = load_one(rows, i), load(results, i * BLOCK)
        if task.increments:
            change = sum_lanes(result)
        else:
            change = load_one(results, i * BLOCK + BLOCK - 1)
            result = result + values[i]
        values[i] += change
        result = result * load_one(task.scales, row)
        if direct:
            store(out, row * out_pitch + step, result)
        else:
            store(results, i * BLOCK, result)
    if not direct:
        for k in range(n_steps):
            column = out[:, step + k]
            for i in range(rows.size):
                column[load_one(rows, i)] = load_one(results, i * BLOCK + k)


def _walk_rows(
    gains: Gains, paths: Paths, task: Task, table: Table, scratch: Scratch, out: Output
) -> None:
    """Take paths through as many steps as out has columns, and fill in their rows of it.

    If out has no rows, the steps are only passed over.
    """
    n_steps, n_modes = out.shape[1], table.fades.shape[1]
    increments, spare = task.increments, scratch.spare
    low, high = scratch.low_words, scratch.high_words
    block_normals = task.normals_per_step * BLOCK
    for variant in range(paths.bounds.size - 1):
        first_row, stop_row = paths.bounds[variant], paths.bounds[variant + 1]
        begin_variant(gains, variant, increments, spare, table)
        for start in range(0, n_steps, STRETCH):
            n_blocks = (min(STRETCH, n_steps - start) + BLOCK - 1) // BLOCK
            tile_rows = _MOST_ROWS // (n_blocks * TOGETHER) * TOGETHER
            first = task.first_normal + task.normals_per_step * start
            count = n_blocks * block_normals
            pitch = pitch_of(first, count)
            for tile in range(first_row, stop_row, tile_rows):
                end = min(tile + tile_rows, stop_row)
                rows, values = paths.rows[tile:end], paths.values[tile:end]
                memory = paths.memory[tile * n_modes :]
                draw(task.noise, rows, first, count, low, high, scratch.normals)
                for number in range(n_blocks):
                    step = start + number * BLOCK
                    _prefetch_tile(rows, step, out)
                    # A tile that is alone needs each block just once, so they share a slot.
                    slot = number if stop_row - first_row > tile_rows else 0
                    if tile == first_row:
                        steps = task.steps[min(step, task.steps.size - 1) :]
                        fill_block(gains, variant, steps, increments, spare, table, slot)
                    block = block_of(table, slot, task.steady)
                    normals = scratch.normals[first % 2 + number * block_normals :]
                    _advance_tile(block, memory, values, normals, pitch, scratch.results)
                    _emit_tile(task, rows, values, scratch.results, step, out)


def walk_kernel(gains_class: type) -> Callable[..., None]:
    """Return `_walk_rows` as a kernel for one class of gains.

    A kernel that merely called it would take a second longer to compile.
    """
    copy = FunctionType(_walk_rows.__code__, globals(), _walk_rows.__name__)
    copy.__annotations__ = _walk_rows.__annotations__ | {"gains": gains_class}
    copy.__module__ = gains_class.__module__  # whose imports decide when the cache is stale
    return kernel(copy)
