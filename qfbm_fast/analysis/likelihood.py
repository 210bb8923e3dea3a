"""The exact restricted likelihood of mean + scale · (fBm's steps) + noise, in compiled code.

The filter whitens the data and the mean's regressor alike. A few sums over their surprises are all
that is needed then, since the best mean and scale for a given H and noise are in closed form.
"""

import math
from typing import NamedTuple

import numpy as np

from qfbm_fast._kernels.arrays import Doubles, Indices, Row, Rows, aligned_empty
from qfbm_fast._kernels.jit import helper, kernel
from qfbm_fast.analysis.records import BUNDLE_ROWS, Layout, Records
from qfbm_fast.paths.cholesky.modes import SCRATCH_SHAPE, Rule
from qfbm_fast.paths.conditioning import filtering
from qfbm_fast.paths.conditioning.state import (
    GAP_NOISE,
    Filter,
    Filters,
    Sheets,
    dot,
    filter_of,
    new_filters,
    remember,
)

# The columns of the sums. Each product of two surprises is divided by their variance.
_COUNT, _LOG_VARIANCES, _DATA_DATA, _DATA_TREND, _TREND_TREND, _N_SUMS = range(6)

_WORK_PER_CALL = 2**26  # rows of modes times their length: some 30 ms, so that Ctrl-C is seen
_FOR_MODES = 2**15  # the work of finding a trial's memory modes
_FAR_FROM_ONE = 1e100  # a product of variances stays within this factor of 1


class Estimates(NamedTuple):
    """What is best for each trial, in the units of `Records.layout`."""

    log_likelihood: Doubles
    scale: Doubles
    mean: Doubles
    mean_error: Doubles  # the standard error of the mean


class _Trials(NamedTuple):
    """Parameters to try, each on one group of series."""

    groups: Indices
    hursts: Row
    noises: Row  # the noise's variance over the square of the scale
    sums: Rows


class _Work(NamedTuple):
    """What a kernel keeps from one call to the next."""

    place: Indices  # the trial, the bundle within its group, and the steps done in that bundle
    filters: Filters
    memories: Rows  # for each row of a bundle, and last for the trend
    levels: Row
    scratch: Rows
    surprises: Sheets  # over their deviations: of each value, and of its trend. May be empty.


@helper
def _whiten(
    layout: Layout, bundle: int, columns: tuple[int, int], noise: float, work: _Work, sums: Row
) -> None:
    """Take a bundle through some columns, and add to a trial's sums."""
    state = filter_of(work.filters, 0)
    values = layout.values[layout.first_rows[bundle] :]
    n_rows, memories, levels = layout.n_rows[bundle], work.memories, work.levels
    sees_values = state.numbers[0].sees_values != 0
    count, log_variances, product = 0, 0.0, 1.0
    data_data, data_trend, trend_trend = 0.0, 0.0, 0.0
    for column in range(*columns):
        is_gap = math.isnan(values[0, column])
        column_noise = GAP_NOISE if is_gap else noise
        filtering.predict(state, layout.lengths[column])
        total = state.numbers[0].variance + column_noise
        weight, trend_surprise = 1 / total, 0.0
        for row in range(n_rows, -1, -1):  # the trend first
            change = dot(memories[row], state.reads)
            seen = layout.trend[column] if row == n_rows else values[row, column]
            surprise = 0.0 if is_gap else seen - levels[row] - change
            push = surprise * weight
            remember(memories[row], state.losses, state.gains, push)
            if sees_values:
                levels[row] += change + state.numbers[0].level_gain * push
            if row == n_rows:
                trend_surprise = surprise
                trend_trend += push * surprise
            else:
                data_data += push * surprise
                data_trend += push * trend_surprise
                if work.surprises.size and not is_gap:
                    at = layout.first_rows[bundle] + row
                    work.surprises[0, at, column] = surprise * math.sqrt(weight)
                    work.surprises[1, at, column] = trend_surprise * math.sqrt(weight)
        filtering.observe(state, column_noise)
        if not is_gap:
            count += 1
            # One logarithm for many steps. A variance that has lost its sign makes it NaN at once.
            product *= total
            if not 1 / _FAR_FROM_ONE < product < _FAR_FROM_ONE:
                log_variances += math.log(product)
                product = 1.0
    sums[_COUNT] += n_rows * count
    sums[_LOG_VARIANCES] += n_rows * (log_variances + math.log(product))
    sums[_DATA_DATA] += data_data
    sums[_DATA_TREND] += data_trend
    sums[_TREND_TREND] += n_rows * trend_trend


@helper
def _begin_bundle(layout: Layout, bundle: int, noise: float, state: Filter, work: _Work) -> None:
    """Forget the last bundle. A path's level is its value before the first step."""
    filtering.begin(state, layout.n_generators[bundle] > 0, noise)
    n_rows, before = layout.n_rows[bundle], layout.first_columns[bundle] - 1
    for row in range(n_rows + 1):
        for j in range(state.gains.size):
            work.memories[row, j] = 0.0
        work.levels[row] = 0.0
    if state.numbers[0].sees_values:
        for row in range(n_rows):
            work.levels[row] = layout.values[layout.first_rows[bundle] + row, before]
        work.levels[n_rows] = layout.trend[before]


@kernel
def _go_on(layout: Layout, rule: Rule, trials: _Trials, work: _Work) -> bool:
    """Work on the trials' sums for a short while, and say whether any work is left."""
    state, n_modes = filter_of(work.filters, 0), work.memories.shape[1]
    trial, number, steps_done = work.place[0], work.place[1], work.place[2]
    budget = _WORK_PER_CALL
    while trial < trials.groups.size and budget > 0:
        group, noise = trials.groups[trial], trials.noises[trial]
        bundle = layout.first_bundles[group] + number
        if steps_done == 0:
            if number == 0:
                state.numbers[0].hurst = trials.hursts[trial]
                filtering.set_law(state, rule, work.scratch)
                budget -= _FOR_MODES
            _begin_bundle(layout, bundle, noise, state, work)
        filter_rows = layout.n_generators[bundle] if layout.n_generators[bundle] else n_modes
        per_step = (filter_rows + layout.n_rows[bundle] + 1) * n_modes
        first = layout.first_columns[bundle] + steps_done
        stop = min(layout.stop_columns[bundle], first + _WORK_PER_CALL // per_step)
        _whiten(layout, bundle, (first, stop), noise, work, trials.sums[trial])
        budget -= (stop - first) * per_step
        steps_done += stop - first
        if stop < layout.stop_columns[bundle]:
            break
        number, steps_done = number + 1, 0
        if bundle + 1 == layout.first_bundles[group + 1]:
            trial, number = trial + 1, 0
    work.place[0], work.place[1], work.place[2] = trial, number, steps_done
    return trial < trials.groups.size


class Likelihood:
    """The likelihood of each group of some records. One thread may use it at a time.

    It takes no more than the first `most_steps` of each series.
    """

    def __init__(self, records: Records, most_steps: int) -> None:
        layout, self._rule = records.layout, records.rule
        stops = np.minimum(layout.stop_columns, layout.first_columns + most_steps)
        self._layout = layout._replace(stop_columns=stops)
        n_modes = records.rule.n_modes
        filters = new_filters(1, n_modes, int(records.layout.n_generators.max(initial=0)))
        filters.numbers["uneven"] = records.is_uneven
        filters.numbers["sees_values"] = not records.increments
        self._work = _Work(
            place=np.zeros(3, np.int64),
            filters=filters,
            memories=aligned_empty(BUNDLE_ROWS + 1, n_modes),
            levels=np.empty(BUNDLE_ROWS + 1),
            scratch=np.empty(SCRATCH_SHAPE),
            surprises=np.empty((0, 0, 0)),
        )

    def innovations(self, hurst: float, noise: float) -> Doubles:
        """Return those of records with one group, at its best mean and scale. NaN in gaps."""
        work, surprises = self._work, np.full((2, *self._layout.values.shape), np.nan)
        self._work = work._replace(surprises=surprises)
        best = self(np.zeros(1, np.int64), np.array([hurst]), np.array([noise]))
        self._work = work
        innovations: Doubles = (surprises[0] - best.mean * surprises[1]) / best.scale
        return innovations

    def __call__(self, groups: Indices, hursts: Doubles, noises: Doubles) -> Estimates:
        """Evaluate some trials. A noise is a variance, over the square of the scale."""
        trials = _Trials(groups, hursts, noises, np.zeros((groups.size, _N_SUMS)))
        self._work.place[:] = 0
        while _go_on(self._layout, self._rule, trials, self._work):
            pass
        count, log_variances, data_data, data_trend, trend_trend = trials.sums.T
        n_free = count - 1  # the mean takes one
        with np.errstate(invalid="ignore", divide="ignore"):
            mean = data_trend / trend_trend
            variance = (data_data - mean * data_trend) / n_free
            log_determinants = log_variances + np.log(trend_trend)
            deviance = n_free * (np.log(2 * math.pi * variance) + 1) + log_determinants
            log_likelihood = np.where(np.isfinite(deviance), -deviance / 2, -math.inf)
            return Estimates(
                log_likelihood, np.sqrt(variance), mean, np.sqrt(variance / trend_trend)
            )
