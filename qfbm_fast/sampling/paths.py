"""The methods of the samplers of paths."""

from __future__ import annotations  # so that help() shows the types' short names

from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from qfbm_fast import _checks
from qfbm_fast._kernels.arrays import Doubles, Floats
from qfbm_fast._kernels.lock import NO_FORK
from qfbm_fast.noise.seeds import SeedLike
from qfbm_fast.paths import parameters
from qfbm_fast.paths.method import Engine, Method
from qfbm_fast.sampling.blocks import Blocks, paths_from_normals, sample_paths
from qfbm_fast.sampling.sampler import Sampler, checked_covariance
from qfbm_fast.sampling.stream import Stream, open_stream

# These are imported on first use, so that a program that only samples starts sooner.
if TYPE_CHECKING:
    from qfbm_fast.sampling.futures import Future
    from qfbm_fast.sampling.lazy import LazyPaths


def check_single(**given: Any) -> None:
    """Check that each parameter of a sampler of paths is one number."""
    for name, value in given.items():
        if not parameters.is_single(value):
            raise TypeError(
                f"`{name}` must be one number here, got {len(value)} values. The functions fbm and "
                "fgn take a hurst for each path, and fields take parameters for each degree."
            )


class PathSampler(Sampler):
    """A sampler of real-valued paths. A subclass only has to set its engine."""

    def __qfbm_arguments__(self) -> dict[str, Any]:
        return {"source": self._engine}

    @classmethod
    def __qfbm_restore__(cls, source: Engine) -> Self:
        sampler = cls.__new__(cls)
        sampler._engine = source
        return sampler

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self._engine})"

    @property
    def n_normals(self) -> int:
        """The number of standard normals that one path takes."""
        return self._engine.n_normals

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
        """Return paths, with a value for each of the sampler's `times`, or their increments.

        Parameters
        ----------
        n_paths : int, optional
            The number of paths. None gives one, without the leading axis.
        seed : int, tuple, SeedSequence or Generator, optional
            An integer in [0, 2**128); a tuple ``(s, a, b, ...)`` with a, b, ... in [0, 2**32),
            which is independent of ``s``; a ``SeedSequence``; a ``Generator``, from which one
            integer is drawn; or None for fresh entropy.
        first_path : int
            Row ``i`` is path ``first_path + i`` of the seed, whatever else is in the batch.
        increments : bool
            Return the ``n_steps`` increments of the same paths.
        dtype : float64 or float32
            float32 gives the same sample, rounded.
        out : numpy.ndarray, optional
            An array of the result's shape, to fill and return. It sets the dtype.
        threads : int
            The number of threads to use. The values do not depend on it.

        Returns
        -------
        numpy.ndarray
            Of shape ``([n_paths,] len(times))``, or ``([n_paths,] n_steps)`` for increments.

        Raises
        ------
        MemoryError
            If the sample cannot fit. This is found before any work.
        ValueError
            If an argument is out of its range, or the dtype cannot hold the values.

        Examples
        --------
        >>> import qfbm_fast as qf
        >>> paths = qf.FBM(100, 0.7).sample(3, seed=1)
        >>> paths.shape, paths[:, 0].tolist()
        ((3, 101), [0.0, 0.0, 0.0])
        """
        return sample_paths(
            self._engine, n_paths, seed, first_path, increments, dtype, out, threads
        )

    def from_normals(self, z: ArrayLike, *, increments: bool = False) -> Doubles:
        """Return the paths that your own standard normals give. The map is linear.

        With the Cholesky method the normals run in the order of time. With CRMD they run from
        coarse to fine, which suits quasi-Monte Carlo.

        Parameters
        ----------
        z : array_like
            Of shape ``(..., n_normals)``. It is not changed.
        increments : bool
            Return the ``n_steps`` increments of the same paths.

        Returns
        -------
        numpy.ndarray
            Of shape ``(..., len(times))``, or ``(..., n_steps)`` for increments.

        Raises
        ------
        ValueError
            If ``z`` has the wrong shape, or is not finite.

        Examples
        --------
        Unit vectors reveal the covariance:

        >>> import numpy as np
        >>> import qfbm_fast as qf
        >>> sampler = qf.FBM(2, 0.75, t_max=2)
        >>> matrix = sampler.from_normals(np.eye(sampler.n_normals))[:, 1:]
        >>> (matrix.T @ matrix).round(6)
        array([[1.      , 1.414214],
               [1.414214, 2.828427]])
        """
        return paths_from_normals(self._engine, z, increments)

    def lazy(
        self,
        n_paths: int | None = None,
        *,
        seed: SeedLike = None,
        first_path: int = 0,
        increments: bool = False,
    ) -> LazyPaths:
        """Return the array of `sample`, of which a value is computed only when it is asked for.

        It needs the method `Wavelet`. A value takes microseconds anywhere in ``2**48`` steps, and
        has the same bits however it is asked for.

        Parameters
        ----------
        n_paths : int, optional
            The number of paths. None gives one, without the leading axis.
        seed : int, tuple, SeedSequence or Generator, optional
            What fixes the sample; None is fresh entropy. It is resolved now.
        first_path : int
            Row ``i`` is path ``first_path + i`` of the seed.
        increments : bool
            Give the ``n_steps`` increments of the same paths. Each has the time of its end.

        Returns
        -------
        LazyPaths
            It has ``shape``, ``ndim`` and ``dtype``, takes NumPy's indexing, and pickles. Called
            with times ``t``, it gives the values at the nearest steps, of shape
            ``([n_paths,] *t.shape)``.

        Raises
        ------
        ValueError
            If the sampler has another method, or an argument is out of its range.

        Examples
        --------
        >>> import qfbm_fast as qf
        >>> paths = qf.FBM(2**48, 0.3, method=qf.Wavelet()).lazy(5, seed=1)
        >>> paths[:, 10**12 : 10**12 + 3].shape
        (5, 3)
        >>> paths(0.5).tolist() == paths[:, 2**47].tolist()
        True
        """
        with NO_FORK:  # the other methods do without its kernels
            from qfbm_fast.sampling.lazy import LazyPaths

        return LazyPaths(self, self._engine, n_paths, seed, first_path, increments)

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
        out: Floats | None = None,
        threads: int = 1,
    ) -> Stream:
        """Return a stream that yields the values of `sample`, a block of times at a time.

        Its memory hardly grows with ``n_steps``, except with the circulant method, which holds
        whole paths.

        Parameters
        ----------
        n_paths : int, optional
            The number of paths. None gives one, without the leading axis.
        seed : int, tuple, SeedSequence or Generator, optional
            What fixes the sample; None is fresh entropy. It is resolved now, not at the first
            block.
        first_path : int
            Row ``i`` is path ``first_path + i`` of the seed.
        increments : bool
            Yield the ``n_steps`` increments of the same paths.
        start : int
            Joined, the blocks equal ``sample()[..., start:]``. The earlier steps are made and
            dropped, except with `Wavelet`. With `Cholesky`, `Stream.save` can spare that.
        block_steps : int
            The length of every block but the last.
        dtype : float64 or float32
            float32 gives the same sample, rounded.
        out : numpy.ndarray, optional
            An array of shape ``([n_paths,] block_steps)``, to fill and yield each time. It sets the
            dtype. A shorter last block, or fewer rows after `Stream.keep`, is a view of its corner.
            Without it, each block is a new array.
        threads : int
            The number of threads to use. The values do not depend on it.

        Returns
        -------
        Stream
            It yields arrays of shape ``([n_paths,] <= block_steps)``.

        Raises
        ------
        MemoryError
            If the stream cannot fit. This is found now, not at the first block.
        ValueError
            If an argument is out of its range.

        Examples
        --------
        >>> import qfbm_fast as qf
        >>> [block.shape for block in qf.FBM(9, 0.3).stream(seed=1, block_steps=4)]
        [(4,), (4,), (2,)]
        """
        blocks = Blocks([self._engine], n_paths, seed, first_path, increments, block_steps, dtype)
        return open_stream(blocks, start, out, threads)


class LawSampler(PathSampler):
    """A sampler of a law from time 0 on, and not of its future."""

    @property
    def method(self) -> Method:
        """The method that makes the paths."""
        return self._engine.method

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
        return checked_covariance(self._engine.law, s, t, 0)[()]


class FractionalSampler(LawSampler):
    """A sampler of a law with a Hurst index, whose paths can be continued and undone."""

    @property
    def hurst(self) -> float:
        """The Hurst index."""
        law: Any = self._engine.law
        return law.hurst

    def given(
        self, history: ArrayLike, *, increments: bool, noise: float = 0.0, check: bool = True
    ) -> Future:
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
        with NO_FORK:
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
            if their pandas or xarray labels skip or run backward, or if they are the increments of
            a stationary law, which lack its start.
        TypeError
            For `RiemannLiouville`, whose values alone do not settle its normals.

        Examples
        --------
        >>> import qfbm_fast as qf
        >>> sampler = qf.FBM(3, 0.8, method=qf.Cholesky())
        >>> sampler.to_normals(sampler.from_normals([1, -2, 0.5])).round(12)
        array([ 1. , -2. ,  0.5])
        """
        with NO_FORK:
            from qfbm_fast.sampling.futures import normals_of, whole_sample

        increments = _checks.flag("increments", increments)
        paths = whole_sample("values", values, self._engine, increments)
        return normals_of(self._engine, paths, 0, increments, 1.0)
