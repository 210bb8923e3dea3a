"""A run: all that determines a stored sample, and the larger runs that begin with it."""

import dataclasses
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import DTypeLike

from qfbm_fast import _checks, _specs
from qfbm_fast.noise.seeds import Seed, SeedLike, parse_seed, resolve_seed, seed_text
from qfbm_fast.noise.source import check_members
from qfbm_fast.paths.axis import TimeAxis
from qfbm_fast.sampling import catalogue
from qfbm_fast.sampling.frames import Frames
from qfbm_fast.sphere.grids.stored import stored_axes
from qfbm_fast.stores.labels import Labels

T = TypeVar("T")


@_specs.part("run")
@dataclass(frozen=True, eq=False)
class Run:
    """The checked arguments of `write` that decide what a store holds, with the seed resolved."""

    frames: Frames  # for their shapes and times only; `reader` makes those that are read
    n_members: int | None
    seed: Seed
    dtype: np.dtype[Any]
    labels: Labels

    @classmethod
    def checked(
        cls,
        process: Any,
        grid: Any,
        n_members: int | None,
        seed: SeedLike,
        increments: bool,
        dtype: DTypeLike,
        labels: Labels,
    ) -> "Run":
        frames = Frames(process, grid, seed=0, increments=increments, dtype=dtype)
        labels.date(frames.engine.axis.t_max)  # the last date must exist
        _, members = check_members(n_members, 0)
        count = None if n_members is None else len(members)
        return cls(frames, count, resolve_seed(seed), frames.dtype, labels)

    def __qfbm_arguments__(self) -> dict[str, Any]:
        return {
            "process": self.frames.process,
            "grid": self.frames.grid,
            "n_members": self.n_members,
            "seed": seed_text(self.seed),
            "increments": self.frames.increments,
            "dtype": self.dtype.name,
            **dataclasses.asdict(self.labels),
        }

    @classmethod
    def __qfbm_restore__(
        cls,
        *,
        process: Any,
        grid: Any,
        n_members: int | None,
        seed: str,
        increments: bool,
        dtype: str,
        **labels: Any,
    ) -> "Run":
        checked = Labels.checked(**labels)
        return cls.checked(process, grid, n_members, parse_seed(seed), increments, dtype, checked)

    def __reduce__(self) -> tuple[Any, ...]:
        return restore_run, (_specs.describe(self),)  # Dask's tasks hold a run

    def reader(self, n_members: int, threads: int = 1, budget: int | None = None) -> Frames:
        """Return what reads so many members at a time."""
        frames = self.frames
        return Frames(
            frames.process,
            frames.grid,
            seed=self.seed,
            n_members=n_members,
            increments=frames.increments,
            dtype=self.dtype,
            threads=threads,
            budget=budget,
        )

    @property
    def axis(self) -> TimeAxis:
        """The time axis of the process, with the steps of a future's history."""
        return self.frames.engine.axis

    @property
    def extent(self) -> tuple[int, int]:
        """The numbers of members and of times."""
        return self.n_members or 1, self.frames.n_times

    @property
    def frame_bytes(self) -> int:
        return self.frames.frame_size * self.dtype.itemsize

    @property
    def field_bytes(self) -> int:
        return math.prod(self.extent) * self.frame_bytes

    # The axes of the stored field. They begin with the "leading" ones, for member and time.

    @property
    def frame_axes(self) -> dict[str, int]:
        """The names and lengths of a stored frame's axes."""
        return {**self.frames.frame_axes, **stored_axes(self.frames.grid)}

    def leading(self, for_member: T, for_time: T) -> tuple[T, ...]:
        """Put two things in the order of the leading axes. There may be no axis for the member."""
        if self.n_members is None:
            return (for_time,)
        return (for_time, for_member) if self.labels.time_first else (for_member, for_time)

    def member_and_time(self, by_axis: tuple[int, ...], no_member: int) -> tuple[int, int]:
        """Invert `leading`, given a number for each axis and one for a missing member axis."""
        by_name = dict(zip(self.leading("member", "time"), by_axis, strict=False))
        return by_name.get("member", no_member), by_name["time"]

    def index(self, members: range, times: range) -> tuple[slice, ...]:
        """Return where some members and times are in the stored field."""
        return self.leading(slice(members.start, members.stop), slice(times.start, times.stop))

    def as_stored(self, frames: np.ndarray[Any, Any]) -> np.ndarray[Any, Any]:
        """Return a view of frames (members, times, *frame_shape) with the stored field's axes."""
        frames = frames.reshape(*frames.shape[:2], *self.frame_axes.values())
        if self.n_members is None:
            return frames[0]
        return frames.swapaxes(0, 1) if self.labels.time_first else frames

    def grown(self, n_members: Any, n_steps: Any) -> "Run":
        """Check the totals that `extend` was given, which may be None, and return that run."""
        run = self
        if n_members is not None:
            check_members(n_members, 0)
            if self.n_members is None:
                raise ValueError(
                    "This store has no axis for members, so it cannot get more. Write it again "
                    "with `n_members`; the same `seed` gives this run as member 0."
                )
            run = replace(run, n_members=_total("n_members", n_members, self.n_members))
        if n_steps is None or _total("n_steps", n_steps, self.axis.n_steps) == self.axis.n_steps:
            return run
        spec = _specs.describe(run)
        for part in _parts(spec["process"]):
            _check_can_be_longer(part)
            if "n_steps" in part:
                part["n_steps"] = int(n_steps)
        return restore_run(spec)


def _total(name: str, value: Any, present: int) -> int:
    total = _checks.integer(name, value, 1)
    if total < present:
        raise ValueError(
            f"`{name}` is the new total, and must be at least the store's {present}, got {total}. "
            f"To add {total}, pass `{name}={present + total}`."
        )
    return total


def _parts(spec: Any) -> Iterator[_specs.Spec]:
    """Yield the specs within a spec, and then itself. A future goes on whatever its method."""
    if isinstance(spec, list):
        for item in spec:
            yield from _parts(item)
    elif isinstance(spec, dict):
        for inner in _parts(list(spec.values())):
            if spec["kind"] != "field_future" or inner["kind"] != "paths":
                yield inner
        yield spec


def _check_can_be_longer(part: _specs.Spec) -> None:
    """Refuse a part of a process with which a longer run would not begin with the shorter one."""
    if part["kind"] == "uneven_steps":
        raise ValueError(
            "This store has uneven times, so there is no telling when further steps would be. "
            "Write it again with all the times: with the same seed, it begins as this one."
        )
    if part["kind"] == "equal_steps" and "dt" not in part:
        raise ValueError(
            "Without `dt` this store has a fixed `t_max`, so more steps would be shorter ones. To "
            "be able to add steps, write it again with "
            f"`dt={part['t_max'] / part['n_steps']}` and `method=Cholesky()`."
        )
    if part["kind"] == "paths" and part["method"]["kind"] != "cholesky":
        raise ValueError(
            f"With this store's method, {part['method']['kind']}, a longer run need not begin with "
            "a shorter one. To be able to add steps, write it again with `method=Cholesky()`."
        )


def restore_run(spec: _specs.Spec) -> Run:
    """Return the run that a spec describes."""
    run = catalogue.restore(spec)
    if not isinstance(run, Run):
        raise TypeError(f"The spec describes a {spec['kind']}, and not a run.")
    return run
