"""Spread kernels that release the GIL over threads.

Threads live for one call only. So none is left behind by a dropped stream or missing after a fork,
and Numba's threading layers, which are unsafe under threads or forks, stay unused.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")


def chunks(count: int, size: int, start: int = 0) -> list[slice]:
    """Cut range(start, count) into slices of at most a size."""
    return [slice(first, min(first + size, count)) for first in range(start, count, size)]


def shares(count: int, threads: int, multiple: int = 1) -> list[slice]:
    """Cut range(count) into at most one slice a thread, each starting at a multiple."""
    return chunks(count, multiple * max(1, -(-count // (threads * multiple))))


def run_each(work: Callable[[T], object], parts: Sequence[T]) -> None:
    """Call work on all parts at once, the first of them in this thread."""
    if len(parts) <= 1:
        for part in parts:
            work(part)
        return
    with ThreadPoolExecutor(len(parts) - 1) as pool:
        others = [pool.submit(work, part) for part in parts[1:]]
        work(parts[0])
        for other in others:
            other.result()
