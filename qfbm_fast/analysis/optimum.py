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
from qfbm_fast.analysis import search
from qfbm_fast.analysis.doubts import HIGHEST_HURST, LOWEST_HURST
from qfbm_fast.analysis.likelihood import Likelihood
from qfbm_fast.analysis.records import Records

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


class _Variables:
    """The search's variables: first that of H unless it is held, then that of the noise if any."""

    def __init__(self, records: Records, held_hurst: float | None, fits_noise: bool) -> None:
        self._records, self.held_hurst, self.fits_noise = records, held_hurst, fits_noise
        self._which = np.array([held_hurst is None, fits_noise])
        edges = np.array([LOWEST_HURST, HIGHEST_HURST])
        self.low = self.point(edges[:1], np.zeros(1))[0]
        self.high = self.point(edges[1:], np.zeros(1))[0]
        if fits_noise:
            self.high[-1] = self.point(edges, np.full(2, _MOST_NOISE))[:, -1].max()

    def _floor(self, hursts: Doubles) -> Doubles:
        """Return about the least variance of noise that could show in the records."""
        records, power = self._records, 2 * hursts
        floor = records.clock.shortest**power
        if records.increments:
            # Below H = 1/2 the steps nearly cancel, so noise shows first in their sum.
            duration = 1.0 if records.is_uneven else records.longest
            floor = 1 / (1 / floor + records.longest / duration**power)
        return floor * _share_left(hursts)

    def point(self, hursts: Doubles, relative_noises: Doubles) -> Doubles:
        """Return the variables, for variances of noise over that of a typical step."""
        if self.held_hurst is not None:
            hursts = np.full_like(hursts, self.held_hurst)
        step_variances = self._records.clock.typical ** (2 * hursts) * _share_left(hursts)
        logarithms = np.log1p(relative_noises * step_variances / self._floor(hursts))
        both = np.stack([np.sqrt(hursts) / _ROOT_STRIDE, logarithms / _NOISE_STRIDE], axis=1)
        return both[:, self._which]

    def parameters(self, points: Doubles) -> tuple[Doubles, Doubles]:
        """Return H, and the variance of the noise over the square of the scale."""
        if self.held_hurst is None:
            hursts = (_ROOT_STRIDE * points[:, 0]) ** 2
        else:
            hursts = np.full(len(points), self.held_hurst)
        if not self.fits_noise:
            return hursts, np.zeros(len(points))
        return hursts, self._floor(hursts) * np.expm1(_NOISE_STRIDE * points[:, -1])

    def standard_errors(self, maxima: search.Maxima) -> Doubles:
        """Return those of H, from the curvature of the likelihood with the noise at its best."""
        if self.held_hurst is not None:
            return np.zeros(len(maxima.points))
        information = maxima.curvatures[:, 0, 0]
        with np.errstate(divide="ignore", invalid="ignore"):
            if self.fits_noise:
                mixed, of_noise = maxima.curvatures[:, 0, 1], maxima.curvatures[:, 1, 1]
                profiled = information - mixed**2 / of_noise
                # If the noise is 0 and would rather be less, the point need not be a peak in both.
                is_peak = (of_noise > 0) & (profiled > 0)
                is_zero = maxima.points[:, 1] == 0
                information = np.where(is_peak, profiled, np.where(is_zero, information, 0.0))
            slope = 2 * _ROOT_STRIDE**2 * maxima.points[:, 0]  # of H, in its variable
            return slope / np.sqrt(np.maximum(information, 0))


def _share_left(hursts: Doubles) -> Doubles:
    """Return half the variance of the difference of two unit steps.

    As H nears 1, most of a step's variance is common to all steps, and counts as their mean.
    """
    return -2 * np.expm1((hursts - 1) * math.log(4))  # 2 - 4^H / 2, which must not round to 0


def _climb(
    likelihood: Likelihood, variables: _Variables, groups: Indices, starts: Doubles
) -> search.Maxima:
    """Search from a start for each of some groups."""

    def objective(groups: Indices, points: Doubles) -> Doubles:
        return likelihood(groups, *variables.parameters(points)).log_likelihood

    return search.maximise(objective, groups, starts, variables.low, variables.high)


def _explore(
    likelihood: Likelihood, records: Records, variables: _Variables, groups: Indices
) -> search.Maxima:
    """Search for each group's highest maximum, knowing nothing of where it is."""
    hursts, no_noise = records.rough_hurst[groups], np.zeros(groups.size)
    if not variables.fits_noise:
        return _climb(likelihood, variables, groups, variables.point(hursts, no_noise))

    # With noise there can be several maxima. One search begins at the best fit without noise, and
    # another at the best point of a coarse grid.
    if variables.held_hurst is None:
        noiseless = _Variables(records, None, fits_noise=False)
        hursts, _ = noiseless.parameters(_explore(likelihood, records, noiseless, groups).points)
    trials = np.array(list(itertools.product(_TRIAL_HURSTS, _TRIAL_NOISES)))
    grid = np.unique(variables.point(trials[:, 0], trials[:, 1]), axis=0)
    on_grid = likelihood(
        np.repeat(groups, len(grid)), *variables.parameters(np.tile(grid, (groups.size, 1)))
    )
    best = on_grid.log_likelihood.reshape(groups.size, -1).argmax(axis=1)
    starts = np.concatenate([variables.point(hursts, no_noise), grid[best]])
    maxima = _climb(likelihood, variables, np.tile(groups, 2), starts)
    first, second = np.split(np.where(maxima.settled, maxima.values, -math.inf), 2)
    winners = np.arange(groups.size) + np.where(second > first + _TIE, groups.size, 0)
    return search.Maxima._make(of_both[winners] for of_both in maxima)


def find_optimum(records: Records, held_hurst: float | None, fits_noise: bool) -> Optimum:
    """Fit every group that is not hopeless."""
    optimum = Optimum(*np.full((len(Optimum._fields), records.n_steps.size), math.nan))
    groups = np.flatnonzero(~records.is_hopeless)
    if groups.size == 0:
        return optimum
    likelihood = Likelihood(records, records.longest)
    if held_hurst is not None and not fits_noise:  # then all that is left has a closed form
        hursts, settled = np.full(groups.size, held_hurst), np.ones(groups.size, bool)
        noises = errors = np.zeros(groups.size)
    else:
        variables = _Variables(records, held_hurst, fits_noise)
        explored = max(_LEAST_EXPLORED, int(_EXPLORED_SHARE * records.longest))
        if 2 * explored < records.longest:
            rough = _explore(Likelihood(records, explored), records, variables, groups)
            maxima = _climb(likelihood, variables, groups, rough.points)
        else:
            maxima = _explore(likelihood, records, variables, groups)
        hursts, noises = variables.parameters(maxima.points)
        errors, settled = variables.standard_errors(maxima), maxima.settled
        if held_hurst is None:  # the square of a bound's root can miss that bound by a last digit
            hursts = np.clip(hursts, LOWEST_HURST, HIGHEST_HURST)

    best = likelihood(groups, hursts, noises)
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
