"""Warn of an estimate of the Hurst index that should not be believed.

Data have two readings: as a path, or as its increments. Read in the wrong way, they still give an
H, often with a small standard error. So the estimators weigh both readings by a Bayes factor, with
all H equally likely beforehand. Two maxima alone would tell less: noise resembles a path only for
a narrow range of H near 0, and the factor counts that against the path.
"""

import math
import warnings
from typing import Protocol

import numpy as np

from qfbm_fast._kernels.arrays import Doubles, Indices

#: The estimators search from this H to 1 less it.
LOWEST_HURST = 0.001
HIGHEST_HURST = 1 - LOWEST_HURST

#: The readings are weighed on this many values of each series, which settle the question.
N_WEIGHED_VALUES = 4096
N_WEIGHED_SERIES = 32

# The odds for the other reading that bring a warning. Increments are more often taken for a path
# than the reverse, but data that begin with an exact 0 are nearly always a path.
_ODDS_AGAINST_PATH = 12
_ODDS_AGAINST_INCREMENTS = 30
_ODDS_AGAINST_PATH_FROM_ZERO = 3000
# Each further series must bring these odds. Where the two readings are alike, a slight leaning
# would otherwise add up to a warning.
_ODDS_PER_SERIES = 8

_UNIFORM_DEVIATION = math.sqrt(1 / 12)  # of an H of which nothing is known
_CALLER = 3  # the stack level of whoever called the estimator


class Peak(Protocol):
    """The maximum of a likelihood for each of some series."""

    @property
    def standard_error(self) -> Doubles: ...

    @property
    def log_likelihood(self) -> Doubles: ...


def suspects(hurst: Doubles, increments: bool) -> Indices:
    """Return the series on which to weigh the readings: none, if the estimates rule out a mistake.

    A path that is read as increments gives a high H, and increments read as a path a low one.
    """
    suspicious = hurst > 0.5 if increments else hurst < 0.4
    if 2 * np.count_nonzero(suspicious) < hurst.size:
        return np.arange(0)
    return np.arange(0, hurst.size, math.ceil(hurst.size / N_WEIGHED_SERIES))


def _log_evidence(peak: Peak) -> Doubles:
    """Integrate a likelihood over H by Laplace's method, up to a constant factor."""
    return peak.log_likelihood + np.log(np.minimum(peak.standard_error, _UNIFORM_DEVIATION))


def is_misread(as_increments: Peak, as_path: Peak, increments: bool, from_zero: bool) -> bool:
    """Say whether the reading that was not chosen is clearly the more likely."""
    for_increments = _log_evidence(as_increments) - _log_evidence(as_path)
    for_increments = for_increments[np.isfinite(for_increments)]
    if for_increments.size == 0:
        return False
    if increments:
        for_other, odds = -for_increments.sum(), _ODDS_AGAINST_INCREMENTS
    elif from_zero:
        for_other, odds = for_increments.sum(), _ODDS_AGAINST_PATH_FROM_ZERO
    else:
        for_other, odds = for_increments.sum(), _ODDS_AGAINST_PATH
    return bool(for_other > math.log(odds) + (for_increments.size - 1) * math.log(_ODDS_PER_SERIES))


def warn_of_misreading(increments: bool) -> None:
    """Say that the other reading is the more likely."""
    if increments:
        message = (
            "The data look like a path, not its increments, and if so this hurst is wrong. For a "
            "path, pass `increments=False`. Increments with a trend look the same: remove it."
        )
    else:
        message = (
            "The data look like increments, not a path, and if so this hurst is wrong. For values "
            "that vary about a level, pass `increments=True`."
        )
    warnings.warn(message, stacklevel=_CALLER)


def warn_at_edges(hurst: Doubles, increments: bool) -> None:
    """Say how many estimates stopped at an end of the range, and what may have caused it."""
    if increments:
        too_low = "The data may have been differenced twice."
        too_high = "If the data are a path, not its increments, pass `increments=False`."
    else:
        too_low = "If the data are increments, not a path, pass `increments=True`."
        too_high = "The data are smoother than fBm, or have a curved trend."
    for edge, cause in (LOWEST_HURST, too_low), (HIGHEST_HURST, too_high):
        count = np.count_nonzero(abs(hurst - edge) < 1e-8)
        if count:
            message = (
                f"The estimate of hurst stopped at {edge:.3f}, the end of its range, for {count} "
                f"of {hurst.size} series. {cause} A short series can also do this by chance."
            )
            warnings.warn(message, stacklevel=_CALLER)
