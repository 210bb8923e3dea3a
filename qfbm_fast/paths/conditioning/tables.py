"""Tables of a filter's gains for a block of steps, and the kernels that write and apply them."""

import math
from typing import NamedTuple

from qfbm_fast._kernels.arrays import ConstRows, Indices, Output, Row, Rows, Words
from qfbm_fast._kernels.jit import inline, kernel
from qfbm_fast._kernels.simd import HALF, load_half, store
from qfbm_fast._memory import Buffer
from qfbm_fast.noise.source import Noise
from qfbm_fast.paths.cholesky.integrals import stationary_variance
from qfbm_fast.paths.cholesky.modes import Rule
from qfbm_fast.paths.cholesky.normals import draw, pitch_of
from qfbm_fast.paths.conditioning import dense, filtering, schur
from qfbm_fast.paths.conditioning.state import Filter, Filters, Sheets, dot, filter_of, remember

#: The columns of `Table.scalars`. The variance is without noise, and the deviation with it.
FADE, VARIANCE, INVERSE_DEVIATION, LEVEL_GAIN = range(4)

ROWS_PER_DRAW = 8


class Table(NamedTuple):
    """A block's gains, for a surprise of variance 1. The axes are variants, steps and modes."""

    losses: Sheets  # with one step only, if all steps are equal
    reads: Sheets  # likewise
    gains: Sheets
    scalars: Sheets


class Paths(NamedTuple):
    """The state of some paths, a row for each."""

    variants: Indices  # the filter that each row follows
    memories: Rows
    levels: Row

    def part(self, rows: slice | Indices) -> "Paths":
        return Paths(self.variants[rows], self.memories[rows], self.levels[rows])


class Draws(NamedTuple):
    """Where a block's normals come from, and the room to make them in."""

    noise: Noise
    first_normal: int
    rows: Indices  # 0, 1, 2, ...
    low_words: Words
    high_words: Words
    normals: Row


def table_buffers(n_variants: int, n_steps: int, n_modes: int, uneven: bool) -> list[Buffer]:
    """Declare the arrays of a `Table`."""
    of_steps = Buffer((n_variants, n_steps if uneven else 1, n_modes))
    gains, scalars = Buffer((n_variants, n_steps, n_modes)), Buffer((n_variants, n_steps, 4))
    return [of_steps, of_steps, gains, scalars]


@inline
def _write_step(state: Filter, noise: float, table: Table, variant: int, step: int) -> None:
    numbers, scalars = state.numbers[0], table.scalars[variant, step]
    inverse_deviation = 1 / math.sqrt(numbers.variance + noise)
    scalars[FADE], scalars[VARIANCE] = numbers.fade, numbers.variance
    scalars[INVERSE_DEVIATION] = inverse_deviation
    scalars[LEVEL_GAIN] = numbers.level_gain * inverse_deviation
    gains = table.gains[variant, step]
    for j in range(0, gains.size, HALF):
        store(gains, j, load_half(state.gains, j) * inverse_deviation)
    if step < table.losses.shape[1]:
        for j in range(gains.size):
            table.losses[variant, step, j] = state.losses[j]
            table.reads[variant, step, j] = state.reads[j]


@kernel
def begin_filters(
    filters: Filters, rule: Rule, by_schur: bool, noise: float, scratch: Rows, table: Table
) -> None:
    """Begin filters whose numbers have their laws, at the first value if values are seen.

    A stationary law has something to learn from that value, so it gets a step in the table.
    """
    for variant in range(filters.numbers.size):
        state = filter_of(filters, variant)
        numbers = state.numbers[0]
        filtering.set_law(state, rule, scratch)
        if not numbers.stationary:
            filtering.begin(state, by_schur, noise)
            continue
        level_variance = stationary_variance(numbers.hurst, numbers.rate)
        dense.begin(state, level_variance)
        if numbers.sees_values:
            dense.see_start(state, noise)
            _write_step(state, noise, table, variant, 0)
            if by_schur:
                schur.begin_stationary(state, level_variance, noise)


@kernel
def fill_table(filters: Filters, lengths: Row, noises: Row, table: Table) -> None:
    """Take filters through some steps, each with its length and its variance of noise."""
    for variant in range(filters.numbers.size):
        state = filter_of(filters, variant)
        for step in range(noises.size):
            filtering.predict(state, lengths[step])
            _write_step(state, noises[step], table, variant, step)
            filtering.observe(state, noises[step])


@inline
def _expected_change(table: Table, variant: int, step: int, memory: Row, level: float) -> float:
    reads = table.reads[variant, min(step, table.reads.shape[1] - 1)]
    return dot(memory, reads) - table.scalars[variant, step, FADE] * level


@inline
def _take_normal(table: Table, variant: int, step: int, memory: Row, normal: float) -> float:
    """Move a memory on by a step. Return what the level gains beyond its expected change."""
    losses = table.losses[variant, min(step, table.losses.shape[1] - 1)]
    remember(memory, losses, table.gains[variant, step], normal)
    return table.scalars[variant, step, LEVEL_GAIN] * normal


@kernel
def absorb(
    table: Table,
    paths: Paths,
    seen: ConstRows,
    first: int,
    n_steps: int,
    are_values: bool,
    units: Row,
    normals: Rows,
) -> None:
    """Take paths through what was seen in some columns, in each variant's unit.

    If `normals` has as many columns as `seen`, each surprise over its deviation goes there.
    """
    for row in range(paths.levels.size):
        variant, memory, level = paths.variants[row], paths.memories[row], paths.levels[row]
        for step in range(n_steps):
            change = _expected_change(table, variant, step, memory, level)
            observed = seen[row, first + step] / units[variant]
            surprise = (observed - level if are_values else observed) - change
            normal = surprise * table.scalars[variant, step, INVERSE_DEVIATION]
            if math.isnan(observed):
                normal = 0.0
            level += change + _take_normal(table, variant, step, memory, normal)
            if normals.shape[1]:
                normals[row, first + step] = normal
        paths.levels[row] = level


@kernel
def emit(
    table: Table,
    paths: Paths,
    draws: Draws,
    n_steps: int,
    scales: Row,
    increments: bool,
    out: Output,
) -> None:
    """Take paths through steps that their normals drive, and write them if `out` has rows.

    Without any paths in `draws.noise`, the normals are those in `draws.normals`: zeros.
    """
    count = n_steps + n_steps % 2  # normals come in pairs
    pitch, offset = pitch_of(draws.first_normal, count), draws.first_normal % 2
    for row in range(paths.levels.size):
        place = row % ROWS_PER_DRAW
        if place == 0 and draws.noise.paths.size:
            rows = draws.rows[row : row + ROWS_PER_DRAW]
            low, high = draws.low_words, draws.high_words
            draw(draws.noise, rows, draws.first_normal, count, low, high, draws.normals)
        variant, memory, level = paths.variants[row], paths.memories[row], paths.levels[row]
        normals = draws.normals[place * pitch + offset :]
        for step in range(n_steps):
            change = _expected_change(table, variant, step, memory, level)
            level += change + _take_normal(table, variant, step, memory, normals[step])
            if out.shape[0]:
                scalars = table.scalars[variant, step]
                increment = change + scalars[VARIANCE] * scalars[INVERSE_DEVIATION] * normals[step]
                out[row, step] = scales[row] * (increment if increments else level)
        paths.levels[row] = level
