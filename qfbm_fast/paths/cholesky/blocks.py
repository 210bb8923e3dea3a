"""Take paths through a block of 16 steps, as two small matrix products.

A path carries its value and K numbers of memory. A block's results are linear in those and in the
block's normals, and so is the new memory. The matrices are the same for all paths of a variant, and
a recursion writes them into a `Table`.

The lanes run along the block's steps, or along the modes. Rows are taken four at a time, so that
they share each load, and the rest one by one. Both ways do the same operations in the same order,
so a path's bits do not depend on its neighbours.
"""

from typing import NamedTuple

from qfbm_fast._kernels.arrays import Row, Rows
from qfbm_fast._kernels.jit import helper, inline
from qfbm_fast._kernels.simd import (
    HALF,
    LANES,
    WIDE,
    Vector,
    load,
    load_half,
    load_like,
    load_one,
    load_wide,
    multiply_add,
    store,
)
from qfbm_fast._memory import Buffer

BLOCK = LANES  # steps
TOGETHER = 4  # rows. With WIDE lanes each, their sums fill eight of AVX2's sixteen registers.

_Four = tuple[Vector, Vector, Vector, Vector]


class Table(NamedTuple):
    """The matrices of some blocks, each flat in one row of these arrays.

    A *response* is BLOCK numbers: what one unit of some quantity adds to the result of each step.
    A result is the step's increment, or else the change of the value since the block's start.
    """

    from_state: Rows  # a response for each mode, and then one for the value
    from_normals: Rows  # a response for each normal. It is zero before the normal's own step.
    fades: Rows  # for each mode, the change of its memory by decay, per unit: from -1 to 0
    gains: Rows  # what each normal has added to each mode by the block's end; see `gain_index`


def table_buffers(n_blocks: int, n_modes: int, normals_per_step: int) -> dict[str, Buffer]:
    """Declare the arrays of a `Table`."""
    n_normals = normals_per_step * BLOCK
    return {
        "from_state": Buffer((n_blocks, (n_modes + 1) * BLOCK)),
        "from_normals": Buffer((n_blocks, (n_normals + 1) * BLOCK)),  # one more, to write over
        "fades": Buffer((n_blocks, n_modes)),
        "gains": Buffer((n_blocks, n_normals * n_modes)),
    }


@inline
def gain_index(n_normals: int, normal: int, mode: int) -> int:
    """Return where a normal's gains begin for HALF modes from a multiple of HALF on.

    Those of all normals follow one another, since the products read them in that order.
    """
    return mode * n_normals + normal * HALF


@inline
def count_normals(table: Table) -> int:
    """Return the number of normals in a block."""
    return table.from_normals.shape[1] // BLOCK - 1


@helper
def inputs_to_results(responses: Row, value_losses: Row, increments: bool) -> None:
    """Turn responses of the steps' inputs y into responses of their results, in place.

    A step adds y to the value, and takes away the share `value_losses` of what the value was.
    """
    for first in range(0, responses.size, BLOCK):
        response, change = responses[first:], 0.0
        for i in range(BLOCK):
            increment = response[i] - value_losses[i] * change
            change += increment
            response[i] = increment if increments else change


@inline
def _add_product(
    sums: _Four, rows: Row, pitch: int, count: int, matrix: Row, column: int, width: int
) -> _Four:
    """Add four rows times a matrix's columns, one in each lane. `count` is a multiple of HALF."""
    a, b, c, d = sums
    for first in range(0, count, HALF):
        for offset in range(HALF):  # a fixed length, which LLVM writes out
            k = first + offset
            line = load_like(matrix, k * width + column, a)
            a = multiply_add(line, load_one(rows, k), a)
            b = multiply_add(line, load_one(rows, pitch + k), b)
            c = multiply_add(line, load_one(rows, 2 * pitch + k), c)
            d = multiply_add(line, load_one(rows, 3 * pitch + k), d)
    return a, b, c, d


@inline
def _store_four(rows: Row, first: int, pitch: int, sums: _Four) -> None:
    store(rows, first, sums[0])
    store(rows, first + pitch, sums[1])
    store(rows, first + 2 * pitch, sums[2])
    store(rows, first + 3 * pitch, sums[3])


@inline
def _load_four(rows: Row, first: int, pitch: int) -> _Four:
    return (
        load_half(rows, first),
        load_half(rows, first + pitch),
        load_half(rows, first + 2 * pitch),
        load_half(rows, first + 3 * pitch),
    )


class Block(NamedTuple):
    """One block of a `Table`."""

    from_state: Row
    from_normals: Row
    fades: Row
    gains: Row
    n_normals: int


@inline
def block_of(table: Table, slot: int, steady: bool) -> Block:
    """Return a row of a table. If it is steady, row 0 has the state's part for all blocks."""
    state_slot = 0 if steady else slot
    n_normals = count_normals(table)
    from_state, fades = table.from_state[state_slot], table.fades[state_slot]
    return Block(from_state, table.from_normals[slot], fades, table.gains[slot], n_normals)


@inline
def advance_four(
    block: Block, memory: Row, values: Row, normals: Row, pitch: int, results: Row
) -> None:
    """Fill in the results of four rows, and move their memory to the block's end.

    Each row has K numbers in `memory`, one in `values` and BLOCK in `results`. Their normals begin
    a pitch apart.
    """
    n_modes = block.fades.size
    for step in range(0, BLOCK, WIDE):
        line = load_wide(block.from_state, n_modes * BLOCK + step)
        sums = line * values[0], line * values[1], line * values[2], line * values[3]
        sums = _add_product(sums, memory, n_modes, n_modes, block.from_state, step, BLOCK)
        known = block.n_normals // BLOCK * (step + WIDE)  # later normals add nothing here
        sums = _add_product(sums, normals, pitch, known, block.from_normals, step, BLOCK)
        _store_four(results, step, BLOCK, sums)
    for mode in range(0, n_modes, HALF):
        # The changes are summed apart, since a slow mode's are far smaller than its memory.
        fade, first_gain = load_half(block.fades, mode), gain_index(block.n_normals, 0, mode)
        a, b, c, d = _load_four(memory, mode, n_modes)
        sums = fade * a, fade * b, fade * c, fade * d
        sums = _add_product(sums, normals, pitch, block.n_normals, block.gains, first_gain, HALF)
        a, b, c, d = _load_four(memory, mode, n_modes)  # again, which frees their registers above
        _store_four(memory, mode, n_modes, (a + sums[0], b + sums[1], c + sums[2], d + sums[3]))


@inline
def advance_one(block: Block, memory: Row, value: float, normals: Row, results: Row) -> None:
    """Do for one row what `advance_four` does for four."""
    n_modes = block.fades.size
    total = load(block.from_state, n_modes * BLOCK) * value
    for mode in range(n_modes):
        total = multiply_add(load(block.from_state, mode * BLOCK), load_one(memory, mode), total)
    for k in range(block.n_normals):
        total = multiply_add(load(block.from_normals, k * BLOCK), load_one(normals, k), total)
    store(results, 0, total)
    for mode in range(0, n_modes, HALF):
        change = load_half(block.fades, mode) * load_half(memory, mode)
        for k in range(block.n_normals):
            gain = load_half(block.gains, gain_index(block.n_normals, k, mode))
            change = multiply_add(gain, load_one(normals, k), change)
        store(memory, mode, load_half(memory, mode) + change)
