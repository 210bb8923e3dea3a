"""Correlated levels: the factor of their covariance, and the kernel that applies it."""

import math

import numpy as np
from numpy.typing import ArrayLike

from qfbm_fast import _checks, _memory
from qfbm_fast._kernels.arrays import ConstRows, Doubles, Indices, Rows
from qfbm_fast._kernels.jit import kernel
from qfbm_fast._kernels.threads import pieces

# Each of these is in units of a correlation.
_DEPENDENT = 1e-14  # a level with no more variance of its own is a combination of earlier ones
_FAINT = 1e-3  # a level with less variance of its own shows that the matrix is nearly singular
_ROUNDING = 1e-12  # an asymmetry, or an error of the factor, that still counts as rounding
_NUDGE = 2.0**-41  # half of that, added to the diagonal of a matrix that is nearly singular

_PANEL = 32  # rows that are eliminated together, and stay in the L2 cache; a multiple of 4
_TILE = 128  # columns that are mixed together: with a hundred levels, they stay in the L2 cache


def check_covariance(covariance: ArrayLike, lmax: int) -> Doubles:
    """Check for one square matrix, or one for each degree, and return a read-only copy."""
    array = np.array(_checks.real_array("covariance", covariance))
    n = array.shape[-1] if array.ndim else 0
    if n == 0 or array.shape not in ((n, n), (lmax + 1, n, n)):
        raise ValueError(
            f"`covariance` must have the shape (n, n), or ({lmax + 1}, n, n) with a matrix for "
            f"each degree, got {array.shape}."
        )
    array.flags.writeable = False
    return array


def level_factors(covariance: Doubles) -> Doubles:
    """Return the lower Cholesky factors (n, n, 1 or lmax + 1) of a checked covariance."""
    matrices = covariance.reshape(-1, *covariance.shape[-2:])
    _memory.require(2 * matrices.nbytes, "The factor of this covariance", "Use fewer levels.")
    factors = np.empty((*matrices.shape[1:], len(matrices)))
    for degree, matrix in enumerate(matrices):
        place = f" at degree l = {degree}" if covariance.ndim == 3 else ""
        factors[:, :, degree] = _factor(matrix, place)
    return factors


def _factor(covariance: Doubles, place: str) -> Doubles:
    # As correlations, levels in very different units get the same tolerances.
    deviations = np.sqrt(abs(np.diag(covariance)))
    units = np.where(deviations > 0, deviations, 1.0)
    with np.errstate(all="ignore"):  # what overflows is no covariance, and is refused below
        correlation = covariance / units[:, None] / units
        _check_symmetric(covariance, correlation, place)
        # The second try is for a matrix that is singular from the start, and rounded to below that.
        for nudge in 0, _NUDGE:
            lower = _eliminate(correlation, nudge)
            factor = deviations[:, None] * lower
            if np.diag(factor).min() > 0:  # no level was left out, so the factor is right
                return factor
            error = abs(factor @ factor.T - covariance)
            if np.all(error <= 2 * _ROUNDING * np.outer(deviations, deviations)):
                return factor
    raise ValueError(
        "`covariance` must be positive semidefinite, but has the eigenvalue "
        f"{np.linalg.eigvalsh(covariance)[0]:.3g}{place}: some combination of its levels would "
        "have a negative variance. If that is from rounding its entries, add a little more than "
        "that to the diagonal."
    )


def _check_symmetric(covariance: Doubles, correlation: Doubles, place: str) -> None:
    uneven = np.argwhere(abs(correlation - correlation.T) > _ROUNDING)
    if uneven.size:
        i, j = uneven[0]
        raise ValueError(
            f"`covariance` must be symmetric, but has {covariance[i, j]} at [{i}, {j}] and "
            f"{covariance[j, i]} at [{j}, {i}]{place}. Pass the whole matrix, not a triangle or a "
            "factor."
        )


def _eliminate(matrix: Doubles, added: float) -> Doubles:
    """Return the lower Cholesky factor of a matrix with something added to its diagonal.

    A level that depends on those before it gets a column of zeros.

    In a smooth correlation of many levels, rounding alone makes eigenvalues negative, and the
    elimination blows up. A nudge of the diagonal cures that, and is itself no more than rounding.
    It begins at the first faint level, so that no row depends on the levels after it.

    LAPACK refuses singular matrices, or reorders them. Also, these plain operations give the same
    bits on every machine, which matters because a nearly singular factor magnifies rounding.
    """
    upper, nudge = matrix.T.copy(), 0.0
    upper[np.diag_indices(len(upper))] += added
    for panel in pieces(len(upper), _PANEL):
        nudge = _eliminate_panel(upper, panel.start, panel.stop, nudge)
    return upper.T


@kernel
def _eliminate_panel(upper: Rows, first: int, stop: int, nudge: float) -> float:
    """Turn some rows into the upper factor's, given the rows above them, and return the nudge."""
    for i in range(0, first, 4):  # four at a time, but subtracted in order
        for j in range(first, stop):
            row = upper[j, j:]
            a, b, c, d = upper[i, j:], upper[i + 1, j:], upper[i + 2, j:], upper[i + 3, j:]
            a_0, b_0, c_0, d_0 = a[0], b[0], c[0], d[0]
            for k in range(row.size):
                row[k] = row[k] - a_0 * a[k] - b_0 * b[k] - c_0 * c[k] - d_0 * d[k]
    for j in range(first, stop):
        row = upper[j, j:]
        for i in range(first, j):
            a = upper[i, j:]
            a_0 = a[0]
            for k in range(row.size):
                row[k] -= a_0 * a[k]
        if _DEPENDENT < row[0] < _FAINT:
            nudge = _NUDGE
        row[0] += nudge
        is_dependent, deviation = not row[0] > _DEPENDENT, math.sqrt(row[0])
        for k in range(row.size):
            row[k] = 0.0 if is_dependent else row[k] / deviation
        for k in range(j):
            upper[j, k] = 0.0
    return nudge


@kernel
def mix_levels(factors: ConstRows, degrees: Indices, values: Rows) -> None:
    """Multiply each column of values (n, n_columns) by a lower triangular factor, in place.

    Entry (i, j) of the factor for degree l is factors[i * n + j, l]. Column c has the degree
    degrees[c]. If there is only one factor, it serves every column.
    """
    n, n_columns = values.shape
    for first in range(0, n_columns, _TILE):
        tile_degrees = degrees[first : first + _TILE]
        # From the last level up, since each needs the unmixed values of those before it.
        for i in range(n - 1, -1, -1):
            target = values[i, first : first + _TILE]
            for j in range(i, -1, -1):
                weights, unmixed = factors[i * n + j], values[j, first : first + _TILE]
                if j == i:
                    for c in range(target.size):
                        target[c] *= weights[tile_degrees[c] if weights.size > 1 else 0]
                elif weights.size == 1:
                    weight = weights[0]
                    for c in range(target.size):
                        target[c] += weight * unmixed[c]
                else:
                    for c in range(target.size):
                        target[c] += weights[tile_degrees[c]] * unmixed[c]
