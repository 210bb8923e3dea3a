"""Fit fractional Brownian motion to observed series, by exact restricted maximum likelihood."""

import math
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qfbm_fast import _checks, _memory, _specs
from qfbm_fast._kernels.arrays import Doubles
from qfbm_fast._memory import Buffer
from qfbm_fast._time_labels import check_labels
from qfbm_fast.analysis import doubts
from qfbm_fast.analysis.clock import Clock, check_clock
from qfbm_fast.analysis.optimum import SEARCH_NUMBERS, Optimum, find_optimum
from qfbm_fast.analysis.records import Records, record_needs
from qfbm_fast.analysis.series import MIN_STEPS, check_pool, check_time_axis, rounding_of

_MOST_WEIGHED_VALUES = 2**13  # of all series together, when the two readings are weighed


@_specs.public
@dataclass(frozen=True)
class Fit:
    """The result of `fit`: numbers for one series or one pool, and arrays for several.

    Attributes
    ----------
    hurst : float or numpy.ndarray
        The Hurst index.
    standard_error : float or numpy.ndarray
        That of `hurst`, from the curvature of the likelihood. A 95 % interval reaches 1.96 of them
        to either side. It is 0 if `hurst` was given, and infinite if the data do not settle H.
    scale : float or numpy.ndarray
        The standard deviation of an increment over one unit of time, without noise.
    mean : float or numpy.ndarray
        The mean of an increment over one unit of time. For a path, that is its drift.
    noise : float or numpy.ndarray
        The standard deviation of the measurement error. It is 0 unless it was fitted.
    log_likelihood : float or numpy.ndarray
        The restricted log-likelihood at these values.

    Examples
    --------
    >>> import qfbm_fast as qf
    >>> found = qf.fit(qf.fgn(500, 0.7, n_paths=3, seed=1), increments=True, axis=1)
    >>> found.hurst.shape
    (3,)
    """

    hurst: Any
    standard_error: Any
    scale: Any
    mean: Any
    noise: Any
    log_likelihood: Any


def _grouped(array: np.ndarray[Any, Any], order: list[int], n_groups: int) -> Doubles:
    """Return a copy with its axes in an order, as (groups, series in a group, times)."""
    copy = np.array(array.transpose(order), dtype=np.float64, order="C")
    return copy.reshape(n_groups, -1, copy.shape[-1])


def _check_no_infinity(array: np.ndarray[Any, Any]) -> None:
    infinite = np.isinf(array)
    if infinite.any():
        index = tuple(map(int, np.unravel_index(infinite.argmax(), array.shape)))
        raise ValueError(
            f"`data` must be finite, got {array[index]} at index "
            f"{index[0] if array.ndim == 1 else index}. Mark a gap with NaN."
        )


def _report_failures(records: Records, optimum: Optimum, shape: tuple[int, ...]) -> None:
    """Raise an error if no group could be fitted, and warn if some could not."""
    failed = np.flatnonzero(np.isnan(optimum.hurst))
    if failed.size == 0:
        return
    group = failed[0]
    if records.n_steps[group] < MIN_STEPS:
        cause = (
            f"is too short: it needs at least {MIN_STEPS} steps that are not gaps, got "
            f"{records.n_steps[group]}"
        )
    elif records.is_short[group]:
        cause = "is too short: no series in the pool has more than one step"
    elif records.is_constant[group]:
        cause = "is constant, or a straight line: its steps must vary at random"
    else:
        cause = "has a likelihood whose maximum could not be found"
    if not shape:
        raise ValueError(f"The series {cause}.")
    index = tuple(map(int, np.unravel_index(group, shape)))
    first = f"The first, at index {index[0] if len(shape) == 1 else index}, {cause}."
    if failed.size == optimum.hurst.size:
        raise ValueError(f"None of the {failed.size} series can be fitted. {first}")
    warnings.warn(
        f"{failed.size} of {optimum.hurst.size} series cannot be fitted, and give NaN. {first}",
        stacklevel=3,
    )


def _is_misread(series: Doubles, increments: bool, noise: bool, rounding: float) -> bool:
    """Weigh both readings of some series (rows), each on its own."""
    as_increments, as_path = (
        find_optimum(Records(series[:, np.newaxis].copy(), reading, Clock(), rounding), None, noise)
        for reading in (True, False)
    )
    # Both must be densities of the same thing: the differences of the values. The path's has its
    # drift integrated out, so that needs a prior. This one is flat, and as high as a normal density
    # is at one standard error.
    log_prior = -np.log(math.sqrt(2 * math.pi * math.e) * as_path.mean_error)
    as_path = as_path._replace(log_likelihood=as_path.log_likelihood + log_prior)
    return doubts.is_misread(as_increments, as_path, increments, not series[:, 0].any())


def _series_to_weigh(
    array: np.ndarray[Any, Any], records: Records, optimum: Optimum, increments: bool
) -> Doubles:
    """Return the beginnings of a few series, from an array whose axes are in the fit's order."""
    layout, fitted = records.layout, np.flatnonzero(~np.isnan(optimum.hurst))
    groups = fitted[doubts.suspects(optimum.hurst[fitted], increments)]
    per_group = len(layout.values) // optimum.hurst.size
    n_columns = min(records.longest, doubts.N_WEIGHED_VALUES)
    rows = (
        np.arange(min(per_group, doubts.N_WEIGHED_SERIES))[:, None] + groups * per_group
    ).ravel()
    rows = rows[: min(doubts.N_WEIGHED_SERIES, _MOST_WEIGHED_VALUES // n_columns)]
    series = np.full((rows.size, n_columns), np.nan)
    for row, beginning in zip(rows, series, strict=True):
        values = array[np.unravel_index(row, array.shape[:-1])]
        values = values[np.argmax(~np.isnan(values)) :][:n_columns]
        beginning[: values.size] = values
    return series


def _in_users_units(optimum: Optimum, records: Records, shape: tuple[int, ...]) -> Fit:
    unit, time_unit = records.unit, records.clock.unit
    # The density is one of the steps, less one for the mean, whose regressor is their length.
    log_jacobian = (records.n_steps - 1) * np.log(unit) + math.log(time_unit)
    with np.errstate(over="ignore"):
        results = {
            "hurst": optimum.hurst,
            "standard_error": optimum.standard_error,
            "scale": optimum.scale * unit / time_unit**optimum.hurst,
            "mean": (optimum.mean + records.rough_mean) * unit / time_unit,
            "noise": optimum.noise * unit,
            "log_likelihood": optimum.log_likelihood - log_jacobian,
        }
    if any(np.isinf(results[name]).any() for name in ("scale", "mean", "noise")):
        raise ValueError("The scale or the mean is too large for a float. Choose other units.")
    if shape:
        return Fit(**{name: values.reshape(shape) for name, values in results.items()})
    return Fit(**{name: float(values[0]) for name, values in results.items()})


def fit(
    data: ArrayLike,
    *,
    increments: bool,
    axis: int | None = None,
    times: ArrayLike | None = None,
    noise: bool = False,
    pool: int | tuple[int, ...] | None = None,
    hurst: float | None = None,
) -> Fit:
    """Fit the Hurst index, the scale and the mean of observed series.

    A step of length Δ is taken to be ``mean * Δ + scale * (a step of fBm)``. The fit maximises the
    exact restricted likelihood, which is that of the data with their mean integrated out, and has
    far less bias than the plain one. Its time is linear in the length and the number of series.

    Parameters
    ----------
    data : array_like
        One series or many. NaN or a mask marks a gap, so series of different lengths can be padded.
        Each fit needs at least 16 steps.
    increments : bool
        True if the data are increments, which vary about a level, such as a river's yearly flow.
        False if they are paths, such as positions or log prices. A path may start anywhere.
    axis : int, optional
        The time axis. It is required when there are several axes.
    times : array_like, optional
        Rising times that all series share: one for each value of a path, or, for n increments,
        the n + 1 times between which they were taken. The default is steps of length 1.
    noise : bool
        Also fit white measurement error on each value. Left out, it pulls a path's H down.
    pool : int or tuple of int, optional
        Axes whose series are independent, but share one H, scale, mean and noise. Each place on
        the other axes gets a fit of its own.
    hurst : float, optional
        Hold H at this value, and fit only the rest.

    Returns
    -------
    Fit
        Numbers for one fit. For several, arrays with the data's shape less `axis` and `pool`.

    Raises
    ------
    ValueError
        If no series can be fitted, being too short or constant; if a value is infinite; or if
        `axis`, `pool` or `times` does not suit the data.
    TypeError
        If the data or the times are not real numbers.

    Warns
    -----
    UserWarning
        If some series of a batch cannot be fitted, and give NaN. If the other value of
        `increments` is clearly the more likely, which is tested for equal steps. If H is at an end
        of the range searched, 0.001 to 0.999. If the labels of pandas or xarray data skip, and
        `times` is not given.

    Examples
    --------
    >>> import qfbm_fast as qf
    >>> flows = 100 + 15 * qf.fgn(2000, 0.8, dt=1, seed=1)
    >>> flows[300:320] = float("nan")
    >>> found = qf.fit(flows, increments=True)
    >>> abs(found.hurst - 0.8) < 3 * found.standard_error, round(found.standard_error, 3)
    (True, 0.016)
    """
    array = _checks.numeric_array("data", data, gaps=True)
    increments, noise = _checks.flag("increments", increments), _checks.flag("noise", noise)
    hurst = None if hurst is None else _checks.hurst(hurst)
    time_axis = check_time_axis(array, axis)
    pooled = check_pool(pool, array.ndim, time_axis)
    separate = [each for each in range(array.ndim) if each not in (time_axis, *pooled)]
    shape = tuple(array.shape[each] for each in separate)
    order, n_values = [*separate, *pooled, time_axis], array.shape[time_axis]
    if n_values < 2:
        raise ValueError(f"`data` is too short: its time axis has only {n_values} value.")
    way_out = "Pass fewer or shorter series at a time."
    searches = Buffer((math.prod(shape), SEARCH_NUMBERS)).need("the searches", way_out)
    needs = [*record_needs(array.transpose(order).shape, way_out), searches]
    _memory.require_all("This fit", needs)
    clock = check_clock(times, n_values, increments)
    _check_no_infinity(array)
    if times is None:
        check_labels("data", data, time_axis)

    rounding = rounding_of(array)
    records = Records(_grouped(array, order, math.prod(shape)), increments, clock, rounding)
    optimum = find_optimum(records, hurst, noise)
    _report_failures(records, optimum, shape)
    if hurst is None:
        series = _series_to_weigh(array.transpose(order), records, optimum, increments)
        if (
            series.size
            and not records.is_uneven
            and _is_misread(series, increments, noise, rounding)
        ):
            doubts.warn_of_misreading(increments)
        else:
            doubts.warn_at_edges(optimum.hurst, increments)
    return _in_users_units(optimum, records, shape)
