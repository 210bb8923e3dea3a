"""Kernels for the first levels of the tree, whose splits see everything that came before.

The increments that those levels draw (the whole, then each left child) are a lower triangular
factor times the normals. The right children follow by subtraction, which is half the work of one
full matrix for the leaves.
"""

from qfbm_fast._support.arrays import Row, Rows
from qfbm_fast._support.jit import helper
from qfbm_fast._support.simd import HALF, LANES, halves, load, load_half, multiply_add, splat, store
from qfbm_fast.paths.crmd.splits import dot

ROWS_AT_ONCE = 6  # with HALF of the lanes, their sums just fit in the registers of AVX2


@helper
def draw_exact_along(factor: Rows, size: int, z: Row, drawn: Row) -> None:
    """Multiply one path's first normals by the factor."""
    for i in range(size):
        drawn[i] = dot(factor[i, : i + 1], z)


@helper
def draw_exact_across(factor: Rows, size: int, z: Row, spare: Row, drawn: Row) -> None:
    """Multiply the first normals of LANES paths by the factor, which has whole sets of rows."""
    for lane in range(0, LANES, HALF):
        for j in range(size):  # side by side, these lanes' normals take half as much of the cache
            store(spare, j * HALF, load_half(z, j * LANES + lane))
        for i in range(0, size, ROWS_AT_ONCE):
            row_0, row_1, row_2 = factor[i], factor[i + 1], factor[i + 2]
            row_3, row_4, row_5 = factor[i + 3], factor[i + 4], factor[i + 5]
            sum_0 = sum_1 = sum_2 = sum_3 = sum_4 = sum_5 = halves(splat(0.0))[0]
            for j in range(min(i + ROWS_AT_ONCE, size)):
                normals = load_half(spare, j * HALF)
                sum_0 = multiply_add(normals, row_0[j], sum_0)
                sum_1 = multiply_add(normals, row_1[j], sum_1)
                sum_2 = multiply_add(normals, row_2[j], sum_2)
                sum_3 = multiply_add(normals, row_3[j], sum_3)
                sum_4 = multiply_add(normals, row_4[j], sum_4)
                sum_5 = multiply_add(normals, row_5[j], sum_5)
            first = i * LANES + lane
            store(drawn, first, sum_0)
            store(drawn, first + LANES, sum_1)
            store(drawn, first + 2 * LANES, sum_2)
            store(drawn, first + 3 * LANES, sum_3)
            store(drawn, first + 4 * LANES, sum_4)
            store(drawn, first + 5 * LANES, sum_5)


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
