"""The exact restricted likelihood of mean + scale · (fBm's steps) + noise, in compiled code.

The filter whitens the data and the mean's regressor alike. A few sums over their surprises are all
that is needed then, since the best mean and scale for a given H and noise are in closed form.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from qfbm_fast._kernels.arrays import Doubles, Indices, Row, Rows, Sheets, aligned_empty
from qfbm_fast._kernels.jit import kernel
from qfbm_fast._kernels.threads import pieces
from qfbm_fast.analysis.records import BUNDLE_ROWS, Layout, Records
from qfbm_fast.paths.cholesky.filter import (
    GAP_NOISE,
    SEES_VALUES,
    Filter,
    begin_fbm,
    describe,
    whiten_in_kernel,
)
from qfbm_fast.paths.cholesky.modes import find_modes

# The columns of the sums. Each product of two surprises is divided by their variance.
_COUNT, _LOG_VARIANCES, _DATA_DATA, _DATA_TREND, _TREND_TREND, _N_SUMS = range(6)

_WORK_PER_CALL = 2**26  # rows of modes times their length: some 30 ms, so that Ctrl-C is seen
_TRIALS_AT_ONCE = 256  # whose modes are held
_STEPS_AT_ONCE = 128  # that are copied for the filter
_FAR_FROM_ONE = 1e100  # a product of variances stays within this factor of 1
_NO_SURPRISES = np.empty((0, 0, 0))


class Estimates(NamedTuple):
    """What is best for each trial, in the units of `Records.layout`."""

    log_likelihood: Doubles
    scale: Doubles
    mean: Doubles
    mean_error: Doubles  # the standard error of the mean


class _Trials(NamedTuple):
    """Parameters to try, each on one group of series."""

    groups: Indices
    noises: Row  # the noise's variance over the square of the scale
    numbers: Rows  # of each one's `Filter`
    vectors: Sheets  # likewise
    sums: Rows


class _Work(NamedTuple):
    """What a kernel works in, and keeps between calls. A bundle's path 0 is the trend."""

    place: Indices  # the trial, the bundle within its group, and the steps done in that bundle
    matrix: Rows  # of the `Filter`
    generators: Rows  # likewise
    memory: Rows
    levels: Row
    noises: Row
    variances: Row
    seen: Row


def _go_on(layout: Layout, lengths: Row, trials: _Trials, work: _Work, surprises: Sheets) -> bool:
    """Work on the trials' sums for a short while, and say whether any work is left.

    Unless it is empty, `surprises` gets those of each value and of its trend, over their deviation.
    """
    trial, number, steps_done = work.place[0], work.place[1], work.place[2]
    values, seen, n_modes, budget = layout.values, work.seen, work.memory.shape[1], _WORK_PER_CALL
    while trial < trials.groups.size and budget > 0:
        group, noise, sums = trials.groups[trial], trials.noises[trial], trials.sums[trial]
        bundle = layout.first_bundles[group] + number
        n_generators, n_paths = layout.n_generators[bundle], layout.n_rows[bundle] + 1
        generators = work.generators[:n_generators]
        state = Filter(trials.numbers[trial], trials.vectors[trial], work.matrix, generators)
        levels, first = work.levels[:n_paths], layout.first_columns[bundle] + steps_done
        n_steps = min(layout.stop_columns[bundle] - first, _STEPS_AT_ONCE)
        before = layout.first_rows[bundle] - 1  # path i is the row before + i

        for path in range(n_paths):
            series = values[before + path] if path else layout.trend
            for k in range(n_steps):
                seen[k * n_paths + path] = series[first + k]
            if steps_done == 0:
                levels[path] = series[first - 1] if state.numbers[SEES_VALUES] else 0.0
                for j in range(n_modes):
                    work.memory[path, j] = 0.0
        for k in range(n_steps):
            work.noises[k] = GAP_NOISE if math.isnan(seen[k * n_paths + 1]) else noise
        if steps_done == 0:
            begin_fbm(state, noise)
        noises, memory, variances = work.noises[:n_steps], work.memory, work.variances
        if lengths is None:
            whiten_in_kernel(state, None, noises, seen, memory, levels, variances)
        else:
            whiten_in_kernel(state, lengths[first:], noises, seen, memory, levels, variances)

        count, product, data_data, data_trend, trend_trend = 0, 1.0, 0.0, 0.0, 0.0
        for k in range(n_steps):
            if noises[k] != GAP_NOISE:
                trend = seen[k * n_paths]
                count, trend_trend = count + 1, trend_trend + trend * trend
                for path in range(1, n_paths):
                    data = seen[k * n_paths + path]
                    data_data, data_trend = data_data + data * data, data_trend + data * trend
                    if surprises.size:
                        surprises[0, before + path, first + k] = data
                        surprises[1, before + path, first + k] = trend
                product *= work.variances[k] + noise
            # One logarithm for many steps. A variance that has lost its sign makes it NaN at once.
            if k + 1 == n_steps or not 1 / _FAR_FROM_ONE < product < _FAR_FROM_ONE:
                sums[_LOG_VARIANCES] += (n_paths - 1) * math.log(product)
                product = 1.0
        sums[_COUNT] += (n_paths - 1) * count
        sums[_DATA_DATA] += data_data
        sums[_DATA_TREND] += data_trend
        sums[_TREND_TREND] += (n_paths - 1) * trend_trend

        budget -= n_steps * ((n_generators if n_generators else n_modes) + n_paths) * n_modes
        steps_done += n_steps
        if first + n_steps == layout.stop_columns[bundle]:
            number, steps_done = number + 1, 0
            if bundle + 1 == layout.first_bundles[group + 1]:
                trial, number = trial + 1, 0
    work.place[0], work.place[1], work.place[2] = trial, number, steps_done
    return trial < trials.groups.size


# Most records need only Schur's form, and a first fit is a fifth quicker without the other.
_go_on_in_any_form, _go_on_by_schur = kernel(_go_on), kernel(_go_on, lengths=None)


class Likelihood:
    """The likelihood of each group of some records. One thread may use it at a time.

    It takes no more than the first `most_steps` of each series.
    """

    def __init__(self, records: Records, most_steps: int) -> None:
        layout, self._rule = records.layout, records.rule
        stops = np.minimum(layout.stop_columns, layout.first_columns + most_steps)
        self._layout = layout._replace(stop_columns=stops)
        self._sees_values = not records.increments
        n_modes, n_generators = records.rule.n_modes, int(layout.n_generators.max(initial=0))
        by_schur = layout.n_generators.all()
        self._go_on: Any = _go_on_by_schur if by_schur else _go_on_in_any_form
        self._lengths = None if by_schur else layout.lengths
        self._work = _Work(
            place=np.zeros(3, np.int64),
            matrix=aligned_empty(max(n_modes, n_generators), n_modes),
            generators=np.empty((n_generators, 2)),
            memory=aligned_empty(BUNDLE_ROWS + 1, n_modes),
            levels=np.empty(BUNDLE_ROWS + 1),
            noises=np.empty(_STEPS_AT_ONCE),
            variances=np.empty(_STEPS_AT_ONCE),
            seen=np.empty(_STEPS_AT_ONCE * (BUNDLE_ROWS + 1)),
        )

    def innovations(self, hurst: float, noise: float) -> Doubles:
        """Return those of records with one group, at its best mean and scale. NaN in gaps."""
        surprises = np.full((2, *self._layout.values.shape), np.nan)
        best = self(np.zeros(1, np.int64), np.array([hurst]), np.array([noise]), surprises)
        innovations: Doubles = (surprises[0] - best.mean * surprises[1]) / best.scale
        return innovations

    def __call__(
        self, groups: Indices, hursts: Doubles, noises: Doubles, surprises: Doubles = _NO_SURPRISES
    ) -> Estimates:
        """Evaluate some trials. A noise is a variance, over the square of the scale."""
        sums = np.zeros((groups.size, _N_SUMS))
        for part in pieces(groups.size, _TRIALS_AT_ONCE):
            modes = find_modes(self._rule, hursts[part], np.zeros(part.stop - part.start), False)
            filters = describe(modes, self._sees_values)
            trials = _Trials(groups[part], noises[part], *filters, sums[part])
            self._work.place[:] = 0
            while self._go_on(self._layout, self._lengths, trials, self._work, surprises):
                pass
        count, log_variances, data_data, data_trend, trend_trend = sums.T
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
