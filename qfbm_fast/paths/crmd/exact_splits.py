"""Kernels for the first levels of the tree, whose splits see everything that came before.

The increments that those levels draw (the whole, then each left child) are a lower triangular
factor times the normals. The right children follow by subtraction, which is half the work of one
full matrix for the leaves.

The factor is packed in the order in which it is read: in bands of BAND rows, and each band column
by column, up to its last diagonal entry.
"""

import numpy as np

from qfbm_fast._support.arrays import Doubles, Row
from qfbm_fast._support.jit import helper
from qfbm_fast._support.simd import (
    HALF,
    LANES,
    halves,
    load,
    load_half,
    load_one,
    multiply_add,
    splat,
    store,
)

BAND = 6  # with HALF of the lanes, the sums of so many rows just fit in the registers of AVX2


def packed_size(size: int) -> int:
    """Return the length of a packed factor, with room to load a vector at its last column."""
    return sum(BAND * min(first + BAND, size) for first in range(0, size, BAND)) + HALF


def pack(factor: Doubles, scale: float, out: Doubles) -> None:
    """Write a lower triangular matrix, times a scale, into an array of zeros."""
    at = 0
    for first in range(0, len(factor), BAND):
        band = factor[first : first + BAND, : first + BAND]
        columns = out[at : at + BAND * band.shape[1]].reshape(-1, BAND)
        np.multiply(band.T, scale, out=columns[:, : len(band)])
        at += columns.size


@helper
def draw_exact_along(factor: Row, size: int, z: Row, drawn: Row) -> None:
    """Multiply one path's first normals by the packed factor."""
    at = 0
    for first in range(0, size, BAND):
        width = min(first + BAND, size)
        # The lanes past the band's rows hold nonsense, which the next band overwrites.
        even = odd = halves(splat(0.0))[0]
        for j in range(0, width - 1, 2):
            even = multiply_add(load_half(factor, at + j * BAND), load_one(z, j), even)
            odd = multiply_add(load_half(factor, at + (j + 1) * BAND), load_one(z, j + 1), odd)
        if width % 2 == 1:
            even = multiply_add(load_half(factor, at + (width - 1) * BAND), z[width - 1], even)
        store(drawn, first, even + odd)
        at += width * BAND


@helper
def draw_exact_across(factor: Row, size: int, z: Row, spare: Row, drawn: Row) -> None:
    """Multiply the first normals of LANES paths by the packed factor."""
    for lane in range(0, LANES, HALF):
        for j in range(size):  # side by side, these lanes' normals take half as much of the cache
            store(spare, j * HALF, load_half(z, j * LANES + lane))
        at = 0
        for first in range(0, size, BAND):
            sum_0 = sum_1 = sum_2 = sum_3 = sum_4 = sum_5 = halves(splat(0.0))[0]
            for j in range(min(first + BAND, size)):
                normals = load_half(spare, j * HALF)
                sum_0 = multiply_add(normals, load_one(factor, at), sum_0)
                sum_1 = multiply_add(normals, load_one(factor, at + 1), sum_1)
                sum_2 = multiply_add(normals, load_one(factor, at + 2), sum_2)
                sum_3 = multiply_add(normals, load_one(factor, at + 3), sum_3)
                sum_4 = multiply_add(normals, load_one(factor, at + 4), sum_4)
                sum_5 = multiply_add(normals, load_one(factor, at + 5), sum_5)
                at += BAND
            place = first * LANES + lane
            store(drawn, place, sum_0)
            store(drawn, place + LANES, sum_1)
            store(drawn, place + 2 * LANES, sum_2)
            store(drawn, place + 3 * LANES, sum_3)
            store(drawn, place + 4 * LANES, sum_4)
            store(drawn, place + 5 * LANES, sum_5)


@helper
def split_exact(drawn: Row, size: int, lanes: int, out: Row) -> None:
    """Fill out with the `size` increments of the last exact level, from those that were drawn."""
    for lane in range(lanes):
        out[lane] = drawn[lane]
    n_parents = 1
    while n_parents < size:
        for k in range(n_parents - 1, -1, -1):  # backwards, as children replace their parents
            if lanes == 1:
                out[2 * k + 1] = out[k] - drawn[n_parents + k]
                out[2 * k] = drawn[n_parents + k]
            else:
                left = load(drawn, (n_parents + k) * LANES)
                store(out, (2 * k + 1) * LANES, load(out, k * LANES) - left)
                store(out, 2 * k * LANES, left)
        n_parents *= 2
