"""Whittle's estimate of the Hurst index, for complete series at equal steps."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qfbm_fast import _checks, _specs, _units
from qfbm_fast._kernels.arrays import Doubles
from qfbm_fast._kernels.threads import chunks
from qfbm_fast._memory import Buffer, require_all
from qfbm_fast._time_labels import check_labels
from qfbm_fast.analysis import doubts, whittle
from qfbm_fast.analysis.series import MIN_STEPS, check_time_axis, rounding_of

_VALUES_PER_BATCH = 2**18  # a batch stays in the cache, and Ctrl-C is seen between two
_WORKING_COPIES = 8  # of a batch: scaled, differenced, centred, transformed, and the tables' own


@_specs.public
@dataclass(frozen=True)
class HurstEstimate:
    """The result of `estimate_hurst`: numbers for one series, and arrays for several.

    Attributes
    ----------
    hurst : float or numpy.ndarray
        The estimate of the Hurst index.
    standard_error : float or numpy.ndarray
        Its asymptotic standard error, from the Fisher information.

    Examples
    --------
    >>> import qfbm_fast as qf
    >>> estimate = qf.estimate_hurst(qf.fbm(1000, 0.7, n_paths=3, seed=1), axis=1)
    >>> estimate.hurst.shape, estimate.standard_error.shape
    ((3,), (3,))
    """

    hurst: Any
    standard_error: Any


def _without_unit(data: Any) -> Any:
    """Return the numbers of a quantity of Pint or astropy, since H is the same in every unit."""
    if not _units.has_unit(data):
        return data
    return data.magnitude if hasattr(data, "magnitude") else getattr(data, "value", data)


def _scaled(series: Doubles) -> Doubles:
    """Return rows whose largest value is 1, so that no square overflows or underflows."""
    return series / np.maximum(abs(series).max(axis=1, keepdims=True), np.finfo(float).tiny)


def _estimate(series: Doubles, first: int, increments: bool, rounding: float) -> whittle.Optimum:
    """Estimate a batch of series, whose first has the given number."""
    steps = _scaled(series) if increments else np.diff(_scaled(series))
    n_steps = steps.shape[1]
    power = whittle.periodograms(steps)
    flat = np.flatnonzero(power.mean(axis=1) <= n_steps * (2 * rounding) ** 2)
    if flat.size:
        raise ValueError(
            f"data must vary at random, but the increments of series {first + flat[0]} are "
            "constant, or only alternate. Leave such series out."
        )
    return whittle.maximise(power, n_steps)


def _is_misread(series: Doubles, hurst: Doubles, increments: bool) -> bool:
    """Weigh both readings on the same periodograms, those of the values as they were given."""
    rows = doubts.suspects(hurst, increments)
    values = series[rows, : doubts.N_WEIGHED_VALUES]
    power = whittle.periodograms(_scaled(values))
    power = power[power.any(axis=1)]  # a long series may begin with a constant stretch
    if power.size == 0:
        return False
    as_increments = whittle.maximise(power, values.shape[1])
    as_path = whittle.maximise(power, values.shape[1], of_paths=True)
    return doubts.is_misread(as_increments, as_path, increments, not values[:, 0].any())


def estimate_hurst(
    data: ArrayLike, *, axis: int | None = None, increments: bool = False
) -> HurstEstimate:
    """Return Whittle's estimate of the Hurst index of each series, with its standard error.

    The data's scale and offset do not matter, and neither does a path's linear drift. A trend in
    increments does: it raises the estimate, so remove it first. For the scale and the mean too, or
    for gaps, uneven times or measurement noise, use `fit`.

    Parameters
    ----------
    data : array_like
        Series at equally spaced times, of at least 16 steps, without gaps.
    axis : int, optional
        The time axis. It is required when there are several axes.
    increments : bool
        True if the data are increments, which vary about a level. False if they are paths.

    Returns
    -------
    HurstEstimate
        Numbers for one series. For several, arrays with the data's shape less the time axis.

    Raises
    ------
    ValueError
        If a series is too short or constant, if a value is not finite, or if `axis` is missing.
    TypeError
        If the data are not real numbers.

    Warns
    -----
    UserWarning
        If the other value of `increments` is clearly the more likely, or if an estimate is at an
        end of the range searched, 0.001 to 0.999. If the labels of pandas or xarray data skip,
        other than for weekends and holidays.

    Examples
    --------
    >>> import qfbm_fast as qf
    >>> estimate = qf.estimate_hurst(qf.fbm(4096, 0.7, seed=1))
    >>> abs(estimate.hurst - 0.7) < 3 * estimate.standard_error, round(estimate.standard_error, 2)
    (True, 0.01)
    """
    array = _checks.numeric_array("data", _without_unit(data))
    increments = _checks.flag("increments", increments)
    axis = check_time_axis(array, axis)
    n_values = array.shape[axis]
    n_steps = n_values if increments else n_values - 1
    if n_steps < MIN_STEPS:
        raise ValueError(f"data is too short: it needs at least {MIN_STEPS} steps, got {n_steps}.")
    per_batch = max(1, _VALUES_PER_BATCH // n_values)
    needs = [
        Buffer(array.shape).need("a copy of the data", "Pass fewer series at a time."),
        Buffer((_WORKING_COPIES, per_batch, n_values)).need("transforms", "Pass shorter series."),
    ]
    require_all("This estimate", needs)
    try:
        _checks.finite("data", array)
    except ValueError as error:
        raise ValueError(f"{error} qf.fit takes NaN for a gap.") from None

    check_labels("data", data, axis, may_fall=True)
    array = np.moveaxis(array, axis, -1)
    series = np.asarray(array, dtype=np.float64, order="C").reshape(-1, n_values)
    hurst, standard_error = np.empty(len(series)), np.empty(len(series))
    for rows in chunks(len(series), per_batch):
        optimum = _estimate(series[rows], rows.start, increments, rounding_of(array))
        hurst[rows], standard_error[rows] = optimum.hurst, optimum.standard_error
    if _is_misread(series, hurst, increments):
        doubts.warn_of_misreading(increments)
    else:
        doubts.warn_at_edges(hurst, increments)
    if array.ndim == 1:
        return HurstEstimate(float(hurst[0]), float(standard_error[0]))
    return HurstEstimate(hurst.reshape(array.shape[:-1]), standard_error.reshape(array.shape[:-1]))
