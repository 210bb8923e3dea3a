"""The conditional laws of CRMD (Norros, Mannersalo and Wang, 1999, as Lang and Müller state it).

Level n of the tree has 2^n increments. Splitting parent k draws its left child given a window: the
mu fine increments to its left, and parents k, ..., k + nu - 1, as far as they exist. The right
child is the parent less the left. Everything here is in units of the children's length.

Only O(mu + nu) windows occur, in a few families in which each window adds one variable to the last.
One Cholesky factor serves a whole family, so the set-up takes O((mu + nu)^3) operations.
"""

import numpy as np
import scipy.linalg

from qfbm_fast._kernels.arrays import Doubles, aligned_zeros
from qfbm_fast._kernels.simd import LANES
from qfbm_fast._kernels.threads import pieces
from qfbm_fast.paths.covariance import autocovariance
from qfbm_fast.paths.crmd.splits import Filter, Windows

_PANEL = 512  # columns of a Cholesky factor that are computed together


def _covariance(starts: list[int], lengths: list[int], hurst: float) -> Doubles:
    """Return the covariance of increments over intervals of length 1 or 2."""
    start, double = np.array(starts), np.array(lengths) - 1.0
    gamma = autocovariance(np.arange(np.ptp(start) + 2), hurst)
    lag = start[:, None] - start
    near = gamma[abs(lag)] + double[:, None] * gamma[abs(lag + 1)]
    return near + double * (gamma[abs(lag - 1)] + double[:, None] * gamma[abs(lag)])


def cholesky(covariance: Doubles, hurst: float) -> Doubles:
    """Turn a covariance, in place, into its lower Cholesky factor, and return that.

    A large one is factored in panels of columns, since Ctrl-C cannot stop one call of LAPACK.
    """
    for panel in pieces(len(covariance), _PANEL):
        done, below = slice(0, panel.start), slice(panel.stop, None)
        columns = covariance[panel.start :, panel]
        columns -= covariance[panel.start :, done] @ covariance[panel, done].T
        try:
            corner = scipy.linalg.cholesky(covariance[panel, panel], lower=True, check_finite=False)
        except np.linalg.LinAlgError:
            raise _too_close_to_one(hurst) from None
        covariance[panel, panel] = corner
        covariance[panel, below] = 0
        if panel.stop < len(covariance):
            covariance[below, panel] = scipy.linalg.solve_triangular(
                corner, covariance[below, panel].T, lower=True, check_finite=False
            ).T
    return covariance


def _too_close_to_one(hurst: float) -> ValueError:
    return ValueError(
        f"`hurst` is too close to 1 for CRMD, got {hurst!r}: in float64 the increments of a window "
        "are no longer distinct. Use `method=Circulant()`, or a smaller `mu` and `exact_levels`."
    )


def _nested_regressions(
    starts: list[int], lengths: list[int], hurst: float
) -> tuple[Doubles, Doubles]:
    """Regress the increment over [0, 1] on the first m intervals; row m - 1 has the result."""
    factor = cholesky(_covariance([*starts, 0], [*lengths, 1], hurst), hurst)
    loadings = factor[-1]
    whitener = scipy.linalg.lapack.dtrtri(factor[:-1, :-1], lower=True)[0]
    unexplained = np.cumsum(loadings[::-1] ** 2)[::-1]
    return np.cumsum(loadings[:-1, None] * whitener, axis=0), np.sqrt(unexplained[1:])


def _fill_spanning(windows: Windows, n: int, splits: range, hurst: float) -> None:
    """Fill the rows of a level of n parents whose windows reach both of its ends."""
    mu, count = windows.mu, splits.stop
    # Those windows hold the same information as all parents and the earlier left children.
    starts = [*range(0, 2 * n, 2), *range(0, 2 * count, 2)]
    factor = cholesky(_covariance(starts, [2] * n + [1] * count, hurst), hurst)
    whitener = scipy.linalg.lapack.dtrtri(factor, lower=True)[0]
    for k in splits:
        deviation = factor[n + k, n + k]
        on_parents, on_lefts = np.split(-deviation * whitener[n + k, : n + k], [n])
        row = windows.weights[n + k]
        row[mu - 2 * k : mu : 2] = on_parents[:k] + on_lefts
        row[mu - 2 * k + 1 : mu : 2] = on_parents[:k]
        row[mu : mu + n - k] = on_parents[k:]
        windows.deviations[n + k] = deviation


def widest_level(mu: int, nu: int, depth: int) -> int:
    """Return the number of parents on the first level that holds a full window, or on the last."""
    return min(1 << ((mu + 1) // 2 + nu - 1).bit_length(), 1 << max(0, depth - 1))


def window_weights(mu: int, nu: int, depth: int, hurst: float) -> Windows:
    """Return the laws of all splits in a tree."""
    widest = widest_level(mu, nu, depth)
    windows = Windows(mu, nu, widest, np.zeros((2 * widest, mu + nu)), np.zeros(2 * widest))
    fine, parents = [*range(-1, -mu - 1, -1)], [*range(0, 2 * nu, 2)]
    short_left = _nested_regressions(parents + fine, [2] * nu + [1] * mu, hurst)
    short_right = _nested_regressions(fine + parents, [1] * mu + [2] * nu, hurst)
    for n in (1 << level for level in range(widest.bit_length())):
        for k in range(n):
            left, right = min(mu, 2 * k), min(nu, n - k)
            if right == nu:
                weights, deviation = (table[nu + left - 1] for table in short_left)
                on_fine, on_parents = weights[nu : nu + left], weights[:nu]
            elif left == mu:
                weights, deviation = (table[mu + right - 1] for table in short_right)
                on_fine, on_parents = weights[:mu], weights[mu : mu + right]
            else:
                continue
            windows.weights[n + k, mu - left : mu] = on_fine[::-1]
            windows.weights[n + k, mu : mu + right] = on_parents
            windows.deviations[n + k] = deviation
        spanning = range(max(0, n - nu + 1), min(n, (mu + 1) // 2))
        if spanning:
            _fill_spanning(windows, n, spanning, hurst)
    return windows


def block_filter(windows: Windows) -> Filter:
    """Return the full window as a `Filter`. A tree too small to hold that window never uses it."""
    mu, order = windows.mu, (windows.mu + 1) // 2
    row = windows.weights[min(windows.widest + order, 2 * windows.widest - 1)]
    on_lefts, on_rights = np.concatenate([np.zeros(mu % 2), row[:mu]]).reshape(order, 2).T
    # Each row: a left child as a combination of the earlier left children and the block's forcing.
    solved = np.eye(order + LANES)
    for k in range(LANES):
        solved[order + k] += (on_lefts - on_rights) @ solved[k : order + k]
    table = aligned_zeros(order + LANES, LANES)
    table[:] = solved[order:].T
    return Filter(np.concatenate([on_rights, row[mu:]]), table[order:], table[:order])
