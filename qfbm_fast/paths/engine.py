"""What the samplers ask of a method.

A *method* makes a *plan* for a law on a time axis. The plan knows sizes only, so memory can be
checked before any work. It builds an *engine*, which holds the tables and fills whole paths. An
engine that streams also gives *walkers*, which make the same paths a block at a time.
"""

from collections.abc import Hashable
from typing import Any, NamedTuple, Protocol

import numpy as np

from qfbm_fast._kernels.arrays import Doubles, Floats, Indices, Row
from qfbm_fast._memory import Need
from qfbm_fast.noise.source import Noise
from qfbm_fast.paths.axis import TimeAxis
from qfbm_fast.paths.laws.law import Law

GRAIN = 16  # a walker is only stopped after a multiple of this many steps, or at the end


class Batch(NamedTuple):
    """Paths to make together, one a row. Every array is contiguous."""

    noise: Noise
    scales: Row  # a factor on each row's values
    increments: bool  # give the differences of the values
    variants: Indices  # which of the law's sets of parameters each row has

    def part(self, rows: slice | Indices) -> "Batch":
        """Return the batch of some of the rows."""
        return Batch(self.noise.part(rows), self.scales[rows], self.increments, self.variants[rows])


class Use(NamedTuple):
    """How an engine is going to be used, which decides its memory."""

    n_paths: int
    threads: int
    walks: bool  # through a walker, and not by `fill`
    time_major: bool  # the output has the paths of one time side by side


class WalkState(NamedTuple):
    """All that a walker needs to go on, as a stream file keeps it for good.

    It holds nothing that depends on the batch's scales or on the order of its rows, other than that
    each array in `by_path` has the batch's rows on its first axis.
    """

    steps_done: int
    by_path: dict[str, np.ndarray[Any, Any]]
    shared: dict[str, np.ndarray[Any, Any]]


class Walker(Protocol):
    """A batch of paths, part of the way through their steps.

    A row's bits depend neither on where the walker was stopped nor on which rows were dropped.
    """

    def read(self, out: Floats) -> None:
        """Fill out (n_paths, n) with the values of the next n steps."""

    def skip(self, n: int) -> None:
        """Pass over n steps."""

    def keep(self, rows: Indices) -> None:
        """Go on with these rows only, in this order. There is at least one, and none repeats."""

    def state(self) -> WalkState | None:
        """Return a copy of the state, or None if the only way back here is to walk again."""


class Engine(Protocol):
    """A plan's tables. Threads may share it.

    The value of a step is the path's value at the step's end, or its increment over the step. An
    `out` is float32 or float64, with any strides. The number of threads decides who computes a
    path, never how.
    """

    @property
    def nbytes(self) -> int:
        """The memory that it keeps between calls."""

    def fill(self, batch: Batch, out: Floats, threads: int) -> None:
        """Fill out (n_paths, n_steps) with the values of all steps."""


class StreamingEngine(Engine, Protocol):
    """The engine of a plan that streams."""

    def walk(self, batch: Batch, time_major: bool, threads: int, state: WalkState | None) -> Walker:
        """Return a walker before the first step, or where a walker of these paths left a state.

        It raises a ValueError for a state that does not fit the batch and the plan.
        """


class StartingEngine(Engine, Protocol):
    """The engine of a law that does not start at zero."""

    def start(self, batch: Batch) -> Doubles:
        """Return each row's value at time 0."""


class Plan(Protocol):
    """A method's sizes for one law and one time axis. It costs almost nothing to make."""

    @property
    def n_normals(self) -> int:
        """The number of normals that one path takes."""

    @property
    def streams(self) -> bool:
        """Whether the engine is a `StreamingEngine`. If not, its callers hold whole paths."""

    @property
    def key(self) -> Hashable:
        """Plans with equal keys share one engine, which is kept between calls."""

    @property
    def units(self) -> Doubles:
        """For each variant, the factor from the engine's values to the law's.

        Callers put it into a batch's scales. So one engine for steps of length 1 can serve every
        dt of a self-similar law.
        """

    def setup_needs(self) -> list[Need]:
        """Return the memory for building and keeping the engine."""

    def needs(self, use: Use) -> list[Need]:
        """Return the memory for a use of the engine, without its output."""

    def build(self) -> Engine: ...


class Method(Protocol):
    """A way to make paths. It is an immutable value, and describes itself as a spec."""

    def __qfbm_plan__(self, law: Law, axis: TimeAxis) -> Plan:
        """Return the plan, or raise a ValueError that says why this method cannot make the law."""
