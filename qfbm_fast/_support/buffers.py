"""Declare an array once, and both count and allocate it from that declaration."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

_CACHE_LINE = 64


class Need(NamedTuple):
    """Memory that a call will take: what for, how much, and how a user can make it smaller.

    The name completes "The largest part is for ...". The way out is one or more whole sentences,
    and is given only if it really shrinks this need.
    """

    name: str
    nbytes: int
    way_out: str = ""

    def times(self, count: int) -> "Need":
        """Return the need of several copies, such as one for each thread."""
        return Need(self.name, count * self.nbytes, self.way_out)


class Buffer(NamedTuple):
    """An array that has not been allocated yet.

    It will start on a cache line, so that no vector straddles two.
    """

    shape: tuple[int, ...]
    dtype: DTypeLike = np.float64

    @property
    def nbytes(self) -> int:
        return math.prod(self.shape) * np.dtype(self.dtype).itemsize

    def need(self, name: str, way_out: str = "") -> Need:
        return Need(name, self.nbytes, way_out)

    def empty(self) -> np.ndarray[Any, Any]:
        return self._allocate(np.empty)

    def zeros(self) -> np.ndarray[Any, Any]:
        return self._allocate(np.zeros)

    def _allocate(self, make: Callable[..., np.ndarray[Any, Any]]) -> np.ndarray[Any, Any]:
        raw = make(self.nbytes + _CACHE_LINE, np.uint8)
        start = -raw.ctypes.data % _CACHE_LINE
        return np.ndarray(self.shape, self.dtype, raw.data, start)


def odd_cache_lines(length: int) -> int:
    """Return the shortest row of at least so many float64 that is an odd number of cache lines.

    With such rows, a column spreads over the whole cache instead of falling into a few of its sets.

    >>> odd_cache_lines(8), odd_cache_lines(9), odd_cache_lines(128)
    (8, 24, 136)
    """
    per_line = _CACHE_LINE // np.dtype(np.float64).itemsize
    n_lines = math.ceil(length / per_line)
    return per_line * (n_lines if n_lines % 2 == 1 else n_lines + 1)


def needs_of(buffers: Mapping[str, Buffer], way_out: str = "") -> list[Need]:
    """Return the needs of some buffers, under their names."""
    return [buffer.need(name, way_out) for name, buffer in buffers.items()]


def total(needs: Iterable[Need]) -> int:
    """Return the bytes of all the needs together."""
    return sum(need.nbytes for need in needs)


def aligned_empty(*shape: int) -> np.ndarray[Any, Any]:
    """Return a float64 array that starts on a cache line."""
    return Buffer(shape).empty()


def aligned_zeros(*shape: int) -> np.ndarray[Any, Any]:
    """Return float64 zeros that start on a cache line."""
    return Buffer(shape).zeros()
