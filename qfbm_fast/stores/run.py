"""A run: all that determines a stored sample."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from numpy.typing import DTypeLike

from qfbm_fast import _specs
from qfbm_fast.noise.seeds import Seed, SeedLike, parse_seed, resolve_seed, seed_text
from qfbm_fast.noise.source import check_members
from qfbm_fast.sampling import catalogue
from qfbm_fast.sampling.frames import Frames
from qfbm_fast.sphere.grids.stored import stored_axes
from qfbm_fast.stores.labels import Labels

T = TypeVar("T")


@_specs.part("run")
@dataclass(frozen=True, eq=False)
class Run:
    """The checked arguments of `write` that decide what a store holds, with the seed resolved."""

    request: Frames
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
        request = Frames(process, grid, seed=0, increments=increments, dtype=dtype)
        labels.date(request.engine.axis.t_max)  # the last date must exist
        _, members = check_members(n_members, 0)
        count = None if n_members is None else len(members)
        return cls(request, count, resolve_seed(seed), request.dtype, labels)

    def __qfbm_arguments__(self) -> dict[str, Any]:
        return {
            "process": self.request.process,
            "grid": self.request.grid,
            "n_members": self.n_members,
            "seed": seed_text(self.seed),
            "increments": self.request.increments,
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

    def frames(self, n_members: int, threads: int = 1, budget: int | None = None) -> Frames:
        """Return what reads so many members at a time."""
        request = self.request
        return Frames(
            request.process,
            request.grid,
            seed=self.seed,
            n_members=n_members,
            increments=request.increments,
            dtype=self.dtype,
            threads=threads,
            budget=budget,
        )

    @property
    def extent(self) -> tuple[int, int]:
        """The numbers of members and of times."""
        return self.n_members or 1, self.request.n_times

    @property
    def frame_bytes(self) -> int:
        return self.request.frame_size * self.dtype.itemsize

    @property
    def field_bytes(self) -> int:
        return math.prod(self.extent) * self.frame_bytes

    # The axes of the stored field. They begin with the "leading" ones, for member and time.

    @property
    def frame_axes(self) -> dict[str, int]:
        """The names and lengths of a stored frame's axes."""
        return {**self.request.frame_axes, **stored_axes(self.request.grid)}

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

    def as_sampled(self, stored: np.ndarray[Any, Any]) -> np.ndarray[Any, Any]:
        """Invert `as_stored`."""
        if self.n_members is None:
            stored = stored[np.newaxis]
        elif self.labels.time_first:
            stored = stored.swapaxes(0, 1)
        return stored.reshape(*stored.shape[:2], *self.request.frame_shape)


def restore_run(spec: _specs.Spec) -> Run:
    """Return the run that a spec describes."""
    run = catalogue.restore(spec)
    if not isinstance(run, Run):
        raise TypeError(f"The spec describes a {spec['kind']}, and not a run.")
    return run
