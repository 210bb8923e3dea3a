"""The Riemann-Liouville process, together with the Brownian motion that drives it."""

from __future__ import annotations  # so that help() shows the types' short names

import math
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from qfbm_fast import _checks, _memory, _specs
from qfbm_fast.noise.seeds import SeedLike, resolve_seed
from qfbm_fast.noise.source import check_paths
from qfbm_fast.paths.axis import EqualSteps, UnevenSteps
from qfbm_fast.paths.cholesky.method import Cholesky
from qfbm_fast.paths.laws import RiemannLiouvilleLaw
from qfbm_fast.paths.method import Engine, engine_for
from qfbm_fast.sampling.blocks import (
    IN_PIECES,
    Blocks,
    check_pair,
    paths_from_normals,
    sample_paths,
)
from qfbm_fast.sampling.paths import FractionalSampler, check_single
from qfbm_fast.sampling.stream import Stream, open_stream


@_specs.public
@_specs.part("riemann_liouville")
class RiemannLiouville(FractionalSampler):
    r"""A sampler of the Riemann-Liouville process, and of the Brownian motion that drives it.

    .. math:: V(t) = \sqrt{2H} \int_0^t (t - s)^{H - 1/2} \, dW(s)

    It has the variance :math:`t^{2H}`, and is what rough volatility models are built on. V and the
    increments of W are exact in their joint law. They are the `Cholesky` factor of the covariance
    of dW₀, V(t₁), dW₁, V(t₂), ... applied to two normals a step, so V never knows W's future.

    Parameters
    ----------
    n_steps : int
        The number of steps, from 1 to ``2**48``.
    hurst : float
        The Hurst index :math:`H`, above 0 and at most 0.5. At 0.5, V is W.
    t_max, dt : float, optional
        The last time, or the time step, but not both. Neither means ``t_max=1``.

    Raises
    ------
    ValueError
        If an argument is out of its range.

    References
    ----------
    C. Bayer, P. Friz and J. Gatheral, "Pricing under rough volatility", Quantitative Finance 16,
    2016.

    Examples
    --------
    >>> import qfbm_fast as qf
    >>> v, dw = qf.RiemannLiouville(252, 0.07).sample(1000, seed=1, driver=True)
    >>> v.shape, dw.shape
    ((1000, 253), (1000, 252))
    """

    def __init__(
        self, n_steps: int, hurst: float, *, t_max: float | None = None, dt: float | None = None
    ) -> None:
        check_single(hurst=hurst)
        axis = EqualSteps(n_steps, t_max, dt)
        self._engine = engine_for(RiemannLiouvilleLaw(hurst), axis, Cholesky())

    @classmethod
    def at(cls, times: ArrayLike, hurst: float) -> Self:
        """Return a sampler with a value at each of some times, which need not be evenly spaced.

        Parameters
        ----------
        times : array_like
            They begin with 0 and rise strictly. No step may be under ``2**-40`` of the last time.
        hurst : float
            The Hurst index, above 0 and at most 0.5.

        Returns
        -------
        RiemannLiouville
            Its ``dt`` is None.

        Raises
        ------
        ValueError
            If the times do not begin with 0 and rise, or ``hurst`` is out of its range.

        Examples
        --------
        >>> import qfbm_fast as qf
        >>> qf.RiemannLiouville.at([0, 1 / 365, 1 / 12, 1], 0.07).sample(seed=1).shape
        (4,)
        """
        check_single(hurst=hurst)
        law = RiemannLiouvilleLaw(hurst)
        return cls.__qfbm_restore__(engine_for(law, UnevenSteps(times), Cholesky()))

    def _driver(self) -> Engine:
        """Return the paths of W, which is what the same normals give for H = 1/2."""
        return engine_for(RiemannLiouvilleLaw(0.5), self._engine.axis, Cholesky())

    def sample(
        self,
        n_paths: int | None = None,
        *,
        seed: SeedLike = None,
        first_path: int = 0,
        increments: bool = False,
        dtype: DTypeLike = np.float64,
        out: Any = None,
        threads: int = 1,
        driver: bool = False,
    ) -> Any:
        """Return paths of V, and on request the increments of the W that drives them.

        Parameters
        ----------
        n_paths : int, optional
            The number of paths. None gives one, without the leading axis.
        seed : int, tuple, SeedSequence or Generator, optional
            What fixes the sample: an integer in [0, 2**128), say. None is fresh entropy.
        first_path : int
            Row ``i`` is path ``first_path + i`` of the seed, whatever else is in the batch.
        increments : bool
            Return the ``n_steps`` increments of V.
        dtype : float64 or float32
            float32 gives the same sample, rounded.
        out : numpy.ndarray or tuple, optional
            An array to fill and return, or with ``driver=True`` a pair of them. It sets the dtype.
        threads : int
            The number of threads to use. The values do not depend on it.
        driver : bool
            Also return dW. V is the same either way.

        Returns
        -------
        v : numpy.ndarray
            Of shape ``([n_paths,] n_steps + 1)``, or ``([n_paths,] n_steps)`` for increments.
        dw : numpy.ndarray
            Only with ``driver=True``. Of shape ``([n_paths,] n_steps)``: ``dw[..., k]`` is W's
            increment from ``times[k]`` to ``times[k + 1]``.

        Raises
        ------
        MemoryError
            If the sample cannot fit. This is found before any work.
        ValueError
            If an argument is out of its range, or the dtype cannot hold the values.

        Examples
        --------
        At H = 0.5, V is the sum of its driver's increments:

        >>> import numpy as np
        >>> import qfbm_fast as qf
        >>> v, dw = qf.RiemannLiouville(100, 0.5).sample(seed=1, driver=True)
        >>> np.allclose(v[1:], dw.cumsum())
        True
        """
        engine = self._engine
        if not _checks.flag("driver", driver):
            return sample_paths(engine, n_paths, seed, first_path, increments, dtype, out, threads)
        leading, _ = check_paths(n_paths, first_path)
        n_times = engine.count_times(_checks.flag("increments", increments))
        v_shape, dw_shape = (*leading, n_times), (*leading, self.n_steps)
        if out is None:
            dtype = _checks.float_dtype(dtype)
            _memory.require(2 * dtype.itemsize * math.prod(v_shape), "This sample", IN_PIECES)
            out = np.empty(v_shape, dtype), np.empty(dw_shape, dtype)
        check_pair(out, v_shape, dw_shape)  # both, before either is written
        v, dw = out
        seed = resolve_seed(seed)  # once, so that both take the same normals
        sample_paths(engine, n_paths, seed, first_path, increments, dtype, v, threads)
        sample_paths(self._driver(), n_paths, seed, first_path, True, dtype, dw, threads)
        return v, dw

    def from_normals(self, z: ArrayLike, *, increments: bool = False, driver: bool = False) -> Any:
        """Return the paths that your own standard normals give. The map is linear.

        Parameters
        ----------
        z : array_like
            Of shape ``(..., 2 * n_steps)``. Normal ``2 * k`` makes dW of step k, and the next one
            what is new in V at that step's end. It is not changed.
        increments : bool
            Return the ``n_steps`` increments of V.
        driver : bool
            Also return dW.

        Returns
        -------
        v : numpy.ndarray
            Of shape ``(..., n_steps + 1)``, or ``(..., n_steps)`` for increments.
        dw : numpy.ndarray
            Only with ``driver=True``. Of shape ``(..., n_steps)``.

        Raises
        ------
        ValueError
            If ``z`` has the wrong shape, or is not finite.

        Examples
        --------
        >>> import qfbm_fast as qf
        >>> v, dw = qf.RiemannLiouville(2, 0.1, dt=4).from_normals([1, 0, -3, 0], driver=True)
        >>> dw.round(12)
        array([ 2., -6.])
        """
        driver = _checks.flag("driver", driver)
        v = paths_from_normals(self._engine, z, increments)
        return (v, paths_from_normals(self._driver(), z, True)) if driver else v

    def stream(
        self,
        n_paths: int | None = None,
        *,
        seed: SeedLike = None,
        first_path: int = 0,
        increments: bool = False,
        start: int = 0,
        block_steps: int = 4096,
        dtype: DTypeLike = np.float64,
        out: Any = None,
        threads: int = 1,
        driver: bool = False,
    ) -> Stream:
        """Return a stream that yields the values of `sample`, a block of times at a time.

        Parameters
        ----------
        n_paths : int, optional
            The number of paths. None gives one, without the leading axis.
        seed : int, tuple, SeedSequence or Generator, optional
            What fixes the sample; None is fresh entropy.
        first_path : int
            Row ``i`` is path ``first_path + i`` of the seed.
        increments : bool
            Yield the ``n_steps`` increments of V.
        start : int
            Joined, the new values of V equal ``sample()[..., start:]``.
        block_steps : int
            The number of new values in every block of V but the last.
        dtype : float64 or float32
            float32 gives the same sample, rounded.
        out : numpy.ndarray or tuple, optional
            An array of shape ``([n_paths,] block_steps)``, to fill and yield each time. It sets the
            dtype. With ``driver=True`` it is a pair, and V's array has one more column unless it is
            for increments. A smaller block is a view of its array's corner.
        threads : int
            The number of threads to use. The values do not depend on it.
        driver : bool
            Yield pairs ``(v, dw)``, each shaped like the result of `sample`: ``dw[..., k]`` is W's
            increment from the time of ``v[..., k]`` to that of ``v[..., k + 1]``. So a block of V
            repeats the value before it, if there is one.

        Returns
        -------
        Stream
            It yields arrays of shape ``([n_paths,] <= block_steps)``, or pairs of arrays.

        Raises
        ------
        MemoryError
            If the stream cannot fit. This is found now, not at the first block.
        ValueError
            If an argument is out of its range.

        Examples
        --------
        >>> import qfbm_fast as qf
        >>> stream = qf.RiemannLiouville(9, 0.1).stream(seed=1, block_steps=4, driver=True)
        >>> [(len(v), len(dw)) for v, dw in stream]
        [(4, 3), (5, 4), (3, 2)]
        """
        engines = [self._engine]
        if _checks.flag("driver", driver):
            engines.append(self._driver())
        blocks = Blocks(engines, n_paths, seed, first_path, increments, block_steps, dtype)
        return open_stream(blocks, start, out, threads)
