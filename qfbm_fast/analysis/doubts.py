"""Judge an estimate of the Hurst index: how sure it is, and whether the data rule its model out.

Data have two readings: as a path, or as its increments. Read in the wrong way, they still give an
H, often with a small standard error. So both readings are weighed by a Bayes factor, with all H
equally likely beforehand. Two maxima alone would tell less: noise resembles a path only for a
narrow range of H near 0, and the factor counts that against the path.
"""

import math
import warnings
from collections.abc import Callable
from typing import Any, Protocol, Self

import numpy as np

from qfbm_fast._kernels.arrays import Doubles, Indices
from qfbm_fast.analysis.series import MIN_STEPS
from qfbm_fast.sampling import innovations

#: The estimators search from this H to 1 less it.
LOWEST_HURST = 0.001
HIGHEST_HURST = 1 - LOWEST_HURST

#: A 95 % interval reaches this many standard errors to either side.
REACH = 1.959964

MISFIT = "Fractional Brownian motion does not fit"

_MOST_SERIES, _MOST_VALUES = 8, 2**13  # of a batch that are judged
_WEIGHED_VALUES = 4096  # of each series, which settle the question of its reading

# The odds for the other reading that refuse the chosen one. The usual mistake, increments read as a
# path, is refused at lower odds once a record is long enough for them to be rare by chance.
_DECISIVE_ODDS, _DECISIVE_ODDS_AGAINST_A_LONG_PATH, _LONG = 1000, 80, 400
_SUSPICIOUS_ODDS = 20
_ODDS_OF_A_ZERO = 1000  # for a path, if the data begin with an exact 0
# Each further series must bring these odds. Where the two readings are alike, a slight leaning
# would otherwise add up.
_ODDS_PER_SERIES = 8
# White noise is also the limit of a path as H goes to 0, so no odds rule that reading out. It is
# refused, or warned of, if the whole interval of H lies below these.
_DECISIVELY_WHITE, _SUSPICIOUSLY_WHITE = 0.01, 0.04

_CHANCE_AT_AN_END = 1e-3  # in the tests of innovations, if the estimate is already suspect
_UNIFORM_DEVIATION = math.sqrt(1 / 12)  # of an H of which nothing is known


class Peaks(Protocol):
    """The maximum of a likelihood for each of some series, or pools of them."""

    @property
    def hurst(self) -> Doubles: ...

    @property
    def standard_error(self) -> Doubles: ...

    @property
    def log_likelihood(self) -> Doubles: ...


class Estimator(Protocol):
    """What the tests ask of a way to estimate H. `columns` says where in time the values lie."""

    @property
    def increments(self) -> bool: ...

    def turned(self) -> Self:
        """Return the estimator of the other reading, at equal steps."""

    def log_odds_for_increments(self, rows: Doubles, columns: slice) -> Doubles:
        """Weigh the two readings of each row. NaN for one that cannot be fitted."""

    def innovations(self, values: Doubles, columns: slice, hurst: float | None) -> Doubles:
        """Return those of one series, as a row. Without `hurst`, it is estimated first."""


def errors_near_the_ends(
    hurst: Doubles, errors: Doubles, fall: Callable[[Indices, Doubles], Doubles]
) -> Doubles:
    """Return standard errors that also hold where an interval would reach past the range of H.

    The curvature says little there. The interval then ends where the log-likelihood has fallen as
    far as a parabola's would have. `fall` gives that for some of the series, each at another H.
    """
    room = np.minimum(hurst - LOWEST_HURST, HIGHEST_HURST - hurst)
    near = np.flatnonzero(room <= REACH * errors)
    if near.size == 0:
        return errors
    inward = np.where(hurst[near] < 0.5, 1, -1)
    low = np.full(near.size, 1e-5)
    high = HIGHEST_HURST - LOWEST_HURST - room[near]
    for _ in range(10):  # bisect the distance's logarithm, to 1 %
        middle = np.sqrt(low * high)
        is_inside = fall(near, hurst[near] + inward * middle) < REACH**2 / 2
        low, high = np.where(is_inside, middle, low), np.where(is_inside, high, middle)
    errors = errors.copy()
    errors[near] = high / REACH
    return errors


def log_evidence(peaks: Peaks) -> Doubles:
    """Integrate a likelihood over H by Laplace's method, up to a constant factor."""
    return peaks.log_likelihood + np.log(np.minimum(peaks.standard_error, _UNIFORM_DEVIATION))


def find_flaw(
    estimator: Estimator, series: Doubles, hurst: float | None, chance: float = innovations.CHANCE
) -> str | None:
    """Say what fBm with this H leaves unexplained in one series, if anything."""
    stop = series.size - int(np.argmax(~np.isnan(series[::-1])))
    columns = slice(max(0, stop - innovations.MOST_VALUES), stop)
    record = series[columns]
    if np.count_nonzero(~np.isnan(record)) <= MIN_STEPS:  # as it may be in a pool
        return None

    def flaw_of(values: Doubles) -> str | None:
        normals = estimator.innovations(values, columns, hurst if values is record else None)
        return innovations.pattern(normals, chance)

    return innovations.flaw_but_for_a_crash(flaw_of, record, estimator.increments)


def judge(estimator: Estimator, data: np.ndarray[Any, Any], found: Peaks, is_held: bool) -> None:
    """Refuse estimates that the data rule out, and warn of those that they speak against.

    The axes of `data` are those of the separate estimates, then the pooled ones, then time. If H
    `is_held`, `found` has only a guess of it, and only the reading is judged.
    """
    n_series = math.prod(data.shape[:-1])
    per_pool = n_series // found.hurst.size
    numbers = _choose_series(found.hurst, per_pool, data.shape[-1])
    rows = np.array([data[np.unravel_index(each, data.shape[:-1])] for each in numbers], np.float64)
    hursts, errors = found.hurst[numbers // per_pool], found.standard_error[numbers // per_pool]

    def name(row: int) -> str:
        return "the series" if data.ndim == 1 else f"series {numbers[row]} of the {n_series}"

    row, is_decisive = _misread_row(estimator, rows, hursts, n_series)
    if not (is_decisive or is_held or estimator.increments or _begin_at_zero(rows)):
        row, is_decisive = _white_row(hursts, errors) or (row, False)
    doubt = None if row is None else _other_reading(name(row), estimator.increments)
    if row is not None and is_decisive:
        if flaw := find_flaw(estimator.turned(), rows[row], None):
            doubt = f"{misfit(name(row), flaw)} {doubt}"
        raise ValueError(f"{doubt} If you are sure of your reading, pass `check=False`.")

    for row, hurst in enumerate([] if is_held else hursts.tolist()):
        is_at_an_end = min(hurst - LOWEST_HURST, HIGHEST_HURST - hurst) < 1e-8
        chance = _CHANCE_AT_AN_END if is_at_an_end else innovations.CHANCE
        flaw = find_flaw(estimator, rows[row], hurst, chance / n_series)
        if flaw and is_at_an_end:
            cause = "rougher than any fBm, and may have been differenced once too often"
            if hurst > 0.5:
                cause = "smoother than any fBm, and may have been summed or smoothed"
            raise ValueError(
                f"H stops at {hurst:.3f}, the end of its range, and {name(row)} does not fit even "
                f"there: {flaw}. It is {cause}. To get that estimate anyway, pass `check=False`."
            )
        if flaw:
            doubt = f"{misfit(name(row), flaw)} H is that of the nearest fBm, and may mean little."
            break
    if doubt:
        warnings.warn(doubt, stacklevel=3)


def misfit(name: str, flaw: str) -> str:
    """Return the sentences that say that the model does not fit."""
    return (
        f"{MISFIT} {name}: {flaw}. Take any seasons and trends out, and fit what is left. "
        "Measurement error is fitted with `noise=True`."
    )


def _other_reading(name: str, increments: bool) -> str:
    if increments:
        return (
            f"The values of {name} look like a path, not its increments. For a path, pass "
            "`increments=False`. Increments with a trend or seasons look the same: take those out."
        )
    return (
        f"The values of {name} look like increments, not a path. For values that vary about a "
        "level, pass `increments=True`. For a path with measurement error, add `noise=True`."
    )


def _choose_series(hursts: Doubles, per_pool: int, n_values: int) -> Indices:
    """Return the numbers of a few series from all over a batch, with those of the extreme H."""
    fitted = np.flatnonzero(~np.isnan(hursts))
    count = min(_MOST_SERIES, max(1, _MOST_VALUES // n_values))
    pools, rows = np.divmod(np.arange(count) * (fitted.size * per_pool) // count, per_pool)
    extremes = np.array([np.nanargmin(hursts), np.nanargmax(hursts)])
    return np.union1d(fitted[pools] * per_pool + rows, extremes * per_pool)


def _begin_at_zero(rows: Doubles) -> bool:
    return not rows[:, 0].any()


def _white_row(hursts: Doubles, errors: Doubles) -> tuple[int, bool] | None:
    """If most paths cannot be told from white noise, return one, and whether that is decisive."""
    may_be_white = hursts - 3 * errors < LOWEST_HURST
    highest = float(np.median(np.where(may_be_white, hursts + REACH * errors, 1)))
    if highest < _SUSPICIOUSLY_WHITE:
        return int(may_be_white.argmax()), highest < _DECISIVELY_WHITE
    return None


def _misread_row(
    estimator: Estimator, rows: Doubles, hursts: Doubles, n_series: int
) -> tuple[int | None, bool]:
    """Return a row that the other reading suits better, if any, and whether that is decisive."""
    increments = estimator.increments
    # A path that is read as increments gives a high H, and increments read as a path a low one.
    if not np.any(hursts > 0.55 if increments else hursts < 0.3):
        return None, False
    first = int(np.isnan(rows).all(axis=0).argmin())
    columns = slice(first, min(first + _WEIGHED_VALUES, rows.shape[1]))
    if columns.stop - first < MIN_STEPS:
        return None, False
    log_odds = estimator.log_odds_for_increments(rows[:, columns], columns)
    for_other = -log_odds if increments else log_odds
    weighed = for_other[np.isfinite(for_other)]
    if weighed.size == 0:
        return None, False
    # Either the series speak against the reading together, or one does beyond the batch's luck.
    together = weighed.sum() - (weighed.size - 1) * math.log(_ODDS_PER_SERIES)
    evidence = max(together, weighed.max() - 2 * math.log(n_series))
    decisive = _DECISIVE_ODDS
    if not increments and _begin_at_zero(rows):
        evidence -= math.log(_ODDS_OF_A_ZERO)
    if not increments and np.count_nonzero(~np.isnan(rows), axis=1).max() >= _LONG:
        decisive = _DECISIVE_ODDS_AGAINST_A_LONG_PATH
    if evidence < math.log(_SUSPICIOUS_ODDS):
        return None, False
    return int(np.argmax(for_other == weighed.max())), bool(evidence > math.log(decisive))
