"""The times at which a path has values: time 0, and the end of each step."""

import math
import sys
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from qfbm_fast import _checks, _memory, _specs
from qfbm_fast._kernels.arrays import Doubles

MAX_STEPS = 2**48
_SMALLEST_STEP = sys.float_info.min


class TimeAxis(Protocol):
    """Times that begin with 0 and rise. Time k is the end of step k - 1."""

    n_steps: int
    t_max: float

    @property
    def dt(self) -> float | None:
        """The length of every step, or None if the times were given one by one."""

    def times(self, first: int = 0, stop: int | None = None) -> Doubles:
        """Return the times numbered first, ..., stop - 1. The default is all of them."""

    def steps(self, first: int = 0, stop: int | None = None) -> Doubles:
        """Return the lengths of the steps numbered first, ..., stop - 1."""

    @property
    def shortest_step(self) -> float:
        """The length of the shortest step."""


@_specs.part("equal_steps")
class EqualSteps:
    """Steps of one length. That length or the last time is given, and the other is derived."""

    dt: float

    def __init__(self, n_steps: int, t_max: float | None = None, dt: float | None = None) -> None:
        self.n_steps = _checks.integer("n_steps", n_steps, 1, MAX_STEPS)
        self.given_dt = dt is not None
        if dt is None:
            self.t_max = 1.0 if t_max is None else _checks.positive("t_max", t_max)
            self.dt = self.t_max / self.n_steps
        elif t_max is None:
            self.dt = _checks.positive("dt", dt)
            self.t_max = self.dt * self.n_steps
        else:
            raise ValueError(f"Give `t_max` or `dt`, not both, got `t_max={t_max}` and `dt={dt}`.")
        self.shortest_step = self.dt
        if self.dt < _SMALLEST_STEP or math.isinf(self.t_max):
            raise ValueError(
                f"`t_max` and `dt` must both be ordinary floats, got `t_max={self.t_max}` and "
                f"`dt={self.dt}`. Choose another unit of time."
            )

    def __qfbm_arguments__(self) -> dict[str, Any]:
        if self.given_dt:
            return {"n_steps": self.n_steps, "dt": self.dt}
        return {"n_steps": self.n_steps, "t_max": self.t_max}

    def __str__(self) -> str:
        return f"dt={self.dt}" if self.given_dt else f"t_max={self.t_max}"

    def times(self, first: int = 0, stop: int | None = None) -> Doubles:
        stop = self.n_steps + 1 if stop is None else stop
        _memory.require(8 * (stop - first), "The array of times", "Time k is k * dt.")
        times = np.arange(first, stop, dtype=np.float64)
        times *= self.dt
        if first <= self.n_steps < stop:
            times[-1] = self.t_max  # exactly, which the product need not be
        return times

    def steps(self, first: int = 0, stop: int | None = None) -> Doubles:
        stop = self.n_steps if stop is None else stop
        return np.broadcast_to(self.dt, stop - first)


@_specs.part("uneven_steps")
class UnevenSteps:
    """Times that are given one by one."""

    dt = None

    def __init__(self, times: ArrayLike) -> None:
        self._times = np.array(_checks.real_array("times", times))
        self._times.flags.writeable = False
        _check_times(self._times)
        self.n_steps = self._times.size - 1
        self.t_max = float(self._times[-1])
        self.shortest_step = float(self.steps().min())

    def __qfbm_arguments__(self) -> dict[str, Any]:
        return {"times": self._times}

    def __str__(self) -> str:
        return f"uneven times up to {self.t_max}"

    def times(self, first: int = 0, stop: int | None = None) -> Doubles:
        return self._times[first:stop].copy()

    def steps(self, first: int = 0, stop: int | None = None) -> Doubles:
        stop = self.n_steps if stop is None else stop
        return np.diff(self._times[first : stop + 1])


def _check_times(times: Doubles) -> None:
    if times.ndim != 1 or times.size < 2:
        raise ValueError(
            f"`times` must be a flat list of at least two times, got shape {times.shape}."
        )
    if times[0] != 0:
        raise ValueError(
            f"`times` must begin with 0, got {times[0]}. Put a 0 in front, or subtract the first "
            "time from all."
        )
    stalls = np.flatnonzero(np.diff(times) < _SMALLEST_STEP)
    if stalls.size:
        index = stalls[0] + 1
        raise ValueError(
            f"`times` must rise strictly, got {times[index]} after {times[index - 1]} at index "
            f"{index}. Sort them and remove repeats, as numpy.unique does."
        )
