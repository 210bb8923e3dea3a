"""The methods of the samplers that draw paths from a law in time."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qfbm_fast._support import checks
from qfbm_fast._support.arrays import Doubles, Indices
from qfbm_fast._support.errors import Message
from qfbm_fast.paths.engine import Method
from qfbm_fast.paths.laws import parameters
from qfbm_fast.paths.laws.law import Law
from qfbm_fast.paths.source import PlannedPaths
from qfbm_fast.sampling.path_sampler import PathSampler


def check_times(name: str, value: ArrayLike) -> Doubles:
    """Check for times that are not negative."""
    times = checks.real_array(name, value)
    checks.positive(name, times.min(initial=0), or_zero=True)
    return times


def check_single(**given: Any) -> None:
    """Check that each parameter of a sampler of paths is one number."""
    for name, value in given.items():
        if not parameters.is_single(value):
            raise TypeError(
                Message(
                    "`{name}` must be one number here, got {count} values. The functions fbm and "
                    "fgn take a hurst for each path, and fields take parameters for each degree.",
                    name=name,
                    count=len(value),
                )
            )


class LawSampler(PathSampler):
    """A sampler whose source is a law on a time axis, made by a method."""

    _source: PlannedPaths

    @property
    def hurst(self) -> float:
        """The Hurst index."""
        law: Any = self._source.law
        return law.hurst

    @property
    def method(self) -> Method:
        """The method that makes the paths."""
        return self._source.method

    def covariance(self, s: ArrayLike, t: ArrayLike) -> Doubles:
        """Return the exact covariance of a path's values at two times.

        Parameters
        ----------
        s, t : array_like
            Times from 0 on, which need not be among the sampler's. They broadcast.

        Returns
        -------
        numpy.ndarray
            E[X(s) X(t)], of the broadcast shape. CRMD only approximates it.

        Raises
        ------
        ValueError
            If a time is negative or not finite.

        Examples
        --------
        For Brownian motion it is the earlier time:

        >>> import qfbm_fast as qf
        >>> qf.FBM(10, 0.5).covariance([0.25, 2], 1).round(12)
        array([0.25, 1.  ])
        """
        return checked_covariance(self._source.law, s, t, 0)[()]


def checked_covariance(law: Law, s: ArrayLike, t: ArrayLike, variants: Indices | int) -> Doubles:
    """Return a law's covariance at a user's times, or refuse them."""
    s, t = check_times("s", s), check_times("t", t)
    with np.errstate(over="ignore", invalid="ignore"):
        values = np.asarray(law.covariance(s, t, variants))
    if not np.isfinite(values).all():
        raise ValueError("The covariance at these times overflows float64. Use other units.")
    return values
