"""Count the harmonics of the unit sphere in R^d, where d is `ambient_dim`."""

import bisect
import functools
import math

import numpy as np
from numpy.typing import NDArray

from qfbm_fast import _checks

MAX_MODES = 2**32 - 1  # a path's 64-bit number holds its member and its mode, in 32 bits each
MAX_AMBIENT_DIM = 400


def check_ambient_dim(value: int) -> int:
    """Check for the dimension of a space around a sphere."""
    hint = "2 is the circle and 3 the ordinary sphere; far higher, the area underflows."
    return _checks.integer("ambient_dim", value, 2, MAX_AMBIENT_DIM, hint)


def area(ambient_dim: int) -> float:
    """Return the sphere's area. In R^1 it is two points."""
    if ambient_dim <= 2:
        return 2 * math.pi ** (ambient_dim - 1)
    return area(ambient_dim - 2) * 2 * math.pi / (ambient_dim - 2)


def count_modes(lmax: int, ambient_dim: int) -> int:
    """Return the number of harmonics of degree up to lmax."""
    # On the sphere they span what the homogeneous polynomials of degrees lmax and lmax - 1 span.
    return sum(math.comb(l + ambient_dim - 1, ambient_dim - 1) for l in (lmax, lmax - 1))


def multiplicities(lmax: int, ambient_dim: int) -> NDArray[np.int64]:
    """Return the number of harmonics of each degree.

    >>> multiplicities(3, 2).tolist(), multiplicities(3, 3).tolist()
    ([1, 2, 2, 2], [1, 3, 5, 7])
    """
    # Begin with the circle. One dimension up, degree l has a harmonic for each of degree 0 to l.
    counts = np.full(lmax + 1, 2, np.int64)
    counts[0] = 1
    for _ in range(ambient_dim - 2):
        np.cumsum(counts, out=counts)
    return counts


@functools.lru_cache(maxsize=64)  # the search would take a quarter of a small synthesis
def largest_lmax(n_modes: int, ambient_dim: int) -> int:
    """Return the largest lmax with at most n_modes harmonics."""
    first_too_large = bisect.bisect(
        range(n_modes), n_modes, key=lambda lmax: count_modes(lmax, ambient_dim)
    )
    return first_too_large - 1


def check_lmax(value: int, ambient_dim: int) -> int:
    """Check for a last degree whose modes can all be numbered."""
    lmax = _checks.integer("lmax", value, 0)
    if count_modes(lmax, ambient_dim) > MAX_MODES:
        raise ValueError(
            f"`lmax` must be at most {largest_lmax(MAX_MODES, ambient_dim)} for ambient_dim "
            f"{ambient_dim}, so that the modes number under 2**32, got {lmax}."
        )
    return lmax


def lmax_of(name: str, shape: tuple[int, ...], ambient_dim: int) -> int:
    """Return the lmax of an array whose last axis runs over modes."""
    n_modes = shape[-1] if shape else 0
    lmax = max(0, largest_lmax(n_modes, ambient_dim))
    if count_modes(lmax, ambient_dim) != n_modes:
        raise ValueError(
            f"{name} must have all modes up to some degree on the last axis, got shape {shape}. "
            f"For ambient_dim {ambient_dim}, lmax {lmax} has {count_modes(lmax, ambient_dim)} "
            f"modes and lmax {lmax + 1} has {count_modes(lmax + 1, ambient_dim)}."
        )
    return lmax
