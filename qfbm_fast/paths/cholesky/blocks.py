"""Take some paths through a block of steps, as two small matrix products.

The lanes run along the block's steps, or along the modes. Paths are taken four at a time, so that
they share each load, and the last one fills up its four. Every path thus goes through the same
operations in the same order, and its bits do not depend on its neighbours.

Each path has K numbers in `memory` and BLOCK in `results`, and their normals begin a pitch apart.
"""

from qfbm_fast._kernels.arrays import Row
from qfbm_fast._kernels.jit import inline
from qfbm_fast._kernels.simd import (
    HALF,
    WIDE,
    Vector,
    load_half,
    load_like,
    load_one,
    load_wide,
    multiply_add,
    store,
)
from qfbm_fast.paths.cholesky.table import BLOCK, Table, count_normals, gain_index

TOGETHER = 4  # paths. With WIDE lanes each, their sums fill eight of AVX2's sixteen registers.

_Sums = tuple[Vector, Vector, Vector, Vector]
_Four = tuple[int, int, int, int]


@inline
def _four_from(first: int, count: int) -> _Four:
    last = count - 1
    return first, min(first + 1, last), min(first + 2, last), min(first + 3, last)


@inline
def _add_product(
    sums: _Sums, four: _Four, rows: Row, pitch: int, count: int, matrix: Row, at: int, width: int
) -> _Sums:
    """Add four rows times a matrix's columns, one in each lane. `count` is a multiple of HALF."""
    a, b, c, d = sums
    at_a, at_b, at_c, at_d = four[0] * pitch, four[1] * pitch, four[2] * pitch, four[3] * pitch
    for first in range(0, count, HALF):
        for offset in range(HALF):  # a fixed length, which LLVM writes out
            k = first + offset
            line = load_like(matrix, at + k * width, a)
            a = multiply_add(line, load_one(rows, at_a + k), a)
            b = multiply_add(line, load_one(rows, at_b + k), b)
            c = multiply_add(line, load_one(rows, at_c + k), c)
            d = multiply_add(line, load_one(rows, at_d + k), d)
    return a, b, c, d


@inline
def fill_results(
    table: Table, series: int, memory: Row, values: Row, normals: Row, pitch: int, results: Row
) -> None:
    """Fill in one series' results."""
    n_modes, per_step = table.fades.size, count_normals(table) // BLOCK
    from_state, from_normals = table.from_state[series], table.from_normals[series]
    for first in range(0, values.size, TOGETHER):
        a, b, c, d = four = _four_from(first, values.size)
        for step in range(0, BLOCK, WIDE):
            line = load_wide(from_state, n_modes * BLOCK + step)
            sums = (
                line * load_one(values, a),
                line * load_one(values, b),
                line * load_one(values, c),
                line * load_one(values, d),
            )
            sums = _add_product(sums, four, memory, n_modes, n_modes, from_state, step, BLOCK)
            known = per_step * (step + WIDE)  # later normals add nothing here
            sums = _add_product(sums, four, normals, pitch, known, from_normals, step, BLOCK)
            store(results, a * BLOCK + step, sums[0])
            store(results, b * BLOCK + step, sums[1])
            store(results, c * BLOCK + step, sums[2])
            store(results, d * BLOCK + step, sums[3])


@inline
def move_memory(
    table: Table, n_fleeting: int, n_paths: int, memory: Row, normals: Row, pitch: int
) -> None:
    """Move the paths' memory to the block's end. The last modes keep only its second half."""
    n_modes, n_normals = table.fades.size, count_normals(table)
    for first in range(0, n_paths, TOGETHER):
        four = _four_from(first, n_paths)
        for mode in range(0, n_modes, HALF):
            a, b = four[0] * n_modes + mode, four[1] * n_modes + mode
            c, d = four[2] * n_modes + mode, four[3] * n_modes + mode
            # The changes are summed apart, since a slow mode's are far smaller than its memory.
            fade = load_half(table.fades, mode)
            sums = (
                fade * load_half(memory, a),
                fade * load_half(memory, b),
                fade * load_half(memory, c),
                fade * load_half(memory, d),
            )
            gone = 0 if mode < n_modes - n_fleeting else n_normals // 2
            at, count = gain_index(n_normals, gone, mode), n_normals - gone
            sums = _add_product(sums, four, normals[gone:], pitch, count, table.gains, at, HALF)
            # All are loaded before any is stored, as some may be the same path.
            sums = (
                sums[0] + load_half(memory, a),
                sums[1] + load_half(memory, b),
                sums[2] + load_half(memory, c),
                sums[3] + load_half(memory, d),
            )
            store(memory, a, sums[0])
            store(memory, b, sums[1])
            store(memory, c, sums[2])
            store(memory, d, sums[3])
