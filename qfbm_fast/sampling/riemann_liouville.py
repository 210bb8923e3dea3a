"""The Riemann-Liouville process, together with the Brownian motion that drives it."""

import math
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from qfbm_fast import _checks, _memory, _specs
from qfbm_fast._kernels.arrays import Floats
from qfbm_fast._memory import Buffer
from qfbm_fast.noise.seeds import SeedLike, resolve_seed
from qfbm_fast.noise.source import check_paths
from qfbm_fast.paths.axis import EqualSteps, UnevenSteps
from qfbm_fast.paths.cholesky.method import Cholesky
from qfbm_fast.paths.laws.riemann_liouville import RiemannLiouvilleLaw
from qfbm_fast.paths.method import Engine, engine_for
from qfbm_fast.sampling.law_sampler import LawSampler, check_single
from qfbm_fast.sampling.path_feed import PathFeed
from qfbm_fast.sampling.stream import Stream, open_stream
from qfbm_fast.sampling.whole_paths import paths_from_normals, sample_paths


@_specs.public
@_specs.part("riemann_liouville")
class RiemannLiouville(LawSampler):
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
        self._source = engine_for(RiemannLiouvilleLaw(hurst), axis, Cholesky())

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
        return engine_for(RiemannLiouvilleLaw(0.5), self._source.axis, Cholesky())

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
        source = self._source
        if not _checks.flag("driver", driver):
            return sample_paths(source, n_paths, seed, first_path, increments, dtype, out, threads)
        leading, _ = check_paths(n_paths, first_path)
        n_times = source.count_times(_checks.flag("increments", increments))
        v, dw = _pair_of_outputs(out, (*leading, n_times), (*leading, self.n_steps), dtype)
        seed = resolve_seed(seed)  # once, so that both take the same normals
        sample_paths(source, n_paths, seed, first_path, increments, dtype, v, threads)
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
        v = paths_from_normals(self._source, z, increments)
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
            Joined, the blocks of V equal ``sample()[..., start:]``.
        block_steps : int
            The length of every block of V but the last.
        threads : int
            The number of threads to use. The values do not depend on it.
        driver : bool
            Yield pairs ``(v, dw)``, where dw has the steps that end at the times of v. No step ends
            at time 0, so a block that begins there has one dw fewer.

        Returns
        -------
        Stream
            It yields new float64 arrays of shape ``([n_paths,] <= block_steps)``, or pairs of them.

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
        [(4, 3), (4, 4), (2, 2)]
        """
        sources = [self._source]
        if _checks.flag("driver", driver):
            sources.append(self._driver())
        feed = PathFeed(sources, n_paths, seed, first_path, increments, block_steps)
        return open_stream(feed, start, None, threads)


def _pair_of_outputs(
    out: Any, v_shape: tuple[int, ...], dw_shape: tuple[int, ...], dtype: DTypeLike
) -> tuple[Floats, Floats]:
    """Return the arrays for V and dW, having checked both before either is written."""
    if out is None:
        dtype = _checks.float_dtype(dtype)
        both = Buffer((math.prod(v_shape) + math.prod(dw_shape),), dtype)
        way_out = "Ask for fewer paths at a time (`first_path`), or use stream()."
        _memory.require_all("This sample", [both.need("the result", way_out)])
        return np.empty(v_shape, dtype), np.empty(dw_shape, dtype)
    if not isinstance(out, tuple | list) or len(out) != 2:
        raise TypeError("With `driver=True`, `out` must be a pair of arrays, (v, dw).")
    _checks.output(out[0], v_shape)
    _checks.output(out[1], dw_shape)
    if np.shares_memory(out[0], out[1]):
        raise ValueError("The two arrays in `out` overlap. Give each its own memory.")
    return out[0], out[1]
