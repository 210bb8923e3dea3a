"""Scratch arrays for the threads of one transform."""

from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeAlias

import numpy as np

from qfbm_fast._support.buffers import Buffer, Need

Workspace: TypeAlias = dict[str, np.ndarray[Any, Any]]


class Workspaces:
    """Lends sets of arrays, one to each thread that asks. They start as zeros.

    A set that comes back is kept as it is, so a stream allocates on its first step only.
    """

    def __init__(self, buffers: Mapping[str, Buffer]) -> None:
        self._buffers = buffers
        self._idle: deque[Workspace] = deque()

    @contextmanager
    def borrow(self) -> Iterator[Workspace]:
        workspace = self._take()
        try:
            yield workspace
        finally:
            self._idle.append(workspace)

    def _take(self) -> Workspace:
        try:
            return self._idle.pop()
        except IndexError:
            pass  # leave the handler first, so that a MemoryError below does not chain to this
        return {name: buffer.zeros() for name, buffer in self._buffers.items()}


def workspace_need(buffers: Mapping[str, Buffer], copies: int, way_out: str) -> Need:
    """Return the memory of some threads' workspaces."""
    nbytes = copies * sum(buffer.nbytes for buffer in buffers.values())
    if copies > 1:
        way_out = "Use fewer threads."
    return Need("the transform's workspace", nbytes, way_out)
