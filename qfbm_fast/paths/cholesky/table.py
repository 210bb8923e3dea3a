"""The two matrices that take paths through a block of 16 steps, and how to write them.

A path carries its value and K numbers of memory. A block's results are linear in those and in the
block's normals, and so is the new memory. The matrices are the same for all paths of a variant.

Schur's algorithm writes a whole block at once. The other recursions use the functions here, for
one step after another. In each, a series has the input y = reads · memory + what the step's own
normals add. Then the memory decays, and gains from those normals.
"""

from typing import NamedTuple

from qfbm_fast._kernels.arrays import Row, Rows, Sheets
from qfbm_fast._kernels.jit import helper, inline
from qfbm_fast._kernels.simd import (
    HALF,
    LANES,
    load_half,
    multiply_add,
    splat,
    store,
    sum_lanes,
    zero_half,
)

BLOCK = LANES  # steps


class Table(NamedTuple):
    """The matrices of one block, each flat in a row.

    A *response* is BLOCK numbers: what one unit of some quantity adds to the result of each step.
    A result is the step's increment, or else the change of the value since the block's start.
    """

    from_state: Rows  # for each series: a response for each mode, and then one for its value
    from_normals: Rows  # for each series: a response for each normal, and one more to write over
    fades: Row  # for each mode, the change of its memory by decay, per unit: from -1 to 0
    gains: Row  # what each normal has added to each mode by the block's end; see `gain_index`


class Tables(NamedTuple):
    """Room for the tables of some blocks. What all blocks share has one entry on the first axis."""

    from_state: Sheets
    from_normals: Sheets
    fades: Rows
    gains: Rows


@inline
def count_normals(table: Table) -> int:
    """Return the number of normals in a block."""
    return table.from_normals.shape[1] // BLOCK - 1


@inline
def gain_index(n_normals: int, normal: int, mode: int) -> int:
    """Return where a normal's gains begin for HALF modes from a multiple of HALF on.

    Those of all normals follow one another, since the products read them in that order.
    """
    return mode * n_normals + normal * HALF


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


@helper
def begin_block(table: Table) -> None:
    """Clear what the block's steps will not write."""
    for j in range(0, table.fades.size, HALF):
        store(table.fades, j, zero_half())
    for k in range(0, table.from_normals.size, BLOCK):
        store(table.from_normals, k, splat(0.0))


@helper
def read_modes(table: Table, series: int, step: int, reads: Row) -> None:
    """Let a step's input read the block's first memory, and what earlier steps have added."""
    n_modes, n_normals = table.fades.size, count_normals(table)
    from_state = table.from_state[series]
    for j in range(n_modes):
        from_state[j * BLOCK + step] = reads[j] * (1 + table.fades[j])
    for k in range(step * n_normals // BLOCK):
        total = zero_half()
        for j in range(0, n_modes, HALF):
            gain = load_half(table.gains, gain_index(n_normals, k, j))
            total = multiply_add(gain, load_half(reads, j), total)
        table.from_normals[series, k * BLOCK + step] = sum_lanes(total)


@helper
def decay_modes(table: Table, step: int, losses: Row) -> None:
    """Let all that is in the modes before a step decay over it."""
    n_normals = count_normals(table)
    for j in range(0, table.fades.size, HALF):
        loss, fade = load_half(losses, j), load_half(table.fades, j)
        store(table.fades, j, fade - loss * (fade + 1.0))
        for k in range(step * n_normals // BLOCK):
            gain = load_half(table.gains, gain_index(n_normals, k, j))
            store(table.gains, gain_index(n_normals, k, j), gain - gain * loss)


@helper
def add_normal(table: Table, number: int, to_input: float, gain: Row) -> None:
    """Record what one of the block's normals adds to the modes, and to series 0 in its own step."""
    n_normals = count_normals(table)
    table.from_normals[0, number * BLOCK + number * BLOCK // n_normals] = to_input
    for j in range(0, table.fades.size, HALF):
        store(table.gains, gain_index(n_normals, number, j), load_half(gain, j))


@helper
def end_block(table: Table, series: int, value_losses: Row, increments: bool) -> None:
    """Add the decay of a series' own value, given the share of it that each step takes away."""
    for i in range(BLOCK):
        table.from_state[series, table.fades.size * BLOCK + i] = -value_losses[i]
    inputs_to_results(table.from_state[series], value_losses, increments)
    inputs_to_results(table.from_normals[series], value_losses, increments)
