"""A matrix product whose bits do not depend on the number of rows.

BLAS changes its order of summation with the shape of the product and with its number of threads.
Here every value is summed term by term, so a map is the same in any batch.
"""

import math

from qfbm_fast._support.arrays import Doubles, Floats, Row
from qfbm_fast._support.buffers import Buffer
from qfbm_fast._support.jit import kernel
from qfbm_fast._support.simd import LANES, load, multiply_add, store
from qfbm_fast._support.threads import pieces
from qfbm_fast.sphere.transforms.slots import AnyRows
from qfbm_fast.sphere.transforms.workspaces import Workspace

ROWS = 3  # whose sums at LANES points stay in registers
_PANEL_TERMS = 128  # the basis of so many terms at LANES points stays in the L1 cache
_STAGED = 2**16  # values that are summed at a time
_PRODUCTS_PER_CALL = 2**28  # a few hundredths of a second


@kernel
def _multiply(weights: AnyRows, basis: Row, n_points: int, panel: Row, sums: Row) -> None:
    """Fill sums with weights times the basis, which is flat and has n_points values for each term.

    The rows of sums are padded to whole vectors, and their number to a multiple of ROWS. The
    last vector of a term runs on into the next term's values; those lanes are never used.
    """
    n_rows, n_terms = weights.shape
    pitch = (n_points + LANES - 1) // LANES * LANES
    for index in range((n_rows + ROWS - 1) // ROWS * ROWS * pitch):
        sums[index] = 0.0
    for first in range(0, n_terms, _PANEL_TERMS):
        count = min(_PANEL_TERMS, n_terms - first)
        for point in range(0, n_points, LANES):
            for term in range(count):
                store(panel, term * LANES, load(basis, (first + term) * n_points + point))
            for row in range(0, n_rows, ROWS):
                weights_0 = weights[row, first:]
                weights_1 = weights[min(row + 1, n_rows - 1), first:]
                weights_2 = weights[min(row + 2, n_rows - 1), first:]
                at = row * pitch + point
                sum_0 = load(sums, at)
                sum_1 = load(sums, at + pitch)
                sum_2 = load(sums, at + 2 * pitch)
                for term in range(count):
                    values = load(panel, term * LANES)
                    sum_0 = multiply_add(values, weights_0[term], sum_0)
                    sum_1 = multiply_add(values, weights_1[term], sum_1)
                    sum_2 = multiply_add(values, weights_2[term], sum_2)
                store(sums, at, sum_0)
                store(sums, at + pitch, sum_1)
                store(sums, at + 2 * pitch, sum_2)


def _round_up(count: int, multiple: int) -> int:
    return math.ceil(count / multiple) * multiple


class Product:
    """Multiplies rows of weights with a basis of n_terms rows and up to max_points columns."""

    def __init__(self, n_terms: int, max_points: int) -> None:
        self._n_terms, self._max_points = n_terms, max_points
        self._pitch = _round_up(max_points, LANES)
        fitting = min(_STAGED // self._pitch, _PRODUCTS_PER_CALL // (self._pitch * n_terms))
        self._staged_rows = _round_up(max(1, fitting), ROWS)

    def basis_buffer(self) -> Buffer:
        """Return the flat array for the basis. It has room for one vector to run past its end."""
        return Buffer((self._n_terms * self._max_points + LANES,))

    def buffers(self) -> dict[str, Buffer]:
        """Return what `fill` needs in its workspace."""
        return {
            "panel": Buffer((_PANEL_TERMS * LANES,)),
            "sums": Buffer((self._staged_rows * self._pitch,)),
        }

    def fill(self, weights: Doubles, basis: Doubles, out: Floats, workspace: Workspace) -> None:
        """Fill out (n, ...), of any strides and precision, from weights (n, n_terms)."""
        n_points = math.prod(out.shape[1:])
        pitch = _round_up(n_points, LANES)
        for rows in pieces(len(out), self._staged_rows):
            part = out[rows]
            _multiply(weights[rows], basis, n_points, workspace["panel"], workspace["sums"])
            sums = workspace["sums"][: len(part) * pitch].reshape(len(part), pitch)
            part[...] = sums[:, :n_points].reshape(part.shape)
