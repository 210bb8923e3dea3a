"""Scratch arrays for the threads of one transform."""

from collections import deque
from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any, TypeAlias

import numpy as np

from qfbm_fast._memory import Buffer, Need
from qfbm_fast.sphere.transforms.tables import TABLES

Workspace: TypeAlias = dict[str, np.ndarray[Any, Any]]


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
        self._kept = TABLES.get(("workspace", key), lambda: _Kept(bytes_of(buffers))).idle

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


def allocate(buffers: Mapping[str, Buffer]) -> Workspace:
    """Return zeros for each buffer, under its name."""
    return {name: buffer.zeros() for name, buffer in buffers.items()}


def bytes_of(buffers: Mapping[str, Buffer]) -> int:
    return sum(buffer.nbytes for buffer in buffers.values())


def workspace_need(buffers: Mapping[str, Buffer], copies: int, way_out: str) -> Need:
    """Return the memory of some threads' workspaces."""
    nbytes = copies * bytes_of(buffers)
    if copies > 1:
        way_out = "Use fewer threads."
    return Need("the transform's workspace", nbytes, way_out)
