"""Cut a run into chunks of whole frames, share those out, and compute them within a budget."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qfbm_fast import _memory
from qfbm_fast._kernels.arrays import Floats, aligned_empty
from qfbm_fast.stores.run import Run

Place = tuple[int, int]  # a chunk's row, which counts along the members, and its column
Mask = NDArray[np.bool_]  # a flag for each chunk, by row and column

CHUNK_BYTES = 2**22
_CHUNKS_SHARE = 1 / 16  # of the budget, at most, for one chunk
_CHUNK_COPIES = 4  # its frames, one that is padded or transposed, and two in HDF5 or read back
# A frame of few points and many modes is small but expensive, and a chunk is also a checkpoint.
# So a frame counts as at least one byte for every four modes.
_MODES_PER_BYTE = 4
_ROUNDING_UP = 1.005  # so that the size in a refusal is enough when it is passed as max_memory


class Chunk(NamedTuple):
    """The values of one chunk, of shape (members, times, *frame_shape)."""

    place: Place
    members: range
    times: range
    frames: Floats


def ceil_divide(count: int, size: int) -> int:
    return (count + size - 1) // size


def marked(mask: Mask) -> Iterator[Place]:
    """Yield the places of the chunks that a mask marks, row by row."""
    for row in np.flatnonzero(mask.any(axis=1)).tolist():
        for column in np.flatnonzero(mask[row]).tolist():
            yield row, column


def share(counts: tuple[int, int], number: int, n_shares: int) -> tuple[slice, slice]:
    """Return the rows and columns of one of some shares, which cover every chunk once.

    A row is cut only if there are too few, since each of its shares makes its paths from the start.

    >>> share((5, 9), 1, 2), share((2, 9), 1, 3)
    ((slice(2, 5, None), slice(0, 9, None)), (slice(0, 1, None), slice(4, 9, None)))
    """
    n_rows, n_columns = counts

    def piece(length: int, index: int, n_pieces: int) -> slice:
        return slice(length * index // n_pieces, length * (index + 1) // n_pieces)

    if n_rows >= n_shares:
        return piece(n_rows, number, n_shares), slice(0, n_columns)
    row = number * n_rows // n_shares
    first, stop = ceil_divide(row * n_shares, n_rows), ceil_divide((row + 1) * n_shares, n_rows)
    return slice(row, row + 1), piece(n_columns, number - first, stop - first)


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
        frame_cost = max(run.frame_bytes, run.frames.n_modes // _MODES_PER_BYTE)
        n_frames = max(1, n_bytes // frame_cost)
        members = min(max(1, n_frames // n_times), run.frames.members_together(n_members))
        n_columns = ceil_divide(n_times, n_frames)
        return cls(run, members, ceil_divide(n_times, n_columns))

    @property
    def counts(self) -> tuple[int, int]:
        """The numbers of rows and of columns."""
        n_members, n_times = self.run.extent
        return ceil_divide(n_members, self.members), ceil_divide(n_times, self.times)

    @property
    def chunk_bytes(self) -> int:
        return self.members * self.times * self.run.frame_bytes

    @property
    def stored_shape(self) -> tuple[int, ...]:
        """A chunk's shape in the stored field."""
        return (*self.run.leading(self.members, self.times), *self.run.frame_axes.values())

    def stored_index(self, place: Place) -> tuple[int, ...]:
        """Return a chunk's number along each axis of the stored field."""
        return (*self.run.leading(*place), *(0 for _ in self.run.frame_axes))

    def covered(self, place: Place) -> tuple[range, range]:
        """Return the members and times of a chunk. They are empty for one beyond the run."""
        (row, column), (n_members, n_times) = place, self.run.extent
        members = range(row * self.members, min((row + 1) * self.members, n_members))
        return members, range(column * self.times, min((column + 1) * self.times, n_times))

    def count_frames(self, mask: Mask) -> int:
        """Return the number of frames in the chunks that a mask marks."""
        n_members, n_times = self.run.extent
        members = np.minimum(self.members, np.arange(n_members, 0, -self.members))
        times = np.minimum(self.times, np.arange(n_times, 0, -self.times))
        return int(members @ mask @ times)


class ChunkMaker:
    """Computes chunks in the fastest way within a budget, or else the leanest. Cheap to make.

    `held` bytes of the budget are taken already, by a run that was remade from its store.
    """

    def __init__(self, chunking: Chunking, threads: int, budget: int | None, held: int = 0) -> None:
        self.chunking, self._budget = chunking, budget
        own = _CHUNK_COPIES * chunking.chunk_bytes
        left = None if budget is None else budget - own - held
        self._reader = chunking.run.reader(chunking.members, threads, left)
        self.nbytes, self.way_out = own + held + self._reader.nbytes, self._reader.way_out
        if own > self.nbytes / 2:
            self.way_out = "Most of it is for the maps that are being stored. Use a coarser `grid`."
        if held > self.nbytes / 2:
            self.way_out = "Most of it is for the run's own arrays. Use a shorter history."

    @classmethod
    def choosing_chunks(cls, run: Run, threads: int, budget: int) -> "ChunkMaker":
        """Return the maker of the usual chunks, or of smaller ones if the budget calls for it."""
        n_bytes = min(CHUNK_BYTES, int(budget * _CHUNKS_SHARE))
        while True:
            maker = cls(Chunking.of_size(run, n_bytes), threads, budget)
            if maker.nbytes <= budget or maker.chunking.chunk_bytes == run.frame_bytes:
                return maker
            n_bytes //= 2

    def check_budget(self) -> None:
        if self._budget is not None and self.nbytes > self._budget:
            raise MemoryError(
                f"This run needs {_memory.size_text(self.nbytes * _ROUNDING_UP)} of memory, but "
                f"`max_memory` is {_memory.size_text(self._budget)}. {self.way_out} Or raise "
                "`max_memory`."
            )

    def prepare(self, *, rehearse: bool = False) -> None:
        """Refuse now what this machine cannot compute. To rehearse, also compute the first map."""
        self.check_budget()
        _memory.require(self.nbytes, "This run", self.way_out)
        self._reader.prepare()
        if rehearse:
            run = self.chunking.run
            frames = np.empty((self.chunking.members, 1, *run.frames.frame_shape), run.dtype)
            after_the_start = min(1, run.frames.n_times - 1)
            self._reader.read(after_the_start, frames)

    def chunks(self, places: Iterable[Place]) -> Iterator[Chunk]:
        """Yield the chunks at some places, which come row by row. All are in one reused buffer."""
        run = self.chunking.run
        buffer = aligned_empty(self.chunking.chunk_bytes // run.dtype.itemsize, dtype=run.dtype)
        for place in places:
            members, times = self.chunking.covered(place)
            self._reader.turn_to(members)
            shape = (len(members), len(times), *run.frames.frame_shape)
            frames = buffer[: math.prod(shape)].reshape(shape)
            self._reader.read(times.start, frames)
            yield Chunk(place, members, times, frames)
