"""An orthonormal basis of real harmonics on the sphere of any dimension. Its order is fixed.

On the circle, with (x_1, x_2) = (cos φ, sin φ), it is 1 / √(2π), then sin(lφ) / √π and cos(lφ) / √π
for l = 1, 2, .... Each further coordinate x_k is a new polar axis. The harmonics of degree l are
then, for every harmonic Y of the sphere below with a degree j <= l and in that sphere's order,

    Q_{l-j}(x_k) Y(x_1, ..., x_{k-1}),

where Y is extended as a homogeneous polynomial and Q_n is the orthonormal Gegenbauer polynomial of
index j + (k - 2) / 2, with a positive leading coefficient. Kept homogeneous too, the recurrence
needs no angles and no division, and the poles are points like any other.
"""

import math

import numpy as np

from qfbm_fast._support.arrays import ConstRows, Doubles, Rows
from qfbm_fast._support.jit import helper, kernel
from qfbm_fast.sphere.modes import multiplicities


@helper
def _circle(x: ConstRows, lmax: int, out: Rows) -> None:
    out[0] = 1 / math.sqrt(2 * math.pi)
    for l in range(1, lmax + 1):
        for p in range(len(x)):
            sine = out[2 * l - 3, p] if l > 1 else 0.0
            cosine = out[2 * l - 2, p] if l > 1 else 1 / math.sqrt(math.pi)
            out[2 * l - 1, p] = sine * x[p, 0] + cosine * x[p, 1]
            out[2 * l, p] = cosine * x[p, 0] - sine * x[p, 1]


@helper
def _off_diagonal(n: int, index: float) -> float:
    """Return b_n of the recurrence b_{n+1} Q_{n+1} = x Q_n - b_n r^2 Q_{n-1}."""
    return math.sqrt(n * (n + 2 * index - 1) / (4 * (n + index) * (n + index - 1))) if n else 0.0


@helper
def _lift(k: int, counts: Doubles, axis: Doubles, radii: Doubles, below: Rows, out: Rows) -> None:
    """Fill out with the harmonics in R^k, from those below, of which counts[j] have degree j."""
    start = last = before = 0  # of the degrees l, l - 1 and l - 2 in out
    for l in range(counts.size):
        first = 0
        for j in range(l + 1):
            stop, index = first + int(counts[j]), j + (k - 2) / 2
            if j == l:
                log_norm = math.lgamma(index + 1) - math.lgamma(index + 0.5)
                constant = math.exp(log_norm / 2) / math.pi**0.25
                for i in range(first, stop):
                    for p in range(axis.size):
                        out[start + i, p] = constant * below[i, p]
            else:
                up = 1 / _off_diagonal(l - j, index)
                down = up * _off_diagonal(l - j - 1, index)
                for i in range(first, stop):
                    new, one = out[start + i], out[last + i]
                    two = out[before + i] if j < l - 1 else one
                    for p in range(axis.size):
                        new[p] = up * axis[p] * one[p] - down * radii[p] * two[p]
            first = stop
        start, last, before = start + first, start, last


@kernel
def _evaluate(x: ConstRows, counts: Rows, scratch: Rows, spare: Rows, out: Rows) -> None:
    n_points, ambient_dim = x.shape
    axis, radii = scratch[0], scratch[1]
    current, other = (spare, out) if ambient_dim & 1 else (out, spare)
    _circle(x, counts.shape[1] - 1, current)
    for p in range(n_points):
        radii[p] = x[p, 0] ** 2 + x[p, 1] ** 2
    for k in range(3, ambient_dim + 1):
        for p in range(n_points):
            axis[p] = x[p, k - 1]
            radii[p] += axis[p] ** 2
        _lift(k, counts[k - 3], axis, radii, current, other)
        current, other = other, current


class Basis:
    """Evaluates the harmonics up to lmax."""

    def __init__(self, lmax: int, ambient_dim: int) -> None:
        self._counts = np.array([multiplicities(lmax, k) for k in range(2, ambient_dim + 1)], float)
        self.n_modes = int(self._counts[-1].sum())
        self._n_below = int(self._counts[-1, -1])

    def __call__(self, vectors: Doubles, memory: Doubles | None = None) -> Doubles:
        """Return the values (n_modes, n) at n unit vectors, in a flat array if one is lent."""
        n = len(vectors)
        out = np.empty(self.n_modes * n) if memory is None else memory[: self.n_modes * n]
        out = out.reshape(self.n_modes, n)
        spare = np.empty((self._n_below, n))
        _evaluate(np.ascontiguousarray(vectors), self._counts, np.empty((2, n)), spare, out)
        return out


def rows_of_s2_modes(lmax: int) -> np.ndarray[tuple[int], np.dtype[np.int64]]:
    """Return the index l² + l + m of each harmonic on S², which here come as m = 0, -1, 1, ...."""
    l = np.repeat(np.arange(lmax + 1), multiplicities(lmax, 3))
    place = np.arange(l.size) - l * l
    return l * (l + 1) + np.where(place & 1, -(place + 1) // 2, place // 2)
