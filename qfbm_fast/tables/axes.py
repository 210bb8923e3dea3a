"""Tell a table's axis from its values, where no name says which is which.

Whoever makes an axis puts it in order and spaces it evenly. A spectrum may do one or the other, so
there are two verdicts: `is_axis` is sure enough to refuse a file, and `may_be_axis` only to warn.
An axis is still seen when it is repeated for a second data set, shuffled, or has a damaged cell.
"""

import numpy as np

from qfbm_fast._kernels.arrays import Doubles

_MOST = 0.7  # noise rises at half of its steps, and a power law has under half of them alike
_NEARLY_ALL = 0.95  # a smooth spectrum may rise evenly for a good part of the way, but not so far
_UNEVENNESS = 0.05  # by which the weighted centres of equal bins may be out of step
_MANY = 8  # fewer values than this are often evenly spaced by chance
_LEAST_STEP = 0.5  # between multipoles
_LEAST_BIN = 2  # the width of a bin of multipoles


def _distinct(values: Doubles) -> Doubles:
    """Return the finite values without repeats, in the order in which they first appear."""
    finite = values[np.isfinite(values)]
    _, first_places = np.unique(finite, return_index=True)
    return finite[np.sort(first_places)]


def _usual_step(values: Doubles) -> float:
    """Return the median distance between the sorted values, or 0 if they are all the same."""
    steps = np.diff(np.sort(_distinct(values)))
    return float(np.median(steps)) if steps.size else 0.0


def _is_even(values: Doubles, share: float) -> bool:
    """Say whether over a share of the steps between the sorted values are the usual one."""
    steps, usual = np.diff(np.sort(_distinct(values))), _usual_step(values)
    return steps.size >= 2 and bool(np.mean(abs(steps - usual) <= _UNEVENNESS * usual) > share)


def _rises_in_runs(values: Doubles) -> bool:
    """Say whether values rise, except that they may begin anew for another data set."""
    finite, distinct = values[np.isfinite(values)], _distinct(values)
    runs = np.split(finite, np.flatnonzero(np.diff(finite) < 0) + 1)
    if np.all(np.diff(distinct) > 0):  # later runs only repeat the first, or fall from its peak
        return distinct.size > 1 and all(run.size > 1 for run in runs)
    # Each run covers much the same range, unlike the stretches of a noisy spectrum that rises.
    return all(run.size > 2 and run[0] < np.median(distinct) < run[-1] for run in runs)


def counts_up(values: Doubles) -> bool:
    """Say whether values are consecutive whole numbers."""
    return bool(values[0] % 1 == 0 and np.all(values[1:] == values[:-1] + 1))


def is_mostly_whole(values: Doubles) -> bool:
    return bool(np.mean(values % 1 == 0) > 0.5)


def lacks_dipole(values: Doubles) -> bool:
    """Say whether a column begins with two zeros, as the spectra of CAMB and healpy do."""
    return np.array_equal(values[:2], [0, 0])


def rises_like_multipoles(values: Doubles) -> bool:
    """Say whether values rise by steps that are large enough for degrees or their bins."""
    return _rises_in_runs(values) and _usual_step(values) >= _LEAST_STEP


def rises_evenly(values: Doubles) -> bool:
    """Say whether values rise in equal steps, on a linear or a log scale."""
    is_even = _is_even(values, _NEARLY_ALL) or _is_even(np.log(values[values > 0]), _NEARLY_ALL)
    return is_even and _rises_in_runs(values)


def is_axis(values: Doubles) -> bool:
    """Say whether values are the centres of bins, or another axis such as wavenumbers."""
    are_equal_bins = _usual_step(values) >= _LEAST_BIN and _is_even(values, _MOST)  # in any order
    is_other_axis = _distinct(values).size >= _MANY and rises_evenly(values)
    return rises_like_multipoles(values) or are_equal_bins or is_other_axis


def may_be_axis(values: Doubles) -> bool:
    """Say whether values mostly rise or are evenly spaced, as few spectra are."""
    distinct = _distinct(values)
    if distinct.size > 2 and np.mean(np.diff(values) >= 0) > _MOST:
        return True
    if distinct.size < _MANY:
        return False
    # Many a spectrum falls by a constant factor, but it seldom stays above 1 as multipoles do.
    return _is_even(distinct, _MOST) or (distinct.min() > 1 and _is_even(np.log(distinct), _MOST))
