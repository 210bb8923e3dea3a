"""The first levels of the tree, conditioned on everything and therefore exact."""

import numpy as np
import scipy.linalg
from numpy.lib.stride_tricks import sliding_window_view

from qfbm_fast._kernels.arrays import Doubles
from qfbm_fast._kernels.simd import HALF
from qfbm_fast._kernels.threads import pieces
from qfbm_fast.paths.covariance import autocovariance
from qfbm_fast.paths.crmd.exact_splits import BAND
from qfbm_fast.paths.crmd.weights import cholesky

_SOLVED_AT_ONCE = 512  # rows, since Ctrl-C cannot stop one call of LAPACK


def _to_drawn(increments: Doubles) -> Doubles:
    """Turn rows of finest increments into those that are drawn: the whole, then left children."""
    drawn = np.empty(increments.shape)
    while len(increments) > 1:
        half = len(increments) // 2
        drawn[half : 2 * half] = increments[::2]
        increments = increments[::2] + increments[1::2]
    drawn[0] = increments[0]
    return drawn


def _covariance(n_steps: int, hurst: float) -> Doubles:
    """Return the covariance of unit steps, as a view that takes no memory."""
    gamma = autocovariance(np.arange(n_steps), hurst)
    return sliding_window_view(np.concatenate([gamma[:0:-1], gamma]), n_steps)[::-1]


def exact_matrix(levels: int, hurst: float) -> Doubles:
    """Return the matrix from the tree's first 2**levels normals to as many exact unit steps.

    It comes from the Cholesky factor of the drawn increments, in the order of their normals. The
    factor of the points would be the same in exact arithmetic, but loses four more digits.
    """
    drawn = cholesky(_to_drawn(_to_drawn(_covariance(1 << levels, hurst)).T), hurst)
    increments = drawn[:1].copy()
    while len(increments) < len(drawn):
        n_parents = len(increments)
        children = np.empty((2 * n_parents, len(drawn)))
        children[::2] = drawn[n_parents : 2 * n_parents]
        np.subtract(increments, children[::2], out=children[1::2])
        increments = children
    return increments


def _level_law(n: int, hurst: float) -> tuple[Doubles, Doubles]:
    """Return D and C of `exact_splits.py`, for n parents whose children have length 1."""
    steps = _covariance(2 * n, hurst)
    parents, lefts = slice(0, n), slice(n, 2 * n)
    joint = np.zeros((2 * n, 2 * n))  # only its lower triangle is read
    joint[lefts, lefts] = steps[::2, ::2]
    joint[lefts, parents] = steps[::2, ::2] + steps[::2, 1::2]
    joint[parents, parents] = joint[lefts, parents] + (steps[1::2, ::2] + steps[1::2, 1::2])
    factor = cholesky(joint, hurst)
    of_parents = np.asfortranarray(factor[parents, parents])
    regression = factor[lefts, parents]
    for rows in pieces(n, _SOLVED_AT_ONCE):
        regression[rows] = scipy.linalg.solve_triangular(
            of_parents, regression[rows].T, trans="T", lower=True, check_finite=False
        ).T
    regression[np.diag_indices(n)] -= 0.5
    return regression, factor[lefts, lefts]


def _bands(size: int, reach: int) -> list[tuple[int, int]]:
    """Return the first row and the width of each band of a packed matrix."""
    return [(row, min(row + reach, size)) for row in range(0, size, BAND)]


def _pack(matrix: Doubles, reach: int, out: Doubles) -> Doubles:
    """Write a matrix into the start of an array of zeros, and return the rest of that."""
    for row, width in _bands(len(matrix), reach):
        band = matrix[row : row + BAND, :width]
        out[: BAND * width].reshape(width, BAND)[:, : len(band)] = band.T
        out = out[BAND * width :]
    return out


def packed_size(levels: int) -> int:
    """Return the length of the packed levels, with room to load a vector at their last column."""
    bands = []
    for level in range(levels):
        n = 1 << level
        half = (n + 1) // 2
        bands += _bands(half, half) + _bands(half, half) + _bands(n, BAND)
    return sum(BAND * width for _, width in bands) + HALF


def pack_levels(child_scales: Doubles, hurst: float, out: Doubles) -> None:
    """Fill an array of zeros with the matrices of the levels whose children have these scales."""
    for level, scale in enumerate(child_scales):
        n = 1 << level
        half = (n + 1) // 2
        shifts, factor = _level_law(n, hurst)
        # Both halves of D say the same. Their mean also cancels the rounding that breaks this.
        upper = (shifts[:half] - shifts[::-1, ::-1][:half]) / 2
        early, late = upper[:, :half], upper[:, ::-1][:, :half]
        out = _pack((early + late) / 2, half, out)
        out = _pack((early - late) / 2, half, out)
        out = _pack(factor * scale, BAND, out)
