"""Real-valued fractional Brownian motion: the sampler and its two shortcuts."""

from __future__ import annotations  # so that help() shows the types' short names

import functools
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from qfbm_fast import _checks, _specs
from qfbm_fast._kernels.arrays import Floats
from qfbm_fast.noise.seeds import SeedLike
from qfbm_fast.paths import parameters
from qfbm_fast.paths.axis import EqualSteps, UnevenSteps
from qfbm_fast.paths.cholesky.method import Cholesky
from qfbm_fast.paths.circulant.method import Circulant
from qfbm_fast.paths.laws import FractionalBrownian
from qfbm_fast.paths.method import Engine, Method, engine_for
from qfbm_fast.sampling.blocks import sample_paths
from qfbm_fast.sampling.paths import FractionalSampler, check_single

# Making an engine takes as long as sampling a short path, so `fbm` and `fgn` remember a few. Those
# of long paths would keep large tables alive, and arrays are no keys.
_SHORT = 4096
_PLAIN_TYPES = {int, float, np.float64, type(None)}


@_specs.public
@_specs.part("fbm")
class FBM(FractionalSampler):
    r"""A sampler of fractional Brownian motion, which starts at 0.

    .. math:: E[B(s) B(t)] = (s^{2H} + t^{2H} - |t - s|^{2H}) / 2

    It builds its tables on first use and keeps them. It pickles without them, and may be called
    from several threads at once. For uneven times, see `at`.

    Parameters
    ----------
    n_steps : int
        The number of steps, from 1 to ``2**48``.
    hurst : float
        The Hurst index :math:`H`, in (0, 1). Ordinary Brownian motion has 0.5.
    t_max, dt : float, optional
        The last time, or the time step, but not both. Neither means ``t_max=1``.
    method : Circulant, Cholesky, Wavelet or CRMD
        How the paths are made. `Circulant` is exact. `Cholesky` is exact and streams. `Wavelet` is
        exact and can start anywhere. `CRMD` is approximate, streams, and refines the same path when
        ``n_steps`` doubles.

    Raises
    ------
    ValueError
        If an argument is out of its range.

    Examples
    --------
    >>> import qfbm_fast as qf
    >>> sampler = qf.FBM(4, 0.7, t_max=2)
    >>> sampler.times
    array([0. , 0.5, 1. , 1.5, 2. ])
    >>> sampler.sample(3, seed=1).shape
    (3, 5)
    """

    def __init__(
        self,
        n_steps: int,
        hurst: float,
        *,
        t_max: float | None = None,
        dt: float | None = None,
        method: Method = Circulant(),
    ) -> None:
        check_single(hurst=hurst)
        axis = EqualSteps(n_steps, t_max, dt)
        self._engine = engine_for(FractionalBrownian(hurst), axis, method)

    @classmethod
    def at(cls, times: ArrayLike, hurst: float) -> Self:
        """Return an exact sampler for any times, which uses the Cholesky method.

        Parameters
        ----------
        times : array_like
            A flat list that begins with 0 and rises strictly. A path has a value for each.
        hurst : float
            The Hurst index, in (0, 1).

        Returns
        -------
        FBM
            Its ``dt`` is None.

        Raises
        ------
        ValueError
            If the times do not begin with 0 and rise, or are so uneven that digits would be lost.

        Examples
        --------
        >>> import qfbm_fast as qf
        >>> qf.FBM.at([0, 0.1, 0.5, 2], 0.3).sample(5, seed=1).shape
        (5, 4)
        """
        check_single(hurst=hurst)
        engine = engine_for(FractionalBrownian(hurst), UnevenSteps(times), Cholesky())
        return cls.__qfbm_restore__(engine)


def _new_engine(n_steps: int, hurst: Any, t_max: Any, dt: Any, method: Method) -> Engine:
    return engine_for(FractionalBrownian(hurst), EqualSteps(n_steps, t_max, dt), method)


_recent_engine = functools.lru_cache(maxsize=4, typed=True)(_new_engine)


def _engine_and_count(
    n_steps: int, hurst: Any, t_max: Any, dt: Any, method: Method, n_paths: int | None
) -> tuple[Engine, int | None]:
    """Return a shortcut's engine, and the number of paths, which a list of `hurst` gives too."""
    are_plain = {type(n_steps), type(hurst), type(t_max), type(dt)} <= _PLAIN_TYPES
    if are_plain and isinstance(method, Method) and (n_steps or 0) <= _SHORT:
        return _recent_engine(n_steps, hurst, t_max, dt, method), n_paths
    engine = _new_engine(n_steps, hurst, t_max, dt, method)
    if parameters.is_single(hurst):
        return engine, n_paths
    if n_paths is not None:
        parameters.check_count("hurst", hurst, _checks.integer("n_paths", n_paths, 1), "paths")
    return engine, len(hurst)


def fbm(
    n_steps: int,
    hurst: float | ArrayLike,
    *,
    t_max: float | None = None,
    dt: float | None = None,
    method: Method = Circulant(),
    n_paths: int | None = None,
    seed: SeedLike = None,
    first_path: int = 0,
    dtype: DTypeLike = np.float64,
    threads: int = 1,
) -> Floats:
    """Return paths of fractional Brownian motion, which start at 0.

    This is short for ``FBM(...).sample(...)``. Repeated calls reuse their set-up, from a cache of
    at most 256 MiB.

    Parameters
    ----------
    n_steps : int
        The number of steps, from 1 to ``2**48``.
    hurst : float or array_like
        The Hurst index, in (0, 1). With an exact method, it may be an array with a value for each
        path. Row ``i`` then equals the call with ``hurst[i]`` and ``first_path + i``.
    t_max, dt : float, optional
        The last time, or the time step, but not both. Neither means ``t_max=1``.
    method : Circulant, Cholesky, Wavelet or CRMD
        How the paths are made. All but CRMD are exact.
    n_paths : int, optional
        The number of paths. None gives one, without the leading axis, or else one for each
        ``hurst``.
    seed : int, tuple, SeedSequence or Generator, optional
        What fixes the sample: an integer in [0, 2**128), say. None is fresh entropy.
    first_path : int
        Row ``i`` is path ``first_path + i`` of the seed, whatever else is in the batch.
    dtype : float64 or float32
        float32 gives the same sample, rounded.
    threads : int
        The number of threads to use. The values do not depend on it.

    Returns
    -------
    numpy.ndarray
        Of shape ``([n_paths,] n_steps + 1)``.

    Raises
    ------
    MemoryError
        If the sample cannot fit. This is found before any work.
    ValueError
        If an argument is out of its range, or the dtype cannot hold the values.

    Examples
    --------
    >>> import qfbm_fast as qf
    >>> path = qf.fbm(1000, 0.7, seed=1)
    >>> path.shape, float(path[0])
    ((1001,), 0.0)
    >>> qf.fbm(1000, [0.1, 0.5, 0.9], seed=1).shape
    (3, 1001)
    """
    engine, n_paths = _engine_and_count(n_steps, hurst, t_max, dt, method, n_paths)
    return sample_paths(engine, n_paths, seed, first_path, False, dtype, None, threads)


def fgn(
    n_steps: int,
    hurst: float | ArrayLike,
    *,
    t_max: float | None = None,
    dt: float | None = None,
    method: Method = Circulant(),
    n_paths: int | None = None,
    seed: SeedLike = None,
    first_path: int = 0,
    dtype: DTypeLike = np.float64,
    threads: int = 1,
) -> Floats:
    """Return fractional Gaussian noise: the increments of `fbm` for the same arguments.

    With ``dt=1`` their variance is 1.

    Parameters
    ----------
    n_steps : int
        The number of steps, from 1 to ``2**48``.
    hurst : float or array_like
        The Hurst index, in (0, 1). With an exact method, it may be an array with a value for each
        path. Row ``i`` then equals the call with ``hurst[i]`` and ``first_path + i``.
    t_max, dt : float, optional
        The last time, or the time step, but not both. Neither means ``t_max=1``.
    method : Circulant, Cholesky, Wavelet or CRMD
        How the paths are made. All but CRMD are exact.
    n_paths : int, optional
        The number of paths. None gives one, without the leading axis, or else one for each
        ``hurst``.
    seed : int, tuple, SeedSequence or Generator, optional
        What fixes the sample: an integer in [0, 2**128), say. None is fresh entropy.
    first_path : int
        Row ``i`` is path ``first_path + i`` of the seed, whatever else is in the batch.
    dtype : float64 or float32
        float32 gives the same sample, rounded.
    threads : int
        The number of threads to use. The values do not depend on it.

    Returns
    -------
    numpy.ndarray
        Of shape ``([n_paths,] n_steps)``.

    Raises
    ------
    MemoryError
        If the sample cannot fit. This is found before any work.
    ValueError
        If an argument is out of its range, or the dtype cannot hold the values.

    Examples
    --------
    >>> import numpy as np
    >>> import qfbm_fast as qf
    >>> np.allclose(qf.fgn(100, 0.7, seed=1), np.diff(qf.fbm(100, 0.7, seed=1)))
    True
    """
    engine, n_paths = _engine_and_count(n_steps, hurst, t_max, dt, method, n_paths)
    return sample_paths(engine, n_paths, seed, first_path, True, dtype, None, threads)
