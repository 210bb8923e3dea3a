"""Replace many weighted points by a few that give the same sums for all low polynomials.

This is the method of Golub and Welsch ("Calculation of Gauss quadrature rules", 1969). It is
written out, and not left to SciPy, because kernels cannot call LAPACK and a batch may need a rule
for each of its paths.
"""

import math

from qfbm_fast._kernels.arrays import Row, Rows
from qfbm_fast._kernels.jit import helper, summing

SCRATCH_ROWS = 3  # each at least as long as the list of points
_ROUNDING = 2.0**-53


@summing
def _tridiagonalize(points: Row, masses: Row, diagonal: Row, scratch: Rows) -> float:
    """Find the recurrence of the orthonormal polynomials, by Lanczos. Return the total mass.

    The recurrence is a symmetric tridiagonal matrix. Its off-diagonal is left in scratch[0].
    """
    beside, now, before = scratch[0], scratch[1], scratch[2]
    total = 0.0
    for i in range(points.size):
        total += masses[i]
    for i in range(points.size):
        now[i] = math.sqrt(masses[i] / total)
        before[i] = 0.0
    norm = 0.0
    for k in range(diagonal.size):
        mean = 0.0
        for i in range(points.size):
            before[i] = points[i] * now[i] - norm * before[i]
            mean += before[i] * now[i]
        square = 0.0
        for i in range(points.size):
            before[i] -= mean * now[i]
            square += before[i] * before[i]
        norm = math.sqrt(square)
        for i in range(points.size):
            before[i] /= norm
        diagonal[k], beside[k] = mean, norm
        now, before = before, now
    return total


@helper
def _diagonalize(diagonal: Row, beside: Row, firsts: Row) -> None:
    """Turn the diagonal into the eigenvalues, and fill in each eigenvector's first component.

    Each sweep is a QR step with Wilkinson's shift: a plane rotation of the first two rows makes a
    bulge beside the band, and further rotations chase it out at the bottom.
    """
    for i in range(diagonal.size):
        firsts[i] = 0.0
    firsts[0] = 1.0
    for last in range(diagonal.size - 1, 0, -1):
        while abs(beside[last - 1]) > _ROUNDING * (abs(diagonal[last - 1]) + abs(diagonal[last])):
            half_gap, square = (diagonal[last - 1] - diagonal[last]) / 2, beside[last - 1] ** 2
            root = math.copysign(math.sqrt(half_gap * half_gap + square), half_gap)
            shift = diagonal[last] - square / (half_gap + root)
            kept, bulge = diagonal[0] - shift, beside[0]
            for i in range(last):
                length = math.sqrt(kept * kept + bulge * bulge)
                cosine, sine = kept / length, bulge / length
                if i > 0:
                    beside[i - 1] = length
                mixed = sine * (diagonal[i + 1] - diagonal[i]) + 2 * cosine * beside[i]
                diagonal[i] += sine * mixed
                diagonal[i + 1] -= sine * mixed
                beside[i] = cosine * mixed - beside[i]
                upper, lower = firsts[i], firsts[i + 1]
                firsts[i] = cosine * upper + sine * lower
                firsts[i + 1] = cosine * lower - sine * upper
                if i + 1 < last:
                    kept, bulge = beside[i], sine * beside[i + 1]
                    beside[i + 1] *= cosine


@helper
def gauss_rule(
    points: Row, masses: Row, nodes: Row, weights: Row, from_zero: bool, scratch: Rows
) -> None:
    """Fill in the n nodes and weights that keep the first 2n moments of more than n masses.

    With `from_zero` it is Radau's rule, for points >= 0, and overwrites the masses. Its first node
    is exactly 0. It keeps one moment fewer, and their digits even if nearly all of the mass lies at
    tiny points. The other nodes are Gauss's for the masses times the points.
    """
    first, rest = 0, 0.0
    if from_zero:
        first = 1
        for i in range(points.size):
            rest += masses[i]
            masses[i] *= points[i]
    total = _tridiagonalize(points, masses, nodes[first:], scratch)
    _diagonalize(nodes[first:], scratch[0], weights[first:])
    for j in range(first, nodes.size):
        weights[j] *= total * weights[j]
        if from_zero:
            weights[j] /= nodes[j]
            rest -= weights[j]
    if from_zero:
        nodes[0], weights[0] = 0.0, rest
