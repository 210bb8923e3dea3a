"""Whittle's estimate of the Hurst index, for complete series at equal steps.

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
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
import scipy.special
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike

from qfbm_fast import _checks, _memory, _specs, _units
from qfbm_fast._gap_codes import refuse_gap_code, working_bytes
from qfbm_fast._kernels.arrays import Doubles, Indices
from qfbm_fast._kernels.threads import pieces
from qfbm_fast._time_labels import check_labels
from qfbm_fast.analysis import doubts
from qfbm_fast.analysis.series import MIN_STEPS, check_time_axis, rounding_of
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
_LOGIT_RANGE = np.log(doubts.HIGHEST_HURST / doubts.LOWEST_HURST)

_VALUES_PER_BATCH = 2**18  # a batch stays in the cache, and Ctrl-C is seen between two


class _Peaks(NamedTuple):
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


def _expected_periodograms(covariances: Doubles) -> Doubles:
    """Return f at the Fourier frequencies after zero, for each row of autocovariances."""
    n = covariances.shape[1]
    one_side = np.fft.rfft(covariances * (1 - np.arange(n) / n)).real[:, 1:]
    return 2 * one_side - covariances[:, :1]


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
    knots = _knots(n_frequencies)
    rows = []
    for covariances in _covariances(n, of_paths):
        logarithms = np.log(_expected_periodograms(covariances)[:, :n_frequencies])
        rows.append(logarithms[:, knots] - logarithms.mean(axis=1, keepdims=True))
    log_spectra = np.vstack(rows)

    # The information is the sum over all frequencies of (d log f / dH)².
    hursts = _hurst_at(_NODES)
    to_slopes = chebyshev.chebvander(_NODES, _N_NODES - 1) @ _DERIVATIVE @ _TO_SERIES
    to_slopes /= (_LOGIT_RANGE * hursts * (1 - hursts))[:, np.newaxis]  # dH / dx
    information = (to_slopes @ log_spectra) ** 2 @ _gather(np.ones(n_frequencies), knots)
    return _Table(knots, np.exp(-log_spectra), _TO_SERIES @ np.log(information))


def _periodograms(series: Doubles) -> Doubles:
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


def _maximise(power: Doubles, n: int, *, of_paths: bool = False) -> _Peaks:
    """Fit the periodograms of n values of fBm's steps, or else of its path."""
    table = _table(n, of_paths)
    series = np.log(_gather(power, table.knots) @ table.inverse_spectra.T) @ _TO_SERIES.T
    x = _minimise(series)
    polynomials = _polynomials(x)
    hurst, lowest = _hurst_at(x), np.vecdot(polynomials, series)

    def fall(rows: Indices, hursts: Doubles) -> Doubles:
        elsewhere = _polynomials(np.clip(scipy.special.logit(hursts) / _LOGIT_RANGE, -1, 1))
        return power.shape[1] * (np.vecdot(elsewhere, series[rows]) - lowest[rows])

    errors = np.exp(-(polynomials @ table.log_information) / 2)
    return _Peaks(hurst, doubts.errors_near_the_ends(hurst, errors, fall), -power.shape[1] * lowest)


def _scaled(series: Doubles) -> Doubles:
    """Return rows whose largest value is 1, so that no square overflows or underflows."""
    return series / np.maximum(abs(series).max(axis=1, keepdims=True), np.finfo(float).tiny)


class _Whittle(NamedTuple):
    """The estimator, for one reading of the data."""

    increments: bool

    def turned(self) -> Self:
        return self._replace(increments=not self.increments)

    def _steps(self, series: Doubles) -> Doubles:
        return _scaled(series) if self.increments else np.diff(_scaled(series))

    def peaks(self, series: Doubles, first: int, rounding: float) -> _Peaks:
        """Estimate a batch of series, whose first has the given number."""
        steps = self._steps(series)
        n_steps, power = steps.shape[1], _periodograms(steps)
        flat = np.flatnonzero(power.mean(axis=1) <= n_steps * (2 * rounding) ** 2)
        if flat.size:
            raise ValueError(
                f"`data` must vary at random, but the increments of series {first + flat[0]} are "
                "constant, or only alternate. Leave such series out."
            )
        return _maximise(power, n_steps)

    def log_odds_for_increments(self, rows: Doubles, columns: slice) -> Doubles:
        # Both readings are weighed on the same periodograms, those of the values as they came.
        power, n_values = _periodograms(_scaled(rows)), rows.shape[1]
        varies = power.any(axis=1)  # a long series may begin with a constant stretch
        as_increments, as_path = (
            doubts.log_evidence(_maximise(power[varies], n_values, of_paths=of_paths))
            for of_paths in (False, True)
        )
        log_odds = np.full(len(rows), np.nan)
        log_odds[varies] = as_increments - as_path
        return log_odds

    def innovations(self, values: Doubles, columns: slice, hurst: float | None) -> Doubles:
        # Steps whose spectrum has been made flat serve as well as the filter's innovations.
        steps = self._steps(values[np.newaxis])
        n_steps = steps.shape[1]
        transform = np.fft.rfft(steps - steps.mean())
        if hurst is None:
            hurst = _maximise(_periodograms(steps), n_steps).hurst.item()
        spectrum = _expected_periodograms(_covariance(n_steps, hurst, False)[np.newaxis])
        transform[:, 1:] /= np.sqrt(spectrum)
        return np.fft.irfft(transform, n_steps)


@_specs.public
@dataclass(frozen=True)
class HurstEstimate:
    """The result of `estimate_hurst`: numbers for one series, and arrays for several.

    Attributes
    ----------
    hurst : float or numpy.ndarray
        The estimate of the Hurst index.
    standard_error : float or numpy.ndarray
        Its standard error: from the Fisher information, or near 0 and 1 from the likelihood's fall.

    Examples
    --------
    >>> import qfbm_fast as qf
    >>> paths = qf.fbm(1000, 0.7, n_paths=3, seed=1)
    >>> estimate = qf.estimate_hurst(paths, axis=1, increments=False)
    >>> estimate.hurst.shape, estimate.standard_error.shape
    ((3,), (3,))
    """

    hurst: Any
    standard_error: Any


def estimate_hurst(
    data: ArrayLike, *, axis: int | None = None, increments: bool, check: bool = True
) -> HurstEstimate:
    """Return Whittle's estimate of the Hurst index of each series, with its standard error.

    The data's scale and offset do not matter, and neither does a path's linear drift. For the
    scale and the mean too, or for gaps, uneven times or measurement noise, use `fit`.

    Parameters
    ----------
    data : array_like
        Series at equally spaced times, of at least 16 steps, without gaps.
    axis : int, optional
        The time axis. It is required when there are several axes.
    increments : bool
        True if the data are increments, which vary about a level. False if they are paths.
    check : bool
        False skips the tests of the data that `fit` describes.

    Returns
    -------
    HurstEstimate
        Numbers for one series. For several, arrays with the data's shape less the time axis.

    Raises
    ------
    ValueError
        If a series is too short or constant, if a value is not finite, or if `axis` is missing.
        With `check`, also as `fit` does.
    TypeError
        If the data are not real numbers.

    Warns
    -----
    UserWarning
        With `check`, as `fit` does.

    Examples
    --------
    >>> import qfbm_fast as qf
    >>> estimate = qf.estimate_hurst(qf.fbm(4096, 0.7, seed=1), increments=False)
    >>> abs(estimate.hurst - 0.7) < 3 * estimate.standard_error, round(estimate.standard_error, 2)
    (True, 0.01)
    """
    array = _checks.numeric_array("data", _units.in_own_unit(data))  # H is the same in any unit
    increments, check = _checks.flag("increments", increments), _checks.flag("check", check)
    axis = check_time_axis(array, axis)
    n_values = array.shape[axis]
    n_steps = n_values if increments else n_values - 1
    if n_steps < MIN_STEPS:
        raise ValueError(f"`data` is too short: it needs {MIN_STEPS} steps or more, got {n_steps}.")
    nbytes = 8 * array.size + working_bytes(array.size, n_values)  # the transforms take no more
    _memory.require(nbytes, "This estimate", "Pass fewer or shorter series.")
    try:
        _checks.finite("data", array)
    except ValueError as error:
        raise ValueError(f"{error} qf.fit takes NaN for a gap.") from None

    array = np.moveaxis(array, axis, -1)
    series = np.asarray(array, dtype=np.float64, order="C").reshape(-1, n_values)
    if check:
        check_labels("data", data, axis, may_fall=True)
        refuse_gap_code("data", series, uneven=False)
    estimator = _Whittle(increments)
    found = np.empty((len(_Peaks._fields), len(series)))
    for rows in pieces(len(series), max(1, _VALUES_PER_BATCH // n_values)):
        found[:, rows] = estimator.peaks(series[rows], rows.start, rounding_of(array))
    if check:
        doubts.judge(estimator, array, _Peaks(*found), is_held=False)
    hurst, standard_error = found[:2].reshape(2, *array.shape[:-1])
    if array.ndim == 1:
        return HurstEstimate(float(hurst), float(standard_error))
    return HurstEstimate(hurst, standard_error)
