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

from qfbm_fast._support.arrays import Doubles
from qfbm_fast.paths.covariance import autocovariance


def half_size(n_steps: int) -> int:
    """Return M: the smallest 2^a 3^b 5^c that is at least n_steps.

    >>> half_size(7), half_size(252), half_size(1025)
    (8, 256, 1080)
    """
    best = 1 << (n_steps - 1).bit_length()
    fives = 1
    while fives < best:
        odd = fives
        while odd < best:
            best = min(best, odd << (-(-n_steps // odd) - 1).bit_length())
            odd *= 3
        fives *= 5
    return best


def first_row(lags: Any, half: int, hurst: float) -> Doubles:
    """Return the circulant's first row at some lags, less the constant γ(M).

    The constant only adds to λ_0, but at large H its rounding error would reach every eigenvalue.
    """
    row = autocovariance(lags, hurst)
    row -= _middle(half, hurst)
    return row


@functools.lru_cache(maxsize=1)
def _middle(half: int, hurst: float) -> float:
    return float(autocovariance([half], hurst)[0])


def to_amplitudes(eigenvalues: Doubles, hurst: float) -> None:
    """Turn the transform of `first_row`, in place, into the factors on the normals of X_0..X_M."""
    half, power = len(eigenvalues) - 1, 2 * hurst
    # The row's sum telescopes to ((M + 1)^2H - (M - 1)^2H) / 2. Added up, it cancels at small H.
    shrink = math.expm1(power * math.log1p(-2 / (half + 1))) if half > 1 else -1.0
    eigenvalues[0] = -shrink * (half + 1) ** power / 2
    lowest = eigenvalues.min()
    if lowest < 0:
        # Each of the row's 2M entries is at most 1 and has a few roundings.
        if lowest < -16 * np.finfo(float).eps * (2 * half) ** max(0.5, power - 1):
            raise FloatingPointError(
                f"The circulant of size {2 * half} for hurst {hurst!r} has the eigenvalue "
                f"{lowest}, which is negative beyond rounding. Please report this as a bug."
            )
        np.maximum(eigenvalues, 0, out=eigenvalues)
    eigenvalues *= 0.25 / half
    eigenvalues[[0, half]] *= 2
    np.sqrt(eigenvalues, out=eigenvalues)


def plan_rows(source: Any, target: Any, planner: str) -> Any:
    """Plan the unscaled backward transform of each row. It ruins the source, as may planning."""
    import pyfftw  # not before it is needed: it imports Dask where that is installed

    flags = (f"FFTW_{planner.upper()}", "FFTW_DESTROY_INPUT")
    plan = pyfftw.FFTW(source, target, axes=(1,), direction="FFTW_BACKWARD", flags=flags)
    source[:] = 0
    return plan
