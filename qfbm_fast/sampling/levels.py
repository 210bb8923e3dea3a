"""Correlated levels: the factor of their covariance, and the kernel that applies it."""

import numpy as np
from numpy.typing import ArrayLike

from qfbm_fast import _checks, _memory
from qfbm_fast._kernels.arrays import ConstRows, Doubles, Indices, Rows
from qfbm_fast._kernels.jit import kernel

# Each of these is in units of a correlation.
_DEPENDENT = 1e-14  # a level with no more variance of its own is a combination of earlier ones
_FAINT = 1e-3  # a level with less variance of its own shows that the matrix is nearly singular
_ROUNDING = 1e-12  # an asymmetry, or an error of the factor, that still counts as rounding
_NUDGE = 2.0**-41  # half of that, added to the diagonal of a matrix that is nearly singular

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
            factor = deviations[:, None] * _eliminate(correlation + nudge * np.eye(len(units)))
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


def _eliminate(matrix: Doubles) -> Doubles:
    """Return a lower Cholesky factor, with a column of zeros for each dependent level.

    In a smooth correlation of many levels, rounding alone makes eigenvalues negative, and the
    elimination blows up. A nudge of the diagonal cures that, and is itself no more than rounding.
    It begins at the first faint level, so that no row depends on the levels after it.

    LAPACK refuses singular matrices, or reorders them. Also, these plain operations give the same
    bits on every machine, which matters because a nearly singular factor magnifies rounding.
    """
    rest, factor = matrix.copy(), np.zeros_like(matrix)
    nudge = 0.0
    for j in range(len(matrix)):
        if _DEPENDENT < rest[j, j] < _FAINT:
            nudge = _NUDGE
        rest[j, j] += nudge
        if rest[j, j] > _DEPENDENT:
            column = rest[j:, j] / np.sqrt(rest[j, j])
            factor[j:, j] = column
            rest[j:, j:] -= np.outer(column, column)
    return factor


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
