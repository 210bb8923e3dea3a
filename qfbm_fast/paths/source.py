"""A source of paths is all that the samplers know about time."""

from collections.abc import Hashable
from typing import Any, Protocol, cast

from qfbm_fast import _specs
from qfbm_fast._kernels.arrays import Doubles, Floats
from qfbm_fast._memory import Need
from qfbm_fast._reuse import ByteCache
from qfbm_fast.paths.axis import TimeAxis
from qfbm_fast.paths.engine import (
    Batch,
    Engine,
    Method,
    StartingEngine,
    StreamingEngine,
    Use,
    Walker,
    WalkState,
)
from qfbm_fast.paths.laws.law import Law

ENGINES: ByteCache[Engine] = ByteCache(256 * 2**20)  # holds the eigenvalues of 2**24 steps


class PathSource(Protocol):
    """Paths whose steps are the last `n_steps` of a time axis. It describes itself as a spec.

    A sample of it has a value for each of those steps. Unless it is a sample of increments, or the
    source only continues earlier values, the value at time 0 comes before them.
    """

    @property
    def axis(self) -> TimeAxis: ...

    @property
    def n_steps(self) -> int: ...

    @property
    def has_start(self) -> bool:
        """Whether the value at time 0 is part of a path."""

    @property
    def only_increments(self) -> bool:
        """Whether it gives increments whatever a batch asks for, since it knows no level."""

    @property
    def n_normals(self) -> int: ...

    @property
    def n_variants(self) -> int: ...

    @property
    def streams(self) -> bool:
        """Whether `walk` may be called."""

    @property
    def stops_anywhere(self) -> bool:
        """Whether a walker may be stopped after any step, and not only at a multiple of GRAIN."""

    def deviations(self) -> tuple[Doubles, Doubles]:
        """Return, for each variant, the rough sizes of the smallest step and the largest value."""

    def needs(self, use: Use) -> list[Need]:
        """Return the memory that a use will take from now on, without its output."""

    def prepare(self) -> None:
        """Build the tables now, so that whatever can be refused is."""

    def start(self, batch: Batch) -> Doubles | None:
        """Return each row's value at time 0, or None if they are all zero."""

    def fill(self, batch: Batch, out: Floats, threads: int) -> None:
        """Fill out (n_paths, n_steps), as `Engine.fill` does."""

    def walk(self, batch: Batch, time_major: bool, threads: int, state: WalkState | None) -> Walker:
        """Return a walker over the steps, as `StreamingEngine.walk` does."""


def count_times(source: PathSource, increments: bool) -> int:
    """Return the number of values in a sample of one path."""
    return source.n_steps + 1 if source.has_start and not increments else source.n_steps


def sample_times(
    source: PathSource, increments: bool, first: int = 0, stop: int | None = None
) -> Doubles:
    """Return the times of a sample's values first, ..., stop - 1. An increment has its end's."""
    n_times = count_times(source, increments)
    left_out = source.axis.n_steps + 1 - n_times
    return source.axis.times(left_out + first, left_out + (n_times if stop is None else stop))


@_specs.part("paths")
class PlannedPaths:
    """A law on a time axis, made by a method. It builds its engine on first use, and keeps it."""

    has_start = True
    only_increments = False

    def __init__(self, law: Law, axis: TimeAxis, method: Method) -> None:
        # A class has its instances' attributes too, and so passes the first test.
        if not hasattr(method, "__qfbm_plan__") or isinstance(method, type):
            raise TypeError(
                f"`method` must be Circulant(), Cholesky() or CRMD(mu), got {method!r}."
            )
        self.law, self.axis, self.method = law, axis, method
        self.plan = method.__qfbm_plan__(law, axis)
        self.n_steps, self.n_variants = axis.n_steps, law.n_variants
        self.n_normals, self.streams = self.plan.n_normals, self.plan.streams
        self.stops_anywhere: bool = getattr(self.plan, "stops_anywhere", False)
        self._engine: Engine | None = None
        self._deviations: tuple[Doubles, Doubles] | None = None
        self._last_needs: tuple[Use | None, list[Need]] = None, []

    def __qfbm_arguments__(self) -> dict[str, Any]:
        return {"law": self.law, "axis": self.axis, "method": self.method}

    def __str__(self) -> str:
        return f"n_steps={self.n_steps}, {self.law}, {self.axis}, method={self.method}"

    @property
    def _key(self) -> Hashable:
        return type(self.method), self.plan.key

    @property
    def engine(self) -> Engine:
        if self._engine is None:
            self._engine = ENGINES.get(self._key, self.plan.build)
        return self._engine

    # A sampler is often called again and again in the same way. Remembering the next two answers
    # spares each call about 0.1 ms.

    def deviations(self) -> tuple[Doubles, Doubles]:
        if self._deviations is None:
            self._deviations = self.law.deviations(self.axis)
        return self._deviations

    def needs(self, use: Use) -> list[Need]:
        last_use, needs = self._last_needs
        if use != last_use:
            needs = self.plan.needs(use)
            self._last_needs = use, needs
        is_built = self._engine is not None or self._key in ENGINES
        return [*needs] if is_built else [*self.plan.setup_needs(), *needs]

    def prepare(self) -> None:
        _ = self.engine

    def _in_units(self, batch: Batch) -> Batch:
        units = self.plan.units
        factors = units[0] if self.n_variants == 1 else units[batch.variants]
        return Batch(batch.noise, batch.scales * factors, batch.increments, batch.variants)

    def start(self, batch: Batch) -> Doubles | None:
        if self.law.starts_at_zero:
            return None
        return cast(StartingEngine, self.engine).start(self._in_units(batch))

    def fill(self, batch: Batch, out: Floats, threads: int) -> None:
        self.engine.fill(self._in_units(batch), out, threads)

    def walk(self, batch: Batch, time_major: bool, threads: int, state: WalkState | None) -> Walker:
        engine = cast(StreamingEngine, self.engine)
        return engine.walk(self._in_units(batch), time_major, threads, state)
