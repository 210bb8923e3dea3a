"""The pyramid's filters and the factor of its top, for one H and steps of length 1.

With A_j = 1 / (the spectral density of level j), and a prime for the frequency pi - w:

    1 / A_0(w) = Gamma(2H + 1) sin(pi H) sum_k |w + 2 pi k|^(-2H-1)
    A_(j+1)(2w) = (|U|^2 A_j + |U'|^2 A_j') / 2
    V_j(w) = exp(-21iw) U' sqrt(A_j' / (A_j A_(j+1)(2w)))

A_j is singular only at 0. So it is kept at the Gauss nodes of the octaves [pi/2, pi], [pi/4, pi/2],
and so on, in each of which it is as good as a polynomial. Doubling w moves the octaves up by one,
pi - w lies in the first, and the same nodes serve for every integral.

Sums use einsum and not BLAS, whose last bits may depend on its number of threads.
"""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from qfbm_fast._kernels.arrays import Complexes, Doubles
from qfbm_fast._kernels.lock import NO_FORK
from qfbm_fast.paths.axis import MAX_STEPS
from qfbm_fast.paths.wavelet.levels import DETAIL_AHEAD, DETAIL_BACK, MARGIN, TOP, count_levels

# Daubechies's filter is 2 ((1 + z) / 2)^10 times this polynomial, lowest power first.
_ZEROS = 10
_DAUBECHIES_REST = (
    19.311184687227584, -56.857289281828855, 81.30401849411822, -73.30673703057023,
    45.502991357789256, -20.004893812295826, 6.186743723987114, -1.2902223534665564,
    0.16380852384056876, -0.00960430880128021,
)  # fmt: skip
_DELAY = 2 * _ZEROS + 1  # of V; any odd number would do, and this one centres it on U
_DETAIL_TAPS = np.arange(-2 * DETAIL_AHEAD, 2 * DETAIL_BACK + 1)

_NODES = 48  # in an octave
# The octaves of the two kinds of integral. Below them, the integrand is a power of w to rounding.
_DETAIL_OCTAVES, _TOP_OCTAVES = 19, 28

GRID_BYTES = 6_500_000  # what `make_filters` takes at its peak, of which half is kept


class Filters(NamedTuple):
    """What makes a path's values from its normals, or else its increments."""

    smooth: Doubles  # U, from tap 0 on
    details: Doubles  # V_j for each level, from tap -2 * DETAIL_AHEAD on
    top: Doubles  # the top level is top @ z, from its number -MARGIN on


class _Grid(NamedTuple):
    """All that does not depend on H. Arrays have an axis of octaves, and then one of nodes."""

    omega: Doubles
    weights: Doubles
    # The rest is for the octaves below pi / 2. A leading axis of two has w, and then pi - w.
    mirror: Doubles  # takes a function on the first octave to its values at pi - w
    daubechies: Complexes
    delay: Complexes  # exp(-iw)
    waves: Doubles  # takes V's real and imaginary parts to its taps


@functools.cache
def _grid() -> _Grid:
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    widths = np.pi / 2.0 ** np.arange(1, count_levels(MAX_STEPS) + _TOP_OCTAVES + 1)[:, None]
    omega, low = widths * (3 + nodes) / 2, widths[1:] * (3 + nodes) / 2

    # The barycentric formula, on the first octave's scale from -1 to 1.
    barycentric = (-1) ** np.arange(_NODES) * np.sqrt((1 - nodes**2) * weights)
    mirror = barycentric / ((1 - 4 * low / np.pi)[..., None] - nodes)
    mirror /= mirror.sum(axis=-1, keepdims=True)

    # The zeros are a factor of their own, so that the filter keeps its digits near pi.
    both = np.stack([low, np.pi - low])
    zeros = np.stack([np.cos(low / 2), np.sin(low / 2)]) ** _ZEROS * np.exp(-0.5j * _ZEROS * both)
    delay = np.exp(-1j * both)
    daubechies = 2 * zeros * np.polynomial.polynomial.polyval(delay, _DAUBECHIES_REST)

    shares = widths[1 : _DETAIL_OCTAVES + 1] * weights / (2 * np.pi)
    shares[-1] *= 2  # what lies below the last octave is as wide, and V is constant there
    phases = np.multiply.outer(_DETAIL_TAPS - _DELAY, both[:, :_DETAIL_OCTAVES])
    waves = (shares * np.exp(-1j * phases)).view(np.float64).reshape(len(_DETAIL_TAPS), -1)
    return _Grid(omega, widths * weights / 2, mirror, daubechies, delay, waves)


def make_filters(hurst: float, depth: int, n_top_steps: int) -> tuple[Filters, Filters]:
    """Return the filters for values, and those for increments."""
    tilt = math.sin(math.pi * min(hurst, 0.5)) ** 4  # any would be exact; this one keeps V short
    smooth_steps = np.convolve(_DAUBECHIES_REST, [1, tilt]) / (1 + tilt)
    for _ in range(_ZEROS - 1):
        smooth_steps = np.convolve(smooth_steps, [0.5, 0.5])
    smooth = np.convolve(smooth_steps, [1.0, 1.0])

    grid = _grid()
    response = grid.daubechies * (1 + tilt * grid.delay) / (1 + tilt)
    precision = _finest_precision(hurst, grid.omega[: depth + _TOP_OCTAVES])
    details = np.empty((depth, len(_DETAIL_TAPS)))
    for level in range(depth):
        details[level], precision = _halve(precision, response)

    top_steps = np.vstack([np.zeros(n_top_steps), _top_factor(hurst, precision, n_top_steps)])
    top = np.cumsum(top_steps, axis=0)
    detail_steps = np.diff(details, prepend=0, append=0)
    return (
        Filters(smooth, details, top - top[MARGIN]),
        Filters(smooth_steps, detail_steps, top_steps),
    )


def _finest_precision(hurst: float, omega: Doubles) -> Doubles:
    """Return A_0."""
    with NO_FORK:  # slow to import, and other methods do without it
        from scipy.special import zeta

    # Near H = 0 the zeta function's pole cancels the sine's zero, so both must see one rounded H.
    power = max(2 * hurst + 1, math.nextafter(1, 2))
    sine = math.sin(math.pi * min((power - 1) / 2, 1 - hurst))
    turns = omega / (2 * np.pi)
    aliases: Any = zeta(power, turns) + zeta(power, 1 - turns)
    return np.asarray((2 * np.pi) ** power / (math.gamma(power) * sine * aliases))


def _halve(precision: Doubles, response: Complexes) -> tuple[Doubles, Doubles]:
    """Return the taps of V_j, and A_(j+1) on one octave fewer, from A_j and U."""
    grid, n_octaves = _grid(), len(precision) - 1
    mirrored = np.einsum("onk,k->on", grid.mirror[:n_octaves], precision[0])
    fine = np.stack([precision[1:], mirrored])
    response = response[:, :n_octaves]
    coarse = (abs(response) ** 2 * fine).mean(axis=0)
    detail = response[::-1] * np.sqrt(fine[::-1] / (fine * coarse))
    parts = detail[:, :_DETAIL_OCTAVES].ravel().view(np.float64)
    return np.einsum("tp,p->t", grid.waves, parts), coarse


@functools.cache
def _lag_weights() -> Doubles:
    """Return 1 - cos(lag * w) for the top's lags."""
    phases = np.multiply.outer(np.arange(TOP), _grid().omega[:_TOP_OCTAVES])
    return 2 * np.sin(phases / 2) ** 2


def _top_factor(hurst: float, precision: Doubles, n_steps: int) -> Doubles:
    """Return the Cholesky factor of a level's increments, whose density is 4 sin(w / 2)^2 / A."""
    omega, weights = _grid().omega[:_TOP_OCTAVES], _grid().weights[:_TOP_OCTAVES]
    mass = 4 * np.sin(omega / 2) ** 2 / precision * weights / np.pi
    below = mass[-1].sum() / math.expm1((2 - 2 * hurst) * math.log(2))  # a geometric series
    variance = mass.sum() + below
    # Near H = 1 all covariances are close to the variance, and their matrix would lose its digits.
    # So the first column is eliminated by hand, in terms of how far each one falls short.
    short = np.einsum("lon,on->l", _lag_weights()[:n_steps], mass)
    lags = np.arange(1, n_steps)
    later, between = short[lags], short[abs(lags[:, None] - lags)]
    given_first = later[:, None] + later - between - np.outer(later, later) / variance
    factor = np.zeros((n_steps, n_steps))
    factor[:, 0] = (variance - short) / math.sqrt(variance)
    factor[1:, 1:] = np.linalg.cholesky(given_first)
    return factor
