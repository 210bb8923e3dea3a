"""The circulant embedding of fractional Gaussian noise (Davies and Harte, 1987).

The covariance of n increments is a corner of the circulant matrix of size 2M with the first row
γ(0), ..., γ(M), γ(M-1), ..., γ(1). Its eigenvalues λ_k are the cosine transform of that row, and
non-negative for every H. The increments are the first n values of

    x_j = Σ_{k < 2M} X_k exp(2πi jk / 2M),    X_{2M-k} = conj(X_k),

with X_k = sqrt(λ_k / 4M) (z[2k] + i z[2k+1]) for 0 < k < M, and X_0 and X_M real: sqrt(λ / 2M)
times z[0] and z[1]. M and this use of the normals are part of what a seed promises.
"""

import functools
import math
from typing import Any

import numpy as np
import scipy  # its fft loads on first use

from qfbm_fast._kernels.arrays import Doubles
from qfbm_fast._kernels.threads import pieces
from qfbm_fast.paths.covariance import autocovariance

_PIECE = 2**15  # eigenvalues that stay in the cache over several passes


@functools.lru_cache(maxsize=256)  # for loops of short calls
def half_size(n_steps: int) -> int:
    """Return M: the smallest 2^a 3^b 5^c that is at least n_steps.

    >>> half_size(7), half_size(252), half_size(1025)
    (8, 256, 1080)
    """
    return int(scipy.fft.next_fast_len(n_steps, real=True))


def first_row(lags: Any, middle: float, hurst: float) -> Doubles:
    """Return the circulant's first row at some lags, less the constant `middle`, which is γ(M).

    The constant only adds to λ_0, but at large H its rounding error would reach every eigenvalue.
    """
    row = autocovariance(lags, hurst)
    row -= middle
    return row


def fgn_to_amplitudes(eigenvalues: Doubles, hursts: Doubles) -> None:
    """Turn transforms of `first_row`, in place, into the factors on the normals of X_0..X_M.

    There is a row for each H.
    """
    half, powers = eigenvalues.shape[1] - 1, 2 * hursts
    # The row's sum telescopes to ((M + 1)^2H - (M - 1)^2H) / 2. Added up, it cancels at small H.
    shrink = np.expm1(powers * math.log1p(-2 / (half + 1))) if half > 1 else -1.0
    eigenvalues[:, 0] = -shrink * (half + 1.0) ** powers / 2
    eigenvalues[:, ::half] *= 2  # X_0 and X_M are real, so one normal carries all their variance
    for part in pieces(half + 1, _PIECE):
        values = eigenvalues[:, part]
        if values.min() < 0:
            _check_rounding(values.min(axis=1), half, hursts)
            np.maximum(values, 0, out=values)
        values *= 0.25 / half
        np.sqrt(values, out=values)


def _check_rounding(lowest: Doubles, half: int, hursts: Doubles) -> None:
    # Each of the row's 2M entries is at most 1 and has a few roundings.
    rounding = 16 * np.finfo(float).eps * (2.0 * half) ** np.maximum(0.5, 2 * hursts - 1)
    worst = np.argmin(lowest + rounding)
    if lowest[worst] < -rounding[worst]:
        raise FloatingPointError(
            f"The circulant of size {2 * half} for hurst {float(hursts[worst])!r} has the "
            f"eigenvalue {lowest[worst]}, which is negative beyond rounding. Please report this "
            "as a bug."
        )
