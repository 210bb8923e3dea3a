"""Fit fractional Brownian motion to observed series, by exact restricted maximum likelihood."""

import math
import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from qfbm_fast import _checks, _memory, _specs
from qfbm_fast._gap_codes import refuse_gap_code, working_bytes
from qfbm_fast._kernels.arrays import Doubles
from qfbm_fast._kernels.lock import NO_FORK
from qfbm_fast._time_labels import check_labels
from qfbm_fast.analysis import doubts
from qfbm_fast.analysis.likelihood import Likelihood
from qfbm_fast.analysis.optimum import SEARCH_NUMBERS, Optimum, find_optimum
from qfbm_fast.analysis.records import Records
from qfbm_fast.analysis.series import (
    MIN_STEPS,
    check_clock,
    check_pool,
    check_time_axis,
    rounding_of,
)

if TYPE_CHECKING:
    from qfbm_fast.analysis.forecast import Forecast

_COPIES = 4  # of the data, at most, while they are laid out
_HIGHEST_HELD_HURST = 1 - 1e-8  # above it, the likelihood has too few digits left
_SPARSEST_LATTICE = 4  # steps for each value, if uneven times are to count as equal ones with gaps


@_specs.public
@dataclass(frozen=True)
class Fit:
    """The result of `fit`: numbers for one series or one pool, and arrays for several.

    Attributes
    ----------
    hurst : float or numpy.ndarray
        The Hurst index.
    standard_error : float or numpy.ndarray
        That of `hurst`. A 95 % interval reaches 1.96 of them to either side, or to the end of the
        range. It comes from the likelihood's curvature, or near an end from where the likelihood
        has fallen by 1.92. It is 0 if `hurst` was given.
    scale : float or numpy.ndarray
        The standard deviation of an increment over one unit of time, without noise.
    mean : float or numpy.ndarray
        The mean of an increment over one unit of time. For a path, that is its drift.
    noise : float or numpy.ndarray
        The standard deviation of the measurement error. It is 0 unless it was fitted.
    log_likelihood : float or numpy.ndarray
        The restricted log-likelihood at these values. For n steps of the lengths Δ, with the
        residuals r and the covariance Σ, it is
        -((n - 1) ln 2π + ln det Σ + ln(Δᵀ Σ⁻¹ Δ) + rᵀ Σ⁻¹ r) / 2.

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

    def future(self, n_steps: int, *, check: bool = True) -> "Forecast":
        """Return the law of what follows the record, in the record's own units.

        It is for a fit of one series at equal steps. The fitted parameters are taken as known.

        Parameters
        ----------
        n_steps : int
            The number of values to come. They follow the record's last, even if that is a gap.
        check : bool
            False continues the record even if the model does not fit it.

        Returns
        -------
        Forecast
            It has ``times``, ``mean()``, ``std()`` and ``sample``. Its values are increments if the
            record's were, and have no measurement error.

        Raises
        ------
        ValueError
            If the fit is of several series or at uneven times. With `check`, if the model leaves
            seasons, a trend or other correlation unexplained.

        Examples
        --------
        >>> import qfbm_fast as qf
        >>> flows = 100 + 15 * qf.fgn(2000, 0.8, dt=1, seed=1)
        >>> future = qf.fit(flows, increments=True).future(50)
        >>> future.sample(1000, seed=1).shape, round(future.std()[-1])
        ((1000, 50), 15)
        """
        with NO_FORK:
            from qfbm_fast.analysis.forecast import Forecast

        n_steps = _checks.integer("n_steps", n_steps, 1)
        record: dict[str, Any] | None = vars(self).get("_record")
        if record is None:
            raise ValueError(
                "future needs the result of qf.fit for one series at equal steps. Of a batch, fit "
                "the series alone, with `hurst` if it was pooled. Mark missing times with NaN "
                "instead of passing `times`, or use qf.FBM.at(times, hurst).given(...)."
            )
        if _checks.flag("check", check):
            held = None if self.standard_error else self.hurst
            estimator = _Exact(record["increments"], None, self.noise > 0, held, rounding=0.0)
            flaw = doubts.find_flaw(estimator, record["values"], self.hurst)
            if flaw:
                misfit = doubts.misfit("the record", flaw)
                raise ValueError(f"{misfit} To continue it as it is, pass `check=False`.")
        return Forecast(self, n_steps, **record)


class _Exact(NamedTuple):
    """The estimator as `fit` was asked for it, to be tried on parts of the data."""

    increments: bool
    times: Doubles | None  # None for equal steps
    noise: bool
    held_hurst: float | None
    rounding: float

    def turned(self) -> Self:
        return self._replace(increments=not self.increments, times=None, held_hurst=None)

    def _times(self, columns: slice) -> Doubles | None:
        if self.times is None:
            return None
        return self.times[columns.start : columns.stop + self.increments]

    def _records(self, rows: Doubles, increments: bool, times: Doubles | None) -> Records:
        clock = check_clock(times, rows.shape[1], increments)
        return Records(rows[:, np.newaxis].copy(), increments, clock, self.rounding)

    def _log_evidence(self, rows: Doubles, increments: bool, times: Doubles | None) -> Doubles:
        """Return that of one reading, as a density of the differences of the values."""
        records = self._records(rows, increments, times)
        optimum = find_optimum(records, None, self.noise)
        log_prior: Doubles | float
        if increments:  # the mean's flat prior is to be one of the values' level
            log_prior = -math.log(rows.shape[1]) if records.is_uneven else 0.0
        else:  # the drift's prior is flat, and as high as a normal density at one standard error
            log_prior = -np.log(math.sqrt(2 * math.pi * math.e) * optimum.mean_error)
        return doubts.log_evidence(optimum) + log_prior

    def log_odds_for_increments(self, rows: Doubles, columns: slice) -> Doubles:
        times = self._times(columns)
        # Under the other reading, uneven times may mean nothing, or steps, or gaps.
        others: list[tuple[Doubles, Doubles | None]] = [(rows, None)]
        if times is not None and self.increments:
            others.append((rows, times[1:]))
        elif times is not None:
            others.append((rows, np.r_[2 * times[0] - times[1], times]))
            others.append((_with_gaps(rows, times), None))
        for_others = [self._log_evidence(each, not self.increments, at) for each, at in others]
        for_chosen = self._log_evidence(rows, self.increments, times) - np.fmax.reduce(for_others)
        log_odds: Doubles = for_chosen if self.increments else -for_chosen
        return log_odds

    def innovations(self, values: Doubles, columns: slice, hurst: float | None) -> Doubles:
        records = self._records(values[np.newaxis], self.increments, self._times(columns))
        best = find_optimum(records, hurst or self.held_hurst, self.noise)
        if np.isnan(best.hurst[0]):  # as for a constant series in a pool
            return np.zeros((1, 1))
        noise = (best.noise[0] / best.scale[0]) ** 2
        return Likelihood(records, records.longest).innovations(best.hurst[0], noise)


def _with_gaps(rows: Doubles, times: Doubles) -> Doubles:
    """Return values at the nearest multiples of a short step, with NaN between them."""
    steps = np.diff(times)
    step = max(steps.min(), steps.mean() / _SPARSEST_LATTICE)
    places = np.r_[0, np.maximum(np.rint(steps / step), 1).cumsum()].astype(np.int64)
    spread = np.full((len(rows), places[-1] + 1), np.nan)
    spread[:, places] = rows
    return spread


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
    check: bool = True,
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
    check : bool
        False skips the tests of the data that are listed below.

    Returns
    -------
    Fit
        Numbers for one fit. For several, arrays with the data's shape less `axis` and `pool`.

    Raises
    ------
    ValueError
        If no series can be fitted, being too short or constant; if a value is infinite; or if
        `axis`, `pool` or `times` does not suit the data. With `check`: if the data rule out this
        value of `increments`, or every H from 0 to 1; if they hold a code for a gap, such as -999;
        or if their pandas or xarray labels skip or run backward, and `times` is not given.
    TypeError
        If the data or the times are not real numbers.

    Warns
    -----
    UserWarning
        If some series of a batch cannot be fitted, and give NaN. With `check`: if the data speak
        against this value of `increments` without ruling it out, or if the model does not fit them.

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
    check = _checks.flag("check", check)
    if hurst is not None and hurst > _HIGHEST_HELD_HURST:
        raise ValueError(f"`hurst` must be at most {_HIGHEST_HELD_HURST} in a fit, got {hurst}.")
    time_axis = check_time_axis(array, axis)
    pooled = check_pool(pool, array.ndim, time_axis)
    separate = [each for each in range(array.ndim) if each not in (time_axis, *pooled)]
    shape = tuple(array.shape[each] for each in separate)
    n_groups, n_values = math.prod(shape), array.shape[time_axis]
    if n_values < 2:
        raise ValueError(f"`data` is too short: its time axis has only {n_values} value.")
    nbytes = 8 * (_COPIES * array.size + SEARCH_NUMBERS * n_groups)
    nbytes += working_bytes(array.size, n_values)
    _memory.require(nbytes, "This fit", "Pass fewer or shorter series at a time.")
    clock = check_clock(times, n_values, increments)
    _check_no_infinity(array)

    array = array.transpose(*separate, *pooled, time_axis)
    values = np.array(array, dtype=np.float64, order="C").reshape(n_groups, -1, n_values)
    if check:
        if times is None:
            check_labels("data", data, time_axis)
        refuse_gap_code("data", values, uneven=clock.times is not None)
    records = Records(values, increments, clock, rounding_of(array))
    optimum = find_optimum(records, hurst, noise)
    _report_failures(records, optimum, shape)
    if check:
        estimator = _Exact(increments, clock.times, noise, hurst, rounding_of(array))
        guessed = optimum if hurst is None else optimum._replace(hurst=records.rough_hurst)
        doubts.judge(estimator, array, guessed, is_held=hurst is not None)

    found = _in_users_units(optimum, records, shape)
    if array.size == n_values and not shape and not records.is_uneven:
        # Plain data, and no field: a fit compares and prints as its six numbers do.
        vars(found)["_record"] = {
            "values": np.array(array, np.float64).ravel(),
            "increments": increments,
            "start": 0.0 if times is None else float(np.asarray(times)[0]),
            "dt": clock.unit,
        }
    return found
