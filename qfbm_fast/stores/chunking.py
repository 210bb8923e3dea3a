"""Cut a run into chunks of whole frames, and compute them within a memory budget."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qfbm_fast import _memory
from qfbm_fast._kernels.arrays import Floats
from qfbm_fast._memory import Buffer, Need, size_text, total
from qfbm_fast.sampling.frames import Frames
from qfbm_fast.stores.run import Run

Place = tuple[int, int]  # a chunk's row, which counts along the members, and its column
Mask = NDArray[np.bool_]  # a flag for each chunk, by row and column

CHUNK_BYTES = 2**22
_CHUNKS_SHARE = 1 / 16  # of the budget, at most, for one chunk
_STORED_COPIES = 3  # one that is padded or transposed, and two in HDF5's filters or read back
# A frame of few points and many modes is small but expensive, and a chunk is also a checkpoint.
# So a frame counts as at least one byte for every four modes.
_MODES_PER_BYTE = 4
_BUDGET_FOR_COMPARING = 2**28  # a run that needs more gets its leanest plan
_ROUNDING = {"float32": 1e-5, "float64": 1e-9}  # of a chunk's largest value, between machines
_ROUNDING_UP = 1.005  # so that a size of three digits is enough when it is passed as max_memory


class Chunk(NamedTuple):
    """The values of one chunk, of shape (members, times, *frame_shape)."""

    place: Place
    members: range
    times: range
    frames: Floats


def ceil_divide(count: int, size: int) -> int:
    return (count + size - 1) // size


@dataclass(frozen=True)
class Chunking:
    """A chunk holds `members` neighbouring members at `times` consecutive times."""

    run: Run
    members: int
    times: int

    @classmethod
    def of_size(cls, run: Run, n_bytes: int) -> "Chunking":
        """Return chunks of up to n_bytes, or of one frame. Only whole members are put together."""
        n_members, n_times = run.extent
        frame_cost = max(run.frame_bytes, run.request.n_modes // _MODES_PER_BYTE)
        n_frames = max(1, n_bytes // frame_cost)
        members = min(max(1, n_frames // n_times), run.request.members_together(n_members))
        n_columns = ceil_divide(n_times, n_frames)
        return cls(run, members, ceil_divide(n_times, n_columns))

    @property
    def counts(self) -> tuple[int, int]:
        """The numbers of rows and of columns."""
        n_members, n_times = self.run.extent
        return ceil_divide(n_members, self.members), ceil_divide(n_times, self.times)

    @property
    def buffer(self) -> Buffer:
        return Buffer((self.members, self.times, *self.run.request.frame_shape), self.run.dtype)

    @property
    def stored_shape(self) -> tuple[int, ...]:
        """A chunk's shape in the stored field."""
        return (*self.run.leading(self.members, self.times), *self.run.frame_axes.values())

    def stored_index(self, place: Place) -> tuple[int, ...]:
        """Return a chunk's number along each axis of the stored field."""
        return (*self.run.leading(*place), *(0 for _ in self.run.frame_axes))

    def places(self) -> Iterator[Place]:
        """Yield every chunk, in the order of the sample as a C array."""
        n_rows, n_columns = self.counts
        return ((row, column) for row in range(n_rows) for column in range(n_columns))

    def covered(self, place: Place) -> tuple[range, range]:
        """Return the members and times of a chunk. They are empty for one beyond the run."""
        (row, column), (n_members, n_times) = place, self.run.extent
        members = range(row * self.members, min((row + 1) * self.members, n_members))
        return members, range(column * self.times, min((column + 1) * self.times, n_times))

    def count_frames(self, places: Iterable[Place]) -> int:
        return sum(len(members) * len(times) for members, times in map(self.covered, places))


def marked(mask: Mask) -> Iterator[Place]:
    """Yield the places of the chunks that a mask marks, row by row."""
    for row, flags in enumerate(mask):
        for column in np.flatnonzero(flags):
            yield row, int(column)


def _chunk_need(chunking: Chunking) -> Need:
    way_out = "Use a coarser `grid`."
    if chunking.run.dtype == np.float64:
        way_out = "Use a coarser `grid`, or `dtype=float32`."
    return chunking.buffer.need("the maps that are being stored", way_out).times(1 + _STORED_COPIES)


def plan_chunks(chunking: Chunking, threads: int, budget: int) -> tuple[Frames, list[Need]]:
    """Return the fastest way to compute chunks within a budget, or the leanest, and its needs."""
    run, own = chunking.run, _chunk_need(chunking)
    plan = run.frames(chunking.members, threads, budget - own.nbytes)
    return plan, [Need("making the maps", plan.nbytes, plan.way_out), own]


def choose_chunks(run: Run, threads: int, budget: int) -> Chunking:
    """Return the usual chunks, or smaller ones if the budget calls for it."""
    n_bytes = min(CHUNK_BYTES, int(budget * _CHUNKS_SHARE))
    while True:
        chunking = Chunking.of_size(run, n_bytes)
        is_smallest = (chunking.members, chunking.times) == (1, 1)
        if is_smallest or total(plan_chunks(chunking, threads, budget)[1]) <= budget:
            return chunking
        n_bytes //= 2


def within_budget(chunking: Chunking, threads: int, budget: int, *, here: bool = True) -> Frames:
    """Return how to compute a run's chunks, or refuse. This machine's memory counts if `here`."""
    plan, needs = plan_chunks(chunking, threads, budget)
    if total(needs) > budget:
        raise MemoryError(
            f"This run needs {size_text(total(needs) * _ROUNDING_UP)} of memory, but `max_memory` "
            f"is {size_text(budget)}. {_memory.culprit(needs, budget)} Or raise `max_memory`."
        )
    if here:
        _memory.require_all("This run", needs)
    return plan


def compute_chunks(chunking: Chunking, plan: Frames, places: Iterable[Place]) -> Iterator[Chunk]:
    """Yield the chunks at some places, which come row by row. All are in one reused buffer."""
    run = chunking.run
    buffer = chunking.buffer.empty().reshape(-1)
    for place in places:
        members, times = chunking.covered(place)
        plan.turn_to(members)
        shape = (len(members), len(times), *run.request.frame_shape)
        frames = buffer[: math.prod(shape)].reshape(shape)
        plan.read(times.start, frames)
        yield Chunk(place, members, times, frames)


def rehearse(chunking: Chunking, plan: Frames, thoroughly: bool) -> None:
    """Build a plan's tables, so that what they refuse is refused now.

    To be thorough, also compute a frame, which allocates the memory and starts the threads.
    """
    plan.prepare()
    if thoroughly:
        run = chunking.run
        members, _ = chunking.covered((0, 0))
        frames = Buffer((len(members), 1, *run.request.frame_shape), run.dtype).empty()
        after_the_start = min(1, run.request.n_times - 1)
        plan.turn_to(members)
        plan.read(after_the_start, frames)


def compare_with_run(
    chunking: Chunking,
    places: list[Place],
    read: Callable[[Place], np.ndarray[Any, Any] | None],
    exactly: bool = False,
) -> Iterator[tuple[Place, bool]]:
    """Compute some chunks again, and yield for each whether the stored one has those values.

    `read` gives a chunk with the stored field's axes. Unless the values must be `exactly` equal,
    they may have been rounded by another machine.
    """
    if not places:
        return
    run = chunking.run
    tolerance = 0 if exactly else _ROUNDING[run.dtype.name]
    plan, needs = plan_chunks(chunking, 1, _BUDGET_FOR_COMPARING)
    way_out = "Use a machine with more memory, or choose another name for the output."
    _memory.require(total(needs), "Computing a store's run again, to compare the two,", way_out)
    for chunk in compute_chunks(chunking, plan, places):
        stored = read(chunk.place)
        if stored is None:
            yield chunk.place, False
        else:
            error = np.abs(run.as_sampled(stored) - chunk.frames).max()
            yield chunk.place, bool(error <= tolerance * np.abs(chunk.frames).max())
