"""From observed paths back to their normals, and on to their future."""

from __future__ import annotations  # so that help() shows the types' short names

import operator
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from qfbm_fast import _checks, _memory, _specs
from qfbm_fast._gap_codes import refuse_gap_code
from qfbm_fast._kernels.arrays import Doubles, Indices
from qfbm_fast._time_labels import check_labels
from qfbm_fast.paths.cholesky.engine import CholeskyEngine
from qfbm_fast.paths.cholesky.future import ContinuedPaths
from qfbm_fast.paths.cholesky.history import History
from qfbm_fast.paths.method import Engine
from qfbm_fast.sampling import innovations
from qfbm_fast.sampling.paths import PathSampler
from qfbm_fast.sampling.sampler import Sampler

_FEWER_ROWS = "Pass fewer paths or members at a time."


def refuse_driver(engine: Engine) -> None:
    """Check that paths have one series, as the filter needs."""
    if engine.n_series > 1:
        raise ValueError(
            "given and to_normals take u alone, and a sampler with `driver=True` has B too. Make "
            "the sampler without its driver, and pass it the values of u."
        )


def whole_sample(
    name: str, value: ArrayLike, engine: Engine, increments: bool, after_time: tuple[int, ...] = ()
) -> Doubles:
    """Check for finite numbers at all of an engine's times, and for the memory to undo them."""
    refuse_driver(engine)
    array = _checks.numeric_array(name, value)
    last_axes = engine.count_times(increments), *after_time
    if array.shape[-len(last_axes) :] != last_axes:
        raise ValueError(
            f"`{name}` must have the shape (..., {', '.join(map(str, last_axes))}), as "
            f"from_normals gives with the same `increments`, got {array.shape}."
        )
    check_labels(name, value, -len(last_axes), uneven=engine.axis.dt is None)
    _memory.require(32 * array.size, "to_normals", _FEWER_ROWS)  # the normals, and copies
    return _checks.real_array(name, array)


def normals_of(
    engine: Engine,
    paths: Doubles,
    variants: Indices | int,
    increments: bool,
    scales: Doubles | float,
) -> Doubles:
    """Return the normals of paths (..., times). Their variants and scales broadcast to (...)."""
    if not isinstance(engine, CholeskyEngine):
        raise ValueError(
            f"to_normals undoes the Cholesky method only, and this sampler has {engine.method}. "
            "Make it with `method=Cholesky()`, which has the same law."
        )
    if increments and not engine.starts_at_zero:
        raise ValueError(
            "A stationary path has one normal more than increments, so they do not settle its "
            "normals. Pass its values, with `increments=False`."
        )
    normals, rows = np.empty(paths.shape), paths.reshape(-1, paths.shape[-1])
    if rows.size:
        by_row = [np.broadcast_to(each, paths.shape[:-1]).flatten() for each in (variants, scales)]
        history = History(engine, rows, by_row[0], increments, scales=by_row[1])
        _memory.require(history.nbytes + normals.nbytes, "to_normals", _FEWER_ROWS)
        history.run(normals=normals.reshape(rows.shape))
    if increments or not engine.starts_at_zero:
        return normals
    return np.ascontiguousarray(normals[..., 1:])  # no normal made the value at time 0


def check_length(name: str, n_seen: int, engine: Engine, increments: bool) -> None:
    """Check that a history is not empty, and leaves a future."""
    n_times, kind = engine.count_times(increments), "increments" if increments else "values"
    if n_seen == 0:
        raise ValueError(f"`{name}` is empty. With nothing seen, use the sampler itself.")
    if n_seen >= n_times:
        raise ValueError(
            f"`{name}` has {n_seen} {kind}, and the sampler's whole run has {n_times}, so no "
            "future is left. Its `n_steps` must count the steps seen and those to come."
        )


def frozen_copy(array: ArrayLike) -> Doubles:
    """Return a copy that neither the caller nor we can change."""
    copy = np.array(array, np.float64, order="C")
    copy.flags.writeable = False
    return copy


@_specs.public
@_specs.part("future")
class Future(PathSampler):
    """The exact law of the rest of a path, given its history.

    A sampler's ``given`` returns one. It is a sampler whose `times` are those that follow the
    history. After a history of increments, it gives increments, without being told to.

    Parameters
    ----------
    sampler : FBM or FOU
        The law of the whole path.
    history : array_like
        The values at the first of the sampler's times. NaN marks a gap.
    increments : bool
        Whether the history is the path's first increments.
    noise : float
        The standard deviation of white measurement error on each number of the history.
    check : bool
        Refuse a history that the sampler cannot have made.

    Raises
    ------
    ValueError
        If the history is empty, infinite or not flat, or if it leaves no future.

    Examples
    --------
    >>> import qfbm_fast as qf
    >>> future = qf.FBM(4, 0.8, dt=1).given([0, 1], increments=False)
    >>> isinstance(future, qf.Future), future.times
    (True, array([2., 3., 4.]))
    """

    _engine: ContinuedPaths

    def __init__(
        self,
        sampler: Sampler,
        history: ArrayLike,
        increments: bool,
        noise: float,
        check: bool = False,
    ) -> None:
        engine = sampler._engine
        refuse_driver(engine)
        array = _checks.numeric_array("history", history, gaps=True)
        self._increments = _checks.flag("increments", increments)
        self._noise = _checks.positive("noise", noise, or_zero=True)
        if array.ndim != 1:
            raise ValueError(
                f"`history` must be one flat list of values, got shape {array.shape}. For several "
                "records, call given once for each."
            )
        check_length("history", array.size, engine, self._increments)
        # The values, the noise of each, and two arrays for the checks.
        _memory.require(32 * array.size, "This future", "Pass a shorter history.")
        self._sampler, self._history = sampler, frozen_copy(array)
        gaps = np.isnan(self._history)
        if gaps.all():
            raise ValueError(
                "`history` is all gaps (NaN). With nothing seen, use the sampler itself."
            )
        _checks.finite("history", np.where(gaps, 0.0, self._history))
        self._engine = self._continued(self._history)
        if _checks.flag("check", check):
            uneven = engine.axis.dt is None
            check_labels("history", history, 0, uneven=uneven)
            refuse_gap_code("history", self._history, uneven=uneven)
            self._check_the_model()

    def _continued(self, history: Doubles) -> ContinuedPaths:
        engine = self._sampler._engine
        variants = np.zeros(1, np.int64)
        return ContinuedPaths(
            engine.law, engine.axis, history[np.newaxis], variants, self._increments, self._noise
        )

    def _check_the_model(self) -> None:
        def flaw_of(history: Doubles) -> str | None:
            paths = self._engine if history is self._history else self._continued(history)
            return innovations.flaw(paths.innovations())

        flaw = innovations.flaw_but_for_a_crash(flaw_of, self._history, self._increments)
        if flaw:
            raise ValueError(
                f"This sampler cannot have made `history`: {flaw}. The future of a record, in its "
                "own units, is qf.fit(record, increments=...).future(n_steps). For a model of your "
                "own, look at `increments`, `dt`, `hurst` and `noise`, and take the mean and the "
                "scale out of the history. To condition on it as it is, pass `check=False`."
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
        options = {"increments": self._increments, "noise": self._noise, "check": False}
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
        >>> qf.FBM(4, 0.5, dt=1).given([0, 2, 3], increments=False).mean()
        array([3., 3.])
        """
        return self._engine.means()[0]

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
        >>> (qf.FBM(4, 0.5, dt=1).given([0, 2, 3], increments=False).std() ** 2).round(12)
        array([1., 2.])
        """
        return self._engine.standard_deviations()[0]
