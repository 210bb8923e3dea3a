"""The one lock, which a fork waits for.

A forked child has only the thread that forked, so a lock that another thread held stays held for
ever. Numba, pyfftw and Python's imports have such locks. So the package holds this one while it
compiles a kernel, makes or frees a plan of FFTW's, or imports a module in order to sample.
"""

# These two take locks before a fork. Hooks run in reverse order of registration, so importing them
# first lets ours wait while the other threads can still log and start tasks.
import concurrent.futures.thread  # noqa: F401
import logging  # noqa: F401
import os
import threading
from typing import Any

NO_FORK = threading.RLock()

_locks: list[Any] = [NO_FORK]
_held: list[Any] = []  # by the thread that is forking


def hold_at_fork(lock: Any) -> None:
    """Make every fork wait for a library's lock too. Take it before NO_FORK, as a fork does."""
    _locks.insert(0, lock)


def _hold() -> None:
    locks = _locks.copy()
    for lock in locks:
        lock.acquire()
    _held[:] = locks
    if locks != _locks:  # the import that we waited for has brought another
        _release()
        _hold()


def _release() -> None:
    for lock in _held.copy():
        lock.release()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_hold, after_in_parent=_release, after_in_child=_release)
