"""Lay observed series out for the likelihood's kernel.

A *group* is the series that share one fit. A *bundle* is a few neighbouring series of a group that
have the same gaps, and so share one run of the filter.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qfbm_fast._kernels.arrays import Doubles, Indices, Row, Rows
from qfbm_fast.analysis.series import MIN_STEPS, Clock
from qfbm_fast.paths.cholesky.filter import schur_is_quicker
from qfbm_fast.paths.cholesky.modes import equal_rule, uneven_rule

BUNDLE_ROWS = 16  # at most; the kernel reads them side by side
_ROUNDINGS = 8  # values that vary by no more than this many rounding errors are constant

Flags = NDArray[np.bool_]


class Layout(NamedTuple):
    """All that the kernel reads of the data."""

    values: Rows  # (series, columns), less a rough mean; NaN in gaps
    trend: Row  # for each column, the value that a mean of 1 would give
    lengths: Row  # of the step that ends at each column
    first_bundles: Indices  # of each group, and then the number of bundles
    # For each bundle:
    first_rows: Indices
    n_rows: Indices
    first_columns: Indices  # of its first step
    stop_columns: Indices  # after its last step
    n_generators: Indices  # that Schur's form will come to; 0 for the dense form


class Records:
    """Groups of series, in units in which their values and times are near 1.

    `values` has the shape (groups, series in a group, columns), and is changed.
    """

    def __init__(self, values: Doubles, increments: bool, clock: Clock, rounding: float) -> None:
        self.increments = increments
        self.clock = clock
        self.is_uneven = clock.times is not None
        trend, lengths = _trend_and_lengths(clock, values.shape[-1], increments)
        seen = ~np.isnan(values)
        first = seen.argmax(axis=-1)
        stop = values.shape[-1] - seen[..., ::-1].argmax(axis=-1)
        counts = np.count_nonzero(seen, axis=-1)
        row_steps = counts if increments else np.maximum(counts - 1, 0)
        #: The number of steps that were observed in each group. One may span a gap.
        self.n_steps: Indices = row_steps.sum(axis=1)

        #: What each group's values were divided by. It is a power of 2, which rounds nothing.
        self.unit = np.ldexp(1.0, np.frexp(_largest(values))[1] - 1)
        values /= self.unit[:, np.newaxis, np.newaxis]
        #: The mean that was then taken out of each group, so that no sum of squares cancels.
        if increments:
            self.rough_mean = _remove_mean(values, seen, trend)
        else:
            self.rough_mean = _remove_drift(values, first, stop - 1, trend)

        self.is_short: Flags = (self.n_steps < MIN_STEPS) | (row_steps.max(axis=1) < 2)
        steps = values if increments else np.diff(values)  # NaN beside a path's gaps
        self.is_constant: Flags = ~self.is_short & _are_flat(values, steps, self.n_steps, rounding)
        self.is_hopeless: Flags = self.is_short | self.is_constant
        used = (row_steps > 0) & ~self.is_hopeless[:, np.newaxis]

        #: The most columns that a series spans.
        self.longest = int((stop - first).max(where=used, initial=MIN_STEPS))
        self.rule = uneven_rule(clock.shortest) if self.is_uneven else equal_rule(self.longest)
        rows, n_rows = _bundles(seen, used)
        first, stop = first.ravel()[rows], stop.ravel()[rows]
        if self.is_uneven:
            n_generators = np.zeros_like(rows)
        else:
            patterns = seen.reshape(-1, seen.shape[-1])[rows]
            n_generators = _generators(patterns, first, stop, self.rule.n_modes)
        self.layout = Layout(
            values=values.reshape(-1, values.shape[-1]),
            trend=trend,
            lengths=lengths,
            first_bundles=np.searchsorted(rows, np.arange(len(values) + 1) * values.shape[1]),
            first_rows=rows,
            n_rows=n_rows,
            first_columns=first if increments else first + 1,
            stop_columns=stop,
            n_generators=n_generators,
        )
        #: A first guess of each group's H.
        self.rough_hurst = _hurst_from_neighbours(steps)


def _trend_and_lengths(clock: Clock, n_columns: int, increments: bool) -> tuple[Doubles, Doubles]:
    """Return what `Layout` holds under these names."""
    if clock.times is None or clock.steps is None:
        lengths = np.ones(n_columns)
        return (lengths if increments else np.arange(float(n_columns))), lengths
    if increments:
        return clock.steps, clock.steps
    return clock.times, np.concatenate([[np.nan], clock.steps])


def _largest(values: Doubles) -> Doubles:
    """Return each group's largest absolute value, or 0 if it is all gaps."""
    highest = np.fmax.reduce(values, axis=(1, 2), initial=0.0)
    lowest = np.fmin.reduce(values, axis=(1, 2), initial=0.0)
    return np.maximum(highest, -lowest)


def _ratio(numerators: Doubles, denominators: Doubles) -> Doubles:
    """Divide, with 0 for a group that has nothing to divide by."""
    return np.divide(numerators, denominators, np.zeros_like(numerators), where=denominators > 0)


def _remove_mean(steps: Doubles, seen: Flags, lengths: Doubles) -> Doubles:
    """Subtract each group's mean increment per unit of time, and return it."""
    time_seen = np.broadcast_to(lengths, steps.shape).sum(axis=(1, 2), where=seen)
    mean = _ratio(steps.sum(axis=(1, 2), where=seen), time_seen)
    steps -= mean[:, np.newaxis, np.newaxis] * lengths
    return mean


def _remove_drift(paths: Doubles, first: Indices, last: Indices, times: Doubles) -> Doubles:
    """Subtract each path's first value and each group's drift, and return the drift."""
    groups, rows = np.ogrid[: paths.shape[0], : paths.shape[1]]
    paths -= paths[groups, rows, first][..., np.newaxis]
    rises = paths[groups, rows, last]
    present = ~np.isnan(rises)
    durations = times[last] - times[first]
    drift = _ratio(rises.sum(axis=1, where=present), durations.sum(axis=1, where=present))
    line = times - times[first][..., np.newaxis]
    line *= drift[:, np.newaxis, np.newaxis]
    paths -= line
    return drift


def _are_flat(values: Doubles, steps: Doubles, n_steps: Indices, rounding: float) -> Flags:
    """Say which groups have nothing but rounding errors left, now that their mean is gone."""
    # In a path that was summed, the errors have added up. Its steps then tell, if most are seen.
    tolerance = _ROUNDINGS * rounding
    most_are_seen = 2 * np.count_nonzero(~np.isnan(steps), axis=(1, 2)) > n_steps
    return (_largest(values) <= tolerance) | (most_are_seen & (_largest(steps) <= tolerance))


def _bundles(seen: Flags, used: Flags) -> tuple[Indices, Indices]:
    """Return each bundle's first row, counted through all groups, and its number of rows."""
    begins = np.ones_like(used)
    begins[:, 1:] = (seen[:, 1:] != seen[:, :-1]).any(axis=-1)
    begins[:, ::BUNDLE_ROWS] = True
    first_rows = np.flatnonzero(begins)
    n_rows = np.diff(first_rows, append=begins.size)
    is_used = used.ravel()[first_rows]
    return first_rows[is_used], n_rows[is_used]


def _generators(seen: Flags, first: Indices, stop: Indices, n_modes: int) -> Indices:
    """Count each bundle's generators, or return 0 where the dense form is the quicker.

    A bundle's first observed column is `first`, and `stop` follows its last.
    """
    bundles, columns = np.nonzero(seen[:, 1:] != seen[:, :-1])
    columns += 1  # the first column after each change
    inside = (columns > first[bundles]) & (columns < stop[bundles])
    bundles, columns = bundles[inside], columns[inside]
    count = 1 + np.bincount(bundles, minlength=len(seen))
    steps_alive = np.bincount(bundles, stop[bundles] - columns, minlength=len(seen))
    return np.where(schur_is_quicker(1 + steps_alive / (stop - first), n_modes), count, 0)


def _hurst_from_neighbours(steps: Doubles) -> Doubles:
    """Guess H from the correlation of neighbouring steps, which is 2^(2H - 1) - 1."""
    steps = np.where(np.isnan(steps), 0.0, steps)
    products = np.vecdot(steps[..., 1:], steps[..., :-1]).sum(axis=1)
    correlation = _ratio(products, np.vecdot(steps, steps).sum(axis=1))
    return np.log2(2 + 2 * np.clip(correlation, -0.48, 0.9)) / 2  # H from 0.03 to 0.96
