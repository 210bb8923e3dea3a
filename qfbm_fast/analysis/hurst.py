"""Estimate the Hurst index by Whittle's likelihood.

The periodogram I of the increments is compared with its exact expectation f for a series of that
length, rather than with the spectral density, which takes away the bias from leakage. Leaving out
frequency zero removes the mean, and profiling removes the scale. What is left to minimise is

    Q(H) = log mean(I / f_H) + mean(log f_H).

Q is smooth in logit(H), so it is computed at a few Chebyshev points, for all series at once, and
each series' minimum is found on its interpolant.
"""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike

from qfbm_fast._support import checks, memory
from qfbm_fast._support.arrays import Doubles, Floats
from qfbm_fast.paths.covariance import autocovariance

MIN_STEPS = 16
_EDGE = 0.001  # the search covers [_EDGE, 1 - _EDGE]
_NODES = chebyshev.chebpts2(48)


@dataclass(frozen=True)
class HurstEstimate:
    """The result of `estimate_hurst`: numbers for one series, and arrays for several."""

    #: The estimate.
    hurst: Any
    #: Its asymptotic standard error, from the Fisher information.
    standard_error: Any


def _hurst_at(x: Any) -> Any:
    """Map [-1, 1] to the range of the search."""
    return 1 / (1 + (_EDGE / (1 - _EDGE)) ** x)


def _log_expected_periodogram(n: int, hurst: float) -> Doubles:
    """Return log f, less its mean, at the Fourier frequencies between zero and Nyquist's."""
    lags = np.arange(n)
    tapered = autocovariance(lags, hurst) * (1 - lags / n)
    logarithm = np.log(2 * np.fft.rfft(tapered).real[1 : (n + 1) // 2] - 1)
    return logarithm - logarithm.mean()


def _periodograms(series: Doubles, increments: bool, rounding: float) -> Floats:
    series = series / np.maximum(abs(series).max(axis=1, keepdims=True), np.finfo(float).tiny)
    steps = series if increments else np.diff(series)
    n = steps.shape[1]
    power = abs(np.fft.rfft(steps - steps.mean(axis=1, keepdims=True))[:, 1 : (n + 1) // 2]) ** 2
    if (flat := np.flatnonzero(power.mean(axis=1) <= n * (2 * rounding) ** 2)).size:
        raise ValueError(
            f"data must vary at random, but the increments of series {flat[0]} are constant, or "
            "only alternate. Leave such series out."
        )
    return power


def _minimise(coefficients: Doubles) -> Doubles:
    """Return where in [-1, 1] each column's Chebyshev series is lowest."""
    x = _NODES[np.argmin(chebyshev.chebvander(_NODES, len(_NODES) - 1) @ coefficients, axis=0)]
    gap, slope = np.diff(_NODES).max(), chebyshev.chebder(coefficients)
    low, high = np.maximum(x - gap, -1), np.minimum(x + gap, 1)
    for _ in range(36):
        x = (low + high) / 2
        rising = chebyshev.chebval(x, slope, tensor=False) > 0
        low, high = np.where(rising, low, x), np.where(rising, x, high)
    return x


def _warn_at_edges(x: Doubles, increments: bool) -> None:
    causes = {
        (1, True): "Likely the data are a path, not its increments: pass increments=False.",
        (1, False): "The data are smoother than fBm, or have a curved trend.",
        (-1, True): "The data may have been differenced twice.",
        (-1, False): "Likely the data are increments, not a path: pass increments=True.",
    }
    for side in 1, -1:
        if count := np.count_nonzero(side * x > 1 - 1e-6):
            warnings.warn(
                f"The estimate of hurst stopped at {_hurst_at(side):.3f}, the end of its range, "
                f"for {count} of {x.size} series. {causes[side, increments]} "
                "A short series can also do this by chance.",
                stacklevel=3,
            )


def estimate_hurst(
    data: ArrayLike, *, axis: int | None = None, increments: bool = False
) -> HurstEstimate:
    """Return Whittle's estimate of the Hurst index of each series, with its standard error.

    The data's offset, linear drift and scale do not matter. An estimate at either end of the
    range searched, 0.001 to 0.999, comes with a warning.

    Parameters
    ----------
    data
        Paths at equally spaced times, of at least 16 steps.
    axis
        The time axis. It is required when there are several axes.
    increments
        The data are increments, not paths.

    Examples
    --------
    >>> from qfbm_fast import fbm
    >>> estimate = estimate_hurst(fbm(4096, 0.7, seed=1))
    >>> abs(estimate.hurst - 0.7) < 3 * estimate.standard_error, round(estimate.standard_error, 2)
    (True, 0.01)
    """
    array, increments = checks.numeric_array("data", data), checks.flag("increments", increments)
    if array.ndim == 0 or array.size == 0:
        raise ValueError(f"data must hold at least one series, got shape {array.shape}.")
    if axis is None and array.ndim > 1:
        raise ValueError(f"axis must name the time axis of data of shape {array.shape}, got None.")
    axis = checks.integer("axis", 0 if axis is None else axis, -array.ndim, array.ndim - 1)
    n = array.shape[axis] - (not increments)
    if n < MIN_STEPS:
        raise ValueError(f"data is too short: it needs at least {MIN_STEPS} steps, got {n}.")
    memory.require(48 * array.size + 80 * n, "This estimate", "Pass fewer series at a time.")
    series = np.moveaxis(checks.real_array("data", array), axis, -1)
    rounding = np.finfo(array.dtype if array.dtype.kind == "f" else float).eps
    power = _periodograms(series.reshape(-1, series.shape[-1]), increments, float(rounding))

    objective, information = np.empty((len(_NODES), len(power))), np.empty(len(_NODES))
    for node, hurst in enumerate(_hurst_at(_NODES)):
        log_f, step = _log_expected_periodogram(n, hurst), 1e-4 * min(hurst, 1 - hurst)
        objective[node] = np.log(power @ np.exp(-log_f))
        information[node] = np.sum(
            ((_log_expected_periodogram(n, hurst + step) - log_f) / step) ** 2
        )
    to_series = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1))
    x = _minimise(to_series @ objective)
    _warn_at_edges(x, increments)
    error = np.exp(-chebyshev.chebval(x, to_series @ np.log(information)) / 2)
    results = (values.reshape(series.shape[:-1]) for values in (_hurst_at(x), error))
    return HurstEstimate(*(values if values.ndim else float(values) for values in results))
