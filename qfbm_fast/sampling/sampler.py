"""What all samplers share, of paths and of fields."""

from typing import Any

from qfbm_fast import _specs
from qfbm_fast._kernels.arrays import Doubles
from qfbm_fast.paths.method import Engine
from qfbm_fast.sampling import catalogue


class Sampler:
    """An immutable recipe for samples on a time axis. It pickles as its spec, without tables."""

    _source: Engine

    # The attributes that the spec remakes. Those that a user's subclass adds are pickled beside it.
    _DESCRIBED: tuple[str, ...] = ("_source",)

    # Release 1.1 pickled a future as its sampler and a call of `given`. That call must not be
    # refused now, so a sampler from such a pickle checks no history.
    _may_check = True

    def __qfbm_source__(self) -> Engine:
        return self._source

    def __getstate__(self) -> dict[str, Any]:
        others = {name: value for name, value in vars(self).items() if name not in self._DESCRIBED}
        return {"_spec": _specs.describe(self), "_may_check": self._may_check, **others}

    def __setstate__(self, state: dict[str, Any]) -> None:
        others = {"_may_check": False, **state}
        if "_law" in others:  # a pickle of release 1.0, whose other attributes are still ours
            self._source = others.pop("_law")
        else:
            vars(self).update(vars(catalogue.restore(others.pop("_spec"))))
        vars(self).update(others)

    @property
    def n_steps(self) -> int:
        """The number of time steps."""
        return self._source.n_steps

    @property
    def t_max(self) -> float:
        """The last time."""
        return self._source.axis.t_max

    @property
    def dt(self) -> float | None:
        """The time step, or None if the times were given one by one."""
        return self._source.axis.dt

    @property
    def times(self) -> Doubles:
        """The times of a sample's values, computed on access. Increments have the last n_steps."""
        return self._source.times(False)


def source_of(sampler: Sampler) -> Engine:
    """Return a sampler's paths, or those of its first term, for the layers above."""
    return sampler.__qfbm_source__()
