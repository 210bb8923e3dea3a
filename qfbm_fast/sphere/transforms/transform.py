"""What a stream asks of a transform, and where transforms keep their tables and scratch arrays."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any, TypeAlias

from numpy.typing import NDArray

from qfbm_fast._kernels.arrays import Buffer, Doubles, Floats
from qfbm_fast._reuse import ByteCache, cached_property
from qfbm_fast.sphere.harmonics import Slots, natural_slots

Workspace: TypeAlias = dict[str, NDArray[Any]]

TABLES: ByteCache[Any] = ByteCache(64 * 2**20)  # what is computed once for a grid and an lmax

_LARGEST_KEPT = 40 * 2**20  # a larger workspace would push its own tables out of the cache
_SMALL_READ = 2**13  # coefficients; with fewer in a read, Python's own time would show


class Transform(ABC):
    """Makes maps on one grid from coefficients up to one lmax. Threads may share it.

    It costs nothing to make one, or to ask for its sizes. The first `fill` builds its tables.
    """

    n_slots: int  # the length of one map's input
    batch_maps = 1  # that a stream should pass at a time; a multiple is as good
    takes_coefficients = True  # whether the slots are just the coefficients, in their own order

    @cached_property
    def slots(self) -> Slots:
        """The order and the factors in which `fill` takes the coefficients."""
        return natural_slots(self.n_slots)

    @abstractmethod
    def nbytes(self, threads: int) -> int:
        """Return the memory for building the tables and running, without the input and the maps."""

    @abstractmethod
    def fill(self, slots: Doubles, maps: Floats, threads: int) -> None:
        """Fill maps (n, *grid.shape), float32 or float64, from slots (n, n_slots).

        Both may have any strides, but must not overlap. The slots are left as they are. With
        derivatives, slots is (n, len(derivatives), n_slots), and maps is (n, 2, *grid.shape): the
        sum of the winds, east and north.

        A map's bits depend neither on the threads, nor on its place in the batch, nor on n. float32
        is the float64 map, rounded. Only the first call allocates much.
        """


class Identity(Transform):
    """Leaves coefficients as they are."""

    def __init__(self, n_modes: int) -> None:
        self.n_slots = n_modes
        self.batch_maps = max(1, _SMALL_READ // n_modes)

    def nbytes(self, threads: int) -> int:
        return 0

    def fill(self, slots: Doubles, maps: Floats, threads: int) -> None:
        maps[...] = slots


def allocate(buffers: Mapping[str, Buffer]) -> Workspace:
    """Return zeros for each buffer, under its name."""
    return {name: buffer.zeros() for name, buffer in buffers.items()}


def bytes_of(buffers: Mapping[str, Buffer]) -> int:
    return sum(buffer.nbytes for buffer in buffers.values())


class _Kept:
    """Room in the cache for one idle workspace."""

    def __init__(self, nbytes: int) -> None:
        self.nbytes = nbytes
        self.idle: deque[Workspace] = deque(maxlen=1)


class Workspaces:
    """Lends sets of arrays, one to each thread that asks. They start as zeros.

    A set that comes back is kept as it is, so a stream allocates on its first step only. One set
    also outlives this object, in the cache, for the next transform with the same key. Touching new
    memory can take a third of the time of a small call.
    """

    def __init__(self, key: Hashable, buffers: Mapping[str, Buffer]) -> None:
        self._buffers = buffers
        self._idle: deque[Workspace] = deque()
        room = _Kept(bytes_of(buffers))
        if room.nbytes <= _LARGEST_KEPT:
            room = TABLES.get(("workspace", key), lambda: room)
        self._kept = room.idle

    @contextmanager
    def borrow(self) -> Iterator[Workspace]:
        workspace = self._take()
        try:
            yield workspace
        finally:
            (self._idle if self._kept else self._kept).append(workspace)

    def _take(self) -> Workspace:
        for idle in self._idle, self._kept:
            if idle:
                with suppress(IndexError):  # another thread may have been quicker
                    return idle.pop()
        return allocate(self._buffers)
