"""The first levels of the tree, conditioned on everything and therefore exact."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from qfbm_fast._support.arrays import Doubles
from qfbm_fast.paths.covariance import autocovariance
from qfbm_fast.paths.crmd.weights import cholesky


def _to_drawn(increments: Doubles) -> Doubles:
    """Turn rows of finest increments into those that are drawn: the whole, then left children."""
    drawn = np.empty(increments.shape)
    while len(increments) > 1:
        half = len(increments) // 2
        drawn[half : 2 * half] = increments[::2]
        increments = increments[::2] + increments[1::2]
    drawn[0] = increments[0]
    return drawn


def drawn_factor(levels: int, hurst: float) -> Doubles:
    """Return the Cholesky factor of the increments that the first levels draw, for unit leaves.

    They are in the order of their normals. The factor of the points would be the same in exact
    arithmetic, but loses four more digits.
    """
    gamma = autocovariance(np.arange(1 << levels), hurst)
    mirrored = np.concatenate([gamma[:0:-1], gamma])
    toeplitz = sliding_window_view(mirrored, len(gamma))[::-1]
    return cholesky(_to_drawn(_to_drawn(toeplitz).T), hurst)


def exact_matrix(levels: int, hurst: float) -> Doubles:
    """Return the matrix from the tree's first 2**levels normals to as many exact unit steps."""
    drawn = drawn_factor(levels, hurst)
    increments = drawn[:1].copy()
    while len(increments) < len(drawn):
        n_parents = len(increments)
        children = np.empty((2 * n_parents, len(drawn)))
        children[::2] = drawn[n_parents : 2 * n_parents]
        np.subtract(increments, children[::2], out=children[1::2])
        increments = children
    return increments
