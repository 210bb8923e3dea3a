"""The methods of the samplers that draw paths from a law in time."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from qfbm_fast import _checks
from qfbm_fast._kernels.arrays import Doubles, Indices
from qfbm_fast.paths.laws import parameters
from qfbm_fast.paths.laws.law import Law
from qfbm_fast.paths.method import Engine, Method
from qfbm_fast.sampling.path_sampler import PathSampler

# Conditioning is imported on first use, so that a program that only samples starts sooner.
if TYPE_CHECKING:
    from qfbm_fast.sampling.futures import Future


def check_times(name: str, value: ArrayLike) -> Doubles:
    """Check for times that are not negative."""
    times = _checks.real_array(name, value)
    _checks.positive(name, times.min(initial=0), or_zero=True)
    return times


def check_single(**given: Any) -> None:
    """Check that each parameter of a sampler of paths is one number."""
    for name, value in given.items():
        if not parameters.is_single(value):
            raise TypeError(
                f"`{name}` must be one number here, got {len(value)} values. The functions fbm and "
                "fgn take a hurst for each path, and fields take parameters for each degree."
            )


class LawSampler(PathSampler):
    """A sampler whose source is a law on a time axis, made by a method."""

    _source: Engine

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

    def given(
        self, history: ArrayLike, *, increments: bool, noise: float = 0.0, check: bool = True
    ) -> "Future":
        """Return the exact law of the rest of a path, given its beginning.

        The result is exact whatever the sampler's method, and takes time linear in the lengths.
        Given the start of a sample of the Cholesky method, the same seed gives that sample's end.

        Parameters
        ----------
        history : array_like
            The values at the first of the sampler's `times`, in one flat list. NaN or a mask marks
            a gap. Unless the law is stationary, a path may start anywhere, and nothing is assumed
            about where.
        increments : bool
            True if the history is the path's first increments, and False if it is its values.
            After increments, the future gives increments too.
        noise : float
            The standard deviation of white measurement error on each number of the history. The
            future is that of the path itself, without such error.
        check : bool
            False conditions on any history, without the tests below.

        Returns
        -------
        Future
            A sampler of the remaining times, with ``times``, ``mean()``, ``std()``, ``sample``,
            ``stream`` and ``from_normals``.

        Raises
        ------
        ValueError
            If the history is empty, all gaps, infinite or not flat, or if it leaves no future. With
            `check`: if the sampler cannot have made it, if it holds a code for a gap such as -999,
            or if its pandas or xarray labels skip or run backward.
        TypeError
            For `RiemannLiouville`, which cannot be conditioned.

        Examples
        --------
        A rise is expected to go on if H is above 1/2:

        >>> import qfbm_fast as qf
        >>> future = qf.FBM(3, 0.8, dt=1).given([5, 6], increments=False)
        >>> future.times, future.mean().round(2), future.std().round(2)
        (array([2., 3.]), array([6.52, 6.88]), array([0.86, 1.5 ]))
        >>> future.sample(100, seed=1).shape
        (100, 2)
        """
        from qfbm_fast.sampling.futures import Future

        return Future(self, history, increments, noise, check if self._may_check else False)

    def to_normals(self, values: ArrayLike, *, increments: bool = False) -> Doubles:
        """Return the normals from which the Cholesky method makes some paths.

        This is the inverse of `from_normals`. If observed paths have the sampler's law, their
        normals are independent and standard, which makes this a test of a model.

        Parameters
        ----------
        values : array_like
            Whole paths without gaps, of shape ``(..., len(times))``. Unless the law is stationary,
            each is taken to start from its first value, which need not be 0.
        increments : bool
            The values are the ``n_steps`` increments of each path.

        Returns
        -------
        numpy.ndarray
            Of shape ``(..., n_normals)``.

        Raises
        ------
        ValueError
            If the method is not `Cholesky`, if the values have the wrong shape or are not finite,
            or if they are the increments of a stationary law, which lack its start.
        TypeError
            For `RiemannLiouville`, whose values alone do not settle its normals.

        Examples
        --------
        >>> import qfbm_fast as qf
        >>> sampler = qf.FBM(3, 0.8, method=qf.Cholesky())
        >>> sampler.to_normals(sampler.from_normals([1, -2, 0.5])).round(12)
        array([ 1. , -2. ,  0.5])
        """
        from qfbm_fast.sampling.observed import normals_of_paths

        return normals_of_paths(self._source, values, increments)


def checked_covariance(law: Law, s: ArrayLike, t: ArrayLike, variants: Indices | int) -> Doubles:
    """Return a law's covariance at a user's times, or refuse them."""
    s, t = check_times("s", s), check_times("t", t)
    with np.errstate(over="ignore", invalid="ignore"):
        values = np.asarray(law.covariance(s, t, variants))
    return finite_covariance(values)


def finite_covariance(values: Doubles) -> Doubles:
    """Return a covariance, or refuse one that has overflowed."""
    if not np.isfinite(values).all():
        raise ValueError("The covariance at these times overflows float64. Use other units.")
    return values
