"""What all samplers share, of paths and of fields."""

import weakref
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qfbm_fast import _checks, _specs
from qfbm_fast._kernels.arrays import Doubles, Indices
from qfbm_fast.paths.laws import Law
from qfbm_fast.paths.method import Engine
from qfbm_fast.sampling import catalogue


class Sampler:
    """An immutable recipe for samples on a time axis. It pickles as its spec, without tables."""

    _engine: Engine  # of its paths, or of those of its first term

    _unpickler: Callable[[], object] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {"_spec": _specs.describe(self)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({name: value for name, value in state.items() if name != "_spec"})
        vars(self).update(vars(catalogue.restore(state["_spec"])))
        state["mark"] = set()  # an unpickler holds on to the state until it has finished
        self._unpickler = weakref.ref(state["mark"])

    @property
    def _may_check(self) -> bool:
        """Whether a history may be refused. Release 1.1 pickled a future as a call of `given`."""
        return self._unpickler is None or self._unpickler() is None

    @property
    def n_steps(self) -> int:
        """The number of time steps."""
        return self._engine.n_steps

    @property
    def t_max(self) -> float:
        """The last time."""
        return self._engine.axis.t_max

    @property
    def dt(self) -> float | None:
        """The time step, or None if the times were given one by one."""
        return self._engine.axis.dt

    @property
    def times(self) -> Doubles:
        """The times of a sample's values, computed on access. Increments have the last n_steps."""
        return self._engine.times(False)


def _check_times(name: str, value: ArrayLike) -> Doubles:
    times = _checks.real_array(name, value)
    _checks.positive(name, times.min(initial=0), or_zero=True)
    return times


def checked_covariance(law: Law, s: ArrayLike, t: ArrayLike, variants: Indices | int) -> Doubles:
    """Return a law's covariance at a user's times, or refuse them."""
    s, t = _check_times("s", s), _check_times("t", t)
    with np.errstate(over="ignore", invalid="ignore"):
        values = np.asarray(law.covariance(s, t, variants))
    return finite_covariance(values)


def finite_covariance(values: Doubles) -> Doubles:
    """Return a covariance, or refuse one that has overflowed."""
    if not np.isfinite(values).all():
        raise ValueError("The covariance at these times overflows float64. Use other units.")
    return values
