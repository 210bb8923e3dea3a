"""Test a model by a record's innovations: each value's surprise, over its deviation.

If the model made the record, they are independent standard normals. Real records never quite are,
so a flaw counts only if it is both beyond chance and large enough to spoil a forecast. No test
minds heavy tails, or passing spells of high and low variance.

Each test takes an array with a row for each series, and NaN in the gaps, which all rows share. It
returns the flaw as a clause for a message, or None.
"""

import math
from collections.abc import Callable

import numpy as np
import scipy.fft
import scipy.special

from qfbm_fast._kernels.arrays import Doubles

CHANCE = 1e-6  # that a test takes a clean record for a flawed one
MOST_VALUES = 2**16  # of each series, the last ones; a flaw that counts shows in far fewer

# Innovations may be too large or too small by this factor, times exp(spread / √n) for n of them.
_SIZE_FACTOR, _SIZE_SPREAD = 1.6, 4.0
_FEWEST_FOR_CALM = 8  # rounding can make fewer all 0
_MEDIAN_SIZE = 0.6745  # of a standard normal

# One end of a record may be this many times as wild as the other, with a spread as above.
_CHANGE_FACTOR, _CHANGE_SPREAD = 3.0, 5.0

_LARGEST_MEAN, _MEAN_STANDARD_ERRORS = 0.1, 7.0
_LARGEST_CORRELATION, _N_LAGS = 0.2, 24
_VALUES_PER_LAG = 30  # with more lags, the sum's tail would be far heavier than chi-squared's
# A cycle's periodogram ordinate over its number of turns. At this value it swings about as far as
# the model's own spread over half a turn. A quick cycle counts once it has this share of variance.
_STRONGEST_CYCLE, _LARGEST_SHARE = 0.8, 0.13

_CRASH = (6, 200)  # a crash is a step between these multiples of the median one


def latest(innovations: Doubles) -> Doubles:
    """Return the columns that are worth testing, with no value so large that it could overflow."""
    stop = innovations.shape[1] - np.argmax(~np.isnan(innovations[0, ::-1]))
    return np.clip(innovations[:, max(0, stop - MOST_VALUES) : stop], -1e50, 1e50)


def flaw(innovations: Doubles) -> str | None:
    """Apply all the tests."""
    return _wrong_size(latest(innovations)) or pattern(innovations)


def _wrong_size(innovations: Doubles) -> str | None:
    """Test that the innovations have about the deviation 1 and the mean 0."""
    seen = innovations[~np.isnan(innovations)]
    if seen.size == 0:
        return None
    allowed = _SIZE_FACTOR * math.exp(_SIZE_SPREAD / math.sqrt(seen.size))
    # Heavy tails lower the median and raise the mean square, so each errs to the safe side.
    by_median, mean_square = np.median(abs(seen)) / _MEDIAN_SIZE, np.mean(seen**2)
    if by_median > allowed:
        return f"it strays {by_median:.3g} times as far as the model expects"
    if seen.size >= _FEWEST_FOR_CALM and mean_square < allowed**-2:
        return f"it strays only {mean_square**0.5:.2g} times as far as the model expects"
    count = seen.size // len(innovations)
    means = abs(np.nanmean(innovations, axis=1)) / np.maximum(np.nanstd(innovations, axis=1), 1)
    if means.max() > max(_LARGEST_MEAN, _MEAN_STANDARD_ERRORS / math.sqrt(count)):
        return "it has a mean or a drift, and the model has none"
    return None


def pattern(innovations: Doubles, chance: float = CHANCE) -> str | None:
    """Test that the innovations are independent, and keep their size."""
    tested = latest(innovations)
    filled = np.nan_to_num(tested)
    return _change_of_size(tested) or _cycle(filled, chance) or _correlation(filled, chance)


def _change_of_size(innovations: Doubles) -> str | None:
    """Compare the first quarter with the last. They differ in a price that has grown tenfold."""
    seen = innovations[:, ~np.isnan(innovations[0])]
    count = seen.shape[1] // 4
    if count < _FEWEST_FOR_CALM:
        return None
    allowed = _CHANGE_FACTOR * math.exp(_CHANGE_SPREAD / math.sqrt(count))
    quarters = {"first": seen[:, :count], "last": seen[:, -count:]}
    for wild, calm in ("first", "last"), ("last", "first"):
        by_median = np.median(abs(quarters[wild])) / _MEDIAN_SIZE
        by_squares = math.sqrt(np.mean(quarters[calm] ** 2))
        if by_median > allowed * by_squares:
            return (
                f"the surprises in its {wild} quarter are over {allowed:.2g} times as large as in "
                f"its {calm}, as when a unit changes, or a price is not taken as its logarithm"
            )
    return None


def _cycle(innovations: Doubles, chance: float) -> str | None:
    """Look for one high peak in the periodogram, whose ordinates should be standard exponential."""
    n_columns, energies = innovations.shape[1], np.vecdot(innovations, innovations)
    least_ordinate = math.log(innovations.size / chance)
    if n_columns < 2 * least_ordinate:  # not even a pure sine would reach it
        return None
    size = scipy.fft.next_fast_len(2 * n_columns, real=True)  # padded, so that no peak hides
    ordinates = abs(scipy.fft.rfft(innovations, size)[:, 1:-1]) ** 2
    highest = (ordinates / np.maximum(energies, np.finfo(float).tiny)[:, np.newaxis]).max(axis=0)
    turns = np.arange(1, highest.size + 1) * (n_columns / size)
    harmless = np.minimum(_STRONGEST_CYCLE * turns, _LARGEST_SHARE * n_columns / 2)
    highest[highest < np.maximum(least_ordinate, harmless)] = 0
    if not highest.any():
        return None
    n_turns = turns[highest.argmax()]
    if n_turns < 2:
        return "it has a trend or a change of level"
    return f"it has a cycle of about {n_columns / n_turns:.3g} steps"


def _correlation(innovations: Doubles, chance: float) -> str | None:
    """Apply the Ljung-Box test, at the first lag and at all together.

    Each sum of products is measured by its own sum of squares, which holds if the variance wanders.
    """
    n_lags = min(_N_LAGS, innovations.shape[1] - 1, 1 + innovations.size // _VALUES_PER_LAG)
    padded = np.zeros((len(innovations), innovations.shape[1] + n_lags))
    padded[:, : innovations.shape[1]] = innovations
    values = padded.ravel()
    sums = np.correlate(values, values[: values.size - n_lags])
    if n_lags == 0 or abs(sums[1:]).max() <= _LARGEST_CORRELATION * sums[0]:
        return None
    variances = np.correlate(values**2, values[: values.size - n_lags] ** 2)
    scores = sums[1:] ** 2 / np.maximum(variances[1:], np.finfo(float).tiny)
    if scipy.special.chdtrc([1, n_lags], [scores[0], scores.sum()]).min() > chance:
        return None
    lag = 1 + abs(sums[1:]).argmax()
    correlation = sums[lag] / sums[0]
    return f"what the model leaves unexplained has the correlation {correlation:.2f} at lag {lag}"


def flaw_but_for_a_crash(
    flaw_of: Callable[[Doubles], str | None], record: Doubles, increments: bool
) -> str | None:
    """Test one record, and if it fails, test it again without its largest step.

    A model with memory is surprised by a true crash for a long while, and that is no flaw.
    """
    found = flaw_of(record)
    seen = np.flatnonzero(~np.isnan(record))
    if found is None or seen.size < 4:
        return found
    steps = record[seen] if increments else np.diff(record[seen])
    offsets = steps - np.median(steps)
    place = abs(offsets).argmax()
    low, high = np.median(abs(offsets)) * np.array(_CRASH)
    if not low < abs(offsets[place]) < high:
        return found
    calm = record.copy()
    calm[seen[place] if increments else seen[place + 1 :]] -= offsets[place]
    return found if flaw_of(calm) else None
