"""The methods of every sampler of paths."""

from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from qfbm_fast._kernels.arrays import Doubles, Floats
from qfbm_fast.noise.seeds import SeedLike
from qfbm_fast.paths.method import Engine
from qfbm_fast.sampling.path_feed import PathFeed
from qfbm_fast.sampling.sampler import Sampler
from qfbm_fast.sampling.stream import Stream, open_stream
from qfbm_fast.sampling.whole_paths import paths_from_normals, sample_paths

if TYPE_CHECKING:
    from qfbm_fast.sampling.lazy import LazyPaths


class PathSampler(Sampler):
    """A sampler of real-valued paths. A subclass only has to set its source."""

    def __qfbm_arguments__(self) -> dict[str, Any]:
        return {"source": self._source}

    @classmethod
    def __qfbm_restore__(cls, source: Engine) -> Self:
        sampler = cls.__new__(cls)
        sampler._source = source
        return sampler

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self._source})"

    @property
    def n_normals(self) -> int:
        """The number of standard normals that one path takes."""
        return self._source.n_normals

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
            self._source, n_paths, seed, first_path, increments, dtype, out, threads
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
        return paths_from_normals(self._source, z, increments)

    def lazy(
        self,
        n_paths: int | None = None,
        *,
        seed: SeedLike = None,
        first_path: int = 0,
        increments: bool = False,
    ) -> "LazyPaths":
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
        from qfbm_fast.sampling.lazy import LazyPaths  # the other methods do without its kernels

        return LazyPaths(self, self._source, n_paths, seed, first_path, increments)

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
    ) -> Stream:
        """Return a stream that yields the values of `sample`, a block of times at a time.

        With the Cholesky method or CRMD, its memory hardly grows with ``n_steps``. With the
        circulant method it holds whole paths.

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
            dropped, which `Stream.save` can spare.
        block_steps : int
            The length of every block but the last.
        threads : int
            The number of threads to use. The values do not depend on it.

        Returns
        -------
        Stream
            It yields new float64 arrays of shape ``([n_paths,] <= block_steps)``.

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
        feed = PathFeed([self._source], n_paths, seed, first_path, increments, block_steps)
        return open_stream(feed, start, None, threads)
