"""Find the Hurst index and the noise that make some records the most likely.

The search runs in variables in which the log-likelihood is close to a parabola. For H that is its
root, since the standard error of a small H is about proportional to √H. For the noise it is
log(1 + variance / floor), which is linear at first, so that no noise is a point like any other.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from qfbm_fast._kernels.arrays import Doubles, Indices
from qfbm_fast.analysis import newton
from qfbm_fast.analysis.doubts import HIGHEST_HURST, LOWEST_HURST, errors_near_the_ends
from qfbm_fast.analysis.likelihood import Likelihood
from qfbm_fast.analysis.records import Records

_HURST, _NOISE = range(2)  # the columns of a point of the search

# The longest steps of the search, in √H and in the logarithm of the noise.
_ROOT_STRIDE = 0.25
_NOISE_STRIDE = 2.0
_MOST_NOISE = 1e8  # over a typical step's variance

# The grid on which a search with noise begins. A noise is a variance over that of a typical step.
_TRIAL_HURSTS = (0.15, 0.4, 0.65, 0.9)
_TRIAL_NOISES = (0.3, 3.0, 100.0)
_TIE = 1e-6  # of two log-likelihoods; where noise explains nothing more, none is reported

# In long series, the beginning shows where the maximum is, and the whole only has to refine it.
_EXPLORED_SHARE = 1 / 32
_LEAST_EXPLORED = 2**14

#: The most numbers that a group's search holds: 12 trials at once, with their sums and estimates.
SEARCH_NUMBERS = 12 * 24


class Optimum(NamedTuple):
    """The best fit of each group, in the units of `Records.layout`. NaN where there is none."""

    hurst: Doubles
    standard_error: Doubles
    scale: Doubles
    mean: Doubles
    mean_error: Doubles
    noise: Doubles  # a deviation
    log_likelihood: Doubles


class _Search:
    """The search on some records. Of a point's two variables, only the `free` ones move."""

    def __init__(self, records: Records, most_steps: int) -> None:
        self._records = records
        self.likelihood = Likelihood(records, most_steps)
        ends = np.array([LOWEST_HURST, HIGHEST_HURST])
        self._low = self.points(ends, np.zeros(2))[0]
        self._high = self.points(ends, np.full(2, _MOST_NOISE)).max(axis=0)

    def _floor(self, hursts: Doubles) -> Doubles:
        """Return about the least variance of noise that could show in the records."""
        records, power = self._records, 2 * hursts
        floor = records.clock.shortest**power
        if records.increments:
            # Below H = 1/2 the steps nearly cancel, so noise shows first in their sum.
            duration = 1.0 if records.is_uneven else records.longest
            floor = 1 / (1 / floor + records.longest / duration**power)
        return floor * _share_left(hursts)

    def points(self, hursts: Doubles, relative_noises: Doubles) -> Doubles:
        """Return the variables, for variances of noise over that of a typical step."""
        step_variances = self._records.clock.typical ** (2 * hursts) * _share_left(hursts)
        logarithms = np.log1p(relative_noises * step_variances / self._floor(hursts))
        return np.stack([np.sqrt(hursts) / _ROOT_STRIDE, logarithms / _NOISE_STRIDE], axis=-1)

    def parameters(self, points: Doubles) -> tuple[Doubles, Doubles]:
        """Return H, and the variance of the noise over the square of the scale."""
        hursts = (_ROOT_STRIDE * points[:, _HURST]) ** 2
        return hursts, self._floor(hursts) * np.expm1(_NOISE_STRIDE * points[:, _NOISE])

    def climb(self, groups: Indices, starts: Doubles, free: list[int]) -> newton.Maxima:
        """Search from a start for each of some groups."""

        def whole(rows: Indices, moved: Doubles) -> Doubles:
            points = starts[rows]
            points[:, free] = moved
            return points

        def objective(rows: Indices, moved: Doubles) -> Doubles:
            hursts, noises = self.parameters(whole(rows, moved))
            return self.likelihood(groups[rows], hursts, noises).log_likelihood

        maxima = newton.maximise(objective, starts[:, free], self._low[free], self._high[free])
        return maxima._replace(points=whole(np.arange(groups.size), maxima.points))

    def explore(self, groups: Indices, hursts: Doubles, free: list[int]) -> newton.Maxima:
        """Search for each group's highest maximum, from a first guess of its H."""
        noiseless = self.climb(
            groups, self.points(hursts, np.zeros(groups.size)), _but(free, _NOISE)
        )
        if _NOISE not in free:
            return noiseless
        # With noise there can be several maxima. One search begins at the best fit without noise,
        # and another at the best point of a coarse grid.
        trials = itertools.product(_TRIAL_HURSTS if _HURST in free else hursts[:1], _TRIAL_NOISES)
        grid = self.points(*np.array(list(trials)).T)
        on_grid = self.climb(np.repeat(groups, len(grid)), np.tile(grid, (groups.size, 1)), [])
        best = grid[on_grid.values.reshape(groups.size, -1).argmax(axis=1)]
        maxima = self.climb(np.tile(groups, 2), np.concatenate([noiseless.points, best]), free)
        first, second = np.split(np.where(maxima.settled, maxima.values, -math.inf), 2)
        winners = np.arange(groups.size) + np.where(second > first + _TIE, groups.size, 0)
        return newton.Maxima._make(of_both[winners] for of_both in maxima)

    def standard_errors(self, groups: Indices, maxima: newton.Maxima, free: list[int]) -> Doubles:
        """Return those of H, from the likelihood with the noise at its best."""
        points = maxima.points
        information = maxima.curvatures[:, _HURST, _HURST]
        with np.errstate(divide="ignore", invalid="ignore"):
            if _NOISE in free:
                mixed, of_noise = maxima.curvatures[:, _NOISE].T
                profiled = information - mixed**2 / of_noise
                # If the noise is 0 and would rather be less, the point need not be a peak in both.
                is_peak = (of_noise > 0) & (profiled > 0)
                is_zero = points[:, _NOISE] == 0
                information = np.where(is_peak, profiled, np.where(is_zero, information, 0.0))
            slopes = 2 * _ROOT_STRIDE**2 * points[:, _HURST]  # of H, in its variable
            errors = slopes / np.sqrt(np.maximum(information, 0))

        def fall(rows: Indices, hursts: Doubles) -> Doubles:
            starts = np.column_stack([np.sqrt(hursts) / _ROOT_STRIDE, points[rows, _NOISE]])
            return maxima.values[rows] - self.climb(groups[rows], starts, _but(free, _HURST)).values

        return errors_near_the_ends(self.parameters(points)[0], errors, fall)


def _but(variables: list[int], held: int) -> list[int]:
    return [each for each in variables if each != held]


def _share_left(hursts: Doubles) -> Doubles:
    """Return half the variance of the difference of two unit steps.

    As H nears 1, most of a step's variance is common to all steps, and counts as their mean.
    """
    return -2 * np.expm1((hursts - 1) * math.log(4))  # 2 - 4^H / 2, which must not round to 0


def find_optimum(records: Records, held_hurst: float | None, fits_noise: bool) -> Optimum:
    """Fit every group that is not hopeless."""
    optimum = Optimum(*np.full((len(Optimum._fields), records.n_steps.size), math.nan))
    groups = np.flatnonzero(~records.is_hopeless)
    if groups.size == 0:
        return optimum
    search = _Search(records, records.longest)
    free = [_HURST] * (held_hurst is None) + [_NOISE] * fits_noise
    hursts = records.rough_hurst[groups] if held_hurst is None else np.full(groups.size, held_hurst)
    noises = errors = np.zeros(groups.size)
    settled = np.ones(groups.size, bool)
    if free:  # if not, all that is left has a closed form
        explored = max(_LEAST_EXPLORED, int(_EXPLORED_SHARE * records.longest))
        if 2 * explored < records.longest:
            rough = _Search(records, explored).explore(groups, hursts, free)
            maxima = search.climb(groups, rough.points, free)
        else:
            maxima = search.explore(groups, hursts, free)
        found_hursts, noises = search.parameters(maxima.points)
        settled = maxima.settled
        if _HURST in free:
            # The square of a bound's root can miss that bound by a last digit.
            hursts = np.clip(found_hursts, LOWEST_HURST, HIGHEST_HURST)
            errors = search.standard_errors(groups, maxima, free)

    best = search.likelihood(groups, hursts, noises)
    found = Optimum(
        hurst=hursts,
        standard_error=errors,
        scale=best.scale,
        mean=best.mean,
        mean_error=best.mean_error,
        noise=best.scale * np.sqrt(noises),
        log_likelihood=best.log_likelihood,
    )
    succeeded = settled & np.isfinite(best.log_likelihood)
    for of_all, of_fitted in zip(optimum, found, strict=True):
        of_all[groups[succeeded]] = of_fitted[succeeded]
    return optimum
