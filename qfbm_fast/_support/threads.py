"""Spread kernels that release the GIL over threads.

Threads live for one call only. So none is left behind by a dropped stream or missing after a fork,
and Numba's threading layers, which are unsafe under threads or forks, stay unused.
"""

import math
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor

_LARGEST_SLICE = 1 / 3  # of a thread's share of what is left
_SMALLEST_SLICE = 1 / 32  # of its share of the whole


def chunks(count: int, size: int, start: int = 0) -> list[slice]:
    """Cut range(start, count) into slices of at most a size."""
    return [slice(first, min(first + size, count)) for first in range(start, count, size)]


def _shrinking(count: int, threads: int, multiple: int) -> Iterator[slice]:
    start = 0
    while start < count:
        size = max(_LARGEST_SLICE * (count - start), _SMALLEST_SLICE * count) / threads
        stop = min(count, start + multiple * math.ceil(size / multiple))
        yield slice(start, stop)
        start = stop


def spread(work: Callable[[slice], object], count: int, threads: int, multiple: int = 1) -> None:
    """Call work on slices that cover range(count), each starting at a multiple.

    Threads take the next slice as they come free, and slices shrink, so that all end together even
    if a core is busy elsewhere.
    """
    if threads == 1 or count <= multiple:
        work(slice(0, count))
        return
    waiting = deque(_shrinking(count, threads, multiple))

    def take() -> slice | None:
        try:
            return waiting.popleft()
        except IndexError:
            return None

    def drain() -> None:
        try:
            for part in iter(take, None):
                work(part)
        finally:
            waiting.clear()  # after an error or Ctrl-C, the others stop too

    n_others = min(threads, len(waiting)) - 1
    with ThreadPoolExecutor(n_others) as pool:
        others = [pool.submit(drain) for _ in range(n_others)]
        drain()
        for other in others:
            other.result()
