"""Cut long work into short calls, and spread them over threads.

Python sees Ctrl-C only between calls of compiled code. So no call may last long: `per_call` says
how many items one may take, and `spread` and `pieces` stop between calls, in every thread.

Threads live for one call only. So none is left behind by a dropped stream or missing after a fork,
and Numba's threading layers, which are unsafe under threads or forks, stay unused.
"""

import math
import threading
from collections import deque
from collections.abc import Callable, Iterator

_CALL_NANOSECONDS = 3e7  # short enough for a machine that is ten times slower than we reckon
_LARGEST_SLICE = 1 / 3  # of a thread's share of what is left
_SMALLEST_SLICE = 1 / 32  # of its share of the whole


class _Abandoned(BaseException):
    """Ends the work of one thread, after an error or Ctrl-C in another."""


class _ThisThread(threading.local):
    stops: tuple[threading.Event, ...] = ()  # one for each `spread` that this thread works for


_THIS_THREAD = _ThisThread()


def per_call(nanoseconds_each: float, multiple: int = 1) -> int:
    """Return how many items of roughly this cost one compiled call may take, as a multiple."""
    return multiple * max(1, int(_CALL_NANOSECONDS / (max(nanoseconds_each, 1) * multiple)))


def stop_if_abandoned() -> None:
    """End this thread's part in a `spread` that has failed or been interrupted elsewhere."""
    for stop in _THIS_THREAD.stops:
        if stop.is_set():
            raise _Abandoned


def pieces(count: int, size: int, start: int = 0) -> Iterator[slice]:
    """Cut range(start, count) into slices of at most a size. An abandoned thread stops early."""
    for first in range(start, count, size):
        stop_if_abandoned()
        yield slice(first, min(first + size, count))


def _shrinking(count: int, threads: int, multiple: int, most: int) -> Iterator[slice]:
    start = 0
    while start < count:
        size = max(_LARGEST_SLICE * (count - start), _SMALLEST_SLICE * count) / threads
        stop = min(count, start + min(most, multiple * math.ceil(size / multiple)))
        yield slice(start, stop)
        start = stop


def spread(
    work: Callable[[slice], object],
    count: int,
    threads: int,
    multiple: int = 1,
    *,
    most: int | None = None,
) -> None:
    """Call work on slices that cover range(count), each starting at a multiple.

    No slice is longer than `most`, which is itself a multiple and usually comes from `per_call`.
    Threads take the next slice as they come free, and slices shrink, so that all end together even
    if a core is busy elsewhere. When this returns or raises, no thread is at work any more.
    """
    n_threads = min(threads, math.ceil(count / multiple))
    if n_threads > 1:
        _Crew(work, _shrinking(count, n_threads, multiple, most or count)).run(n_threads)
    elif most is None or count <= most:
        work(slice(0, count))
    else:
        for part in pieces(count, most):
            work(part)


class _Crew:
    """The threads of one `spread`, of which the caller's is one."""

    def __init__(self, work: Callable[[slice], object], slices: Iterator[slice]) -> None:
        self._work, self._slices = work, deque(slices)  # which threads can share without a lock
        self._go, self._stop = threading.Event(), threading.Event()
        self._stops = (*_THIS_THREAD.stops, self._stop)
        self._errors: list[BaseException] = []

    def run(self, n_threads: int) -> None:
        outer_stops = _THIS_THREAD.stops
        helpers: list[tuple[threading.Thread, threading.Event]] = []
        try:
            # All start before any works, so that a lack of room is reported at once.
            for _ in range(n_threads - 1):
                done = threading.Event()
                thread = threading.Thread(target=self._help, args=(done,), name="qfbm_fast")
                try:
                    thread.start()
                except RuntimeError:
                    raise OSError(
                        f"The system has no room for {n_threads} threads: a limit on memory or on "
                        "processes (ulimit -v or -u) is reached. Lower `threads`, or raise the "
                        "limit."
                    ) from None
                helpers.append((thread, done))
            self._go.set()
            self._take_part()
            for _, done in helpers:
                done.wait()  # an interrupted `join` would take a running thread for finished
        except _Abandoned:
            if not self._errors:
                raise  # it is an outer `spread` that has stopped
        finally:
            _THIS_THREAD.stops = outer_stops
            self._stop.set()
            self._go.set()
            for thread, _ in helpers:
                thread.join()
        if self._errors:
            raise self._errors[0]

    def _take_part(self) -> None:
        _THIS_THREAD.stops = self._stops
        while True:
            stop_if_abandoned()
            try:
                part = self._slices.popleft()
            except IndexError:
                return
            self._work(part)

    def _help(self, done: threading.Event) -> None:
        try:
            self._go.wait()
            self._take_part()
        except BaseException as error:
            self._errors.append(error)
            self._stop.set()
        finally:
            done.set()
