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

from qfbm_fast._kernels.arrays import Doubles, Row, Rows
from qfbm_fast._kernels.jit import kernel
from qfbm_fast._kernels.lock import NO_FORK
from qfbm_fast.paths.covariance import autocovariance

_ROUNDING = 16 * float(np.finfo(float).eps)


@functools.lru_cache(maxsize=256)  # for loops of short calls
def half_size(n_steps: int) -> int:
    """Return M: the smallest 2^a 3^b 5^c that is at least n_steps.

    >>> half_size(7), half_size(252), half_size(1025)
    (8, 256, 1080)
    """
    with NO_FORK:  # it is slow to import, and other methods do without it
        from scipy.fft import next_fast_len

    return int(next_fast_len(n_steps, real=True))


def first_row(lags: Any, middle: float, hurst: float) -> Doubles:
    """Return the circulant's first row at some lags, less the constant `middle`, which is γ(M).

    The constant only adds to λ_0, but at large H its rounding error would reach every eigenvalue.
    """
    row = autocovariance(lags, hurst)
    row -= middle
    return row


@kernel
def fgn_to_amplitudes(
    eigenvalues: Rows, hursts: Row, half: int, first: int, stop: int, out: Rows
) -> float:
    """Turn transforms of `first_row` into the factors on the normals of X_k, from first to stop.

    There is a row for each H. Returned is 0, or else an H with an eigenvalue that is negative
    beyond rounding.
    """
    for row in range(hursts.size):
        power, values, factors = 2 * hursts[row], eigenvalues[row], out[row]
        if first == 0:
            # The row's sum telescopes to ((M + 1)^2H - (M - 1)^2H) / 2. Added up, it would cancel
            # at small H.
            shrink = math.expm1(power * math.log1p(-2 / (half + 1)))
            values[0] = -shrink * (half + 1.0) ** power / 2
        # Each of the row's 2M entries is at most 1 and has a few roundings.
        rounding = _ROUNDING * (2.0 * half) ** (power - 1 if power > 1.5 else 0.5)
        n_negative = 0
        for k in range(np.uint64(first), np.uint64(stop)):  # unsigned, so that it vectorises
            value = values[k]
            n_negative += value < -rounding
            # X_0 and X_M are real, so one normal carries all their variance.
            share = 0.5 / half if k == 0 or k == np.uint64(half) else 0.25 / half
            factors[k] = math.sqrt(value * share if value > 0 else 0.0)
        if n_negative:
            return hursts[row]
    return 0.0


def negative_eigenvalue(half: int, hurst: float) -> FloatingPointError:
    """Return the error for what `fgn_to_amplitudes` has found, and the theory rules out."""
    return FloatingPointError(
        f"The circulant of size {2 * half} for hurst {hurst!r} has an eigenvalue that is negative "
        "beyond rounding. Please report this as a bug."
    )
