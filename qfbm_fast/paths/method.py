"""What the samplers ask of a method.

A *method* is the value that a user passes, such as ``Cholesky()``. For a law on a time axis it
makes an *engine*, which fills whole paths. An engine that streams also gives *walkers*, which make
the same paths a block at a time.
"""

from typing import Any, NamedTuple

import numpy as np

from qfbm_fast import _checks, _specs
from qfbm_fast._kernels.arrays import Doubles, Floats, Indices, Row
from qfbm_fast._reuse import ByteCache
from qfbm_fast.noise.source import Noise
from qfbm_fast.paths.axis import TimeAxis
from qfbm_fast.paths.laws import FractionalBrownian, Law

GRAIN = 16  # a walker is only stopped after a multiple of this many steps, or at the end

#: Tables that engines share, so that repeated calls do not build them again. There is room for the
#: eigenvalues of 2**24 steps. A key begins with the method's name.
TABLES: ByteCache[Any] = ByteCache(256 * 2**20)


class Batch(NamedTuple):
    """Paths to make together. Every array is contiguous, and has an entry for each path."""

    noise: Noise
    scales: Row  # a factor on each path's values
    increments: bool  # give the differences of the values
    variants: Indices  # which of the law's sets of parameters each path has

    def part(self, rows: slice | Indices) -> "Batch":
        """Return the batch of some of the paths."""
        return Batch(self.noise.part(rows), self.scales[rows], self.increments, self.variants[rows])

    def scaled(self, units: Doubles) -> "Batch":
        """Return the batch with one more factor on each variant's values.

        That is how tables for steps of length 1 serve every dt of a self-similar law.
        """
        noise, scales, increments, variants = self
        factors = units if units.size == 1 else units[variants]
        return Batch(noise, scales * factors, increments, variants)


class Use(NamedTuple):
    """How an engine is going to be used, which decides its memory."""

    n_paths: int  # in a batch
    threads: int = 1
    n_walkers: int = 0  # that are held at once, each with such a batch; 0 stands for `fill`
    time_major: bool = False  # the output has the paths of one time side by side


class WalkState(NamedTuple):
    """All that a walker needs to go on, as a stream file keeps it for good.

    It holds nothing that depends on the batch's scales or on the order of its paths, other than
    that each array in `by_path` has the batch's paths on its first axis.
    """

    steps_done: int
    by_path: dict[str, np.ndarray[Any, Any]]
    shared: dict[str, np.ndarray[Any, Any]]

    def part(self, rows: slice | Indices) -> "WalkState":
        """Return the state of some of the paths."""
        return self._replace(by_path={name: array[rows] for name, array in self.by_path.items()})


class Walker:
    """A batch of paths, part of the way through their steps.

    A path's bits depend neither on where the walker was stopped nor on which paths were dropped.
    """

    def read(self, out: Floats) -> None:
        """Fill out (rows, n) with the values of the next n steps."""
        raise NotImplementedError

    def skip(self, n: int) -> None:
        """Pass over n steps. A method that can jump does so at once."""
        raise NotImplementedError

    def keep(self, rows: Indices) -> None:
        """Go on with these paths only, in this order. There is at least one, and none repeats."""
        raise NotImplementedError

    def state(self) -> WalkState:
        """Return a copy of the state. Only the walkers of an engine that `has_state` are asked."""
        raise NotImplementedError


class Method:
    """A way to make paths. It is an immutable value, and describes itself as a spec."""

    def _engine(self, law: Law, axis: TimeAxis) -> "Engine":
        """Return the engine, or raise a ValueError that says why it cannot make this law."""
        raise NotImplementedError


@_specs.part("paths")
class Engine:
    """The paths of a law on a time axis: all that a sampler knows about time.

    An engine costs almost nothing to make, builds its tables on first use, and may be shared by
    threads. A subclass sets `n_normals`, and has `nbytes` and at least one of `fill` and `walk`.

    The value of a step is the path's value at the step's end, or its increment over the step. An
    `out` is float32 or float64, with any strides. It has a row for each series of each path: series
    s of path i is row ``n_series * i + s``. Threads decide who computes a path, never how.
    """

    n_normals: int  # that one path takes
    n_series = 1  # that one path is made of
    streams = False  # whether it has `walk`. If not, its callers hold whole paths.
    worthwhile_steps = GRAIN  # that a walker should make at once, if memory allows
    has_state = False  # whether a walker's `state` is quicker to go on from than a `skip`

    # A future is an engine whose steps are only the last of its axis. It changes these two.
    has_start = True  # whether the value at time 0 is part of a path
    only_increments = False  # whether it gives increments whatever a batch asks for

    _checked_dtype: np.dtype[Any] | None = None  # the last that passed `check_dtype`

    def __init__(self, law: Law, axis: TimeAxis, method: Method) -> None:
        self.law, self.axis, self.method = law, axis, method
        self.n_steps, self.n_variants = axis.n_steps, law.n_variants
        self.starts_at_zero = law.starts_at_zero

    def __qfbm_arguments__(self) -> dict[str, Any]:
        return {"law": self.law, "axis": self.axis, "method": self.method}

    @classmethod
    def __qfbm_restore__(cls, **arguments: Any) -> "Engine":
        return engine_for(**arguments)

    def __str__(self) -> str:
        return f"n_steps={self.n_steps}, {self.law}, {self.axis}, method={self.method}"

    def nbytes(self, use: Use) -> int:
        """Return the memory that a use takes, with the tables and without the output."""
        raise NotImplementedError

    def prepare(self) -> None:
        """Build the tables now, so that whatever can be refused is."""

    def fill(self, batch: Batch, out: Floats, threads: int) -> None:
        """Fill out (rows, n_steps) with the values of all steps."""
        self.walk(batch, False, threads, None).read(out)

    def walk(self, batch: Batch, time_major: bool, threads: int, state: WalkState | None) -> Walker:
        """Return a walker before the first step, or where a walker of these paths left a state.

        It leaves the state as it is, and raises a ValueError for one that does not fit.
        """
        raise NotImplementedError

    def start(self, batch: Batch) -> Doubles:
        """Return each row's value at time 0. It is asked only of a law that draws that value."""
        raise NotImplementedError

    def sample(self, batch: Batch, out: Floats, threads: int) -> None:
        """Fill out (rows, n_times) with whole paths. A start that is zero may be left out of it."""
        if out.shape[1] == self.n_steps:
            self.fill(batch, out, threads)
            return
        self.fill(batch, out[:, 1:], threads)
        # The start comes last. In fresh memory it would touch every page in one long call.
        out[:, 0] = 0 if self.starts_at_zero else self.start(batch)

    def deviations(self) -> tuple[Doubles, Doubles]:
        """Return, for each variant, the rough sizes of the smallest step and the largest value."""
        return self.law.deviations(self.axis)

    def check_dtype(self, dtype: np.dtype[Any]) -> None:
        """Check that a dtype has the range for the paths' values."""
        if dtype is not self._checked_dtype:
            smallest, largest = self.deviations()
            _checks.check_range(dtype, min(smallest.tolist()), max(largest.tolist()))
            self._checked_dtype = dtype

    def count_times(self, increments: bool) -> int:
        """Return the number of values in a sample of one series."""
        return self.n_steps + 1 if self.has_start and not increments else self.n_steps

    def times(self, increments: bool, first: int = 0, stop: int | None = None) -> Doubles:
        """Return the times of a sample's values from first to stop. An increment has its end's."""
        n_times = self.count_times(increments)
        left_out = self.axis.n_steps + 1 - n_times
        return self.axis.times(left_out + first, left_out + (n_times if stop is None else stop))


def engine_for(law: Law, axis: TimeAxis, method: Method) -> Engine:
    """Check for a method, and return its engine."""
    if not isinstance(method, Method):
        raise TypeError(
            f"`method` must be a method, such as Circulant() or Cholesky(), got {method!r}."
        )
    return method._engine(law, axis)


def fbm_parameters(name: str, law: Law, axis: TimeAxis) -> tuple[Doubles, Doubles]:
    """Return each variant's H, and the factor dt^H from steps of length 1 to those of the axis.

    Any law but fBm, and uneven times, are refused in the name of a method.
    """
    if not isinstance(law, FractionalBrownian):
        raise ValueError(
            f"{name} makes only fractional Brownian motion, not the law with {law!s}. "
            "Use `method=Cholesky()`."
        )
    if axis.dt is None:
        raise ValueError(
            f"{name} needs equal steps, but the times are uneven. Use `method=Cholesky()`."
        )
    return law.hursts, np.array(axis.dt**law.hurst, ndmin=1)
