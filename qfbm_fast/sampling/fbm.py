"""Real-valued fractional Brownian motion: the sampler and its two shortcuts."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from qfbm_fast._support import checks, memory
from qfbm_fast._support.arrays import Doubles, Floats
from qfbm_fast.noise import source
from qfbm_fast.noise.seeds import SeedLike, path_key
from qfbm_fast.paths.engine import Batch
from qfbm_fast.paths.law import OnTimeGrid, TimeLaw
from qfbm_fast.paths.methods import Circulant, Method

_READ_AHEAD = 2**15  # values; a kernel call costs as much as 3000 of them
_WAY_OUT = "Ask for fewer paths at a time (first_path), or use stream() with method=CRMD(mu)."


class FBM(OnTimeGrid):
    r"""A sampler of fractional Brownian motion on equally spaced times.

    .. math:: E[B(s) B(t)] = (s^{2H} + t^{2H} - |t - s|^{2H}) / 2

    It builds its tables and plans on first use and keeps them. It pickles without them, and may be
    called from several threads at once.

    Parameters
    ----------
    n_steps
        The number of steps, from 1 to ``2**48``. It is part of a sample's identity.
    hurst
        The Hurst index :math:`H`, in (0, 1).
    t_max, dt
        The last time, or the time step, but not both. Neither means ``t_max=1``.
    method
        `Circulant` (exact) or `CRMD` (approximate).

    Examples
    --------
    >>> sampler = FBM(4, 0.7, t_max=2)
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
        self._law = TimeLaw(n_steps, hurst, t_max, dt, method)

    def __repr__(self) -> str:
        return f"FBM({self._law})"

    def _batch(self, noise: source.Noise, increments: bool) -> Batch:
        return Batch(
            noise,
            np.full(noise.paths.size, self._law.step_scale),
            bool(increments),
            np.zeros(noise.paths.size, np.int64),
        )

    def sample(
        self,
        n_paths: int | None = None,
        *,
        seed: SeedLike = None,
        first_path: int = 0,
        increments: bool = False,
        dtype: DTypeLike = np.float64,
        out: Floats | None = None,
        threads: int = 1,
    ) -> Floats:
        """Return paths that start at zero, or their increments.

        Parameters
        ----------
        n_paths
            The number of paths. None gives one, without the leading axis.
        seed
            An integer in [0, 2**128); a tuple ``(s, a, b, ...)`` with a, b, ... in [0, 2**32),
            which is independent of ``s``; a ``SeedSequence``; a ``Generator``, from which one
            integer is drawn; or None for fresh entropy.
        first_path
            Row ``i`` is path ``first_path + i`` of the seed, whatever else is in the batch.
        increments
            Return the ``n_steps`` increments of the same paths.
        dtype
            float64, or float32 for the same sample rounded.
        out
            An array to fill and return. It sets the dtype.
        threads
            Threads to share the paths among; one path takes one thread.

        Returns
        -------
        numpy.ndarray
            Of shape ``([n_paths,] n_steps + 1)``, or ``([n_paths,] n_steps)`` for increments.
        """
        law = self._law
        leading, paths = source.check_paths(n_paths, first_path)
        shape = (*leading, law.n_times(increments))
        dtype, threads = checks.float_dtype(dtype), checks.threads(threads)
        result_bytes = math.prod(shape) * dtype.itemsize if out is None else 0
        memory.require(result_bytes + law.fill_bytes(len(paths), threads), "This sample", _WAY_OUT)
        if out is None:
            out = target = np.empty(shape, dtype)
        else:
            target = checks.output(out, shape)
        checks.fits(target.dtype, law.step_scale, law.end_scale)
        noise = source.addressed(path_key(seed), source.path_numbers(paths))
        law.fill(self._batch(noise, increments), target if leading else target[None], threads)
        return out

    def from_normals(self, z: ArrayLike, *, increments: bool = False) -> Doubles:
        """Return the paths that your own standard normals give. The map is linear.

        With CRMD the normals run from coarse to fine, which suits quasi-Monte Carlo.

        Parameters
        ----------
        z
            Of shape ``(..., n_normals)``. It is not changed.
        increments
            Return the increments.

        Returns
        -------
        numpy.ndarray
            Of shape ``(..., n_steps + 1)``, or ``(..., n_steps)`` for increments.

        Examples
        --------
        Unit vectors reveal the covariance:

        >>> sampler = FBM(2, 0.75, t_max=2)
        >>> matrix = sampler.from_normals(np.eye(sampler.n_normals))[:, 1:]
        >>> (matrix.T @ matrix).round(6)
        array([[1.      , 1.414214],
               [1.414214, 2.828427]])
        """
        law, n_times = self._law, self._law.n_times(increments)
        z = checks.numeric_array("z", z)
        if z.shape[-1:] != (self.n_normals,):
            raise ValueError(
                f"z must have n_normals = {self.n_normals} values on its last axis, "
                f"got shape {z.shape}."
            )
        n_paths = math.prod(z.shape[:-1])
        needed = 8 * n_paths * n_times + checks.conversion_bytes(z) + law.fill_bytes(n_paths, 1)
        memory.require(needed, "This sample", "Pass fewer rows of z at a time.")
        noise = source.given(checks.real_array("z", z).reshape(n_paths, self.n_normals))
        out = np.empty((n_paths, n_times))
        law.fill(self._batch(noise, increments), out, 1)
        return out.reshape(*z.shape[:-1], n_times)

    def stream(
        self,
        n_paths: int | None = None,
        *,
        seed: SeedLike = None,
        first_path: int = 0,
        increments: bool = False,
        start: int = 0,
        block_steps: int = 4096,
    ) -> Iterator[Doubles]:
        """Yield the values of `sample` a block at a time.

        With CRMD a stream holds O((mu + nu) log n_steps + block_steps + 2**exact_levels) numbers a
        path. With the circulant method it holds whole paths.

        Parameters
        ----------
        n_paths, seed, first_path, increments
            As in `sample`. The seed is resolved now, not at the first block.
        start
            Joined, the blocks equal ``sample()[..., start:]``. Earlier steps are replayed.
        block_steps
            The length of every block but the last.

        Yields
        ------
        numpy.ndarray
            Of shape ``([n_paths,] <= block_steps)``, yours to keep.

        Examples
        --------
        >>> [block.shape for block in FBM(9, 0.3).stream(seed=1, block_steps=4)]
        [(4,), (4,), (2,)]
        """
        law = self._law
        leading, paths = source.check_paths(n_paths, first_path)
        start, stop = law.check_start(start, increments), law.n_times(increments)
        block_steps = checks.integer("block_steps", block_steps, 1)
        memory.require(
            law.walk_bytes(len(paths), 1, time_major=False)
            + 8 * len(paths) * min(block_steps, stop),
            "This stream",
            "Use method=CRMD(mu), which holds no whole paths, or fewer paths or block_steps.",
        )
        noise = source.addressed(path_key(seed), source.path_numbers(paths))

        def blocks() -> Iterator[Doubles]:
            if start == stop:
                return
            walker = law.walk(self._batch(noise, increments), start, 1, time_major=False)
            count = max(1, _READ_AHEAD // (len(paths) * block_steps))
            for at in range(start, stop, count * block_steps):
                values = np.empty((len(paths), min(count * block_steps, stop - at)))
                zeros = int(at == 0 and not increments)
                values[:, :zeros] = 0
                walker.read(values[:, zeros:])
                rows = values if leading else values[0]
                for first in range(0, values.shape[1], block_steps):
                    yield rows if count == 1 else rows[..., first : first + block_steps].copy()

        return blocks()


def fbm(
    n_steps: int,
    hurst: float,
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
    """Return paths of fractional Brownian motion, of shape ``([n_paths,] n_steps + 1)``.

    The arguments are those of `FBM` and `FBM.sample`. Repeated calls reuse their set-up, from a
    cache of at most 256 MiB.

    Examples
    --------
    >>> path = fbm(1000, 0.7, seed=1)
    >>> path.shape, float(path[0])
    ((1001,), 0.0)
    """
    sampler = FBM(n_steps, hurst, t_max=t_max, dt=dt, method=method)
    return sampler.sample(n_paths, seed=seed, first_path=first_path, dtype=dtype, threads=threads)


def fgn(
    n_steps: int,
    hurst: float,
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
    """Return fractional Gaussian noise, of shape ``([n_paths,] n_steps)``.

    These are the increments of `fbm` for the same arguments. With ``dt=1`` their variance is 1.

    Examples
    --------
    >>> np.allclose(fgn(100, 0.7, seed=1), np.diff(fbm(100, 0.7, seed=1)))
    True
    """
    return FBM(n_steps, hurst, t_max=t_max, dt=dt, method=method).sample(
        n_paths, seed=seed, first_path=first_path, increments=True, dtype=dtype, threads=threads
    )
