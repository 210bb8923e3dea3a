"""The time axis that `FBM` and `QFBM` share: steps, Hurst index and method."""

import math
from typing import Any

import numpy as np

from qfbm_fast._support import checks, memory
from qfbm_fast._support.arrays import Doubles, Floats
from qfbm_fast._support.buffers import total
from qfbm_fast._support.reuse import ByteCache
from qfbm_fast.paths.axis import EqualSteps
from qfbm_fast.paths.engine import Batch, Engine, Use, Walker
from qfbm_fast.paths.laws.brownian import FractionalBrownian
from qfbm_fast.paths.methods import Method

MAX_STEPS = 2**48

ENGINES: ByteCache[Engine] = ByteCache(256 * 2**20)  # holds the eigenvalues of 2**24 steps


class _Shape:
    def __init__(self, n_steps: int, hurst: float, method: Method) -> None:
        self.plan = method.__qfbm_plan__(FractionalBrownian(hurst), EqualSteps(n_steps, dt=1.0))
        self.n_steps, self.n_normals, self.streams = n_steps, self.plan.n_normals, self.plan.streams

    def setup_bytes(self) -> int:
        return total(self.plan.setup_needs())

    def thread_bytes(self) -> int:
        return total(self.plan.needs(Use(1, 1, False, False)))

    def walk_bytes(self, n_paths: int, time_major: bool) -> int:
        if not self.streams:
            return 8 * n_paths * self.n_steps
        return total(self.plan.needs(Use(n_paths, 1, True, time_major)))


class _HeldPaths:
    def __init__(self, paths: Doubles) -> None:
        self._rest = paths

    def read(self, out: Floats) -> None:
        out[...] = self._rest[:, : out.shape[1]]
        self.skip(out.shape[1])

    def skip(self, n: int) -> None:
        self._rest = self._rest[:, n:]


class TimeLaw:
    """Checked parameters of a real-valued fBm on a grid of times, and its engine on demand."""

    def __init__(
        self, n_steps: int, hurst: float, t_max: float | None, dt: float | None, method: Method
    ) -> None:
        self.n_steps = checks.integer("n_steps", n_steps, 1, MAX_STEPS)
        self.hurst = checks.hurst(hurst)
        checks.instance("method", method, Method, "Circulant() or CRMD(mu)")
        self.method = method
        if dt is None:
            self.t_max = 1.0 if t_max is None else checks.positive("t_max", t_max)
            self.dt = self.t_max / self.n_steps
        elif t_max is None:
            self.dt = checks.positive("dt", dt)
            self.t_max = self.dt * self.n_steps
        else:
            raise ValueError(f"Give t_max or dt, not both, got t_max={t_max} and dt={dt}.")
        if self.dt < np.finfo(float).tiny or math.isinf(self.t_max):
            raise ValueError(
                f"t_max and dt must both be ordinary floats, got t_max={self.t_max} and "
                f"dt={self.dt}. Choose another unit of time."
            )
        self.given_dt = dt is not None
        self.step_scale: float = self.dt**self.hurst
        self.end_scale: float = self.t_max**self.hurst
        self.shape = _Shape(self.n_steps, self.hurst, method)
        self._engine: Engine | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        span = (None, self.dt) if self.given_dt else (self.t_max, None)
        return TimeLaw, (self.n_steps, self.hurst, *span, self.method)

    def __str__(self) -> str:
        span = f"dt={self.dt}" if self.given_dt else f"t_max={self.t_max}"
        return f"n_steps={self.n_steps}, hurst={self.hurst}, {span}, method={self.method}"

    @property
    def engine(self) -> Engine:
        if self._engine is None:
            key = self.n_steps, self.hurst, self.method
            self._engine = ENGINES.get(key, self.shape.plan.build)
        return self._engine

    def n_times(self, increments: bool) -> int:
        """Return the length of the time axis, having checked the flag."""
        return self.n_steps + (not checks.flag("increments", increments))

    def check_start(self, start: int, increments: bool) -> int:
        hint = "It counts the values to leave out, and cannot pass the end."
        return checks.integer("start", start, 0, self.n_times(increments), hint)

    def times(self, first: int = 0, stop: int | None = None) -> Doubles:
        """Return the times of the points first, ..., stop - 1."""
        stop = self.n_steps + 1 if stop is None else stop
        memory.require(8 * (stop - first), "The array of times", "Time k is k * dt.")
        times = np.arange(first, stop, dtype=np.float64)
        times *= self.dt
        if stop > max(first, self.n_steps):
            times[-1] = self.t_max
        return times

    def setup_bytes(self) -> int:
        """Return the memory that the engine has yet to take."""
        ready = self._engine is not None or (self.n_steps, self.hurst, self.method) in ENGINES
        return 0 if ready else self.shape.setup_bytes()

    def fill_bytes(self, n_paths: int, threads: int) -> int:
        """Return the memory for `fill`, with each path's number and scale."""
        return self.setup_bytes() + min(threads, n_paths) * self.shape.thread_bytes() + 16 * n_paths

    def walk_bytes(self, n_paths: int, threads: int, *, time_major: bool) -> int:
        """Return the memory for `walk`."""
        return self.fill_bytes(n_paths, threads) + self.shape.walk_bytes(n_paths, time_major)

    def fill(self, batch: Batch, out: Floats, threads: int) -> None:
        """Fill out (n_paths, n_times), with the zero of time 0 unless for increments."""
        if not batch.increments:
            out[:, 0] = 0
            out = out[:, 1:]
        self.engine.fill(batch, out, threads)

    def walk(self, batch: Batch, start: int, threads: int, *, time_major: bool) -> Walker:
        """Return a walker at a place on the time axis. The zero of time 0 is left to the caller."""
        if self.shape.streams:
            walker = self.engine.walk(batch, time_major, threads, None)
        else:
            paths = np.empty((len(batch.scales), self.n_steps))
            self.engine.fill(batch, paths, threads)
            walker = _HeldPaths(paths)
        walker.skip(start if batch.increments else max(0, start - 1))
        return walker


def law_of(sampler: Any) -> TimeLaw:
    """Return a sampler's time axis, for the stores."""
    axis = sampler.__qfbm_source__().axis
    span = (None, axis.dt) if axis.given_dt else (axis.t_max, None)
    return TimeLaw(axis.n_steps, sampler.hurst, *span, sampler.method)
