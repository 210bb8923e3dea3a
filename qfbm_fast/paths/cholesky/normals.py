"""Draw the same stretch of normals for several rows at once.

A stream may ask for only 16 normals a row. So the rows' pairs are laid end to end and made in
common loops, which keeps the vectors full however short the stretch is.
"""

import numpy as np

from qfbm_fast._kernels.arrays import Indices, Row, Words, aligned_empty
from qfbm_fast._kernels.jit import helper, kernel
from qfbm_fast._kernels.simd import (
    LANES,
    WIDE,
    first_wide,
    interleave,
    lane_numbers,
    load,
    reinterpret,
    splat,
    store,
)
from qfbm_fast._memory import Buffer
from qfbm_fast.noise.generator import philox, rotate, squared_radius
from qfbm_fast.noise.source import Noise


def normal_buffers(capacity: int) -> dict[str, Buffer]:
    """Declare the arrays for `draw`, where rows times `pitch_of` is at most a capacity."""
    n_pairs = capacity // 2 + LANES  # the last vector reaches past the end
    return {
        "low_words": Buffer((n_pairs,), np.uint64),
        "high_words": Buffer((n_pairs,), np.uint64),
        "normals": Buffer((2 * n_pairs,)),
    }


@helper
def pitch_of(first: int, count: int) -> int:
    """Return how far apart `draw` puts its rows. It draws whole pairs, and count is even."""
    return count + 2 * (first % 2)


@helper
def draw(
    noise: Noise, rows: Indices, first: int, count: int, low: Words, high: Words, normals: Row
) -> None:
    """Put normal first + k of the i-th of some rows at normals[i * pitch + first % 2 + k]."""
    pitch = pitch_of(first, count)
    if noise.given.shape[1]:
        for i in range(rows.size):
            given, target = noise.given[rows[i], first:], normals[i * pitch + first % 2 :]
            for k in range(count):
                target[k] = given[k] if k < given.size else 0.0
        return

    # Three loops, since one would be too long a chain for the CPU to overlap its turns. A row's
    # last vector of bits may reach into the next row, which then replaces it.
    per_row = pitch // 2
    for i in range(rows.size):
        pairs = first_wide(lane_numbers() + first // 2)
        path = first_wide(splat(noise.paths[rows[i]]))
        for k in range(0, per_row, WIDE):
            low_bits, high_bits = philox(noise.key, pairs + k, path)
            store(low, i * per_row + k, low_bits)
            store(high, i * per_row + k, high_bits)
    n_pairs = rows.size * per_row
    for k in range(0, n_pairs, LANES):
        store(low, k, reinterpret(squared_radius(load(low, k))))
    for k in range(0, n_pairs, LANES):
        even, odd = rotate(reinterpret(load(low, k)), load(high, k))
        front, back = interleave(even, odd)
        store(normals, 2 * k, front)
        store(normals, 2 * k + LANES, back)


_FIRSTS_AT_ONCE = 256


@kernel
def _fill_firsts(
    noise: Noise, rows: Indices, low: Words, high: Words, normals: Row, out: Row
) -> None:
    for start in range(0, rows.size, _FIRSTS_AT_ONCE):
        some = rows[start : start + _FIRSTS_AT_ONCE]
        draw(noise, some, 0, 2, low, high, normals)
        for i in range(some.size):
            out[start + i] = normals[2 * i]


def first_normals(noise: Noise, rows: Indices) -> Row:
    """Return normal 0 of some rows, which makes a stationary path's start."""
    out = aligned_empty(rows.size)
    low, high, normals = (buffer.zeros() for buffer in normal_buffers(2 * _FIRSTS_AT_ONCE).values())
    _fill_firsts(noise, rows, low, high, normals, out)
    return out
