"""Maximise Whittle's likelihood over the Hurst index.

The periodogram I is compared with its exact expectation f for a series of that length, rather than
with the spectral density, which takes away the bias from leakage. Leaving out frequency zero
removes the mean, and profiling removes the scale. What is left to minimise is

    Q(H) = log mean(I / f_H) + mean(log f_H).

Q is smooth in logit(H), so it is computed at a few Chebyshev nodes, for all series at once, and
each series' minimum is found on its interpolant. The values of f at the nodes depend only on the
length, and are kept between calls.
"""

import functools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from qfbm_fast._kernels.arrays import Doubles, Indices
from qfbm_fast.analysis.doubts import LOWEST_HURST
from qfbm_fast.paths.covariance import autocovariance

_N_NODES = 48
_NODES = chebyshev.chebpts2(_N_NODES)
_DEGREES = np.arange(_N_NODES)
_GRID = np.linspace(-1, 1, 129)  # where the search for a minimum begins

# These matrices take values at the nodes to a Chebyshev series, a series to that of its derivative,
# and a series to its values on the grid.
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, _N_NODES - 1))
_DERIVATIVE = np.vstack([chebyshev.chebder(np.eye(_N_NODES)), np.zeros(_N_NODES)])
_ON_GRID = chebyshev.chebvander(_GRID, _N_NODES - 1)

# A long series has f at this many frequencies only, called knots, and interpolates between them.
_MOST_KNOTS = 4096
_SHORT = 4096  # up to this length, all the nodes are transformed at once
_LOGIT_RANGE = np.log((1 - LOWEST_HURST) / LOWEST_HURST)


class Optimum(NamedTuple):
    """The best H of each series. The likelihood lacks a term that depends only on the length."""

    hurst: Doubles
    standard_error: Doubles
    log_likelihood: Doubles


class _Table(NamedTuple):
    """What the likelihood needs to know of one length."""

    knots: Indices
    inverse_spectra: Doubles  # (nodes, knots): 1 / f, where log f has the mean 0
    log_information: Doubles  # the Chebyshev series of the logarithm of Fisher's information


def _hurst_at(x: Any) -> Any:
    """Map [-1, 1] to the range of the search."""
    return 1 / (1 + np.exp(-_LOGIT_RANGE * x))


def _covariance(n_lags: int, hurst: float, of_paths: bool) -> Doubles:
    """Return the autocovariance of the steps, or what takes its place for a path.

    A path is not stationary. But sums whose weights add up to zero, such as its Fourier
    coefficients, have the variance that the autocovariance -lag^2H / 2 would give them.
    """
    lags = np.arange(n_lags, dtype=np.float64)
    return -(lags ** (2 * hurst)) / 2 if of_paths else autocovariance(lags, hurst)


@functools.cache
def _short_covariances(of_paths: bool) -> Doubles:
    return np.array([_covariance(_SHORT, hurst, of_paths) for hurst in _hurst_at(_NODES)])


def _covariances(n: int, of_paths: bool) -> Iterator[Doubles]:
    """Yield the covariances at all the nodes, as many rows at a time as memory allows."""
    if n <= _SHORT:
        yield _short_covariances(of_paths)[:, :n]
        return
    for hurst in _hurst_at(_NODES):
        yield _covariance(n, hurst, of_paths)[np.newaxis]


def _knots(n_frequencies: int) -> Indices:
    """Choose frequencies that are closest at the low end, where f changes fastest."""
    if n_frequencies <= _MOST_KNOTS:
        return np.arange(n_frequencies)
    return np.unique(np.geomspace(1, n_frequencies, _MOST_KNOTS).round().astype(np.int64)) - 1


def _gather(values: Doubles, knots: Indices) -> Doubles:
    """Share each value between the knots on either side, as linear interpolation weighs them."""
    if knots.size == values.shape[-1]:
        return values
    places = np.interp(np.arange(values.shape[-1]), knots, np.arange(knots.size))
    to_next_knot = np.add.reduceat(values * (places % 1), knots, axis=-1)
    gathered = np.add.reduceat(values, knots, axis=-1) - to_next_knot
    gathered[..., 1:] += to_next_knot[..., :-1]
    return gathered


@functools.lru_cache(maxsize=16)  # a table has at most 1.6 MB
def _table(n: int, of_paths: bool) -> _Table:
    n_frequencies = (n - 1) // 2
    knots, taper = _knots(n_frequencies), 1 - np.arange(n) / n
    rows = []
    for covariances in _covariances(n, of_paths):
        one_side = np.fft.rfft(covariances * taper).real[:, 1 : n_frequencies + 1]
        logarithms = np.log(2 * one_side - covariances[:, :1])
        rows.append(logarithms[:, knots] - logarithms.mean(axis=1, keepdims=True))
    log_spectra = np.vstack(rows)

    # The information is the sum over all frequencies of (d log f / dH)².
    hursts = _hurst_at(_NODES)
    to_slopes = chebyshev.chebvander(_NODES, _N_NODES - 1) @ _DERIVATIVE @ _TO_SERIES
    to_slopes /= (_LOGIT_RANGE * hursts * (1 - hursts))[:, np.newaxis]  # dH / dx
    information = (to_slopes @ log_spectra) ** 2 @ _gather(np.ones(n_frequencies), knots)
    return _Table(knots, np.exp(-log_spectra), _TO_SERIES @ np.log(information))


def periodograms(series: Doubles) -> Doubles:
    """Return each row's periodogram at the Fourier frequencies between zero and Nyquist's."""
    centred = series - series.mean(axis=1, keepdims=True)
    transform = np.fft.rfft(centred)[:, 1 : (series.shape[1] + 1) // 2]
    return transform.real**2 + transform.imag**2


def _polynomials(x: Doubles) -> Doubles:
    """Return the Chebyshev polynomials at some points, a row for each point."""
    return np.cos(np.arccos(x)[:, np.newaxis] * _DEGREES)


def _minimise(series: Doubles) -> Doubles:
    """Return where in [-1, 1] each row's Chebyshev series is lowest."""
    best = np.argmin(series @ _ON_GRID.T, axis=1)
    low, high = _GRID[np.maximum(best - 1, 0)], _GRID[np.minimum(best + 1, _GRID.size - 1)]
    slopes = series @ _DERIVATIVE.T
    curvatures = slopes @ _DERIVATIVE.T
    x = _GRID[best]
    for _ in range(4):  # Newton's method, which begins with two digits
        polynomials = _polynomials(x)
        slope, curvature = np.vecdot(polynomials, slopes), np.vecdot(polynomials, curvatures)
        # Where the series curves downward, the step goes to the lower end of the bracket.
        x = np.minimum(np.maximum(x - slope / np.maximum(curvature, 1e-100), low), high)
    return x


def maximise(power: Doubles, n: int, *, of_paths: bool = False) -> Optimum:
    """Fit the periodograms of n values of fBm's steps, or else of its path."""
    table = _table(n, of_paths)
    series = np.log(_gather(power, table.knots) @ table.inverse_spectra.T) @ _TO_SERIES.T
    x = _minimise(series)
    polynomials = _polynomials(x)
    return Optimum(
        hurst=_hurst_at(x),
        standard_error=np.exp(-(polynomials @ table.log_information) / 2),
        log_likelihood=-power.shape[1] * np.vecdot(polynomials, series),
    )
