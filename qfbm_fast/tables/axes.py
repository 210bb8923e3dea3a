"""Tell a table's axis from its values, where no name says which is which.

Whoever makes an axis puts it in order or spaces it evenly, and measured values are neither. The
tests here look at the distinct numbers of a column and ask only for a clear majority, so an axis
is still seen when it is repeated for a second data set, shuffled, or has a damaged cell.
"""

import numpy as np

from qfbm_fast._support.arrays import Doubles

_MAJORITY = 0.7  # noise rises at half of its steps, and a power law has under half of them alike
_UNEVENNESS = 0.1  # by which the weighted centres of equal bins may be out of step
_MANY = 8


def _distinct(values: Doubles) -> Doubles:
    """Return the finite values without repeats, in the order in which they first appear."""
    finite = values[np.isfinite(values)]
    _, first_places = np.unique(finite, return_index=True)
    return finite[np.sort(first_places)]


def counts_up(values: Doubles) -> bool:
    """Say whether values are consecutive whole numbers."""
    return bool(values[0] % 1 == 0 and np.all(values[1:] == values[:-1] + 1))


def is_mostly_whole(values: Doubles) -> bool:
    return bool(np.mean(values % 1 == 0) > 0.5)


def rises(values: Doubles) -> bool:
    steps = np.diff(_distinct(values))
    return steps.size > 0 and bool(np.mean(steps > 0) > _MAJORITY)


def is_evenly_spaced(values: Doubles, share: float = _MAJORITY) -> bool:
    """Say whether a share of the sorted values' steps are even, on a linear or a log scale."""
    ordered = np.sort(_distinct(values))
    # A few values are often even by chance, so they count only if they could be multipoles.
    if ordered.size < 3 or (ordered.size < _MANY and ordered[0] < 1):
        return False
    for positions in ordered, np.log(ordered[ordered > 0]):
        steps = np.diff(positions)
        if steps.size >= 2:
            usual = np.median(steps)
            if np.mean(abs(steps - usual) <= _UNEVENNESS * usual) > share:
                return True
    return False
