"""Spread kernels that release the GIL over threads.

Threads live for one call only. So none is left behind by a dropped stream or missing after a fork,
and Numba's threading layers, which are unsafe under threads or forks, stay unused.
"""

from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

_SLICES_A_THREAD = 8


def chunks(count: int, size: int, start: int = 0) -> list[slice]:
    """Cut range(start, count) into slices of at most a size."""
    return [slice(first, min(first + size, count)) for first in range(start, count, size)]


def spread(work: Callable[[slice], object], count: int, threads: int, multiple: int = 1) -> None:
    """Call work on slices that cover range(count), each starting at a multiple.

    Threads take the next slice as they come free, so a core that is busy elsewhere holds up little.
    """
    if threads == 1 or count <= multiple:
        work(slice(0, count))
        return
    size = multiple * -(-count // (_SLICES_A_THREAD * threads * multiple))
    waiting = deque(chunks(count, size))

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
