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
from collections.abc import Mapping

import numpy as np

from qfbm_fast._kernels.arrays import Buffer, ConstRows, Doubles, Row, Rows
from qfbm_fast._kernels.jit import helper, kernel
from qfbm_fast._reuse import cached_property
from qfbm_fast.sphere.harmonics import count_modes, multiplicities


@helper
def _circle(x: ConstRows, lmax: int, out: Rows) -> None:
    """Fill out with the harmonics of the first two coordinates, as powers of x_1 + i x_2."""
    out[0] = 1 / math.sqrt(2 * math.pi)
    for l in range(1, lmax + 1):
        for point in range(len(x)):
            sine = out[2 * l - 3, point] if l > 1 else 0.0
            cosine = out[2 * l - 2, point] if l > 1 else 1 / math.sqrt(math.pi)
            out[2 * l - 1, point] = sine * x[point, 0] + cosine * x[point, 1]
            out[2 * l, point] = cosine * x[point, 0] - sine * x[point, 1]


@helper
def _off_diagonal(n: int, index: float) -> float:
    """Return b_n of the recurrence b_{n+1} Q_{n+1} = x Q_n - b_n r^2 Q_{n-1}."""
    if n == 0:
        return 0.0
    return math.sqrt(n * (n + 2 * index - 1) / (4 * (n + index) * (n + index - 1)))


@helper
def _lift(k: int, counts: Doubles, axis: Doubles, squares: Doubles, below: Rows, out: Rows) -> None:
    """Fill out with the harmonics in R^k, from those below, of which counts[j] have degree j.

    At each point, axis has the new coordinate x_k, and squares has r^2 = x_1^2 + ... + x_k^2.
    """
    start = last_start = earlier_start = 0  # the rows of out where degrees l, l - 1 and l - 2 begin
    for l in range(counts.size):
        first = 0  # the row of below where degree j begins
        for j in range(l + 1):
            stop, index = first + int(counts[j]), j + (k - 2) / 2
            if j == l:  # Q_0 is a constant
                log_norm = math.lgamma(index + 1) - math.lgamma(index + 0.5)
                constant = math.exp(log_norm / 2) / math.pi**0.25
                for row in range(first, stop):
                    for point in range(axis.size):
                        out[start + row, point] = constant * below[row, point]
            else:
                up = 1 / _off_diagonal(l - j, index)
                down = up * _off_diagonal(l - j - 1, index)
                for row in range(first, stop):
                    new, last = out[start + row], out[last_start + row]
                    # Q_1 has no earlier term. Its factor is zero, so any finite row will do.
                    earlier = out[earlier_start + row] if j < l - 1 else last
                    for point in range(axis.size):
                        rising = up * axis[point] * last[point]
                        new[point] = rising - down * squares[point] * earlier[point]
            first = stop
        start, last_start, earlier_start = start + first, start, last_start


@kernel
def _evaluate(x: ConstRows, counts: Rows, axis: Row, squares: Row, spare: Rows, out: Rows) -> None:
    n_points, ambient_dim = x.shape
    # Each lift moves the harmonics to the other array, and the last must end in out.
    current, other = (out, spare) if ambient_dim % 2 == 0 else (spare, out)
    _circle(x, counts.shape[1] - 1, current)
    for point in range(n_points):
        squares[point] = x[point, 0] ** 2 + x[point, 1] ** 2
    for k in range(3, ambient_dim + 1):
        for point in range(n_points):
            axis[point] = x[point, k - 1]
            squares[point] += axis[point] ** 2
        _lift(k, counts[k - 3], axis, squares, current, other)
        current, other = other, current


class Basis:
    """Evaluates the harmonics up to lmax."""

    def __init__(self, lmax: int, ambient_dim: int) -> None:
        self._lmax, self._ambient_dim = lmax, ambient_dim
        self._n_modes = count_modes(lmax, ambient_dim)
        self._n_below = count_modes(lmax, ambient_dim - 1) if ambient_dim > 2 else 0

    @cached_property
    def _counts(self) -> Doubles:
        """The number of harmonics of each degree, on each sphere from the circle up."""
        dimensions = range(2, self._ambient_dim + 1)
        return np.array([multiplicities(self._lmax, k) for k in dimensions], float)

    def buffers(self, n_points: int) -> dict[str, Buffer]:
        """Return the scratch arrays with which `fill` takes up to n_points."""
        return {
            "axis": Buffer((n_points,)),
            "squares": Buffer((n_points,)),
            "sphere below": Buffer((self._n_below * n_points,)),
        }

    def fill(self, vectors: Doubles, flat: Doubles, scratch: Mapping[str, Doubles]) -> Doubles:
        """Put the values (n_modes, n) at n unit vectors first in a flat array, and return them."""
        n = len(vectors)
        out = flat[: self._n_modes * n].reshape(self._n_modes, n)
        spare = scratch["sphere below"][: self._n_below * n].reshape(self._n_below, n)
        axis, squares = scratch["axis"][:n], scratch["squares"][:n]
        _evaluate(np.ascontiguousarray(vectors), self._counts, axis, squares, spare, out)
        return out


def sort_s2_modes(values: Doubles) -> None:
    """Put the rows of a `Basis` on S² in the order of l² + l + m.

    Within each degree they come as m = 0, -1, 1, -2, 2, and so on.
    """
    for l in range(1, math.isqrt(len(values))):
        degree = values[l * l : (l + 1) ** 2]
        negative_orders, other_orders = degree[1::2], degree[0::2]
        degree[...] = np.concatenate([negative_orders[::-1], other_orders])
