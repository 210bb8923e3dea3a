"""What `given` returns: the rest of a path or of a field, once its beginning is known."""

import operator
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from qfbm_fast._support import checks, memory, specs
from qfbm_fast._support.arrays import Doubles
from qfbm_fast._support.buffers import Buffer
from qfbm_fast._support.errors import Message
from qfbm_fast._support.time_labels import warn_unless_equal_steps
from qfbm_fast.paths.conditioning.continued import ContinuedPaths
from qfbm_fast.paths.source import PlannedPaths, count_times
from qfbm_fast.sampling.mixture import Mixture, Term, mixture_of
from qfbm_fast.sampling.observed import ModeWeights
from qfbm_fast.sampling.path_sampler import PathSampler
from qfbm_fast.sampling.process import Process
from qfbm_fast.sampling.sampler import Sampler, source_of


def _check_length(name: str, n_seen: int, source: PlannedPaths, increments: bool) -> None:
    n_times, kind = count_times(source, increments), "increments" if increments else "values"
    if n_seen == 0:
        raise ValueError(
            Message("`{name}` is empty. With nothing seen, use the sampler itself.", name=name)
        )
    if n_seen >= n_times:
        raise ValueError(
            Message(
                "`{name}` has {n_seen} {kind}, and the sampler's whole run has {n_times}, so no "
                "future is left. Its `n_steps` must count the steps seen and those to come.",
                name=name,
                n_seen=n_seen,
                n_times=n_times,
                kind=kind,
            )
        )


def _require_copies(array: np.ndarray[Any, Any], count: int) -> None:
    need = Buffer((count, *array.shape)).need("copies of the history", "Pass a shorter history.")
    memory.require_all("This future", [need])


def _frozen_copy(array: np.ndarray[Any, Any]) -> Doubles:
    copy = np.array(array, np.float64, order="C")
    copy.flags.writeable = False
    return copy


@specs.part("future")
class Future(PathSampler):
    """The exact law of the rest of a path, given its history.

    It is a sampler whose `times` are those that follow the history. After a history of increments,
    it gives increments, without being told to again.
    """

    _source: ContinuedPaths

    def __init__(
        self, sampler: Sampler, history: ArrayLike, increments: bool, noise: float
    ) -> None:
        source: Any = source_of(sampler)
        array = checks.numeric_array("history", history, gaps=True)
        self._increments = checks.flag("increments", increments)
        self._noise = checks.positive("noise", noise, or_zero=True)
        if array.ndim != 1:
            raise ValueError(
                Message(
                    "`history` must be one flat list of values, got shape {shape}. For several "
                    "records, call given once for each.",
                    shape=array.shape,
                )
            )
        _check_length("history", array.size, source, self._increments)
        _require_copies(array, 2)  # the values, and the noise of each
        self._sampler, self._history = sampler, _frozen_copy(array)
        gaps = np.isnan(self._history)
        if gaps.all():
            raise ValueError(
                Message("`history` is all gaps (NaN). With nothing seen, use the sampler itself.")
            )
        checks.finite("history", np.where(gaps, 0.0, self._history))
        if source.axis.dt is not None:
            warn_unless_equal_steps("history", history, 0, stacklevel=3)
        self._source = ContinuedPaths(
            source.law,
            source.axis,
            self._history[np.newaxis],
            np.zeros(1, np.int64),
            self._increments,
            self._noise,
        )

    def __qfbm_arguments__(self) -> dict[str, Any]:
        return {
            "sampler": self._sampler,
            "history": self._history,
            "increments": self._increments,
            "noise": self._noise,
        }

    @classmethod
    def __qfbm_restore__(cls, *_: Any, **arguments: Any) -> Self:
        return cls(**arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        # A pickle repeats the public call, so it need not name this class.
        options = {"increments": self._increments, "noise": self._noise}
        return operator.methodcaller("given", self._history, **options), (self._sampler,)

    def __repr__(self) -> str:
        seen = f"<{self._history.size} {'increments' if self._increments else 'values'}>"
        return f"{self._sampler!r}.given({seen}, noise={self._noise})"

    def mean(self) -> Doubles:
        """Return the best forecast: the mean of the future at each of its `times`.

        Returns
        -------
        numpy.ndarray
            Of shape ``(len(times),)``: values, or increments if the history was.

        Examples
        --------
        Brownian motion is expected to stay where it is:

        >>> import qfbm_fast as qf
        >>> qf.FBM(4, 0.5, dt=1).given([0, 2, 3]).mean()
        array([3., 3.])
        """
        return self._source.means()[0]

    def std(self) -> Doubles:
        """Return the standard deviation of the future at each of its `times`.

        It is that of the process itself: the measurement noise of later records is not in it.

        Returns
        -------
        numpy.ndarray
            Of shape ``(len(times),)``: of the values, or of the increments if the history was.

        Examples
        --------
        >>> import qfbm_fast as qf
        >>> (qf.FBM(4, 0.5, dt=1).given([0, 2, 3]).std() ** 2).round(12)
        array([1., 2.])
        """
        return self._source.standard_deviations()[0]


@specs.part("field_future")
class FieldFuture(Process):
    """The exact law of the rest of a field, given the history of its coefficients.

    It is a process whose `times` are those that follow the history. After a history of increments,
    it gives increments, without being told to again.
    """

    _source: ContinuedPaths

    def __init__(self, process: Process, coefficients: ArrayLike, increments: bool) -> None:
        (term,) = mixture_of(process).terms
        source: Any = term.source
        self._spectrum, self._weights = term.spectrum, ModeWeights(term)
        array = checks.numeric_array("coefficients", coefficients)
        self._increments = checks.flag("increments", increments)
        if array.ndim != 2 or array.shape[1] != self._weights.n_modes:
            raise ValueError(
                Message(
                    "`coefficients` must have the shape (times seen, {n_modes}), got {shape}. "
                    "Pass one member's, up to the process's lmax; qf.analyze makes them from maps.",
                    n_modes=self._weights.n_modes,
                    shape=array.shape,
                )
            )
        _check_length("coefficients", len(array), source, self._increments)
        _require_copies(array, 2)  # as they were given, and as paths
        self._process, self._coefficients = process, _frozen_copy(array)
        checks.finite("coefficients", self._coefficients)
        paths = self._weights.paths_of(self._coefficients)
        self._source = ContinuedPaths(
            source.law, source.axis, paths, self._weights.variants, self._increments, 0.0
        )

    def __qfbm_mixture__(self) -> Mixture:
        return Mixture((Term(self._source, self._spectrum),))

    def __qfbm_arguments__(self) -> dict[str, Any]:
        return {
            "process": self._process,
            "coefficients": self._coefficients,
            "increments": self._increments,
        }

    def __reduce__(self) -> tuple[Any, ...]:
        # A pickle repeats the public call, so it need not name this class.
        call = operator.methodcaller("given", self._coefficients, increments=self._increments)
        return call, (self._process,)

    def __repr__(self) -> str:
        kind = "increments" if self._increments else "frames"
        return f"{self._process!r}.given(<{len(self._coefficients)} {kind}>)"

    def mean(self) -> Doubles:
        """Return the best forecast, as coefficients. `synthesize` makes its maps.

        Returns
        -------
        numpy.ndarray
            Of shape ``(len(times), n_modes)``: values, or increments if the history was.

        Examples
        --------
        >>> import qfbm_fast as qf
        >>> process = qf.QFBM(qf.Spectrum.power_law(3, 7), 10, 0.8)
        >>> process.given(process.coefficients(seed=1)[:8]).mean().shape
        (3, 64)
        """
        return self._source.means().T * self._weights.roots

    def std(self) -> Doubles:
        """Return the standard deviation of each coefficient. The modes stay independent.

        Returns
        -------
        numpy.ndarray
            Of shape ``(len(times), n_modes)``: of values, or of increments if the history was.

        Examples
        --------
        >>> import qfbm_fast as qf
        >>> process = qf.QFBM(qf.Spectrum([4.0]), 2, 0.5, dt=1)
        >>> (process.given([[7.0]]).std() ** 2).round(12)
        array([[4.],
               [8.]])
        """
        return self._source.standard_deviations().T * self._weights.roots
