"""The methods of every process on the sphere, and the combinations that they make."""

from __future__ import annotations  # so that help() shows the types' short names

import operator
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from qfbm_fast import _checks, _specs
from qfbm_fast._kernels.arrays import Doubles, Floats
from qfbm_fast.noise.seeds import SeedLike
from qfbm_fast.noise.source import MAX_MEMBERS
from qfbm_fast.sampling.frames import Frames, sample_frames
from qfbm_fast.sampling.levels import check_covariance, level_factors
from qfbm_fast.sampling.sampler import Sampler
from qfbm_fast.sampling.stream import Stream, open_stream
from qfbm_fast.sampling.terms import Term, check_addable
from qfbm_fast.sphere.grids import Grid


@_specs.public
class Process(Sampler):
    """A random field on a sphere that changes in time.

    `QFBM` and `QFOU` are processes, and so is all that their methods make of them. This class is
    for annotations and ``isinstance``, and is not called itself.

    ``a + b`` is the sum of two independent processes on one time axis. They may differ in law and
    ``lmax``, and the sum costs one transform. Its first term keeps the normals that it has alone.

    Examples
    --------
    >>> import qfbm_fast as qf
    >>> process = qf.QFBM(qf.Spectrum.power_law(3, 7), 10, 0.8)
    >>> isinstance((process + process).curl(), qf.Process)
    True
    """

    _terms: tuple[Term, ...]

    def __init__(self) -> None:
        raise TypeError("A Process is made by QFBM or QFOU, and by their methods.")

    def sample(
        self,
        grid: Grid,
        *,
        n_members: int | None = None,
        seed: SeedLike = None,
        first_member: int = 0,
        increments: bool = False,
        dtype: DTypeLike = np.float64,
        out: Floats | None = None,
        threads: int = 1,
    ) -> Floats:
        """Return the maps at each of the process's `times`, or their increments.

        Parameters
        ----------
        grid : Grid
            Where to evaluate. One too coarse for ``lmax`` still gets the exact point values.
        n_members : int, optional
            The number of independent members. None gives one, without the leading axis.
        seed : int, tuple, SeedSequence or Generator, optional
            What fixes the sample: an integer in [0, 2**128), say. None is fresh entropy.
        first_member : int
            Row ``i`` is member ``first_member + i`` of the seed. Members number below ``2**32``.
        increments : bool
            Give the ``n_steps`` differences between one time and the next.
        dtype : float64 or float32
            float32 gives the same sample, rounded.
        out : numpy.ndarray, optional
            An array of the result's shape, to fill and return. It sets the dtype.
        threads : int
            The number of threads to use. The values do not depend on it.

        Returns
        -------
        numpy.ndarray
            Of shape ``([n_members,] n_times, [level,] [component,] *grid.shape)``.

        Raises
        ------
        MemoryError
            If it cannot fit. This is found before any work.
        ValueError
            If an argument is out of its range, or the dtype cannot hold the values.

        Examples
        --------
        >>> import qfbm_fast as qf
        >>> process = qf.QFBM(qf.Spectrum.power_law(3, 7), 10, 0.8)
        >>> process.sample(qf.LatLon(9, 16), n_members=2, seed=1).shape
        (2, 11, 9, 16)
        """
        return sample_frames(
            self,
            grid,
            n_members,
            out,
            seed=seed,
            first_member=first_member,
            increments=increments,
            dtype=dtype,
            threads=threads,
        )

    def coefficients(
        self,
        *,
        n_members: int | None = None,
        seed: SeedLike = None,
        first_member: int = 0,
        increments: bool = False,
        dtype: DTypeLike = np.float64,
        threads: int = 1,
    ) -> Floats:
        """Return the coefficients of `sample`'s maps, in the real orthonormal basis.

        Parameters
        ----------
        n_members : int, optional
            The number of independent members. None gives one, without the leading axis.
        seed : int, tuple, SeedSequence or Generator, optional
            What fixes the sample: an integer in [0, 2**128), say. None is fresh entropy.
        first_member : int
            Row ``i`` is member ``first_member + i`` of the seed. Members number below ``2**32``.
        increments : bool
            Give the ``n_steps`` differences between one time and the next.
        dtype : float64 or float32
            float32 gives the same sample, rounded.
        threads : int
            The number of threads to use. The values do not depend on it.

        Returns
        -------
        numpy.ndarray
            Of shape ``([n_members,] n_times, [level,] n_modes)``. On the ordinary sphere, mode
            (l, m) has the index ``l**2 + l + m``.

        Raises
        ------
        MemoryError
            If it cannot fit. This is found before any work.
        ValueError
            If an argument is out of its range, or the process is a wind.

        Examples
        --------
        >>> import qfbm_fast as qf
        >>> process = qf.QFBM(qf.Spectrum.power_law(3, 7), 10, 0.8)
        >>> process.coefficients(seed=1).shape
        (11, 64)
        """
        return sample_frames(
            self,
            None,
            n_members,
            None,
            seed=seed,
            first_member=first_member,
            increments=increments,
            dtype=dtype,
            threads=threads,
            coefficients=True,
        )

    def frames(
        self,
        grid: Grid,
        *,
        seed: SeedLike = None,
        member: int = 0,
        n_members: int | None = None,
        increments: bool = False,
        start: int = 0,
        dtype: DTypeLike = np.float64,
        out: Floats | None = None,
        threads: int = 1,
    ) -> Stream:
        """Return a stream that yields the values of `sample`, a time at a time.

        Its memory hardly grows with ``n_steps``, except with the circulant method, which holds the
        whole path of every mode.

        Parameters
        ----------
        grid : Grid
            Where to evaluate. One too coarse for ``lmax`` still gets the exact point values.
        seed : int, tuple, SeedSequence or Generator, optional
            What fixes the sample: an integer in [0, 2**128), say. None is fresh entropy.
            It is resolved now, not at the first frame.
        member : int
            The number of the member, or of the first one. Members number below ``2**32``.
        n_members : int, optional
            The number of members to step together. None gives one, without the leading axis.
        increments : bool
            Give the ``n_steps`` differences between one time and the next.
        start : int
            The index of the first frame. The paths before it are made, but not their maps.
            `Wavelet` makes neither.
        dtype : float64 or float32
            float32 gives the same sample, rounded.
        out : numpy.ndarray, optional
            An array of a frame's shape, to fill and yield each time. It sets the dtype. Without it,
            each frame is a new array.
        threads : int
            The number of threads to use. The values do not depend on it.

        Returns
        -------
        Stream
            It yields arrays of shape ``([n_members,] [level,] [component,] *grid.shape)``.

        Raises
        ------
        MemoryError
            If it cannot fit. This is found before any work.
        ValueError
            If an argument is out of its range, or the dtype cannot hold the values.

        Examples
        --------
        >>> import qfbm_fast as qf
        >>> process = qf.QFBM(qf.Spectrum.power_law(3, 7), 10, 0.8)
        >>> [frame.shape for frame in process.frames(qf.LatLon(9, 16), seed=1, start=9)]
        [(9, 16), (9, 16)]
        """
        frames = Frames(
            self,
            grid,
            seed=seed,
            first_member=_check_member(member),
            n_members=n_members,
            increments=increments,
            dtype=dtype,
        )
        return open_stream(frames, start, out, threads)

    def coefficient_frames(
        self,
        *,
        seed: SeedLike = None,
        member: int = 0,
        n_members: int | None = None,
        increments: bool = False,
        start: int = 0,
        out: Floats | None = None,
        threads: int = 1,
    ) -> Stream:
        """Return a stream that yields the values of `coefficients`, a time at a time.

        Parameters
        ----------
        seed : int, tuple, SeedSequence or Generator, optional
            What fixes the sample: an integer in [0, 2**128), say. None is fresh entropy.
            It is resolved now, not at the first frame.
        member : int
            The number of the member, or of the first one. Members number below ``2**32``.
        n_members : int, optional
            The number of members to step together. None gives one, without the leading axis.
        increments : bool
            Give the ``n_steps`` differences between one time and the next.
        start : int
            The index of the first frame. The paths before it are made and dropped, except with
            `Wavelet`.
        out : numpy.ndarray, optional
            An array of a frame's shape, to fill and yield each time. It sets the dtype. Without it,
            each frame is a new array.
        threads : int
            The number of threads to use. The values do not depend on it.

        Returns
        -------
        Stream
            It yields arrays of shape ``([n_members,] [level,] n_modes)``.

        Raises
        ------
        MemoryError
            If it cannot fit. This is found before any work.
        ValueError
            If an argument is out of its range, or the process is a wind.

        Examples
        --------
        >>> import qfbm_fast as qf
        >>> process = qf.QFBM(qf.Spectrum.power_law(3, 7), 10, 0.8)
        >>> next(process.coefficient_frames(seed=1)).shape
        (64,)
        """
        frames = Frames(
            self,
            None,
            seed=seed,
            first_member=_check_member(member),
            n_members=n_members,
            increments=increments,
            coefficients=True,
        )
        return open_stream(frames, start, out, threads)

    def __add__(self, other: Process) -> Process:
        if not isinstance(other, Process):
            return NotImplemented
        return Combination("sum", [self, other])

    def __radd__(self, other: int) -> Process:
        # Python's sum() begins with 0.
        return self if type(other) is int and other == 0 else NotImplemented

    def correlated(self, covariance: ArrayLike) -> Process:
        """Return several levels, or variables, that each have this law and are correlated.

        The covariance of levels i and j is ``covariance[i, j]`` times the process's own. They are
        independent copies, mixed by the lower Cholesky factor. So the first level keeps the
        process's normals, and more levels leave the earlier ones as they were. Only if a level is,
        to rounding, a combination of those before it can more levels move it, by about 1e-6.

        Parameters
        ----------
        covariance : array_like
            Symmetric and positive semidefinite, of shape ``(n, n)``; or ``(lmax + 1, n, n)``, with
            a matrix for each degree. It may be singular.

        Returns
        -------
        Process
            Its frames begin with the axis "level", of length n.

        Raises
        ------
        ValueError
            If the matrix is no covariance, or the process has levels already.

        Examples
        --------
        >>> import qfbm_fast as qf
        >>> process = qf.QFBM(qf.Spectrum.power_law(3, 7), 10, 0.8)
        >>> levels = process.correlated([[1, 0.9], [0.9, 1]])
        >>> levels.sample(qf.LatLon(9, 16), seed=1).shape
        (11, 2, 9, 16)
        """
        return Combination("correlated", [self], covariance)

    def curl(self) -> Process:
        """Return the wind without divergence of which this field ψ is the stream function.

        It is (−∂ψ/∂lat, ∂ψ/∂lon / cos lat).

        Derivatives are on the unit sphere: for a planet, divide by its radius. At a pole, east and
        north are the limits along the point's own meridian.

        Returns
        -------
        Process
            Its frames have the axis "component", with east and then north, before the grid's axes.

        Raises
        ------
        ValueError
            If the process is a wind already, or is not on the ordinary sphere.

        Examples
        --------
        >>> import qfbm_fast as qf
        >>> process = qf.QFBM(qf.Spectrum.power_law(3, 7), 10, 0.8)
        >>> process.curl().sample(qf.LatLon(9, 16), seed=1).shape
        (11, 2, 9, 16)
        """
        return Combination("curl", [self])

    def gradient(self) -> Process:
        """Return the wind without rotation of which this field χ is the velocity potential.

        It is (∂χ/∂lon / cos lat, ∂χ/∂lat).

        Derivatives are on the unit sphere: for a planet, divide by its radius. At a pole, east and
        north are the limits along the point's own meridian.

        Returns
        -------
        Process
            Its frames have the axis "component", with east and then north, before the grid's axes.

        Raises
        ------
        ValueError
            If the process is a wind already, or is not on the ordinary sphere.

        Examples
        --------
        >>> import qfbm_fast as qf
        >>> process = qf.QFBM(qf.Spectrum.power_law(3, 7), 10, 0.8)
        >>> process.gradient().sample(qf.LatLon(9, 16), seed=1).shape
        (11, 2, 9, 16)
        """
        return Combination("gradient", [self])


@_specs.part("combination")
class Combination(Process):
    """What one operation makes of other processes: "sum", "correlated", "curl" or "gradient"."""

    def __init__(
        self, operation: str, processes: Sequence[Process], covariance: Any = None
    ) -> None:
        self._operation, self._processes = operation, list(processes)
        self._covariance = None
        terms = processes[0]._terms
        if operation == "sum":
            for process in processes[1:]:
                check_addable(terms[0], process._terms[0])
                terms += process._terms
            # One flat list, since a long sum would otherwise nest deeper than Python can follow.
            self._processes = [each for process in processes for each in _summands(process)]
        elif operation == "correlated":
            lmax = max(term.spectrum.lmax for term in terms)
            self._covariance = check_covariance(covariance, lmax)
            terms = _with_levels(terms, self._covariance)
        elif operation in ("curl", "gradient"):
            terms = _as_wind(terms, operation)
        else:
            raise _specs.TooNew(f"The operation {operation!r}")
        self._terms, self._engine = terms, terms[0].engine

    def __qfbm_arguments__(self) -> dict[str, Any]:
        return {
            "operation": self._operation,
            "processes": self._processes,
            "covariance": self._covariance,
        }

    def __reduce__(self) -> tuple[Any, ...]:
        # A pickle repeats the public call, so it need not name this class.
        if self._operation == "sum":
            return sum, (self._processes,)
        arguments = () if self._covariance is None else (self._covariance,)
        return operator.methodcaller(self._operation, *arguments), (self._processes[0],)

    def __repr__(self) -> str:
        if self._operation == "sum":
            return "(" + " + ".join(map(repr, self._processes)) + ")"
        argument = "" if self._covariance is None else f"<{self._terms[0].n_levels} levels>"
        return f"{self._processes[0]!r}.{self._operation}({argument})"


def _check_member(member: int) -> int:
    return _checks.integer("member", member, 0, MAX_MEMBERS - 1)


def _summands(process: Process) -> list[Process]:
    if isinstance(process, Combination) and process._operation == "sum":
        return process._processes
    return [process]


def _with_levels(terms: tuple[Term, ...], covariance: Doubles) -> tuple[Term, ...]:
    if any(term.engine.n_series > 1 for term in terms):
        raise ValueError(
            "A process with `driver=True` has its two series as its levels, so it cannot be "
            "correlated. Sample independent members, and mix those."
        )
    if terms[0].n_levels is not None:
        raise ValueError(
            "This process has levels already. For several variables on several levels, call "
            "correlated() once, with numpy.kron of the two covariances."
        )
    if not terms[0].engine.has_start:
        raise ValueError(
            "A future cannot be correlated: mixing copies of it would change its mean. "
            "Continue each independent level by itself, and mix the results."
        )
    factors = level_factors(covariance)
    return tuple(replace(term, level_factors=factors) for term in terms)


def _as_wind(terms: tuple[Term, ...], derivative: str) -> tuple[Term, ...]:
    if terms[0].derivative is not None:
        raise ValueError(f"{derivative}() needs a scalar field, and this process is a wind.")
    if terms[0].spectrum.ambient_dim != 3:
        raise ValueError(
            f"{derivative}() has components east and north, so it needs ambient_dim 3, got "
            f"{terms[0].spectrum.ambient_dim}."
        )
    return tuple(replace(term, derivative=derivative) for term in terms)
