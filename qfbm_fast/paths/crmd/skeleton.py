"""The first levels of the tree, conditioned on everything and therefore exact."""

import numpy as np
import scipy  # its linalg loads on first use

from qfbm_fast._support.arrays import Doubles
from qfbm_fast.paths.covariance import autocovariance
from qfbm_fast.paths.crmd.weights import cholesky


def _to_drawn(increments: Doubles) -> Doubles:
    """Turn rows of finest increments into those that are drawn: the whole, then left children."""
    drawn = np.empty(increments.shape)
    while (half := len(increments) // 2) > 0:
        drawn[half : 2 * half] = increments[::2]
        increments = increments[::2] + increments[1::2]
    drawn[0] = increments[0]
    return drawn


def exact_matrix(levels: int, hurst: float) -> Doubles:
    """Return the matrix from the tree's first 2**levels normals to as many exact unit steps.

    It comes from the Cholesky factor of the drawn increments, in the order of their normals. The
    factor of the points would be the same in exact arithmetic, but loses four more digits.
    """
    size = 1 << levels
    covariance = _to_drawn(scipy.linalg.toeplitz(autocovariance(np.arange(size), hurst)))
    covariance = _to_drawn(covariance.T)
    drawn = cholesky(covariance, hurst)
    del covariance
    increments = drawn[:1].copy()
    while (half := len(increments)) < size:
        children = np.empty((2 * half, size))
        children[::2] = drawn[half : 2 * half]
        np.subtract(increments, children[::2], out=children[1::2])
        increments = children
    return increments
