"""A matrix product whose bits do not depend on the number of rows.

BLAS changes its order of summation with the shape of the product and with its number of threads.
Here every value is summed term by term, so a map is the same in any batch.
"""

import math

import numpy as np

from qfbm_fast._kernels.arrays import Buffer, Doubles, Floats, Row, Rows
from qfbm_fast._kernels.jit import kernel
from qfbm_fast._kernels.simd import HALF, WIDE, load_half, multiply_add, prefetch, store
from qfbm_fast._kernels.threads import pieces
from qfbm_fast.sphere.transforms.lanes import STRIP, AnyRows, add_products, lane_offsets

_PANEL_TERMS = 2048 // WIDE  # the basis of so many terms at WIDE points stays in the L1 cache
_STAGED = 2**16  # values that are summed at a time
_PRODUCTS_PER_CALL = 2**28  # a few hundredths of a second
_FEW_ROWS = 2  # are quicker one by one than as a strip


@kernel
def _multiply(weights: AnyRows, basis: Row, n_points: int, panel: Row, sums: Rows) -> None:
    """Fill sums with weights times the basis, which is flat and has n_points values for each term.

    Sums has room for whole vectors and whole strips. The last vector of a term runs on into the
    next term's values; those lanes are never used.
    """
    n_rows, n_terms = weights.shape
    row_stride = weights.strides[0] // weights.itemsize
    term_stride = weights.strides[1] // weights.itemsize
    pitch = sums.shape[1]
    for first in range(0, n_terms, _PANEL_TERMS):
        count = min(_PANEL_TERMS, n_terms - first)
        for point in range(0, n_points, WIDE):
            for term in range(count):
                at = (first + term) * n_points + point
                for line in range(0, WIDE, HALF):
                    store(panel, term * WIDE + line, load_half(basis, at + line))
                    prefetch(basis, at + line + 2 * WIDE)
            for row in range(0, n_rows, STRIP):
                add_products(
                    (panel, 0, WIDE),
                    (weights, row * row_stride + first * term_stride, term_stride),
                    lane_offsets(row_stride, n_rows - row),
                    count,
                    (sums, row * pitch + point, pitch),
                    first == 0,
                    (0, 0),
                )


@kernel
def _multiply_few(weights: AnyRows, basis: Row, n_points: int, sums: Rows) -> None:
    """Do the same sums in the same order, but read the basis from end to end for each row."""
    n_rows, n_terms = weights.shape
    for row in range(n_rows):
        own_weights, own_sums = weights[row], sums[row]
        own_sums[:] = 0.0
        # Several terms are added while a sum is in its register.
        for first in range(0, n_terms, HALF):
            count = min(HALF, n_terms - first)
            for point in range(0, n_points, HALF):
                total = load_half(own_sums, point)
                for term in range(first, first + count):
                    values = load_half(basis, term * n_points + point)
                    total = multiply_add(values, own_weights[np.uint64(term)], total)
                store(own_sums, point, total)


def _round_up(count: int, multiple: int) -> int:
    return math.ceil(count / multiple) * multiple


class Product:
    """Multiplies rows of weights with a basis of n_terms rows and up to max_points columns."""

    def __init__(self, n_terms: int, max_points: int) -> None:
        self._n_terms, self._max_points = n_terms, max_points
        self._pitch = _round_up(max_points, WIDE)
        fitting = min(_STAGED // self._pitch, _PRODUCTS_PER_CALL // (self._pitch * n_terms))
        self._staged_rows = _round_up(max(1, fitting), STRIP)

    def basis_buffer(self) -> Buffer:
        """Return the flat array for the basis. It has room for one vector to run past its end."""
        return Buffer((self._n_terms * self._max_points + WIDE,))

    def buffers(self) -> dict[str, Buffer]:
        """Return what `fill` needs in its workspace."""
        return {
            "panel": Buffer((_PANEL_TERMS * WIDE,)),
            "sums": Buffer((self._staged_rows, self._pitch)),
        }

    def fill(
        self, weights: Doubles, basis: Doubles, out: Floats, workspace: dict[str, Doubles]
    ) -> None:
        """Fill out (n, ...), of any strides and precision, from weights (n, n_terms)."""
        n_points, sums = math.prod(out.shape[1:]), workspace["sums"]
        for rows in pieces(len(out), self._staged_rows):
            part = out[rows]
            if len(part) <= _FEW_ROWS:
                _multiply_few(weights[rows], basis, n_points, sums)
            else:
                _multiply(weights[rows], basis, n_points, workspace["panel"], sums)
            part[...] = sums[: len(part), :n_points].reshape(part.shape)
