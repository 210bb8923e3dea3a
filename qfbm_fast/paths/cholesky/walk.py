"""The kernel's loops: over variants, stretches of time, tiles of paths, and blocks.

No table outlives a call. The first tile of a stretch writes each block's table just before it uses
it, and the other tiles find it in the cache. That costs about as much as five more paths.
"""

from collections.abc import Callable
from types import FunctionType
from typing import NamedTuple

import numpy as np

from qfbm_fast._kernels.arrays import Indices, Output, Row, Rows, Words
from qfbm_fast._kernels.jit import helper, inline, kernel
from qfbm_fast._kernels.simd import (
    HALF,
    LANES,
    WIDE,
    first_wide,
    interleave,
    lane_numbers,
    load,
    load_half,
    load_one,
    load_wide,
    prefetch,
    reinterpret,
    splat,
    store,
    sum_lanes,
)
from qfbm_fast.noise.generator import philox, rotate, squared_radius
from qfbm_fast.noise.source import Noise
from qfbm_fast.paths.cholesky.blocks import TOGETHER, fill_results, move_memory
from qfbm_fast.paths.cholesky.gains import Gains, Sizes, begin_variant, fill_block
from qfbm_fast.paths.cholesky.table import BLOCK, Table, Tables, count_normals

STRETCH = 8 * BLOCK  # the most steps whose tables are kept at once; they stay in the L2 cache
TILE = 2 * TOGETHER * STRETCH  # paths times steps of a tile, whose normals stay in the L1 cache
_TILE_PATHS = TILE // BLOCK  # at most


class Paths(NamedTuple):
    """Some paths of a batch, sorted by variant, and their state."""

    rows: Indices  # their numbers in the batch
    bounds: Indices  # the k-th variant of the gains has the paths from bounds[k] to bounds[k + 1]
    memory: Row  # K numbers for each path
    values: Rows  # (series, paths), before they are scaled


class Task(NamedTuple):
    """What a call is to make of its paths."""

    noise: Noise  # of the whole batch, as are the next two
    scales: Row
    variants: Indices
    increments: bool
    steps: Row  # their lengths, from the call's first on. The last stands for all later ones.
    first_normal: int  # that of the call's first step
    opens: bool  # that step is the paths' first, so they take their state from the next three
    first_memory: Rows  # as in `Origin`
    first_values: Rows
    stationary: bool
    n_fleeting: int  # as in `Sizes`


class Scratch(NamedTuple):
    """The arrays that one thread works in, besides the tables."""

    low_words: Words
    high_words: Words
    normals: Row
    results: Row
    spare: Rows


def workspace_shapes(sizes: Sizes) -> list[tuple[tuple[int, ...], type]]:
    """Return the shape and dtype of each array of a thread's `Tables`, and then its `Scratch`."""
    n_modes, n_normals, n_blocks = sizes.n_modes, sizes.normals_per_step * BLOCK, STRETCH // BLOCK
    n_unsteady = 1 if sizes.steady else n_blocks
    # A path may draw one more pair, and the last vector reaches past the end.
    n_pairs = sizes.normals_per_step * TILE // 2 + _TILE_PATHS + LANES
    return [
        ((n_unsteady, sizes.n_series, (n_modes + 1) * BLOCK), np.float64),
        ((n_blocks, sizes.n_series, (n_normals + 1) * BLOCK), np.float64),
        ((n_unsteady, n_modes), np.float64),
        ((n_blocks, n_normals * n_modes), np.float64),
        ((n_pairs,), np.uint64),
        ((n_pairs,), np.uint64),
        ((2 * n_pairs,), np.float64),
        ((TILE,), np.float64),
        ((sizes.n_spare_rows, max(n_modes, BLOCK)), np.float64),
    ]


@helper
def draw(noise: Noise, rows: Indices, first: int, count: int, scratch: Scratch) -> int:
    """Put normal first + k of the i-th of some paths at scratch.normals[i * pitch + first % 2 + k].

    Return the pitch. Normals come in pairs, so the one before an odd `first` is there too.
    """
    low, high, normals = scratch.low_words, scratch.high_words, scratch.normals
    per_row = (first % 2 + count + 1) // 2
    if noise.given.shape[1]:
        for i in range(rows.size):
            for k in range(2 * per_row):
                index = first - first % 2 + k
                is_given = index < noise.given.shape[1]
                normals[2 * i * per_row + k] = noise.given[rows[i], index] if is_given else 0.0
        return 2 * per_row

    # The paths' pairs are laid end to end, which keeps the vectors full however few each has. A
    # path's last vector of counters may reach into the next path, which then replaces it.
    pairs, n_pairs = first_wide(lane_numbers() + first // 2), rows.size * per_row
    for i in range(rows.size):
        path = first_wide(splat(load_one(noise.paths, load_one(rows, i))))
        for k in range(0, per_row, WIDE):
            store(low, i * per_row + k, pairs + k)
            store(high, i * per_row + k, path)
    # Three loops, since one would be too long a chain for the CPU to overlap its turns.
    for k in range(0, n_pairs, WIDE):
        low_bits, high_bits = philox(noise.key, load_wide(low, k), load_wide(high, k))
        store(low, k, low_bits)
        store(high, k, high_bits)
    for k in range(0, n_pairs, LANES):
        store(low, k, reinterpret(squared_radius(load(low, k))))
    for k in range(0, n_pairs, LANES):
        even, odd = rotate(reinterpret(load(low, k)), load(high, k))
        front, back = interleave(even, odd)
        store(normals, 2 * k, front)
        store(normals, 2 * k + LANES, back)
    return 2 * per_row


@helper
def open_paths(task: Task, paths: Paths, first: int, stop: int, z: Row, pitch: int) -> None:
    """Give some paths their first state. If they are stationary, z has their normals 0."""
    n_modes = task.first_memory.shape[1]
    for i in range(first, stop):
        variant = load_one(task.variants, load_one(paths.rows, i))
        factor = load_one(z, (i - first) * pitch) if task.stationary else 1.0
        for j in range(0, n_modes, HALF):
            memory = load_half(task.first_memory, variant * n_modes + j)
            store(paths.memory, i * n_modes + j, memory * factor)
        for series in range(paths.values.shape[0]):
            paths.values[series, i] = task.first_values[variant, series] * factor


@inline
def _emit_tile(task: Task, rows: Indices, values: Row, results: Row, out: Output) -> None:
    """Write a block's results into out's first columns, and move the values to the block's end."""
    n_steps = min(BLOCK, out.shape[1]) if out.shape[0] else 0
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
            store(out, row * out_pitch, result)
            # For the next block: the hardware cannot follow this many rows.
            prefetch(out, row * out_pitch + BLOCK + HALF - 1)
            prefetch(out, row * out_pitch + 2 * BLOCK - 1)
        else:
            store(results, i * BLOCK, result)
    if not direct:
        for k in range(n_steps):
            column = out[:, k]
            for i in range(rows.size):
                column[load_one(rows, i)] = load_one(results, i * BLOCK + k)


@inline
def _table_at(tables: Tables, slot: int) -> Table:
    shared = min(slot, tables.fades.shape[0] - 1)
    from_state, fades = tables.from_state[shared], tables.fades[shared]
    return Table(from_state, tables.from_normals[slot], fades, tables.gains[slot])


def _walk(
    gains: Gains, paths: Paths, task: Task, tables: Tables, scratch: Scratch, out: Output
) -> None:
    """Take paths through as many steps as out has columns, and fill in their rows of it.

    If out has no rows, the steps are only passed over.
    """
    n_steps, first_table = out.shape[1], _table_at(tables, 0)
    n_modes, n_series = tables.fades.shape[1], paths.values.shape[0]
    per_step, results = count_normals(first_table) // BLOCK, scratch.results
    for variant in range(paths.bounds.size - 1):
        first_path, stop_path = paths.bounds[variant], paths.bounds[variant + 1]
        begin_variant(gains, variant, task.increments, scratch.spare, first_table)
        for start in range(0, n_steps, STRETCH):
            n_blocks = (min(STRETCH, n_steps - start) + BLOCK - 1) // BLOCK
            tile_paths = _TILE_PATHS // (n_blocks * TOGETHER) * TOGETHER
            first = task.first_normal + per_step * start
            for tile in range(first_path, stop_path, tile_paths):
                end = min(tile + tile_paths, stop_path)
                rows, memory = paths.rows[tile:end], paths.memory[tile * n_modes :]
                pitch = draw(task.noise, rows, first, per_step * n_blocks * BLOCK, scratch)
                if task.opens and start == 0:
                    open_paths(task, paths, tile, end, scratch.normals, pitch)
                for number in range(n_blocks):
                    step = start + number * BLOCK
                    # A tile that is alone needs each table just once, so they share a slot.
                    slot = number if stop_path - first_path > tile_paths else 0
                    table = _table_at(tables, slot)
                    if tile == first_path:
                        steps = task.steps[min(step, task.steps.size - 1) :]
                        fill_block(gains, variant, steps, task.increments, scratch.spare, table)
                    z = scratch.normals[first % 2 + per_step * number * BLOCK :]
                    for series in range(n_series):
                        values = paths.values[series, tile:end]
                        fill_results(table, series, memory, values, z, pitch, results)
                        _emit_tile(task, rows, values, results, out[series::n_series, step:])
                    move_memory(table, task.n_fleeting, end - tile, memory, z, pitch)


def walk_kernel(gains_class: type) -> Callable[..., None]:
    """Return `_walk` as a kernel for one class of gains.

    A kernel that merely called it would take a second longer to compile.
    """
    copy = FunctionType(_walk.__code__, globals(), _walk.__name__)
    copy.__annotations__ = _walk.__annotations__
    copy.__module__ = gains_class.__module__  # whose imports decide when the cache is stale
    return kernel(copy, gains=gains_class)
