"""Stationary Gaussian series with a covariance of the user's own."""

from __future__ import annotations  # so that help() shows the types' short names

from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from qfbm_fast import _specs
from qfbm_fast.paths.axis import EqualSteps
from qfbm_fast.paths.circulant.method import Circulant
from qfbm_fast.paths.circulant.stationary import StationaryLaw
from qfbm_fast.paths.method import engine_for
from qfbm_fast.sampling.paths import LawSampler


@_specs.public
@_specs.part("stationary")
class Stationary(LawSampler):
    r"""A sampler of any stationary Gaussian series, by circulant embedding. It is exact.

    .. math:: E[X(s) X(t)] = \mathrm{covariance}(|t - s|)

    A path has ``n_steps + 1`` values, and costs as much as `fgn` of the embedding's length. The
    embedding is doubled, up to 16 times ``n_steps`` or as far as an array reaches, until none of
    its eigenvalues is negative beyond rounding. Nothing else is clipped. It holds whole paths.

    Parameters
    ----------
    n_steps : int
        The number of steps, from 1 on.
    covariance : callable or array_like
        A function of the lag in time, or its values at the lags of 0, 1, 2, ... steps, of which
        there must be at least ``n_steps + 1``. Pickles and stream files hold the values.
    t_max, dt : float, optional
        The last time, or the time step, but not both. Neither means ``t_max=1``.

    Raises
    ------
    ValueError
        If the covariance is too short or not finite, or if every embedding has a negative
        eigenvalue. The message gives its size.

    References
    ----------
    A. T. A. Wood and G. Chan, "Simulation of stationary Gaussian processes in [0, 1]^d", Journal of
    Computational and Graphical Statistics 3, 1994.

    Examples
    --------
    >>> import numpy as np
    >>> import qfbm_fast as qf
    >>> matern = qf.Stationary(100, lambda lag: (1 + lag) * np.exp(-lag), dt=0.5)
    >>> matern.sample(3, seed=1).shape
    (3, 101)
    """

    def __init__(
        self,
        n_steps: int,
        covariance: Callable[[Any], Any] | ArrayLike,
        *,
        t_max: float | None = None,
        dt: float | None = None,
    ) -> None:
        axis = EqualSteps(n_steps, t_max, dt)
        law = StationaryLaw(covariance, axis.n_steps, axis.dt)
        self._engine = engine_for(law, axis, Circulant())
