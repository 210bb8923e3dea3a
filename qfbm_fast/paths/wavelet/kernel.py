"""Make any window of a path, from the top of its pyramid down.

Each level holds one tile of its values, and makes the next when the level below has used it up.
So all stay in the cache. A value is always the same sum in the same order, wherever its tile
begins and however wide the CPU's vectors are, which is why windows agree to the bit.
"""

from typing import NamedTuple

import numpy as np

from qfbm_fast._kernels.arrays import Floats, Indices, Output, Row, Rows, aligned_zeros
from qfbm_fast._kernels.jit import helper, inline, kernel
from qfbm_fast._kernels.simd import (
    BROAD,
    LANES,
    Vector,
    interleave,
    load,
    load_broad,
    load_one,
    multiply_add,
    prefetch,
    splat,
    store,
    zero_broad,
)
from qfbm_fast.noise.source import PAIR_BLOCK, Noise, draw_along
from qfbm_fast.paths.wavelet.levels import (
    DETAIL_AHEAD,
    DETAIL_BACK,
    LEVEL_TAPS,
    MARGIN,
    N_DETAIL,
    N_SMOOTH,
    SMOOTH_BACK,
    TOP,
)

TILE = 4096  # values. Each tile draws again the 39 normals that it shares with the last.
_PITCH = TILE + 2 * BROAD + 8  # a tile with the rest of its last block, in odd cache lines
_N_NORMALS = TILE // 2 + N_DETAIL + BROAD + PAIR_BLOCK
_NEAR = 64  # if the next window begins within so many values, the tile goes on for a few more


class Pyramid(NamedTuple):
    """The tables of a path's values, or of its increments. `taps` and `tops` have a row for each H.

    A level's taps are V's and then U's. Each input has two, for the even and the odd value, and
    inputs are in the order of time. The top has TOP weights for each of its normals.
    """

    n_steps: int
    offsets: Indices  # the index of each level's normal number 0
    taps: Rows
    tops: Rows
    increments: bool


class Scratch(NamedTuple):
    """One thread's tiles. Level j holds its values starts[j], ..., stops[j] - 1."""

    tiles: Row
    starts: Indices
    stops: Indices
    origins: Row  # what is taken off each level, so that its value number 0 is 0
    normals: Row


def scratch_bytes(depth: int) -> int:
    """Return the memory of `make_scratch`."""
    return 8 * ((depth + 1) * (_PITCH + 3) + _N_NORMALS)


def make_scratch(depth: int) -> Scratch:
    """Return the scratch for so many levels below the top."""
    # Zeros, because spare lanes compute with whatever is there, and subnormal numbers are slow.
    tiles, normals = aligned_zeros((depth + 1) * _PITCH), aligned_zeros(_N_NORMALS)
    starts, stops = np.zeros((2, depth + 1), np.int64)
    return Scratch(tiles, starts, stops, np.zeros(depth + 1), normals)


@inline
def _add_filter(
    even: Vector, odd: Vector, taps: Row, n_inputs: int, inputs: Row, at: int
) -> tuple[Vector, Vector]:
    """Add a filter's terms to a block of pairs, of which the first reads inputs[at:]."""
    # Inputs that are four apart load mostly the same registers, and LLVM shares those.
    for residue in range(4):
        for turn in range((n_inputs + 3) // 4):
            k = residue + 4 * turn
            if k < n_inputs:
                shifted = load_broad(inputs, at + k)
                even = multiply_add(shifted, load_one(taps, 2 * k), even)
                odd = multiply_add(shifted, load_one(taps, 2 * k + 1), odd)
    return even, odd


@helper
def _refine(
    taps: Row, normals: Row, coarse: Row, origin: float, n_pairs: int, out: Row, soon: Floats
) -> None:
    """Fill out with pairs of a level's values, in whole blocks of BROAD pairs.

    The memory of `soon`, where the path's next values will go, is fetched behind the arithmetic.
    """
    smooth = taps[2 * N_DETAIL :]
    for at in range(0, n_pairs, BROAD):
        even, odd = _add_filter(zero_broad(), zero_broad(), taps, N_DETAIL, normals, at)
        even, odd = _add_filter(even, odd, smooth, N_SMOOTH, coarse, at)
        for line in range(0, 2 * BROAD, 8):
            prefetch(soon, 2 * at + line)
        front, back = interleave(even - origin, odd - origin)
        store(out, 2 * at, front)
        store(out, 2 * at + BROAD, back)


@helper
def _make_top(pyramid: Pyramid, variant: int, noise: Noise, row: int, scratch: Scratch) -> None:
    """Begin a path: draw its top level, and forget the tiles below."""
    depth, weights = pyramid.offsets.size, pyramid.tops[variant]
    n_normals = weights.size // TOP
    draw_along(noise, row, 0, 1, (n_normals + 1) // 2, scratch.normals)
    for at in range(0, n_normals + 1, LANES):
        total = splat(0.0)
        for k in range(n_normals):
            total = multiply_add(load(weights, k * TOP + at), load_one(scratch.normals, k), total)
        store(scratch.tiles, depth * _PITCH + at, total)
    for level in range(depth):
        scratch.starts[level] = scratch.stops[level] = -MARGIN
        scratch.origins[level] = 0.0
    scratch.starts[depth] = -MARGIN
    scratch.stops[depth] = n_normals + 1 - MARGIN


@helper
def _make_tiles(
    pyramid: Pyramid,
    variant: int,
    noise: Noise,
    row: int,
    first: int,
    last: int,
    scratch: Scratch,
    soon: Floats,
) -> None:
    """Have level 0 hold the value `first`, and a tile's worth of those that follow up to `last`."""
    tiles, starts, stops, origins, normals = scratch

    # Go up to a level that holds enough to go on with. The top always does.
    held = 0
    while not starts[held] <= _first_needed(first, held) <= first >> held < stops[held]:
        held += 1

    for level in range(held - 1, -1, -1):
        pair = _first_needed(first, level) >> 1
        n_pairs = min((last >> (level + 1)) + 1, stops[level + 1], pair + TILE // 2) - pair
        index = pyramid.offsets[level] + pair - DETAIL_BACK
        count = (index & 1) + n_pairs + DETAIL_BACK + DETAIL_AHEAD
        draw_along(noise, row, index >> 1, 1, (count + 1) >> 1, normals)  # from an even index

        z, out = normals[index & 1 :], tiles[level * _PITCH :]
        coarse = tiles[(level + 1) * _PITCH + pair - SMOOTH_BACK - starts[level + 1] :]
        taps = pyramid.taps[variant, level * LEVEL_TAPS :]
        _refine(taps, z, coarse, origins[level], n_pairs, out, soon)
        if stops[level] == -MARGIN and not pyramid.increments:
            # A path's first tiles hold the number 0. Counted from there, a value's rounding error
            # is relative to its own size, and not to the top's.
            origin = origins[level] = out[-2 * pair]
            for at in range(0, 2 * n_pairs, LANES):
                store(out, at, load(out, at) - origin)
        starts[level], stops[level] = 2 * pair, 2 * (pair + n_pairs)


@inline
def _first_needed(first: int, level: int) -> int:
    """Return the earliest of a level's values that the path's value `first` is made from."""
    return ((first + MARGIN) >> level) - MARGIN


@kernel
def fill_windows(
    pyramid: Pyramid,
    noise: Noise,
    scales: Row,
    variants: Indices,
    firsts: Indices,
    scratch: Scratch,
    out: Output,
) -> None:
    """Fill each row of out with its path's values, from the number firsts[row] on.

    An increment has the number of the value at its end. A path may have several rows, which share
    the most work if they follow one another in the order of time.
    """
    n_rows, width = out.shape
    goes_on = False
    for row in range(n_rows):
        variant, scale, at = variants[row], scales[row], firsts[row]
        if not goes_on:
            _make_top(pyramid, variant, noise, row, scratch)
            if at > 1 and not pyramid.increments:
                _make_tiles(pyramid, variant, noise, row, 0, 0, scratch, out[row])  # for origins

        # The next row goes on with these tiles if it is of the same path. Given normals have no
        # paths' numbers to tell by.
        after = min(row + 1, n_rows - 1)
        is_same = noise.paths[after] == noise.paths[row] and variants[after] == variant
        goes_on = is_same and noise.given.shape[1] == 0
        stop, last = at + width, at + width - 1
        if goes_on and at < firsts[after] < at + _NEAR:
            last = min(last + 4 * _NEAR, pyramid.n_steps)

        while at < stop:
            part = out[row, at - firsts[row] :]
            _make_tiles(pyramid, variant, noise, row, at, last, scratch, part)
            values = scratch.tiles[at - scratch.starts[0] :]
            count = min(stop, scratch.stops[0]) - at
            in_vectors = count & -LANES if out.strides[1] == out.itemsize else 0
            for k in range(0, in_vectors, LANES):
                store(part, k, load(values, k) * scale)
            for k in range(in_vectors, count):
                part[k] = load_one(values, k) * scale
            at += count
