"""Cut a run into chunks of whole maps, and compute them within a memory budget."""

import dataclasses
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from qfbm_fast._support import memory
from qfbm_fast._support.arrays import Floats
from qfbm_fast._support.sizes import size_text
from qfbm_fast.noise.seeds import path_key
from qfbm_fast.sampling.frames import FrameReader, Frames
from qfbm_fast.stores.run import Run

_CHUNK_BYTES = 2**22
_FEWEST_TIMES = 4
_CHUNK_COPIES = 4  # ours, a padded one for an edge, and room for the storage library's

Block = tuple[range, range, Floats]  # members, times, and their maps


@dataclass(frozen=True)
class Chunking:
    """Chunk (i, j) holds the i-th run of `members` members at the j-th run of `times` times."""

    run: Run
    members: int
    times: int

    @classmethod
    def of_size(cls, run: Run, n_bytes: int) -> "Chunking":
        """Return chunks of up to n_bytes, or of one map. Only whole members are put together."""
        n_members, n_times = run.extent
        # A map of few points and many modes is small but dear, and a chunk is also a checkpoint.
        n_maps = max(1, n_bytes // max(run.map_bytes, run.process.spectrum.n_modes // 4))
        members = min(n_members, max(1, n_maps // n_times), run.frames().group_size)
        return cls(run, members, -(-n_times // -(-n_times // n_maps)))

    @property
    def counts(self) -> tuple[int, int]:
        """The numbers of chunks along members and along time."""
        n_members, n_times = self.run.extent
        return -(-n_members // self.members), -(-n_times // self.times)

    @property
    def nbytes(self) -> int:
        return self.members * self.times * self.run.map_bytes

    def shape_in(self, field: tuple[int, ...]) -> tuple[int, ...]:
        """Return a chunk's shape in a field of this shape, which may have no member axis."""
        leading = (self.members, self.times)[self.run.n_members is None :]
        return leading + field[len(leading) :]

    def covered(self, i: int, j: int) -> tuple[range, range]:
        """Return the members and times of a chunk."""
        members, times = map(range, self.run.extent)
        return members[i * self.members :][: self.members], times[j * self.times :][: self.times]

    def count_maps(self, i: int, j: int) -> int:
        return math.prod(map(len, self.covered(i, j)))


def _leanest(chunking: Chunking, threads: int, budget: int) -> tuple[Frames, int]:
    """Return the fastest way to read within a budget, or else the smallest, and its memory."""
    frames = chunking.run.frames(threads)
    while True:
        needed = frames.reader_bytes(chunking.members) + _CHUNK_COPIES * chunking.nbytes
        if needed <= budget or frames.max_times <= _FEWEST_TIMES:
            return frames, needed
        frames = dataclasses.replace(frames, max_times=frames.max_times // 2)


def choose_chunks(run: Run, threads: int, budget: int) -> Chunking:
    """Return the usual chunks, or smaller ones if the budget calls for it."""
    n_bytes = min(_CHUNK_BYTES, budget // (4 * _CHUNK_COPIES))
    while _leanest(chunking := Chunking.of_size(run, n_bytes), threads, budget)[1] > budget:
        if (n_bytes := n_bytes // 2) == 0:
            break
    return chunking


def within_budget(chunking: Chunking, threads: int, budget: int, *, here: bool = True) -> Frames:
    """Return how to read a run's chunks, or refuse. The machine's memory counts if it is here."""
    frames, needed = _leanest(chunking, threads, budget)
    if frames.law.shape.streams:
        ways = "Lower lmax, mu, exact_levels or threads, or use a coarser grid."
    else:
        ways = (
            "The circulant method holds the whole path of every mode: use method=CRMD(mu), which "
            "streams, or lower lmax or n_steps."
        )
    if needed > budget:
        raise MemoryError(
            f"This run needs {size_text(needed * 1.005)} of memory, but max_memory is "
            f"{size_text(budget)}. {ways} Or raise max_memory."
        )
    if here:
        memory.require(needed, "This run", ways)
    return frames


def compute_chunks(
    chunking: Chunking, frames: Frames, rows: range, wanted: Callable[[int], Sequence[int]]
) -> Iterator[Block]:
    """Yield the chunks (i, j) for i in rows and j in wanted(i), all in one reused buffer."""
    run = chunking.run
    buffer = np.empty(chunking.members * chunking.times * math.prod(run.grid.shape), run.dtype)
    for i in rows:
        reader = None  # this frees the last members' paths before the next are made
        for j in wanted(i):
            members, times = chunking.covered(i, j)
            reader = reader or FrameReader(frames, path_key(run.seed), members, times.start)
            reader.skip_to(times.start)
            shape = (len(members), len(times), *run.grid.shape)
            block = buffer[: math.prod(shape)].reshape(shape)
            reader.read(block)
            yield members, times, block


def all_chunks(chunking: Chunking, frames: Frames) -> Iterator[Block]:
    """Yield every chunk, in the order of a C array."""
    n_rows, n_columns = chunking.counts
    return compute_chunks(chunking, frames, range(n_rows), lambda _: range(n_columns))
