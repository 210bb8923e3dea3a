"""Kernels for the first levels of the tree, whose splits see everything that came before.

Given the n parents p of a level, its left children are

    p / 2 + D p + C z,

where C is the Cholesky factor of their conditional covariance, and z has the level's normals.
Running time backwards mirrors the parents and swaps left and right children, so it mirrors D p and
turns its sign. Half of D p therefore gives the whole:

    (D p)[k] = odd[k] + even[k],    (D p)[n - 1 - k] = odd[k] - even[k],    for k < n / 2,

where `even` is a matrix times the sums p[j] + p[n - 1 - j], and `odd` is another times their
differences. All levels together take a third of the work of one full matrix for the leaves.

The three matrices of each level are packed in the order in which they are read: in bands of BAND
rows, each band column by column. A band of C ends at its last diagonal entry.
"""

from qfbm_fast._kernels.arrays import Row
from qfbm_fast._kernels.jit import helper, inline
from qfbm_fast._kernels.simd import (
    HALF,
    LANES,
    load,
    load_half,
    load_one,
    multiply_add,
    store,
    zero_half,
)

BAND = 6  # with HALF of the lanes, the sums of so many rows just fit in the registers of AVX2


@inline
def _band_along(band: Row, width: int, x: Row, out: Row) -> None:
    """Multiply one path's x by a band. The lanes past its rows leave nonsense in out."""
    first = second = zero_half()  # two sums, so that neither waits for itself
    for j in range(0, width - 1, 2):
        first = multiply_add(load_half(band, j * BAND), load_one(x, j), first)
        second = multiply_add(load_half(band, (j + 1) * BAND), load_one(x, j + 1), second)
    if width % 2 == 1:
        first = multiply_add(load_half(band, (width - 1) * BAND), x[width - 1], first)
    store(out, 0, first + second)


@inline
def _band_across(band: Row, width: int, x: Row, out: Row) -> None:
    """Multiply the x of LANES paths by a band."""
    for lane in range(0, LANES, HALF):
        sum_0 = sum_1 = sum_2 = sum_3 = sum_4 = sum_5 = zero_half()
        for j in range(width):
            values, at = load_half(x, j * LANES + lane), j * BAND
            sum_0 = multiply_add(values, load_one(band, at), sum_0)
            sum_1 = multiply_add(values, load_one(band, at + 1), sum_1)
            sum_2 = multiply_add(values, load_one(band, at + 2), sum_2)
            sum_3 = multiply_add(values, load_one(band, at + 3), sum_3)
            sum_4 = multiply_add(values, load_one(band, at + 4), sum_4)
            sum_5 = multiply_add(values, load_one(band, at + 5), sum_5)
        store(out, lane, sum_0)
        store(out, lane + LANES, sum_1)
        store(out, lane + 2 * LANES, sum_2)
        store(out, lane + 3 * LANES, sum_3)
        store(out, lane + 4 * LANES, sum_4)
        store(out, lane + 5 * LANES, sum_5)


@helper
def _multiply(packed: Row, size: int, reach: int, lanes: int, x: Row, out: Row) -> int:
    """Multiply x by the square matrix at the start of `packed`, and return the matrix's length.

    A band ends `reach` columns after its first row's diagonal entry, or with the matrix. Up to HALF
    values after the result are overwritten.
    """
    at = 0
    for row in range(0, size, BAND):
        width = min(row + reach, size)
        if lanes == 1:
            _band_along(packed[at:], width, x, out[row:])
        else:
            _band_across(packed[at:], width, x, out[row * LANES :])
        at += width * BAND
    return at


@inline
def _fold(parents: Row, n: int, lanes: int, sums: Row, differences: Row) -> None:
    for k in range((n + 1) // 2):
        mirror = n - 1 - k
        if lanes == 1:
            sums[k], differences[k] = parents[k] + parents[mirror], parents[k] - parents[mirror]
        else:
            early, late = load(parents, k * LANES), load(parents, mirror * LANES)
            store(sums, k * LANES, early + late)
            store(differences, k * LANES, early - late)


@inline
def _split(even: Row, odd: Row, noise: Row, n: int, lanes: int, level: Row) -> None:
    for k in range(n - 1, -1, -1):  # backwards, as the children replace their parents
        near = min(k, n - 1 - k)
        sign = 1.0 if near == k else -1.0
        if lanes == 1:
            middle, shift = level[k] * 0.5, odd[near] + even[near] * sign + noise[k]
            level[2 * k], level[2 * k + 1] = middle + shift, middle - shift
        else:
            middles = load(level, k * LANES) * 0.5
            means = load(odd, near * LANES) + load(even, near * LANES) * sign
            shifts = means + load(noise, k * LANES)
            store(level, 2 * k * LANES, middles + shifts)
            store(level, (2 * k + 1) * LANES, middles - shifts)


@helper
def split_exactly(
    packed: Row, levels: int, lanes: int, z: Row, folded: Row, products: Row, out: Row
) -> None:
    """Split the whole increment, with which out begins, into 2**levels. z has as many normals.

    `folded` and `products` are scratch, with room for as many values and HALF more.
    """
    at = 0
    for level in range(levels):
        n = 1 << level
        half = (n + 1) // 2
        sums, differences = folded, folded[half * lanes :]
        even, odd, noise = products, products[half * lanes :], products[2 * half * lanes :]
        _fold(out, n, lanes, sums, differences)
        at += _multiply(packed[at:], half, half, lanes, sums, even)
        at += _multiply(packed[at:], half, half, lanes, differences, odd)
        at += _multiply(packed[at:], n, min(n, BAND), lanes, z[n * lanes :], noise)
        _split(even, odd, noise, n, lanes, out)
