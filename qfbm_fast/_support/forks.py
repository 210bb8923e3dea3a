"""Keep a fork from happening while another thread holds a lock.

A forked child has only the thread that forked. A lock that another thread held at that moment stays
held for ever, be it ours, a library's, or that of a module which was being imported. So code that
may take such a lock runs inside ``with no_fork():``, and a fork waits until no other thread is
inside such a block. Threads never wait for each other here, since each has a lock of its own.
"""

# These two take locks before a fork. Hooks run in reverse order of registration, so importing them
# first lets ours wait while the other threads can still log and start tasks.
import concurrent.futures.thread  # noqa: F401
import logging  # noqa: F401
import os
import sys
import threading
import time
import weakref
from contextlib import AbstractContextManager
from typing import Any

_PATIENCE = 0.05  # seconds that a fork waits for one lock before it lets go of the others

_REGISTRY_LOCK = threading.RLock()
_THREAD_LOCKS: weakref.WeakSet[Any] = weakref.WeakSet()  # each goes when its thread ends
_LIBRARY_LOCKS: list[Any] = []


class _ThisThread(threading.local):
    def __init__(self) -> None:
        self.held_for_fork: list[Any] = []
        self.lock = threading.RLock()
        with _REGISTRY_LOCK:
            _THREAD_LOCKS.add(self.lock)


_THIS_THREAD = _ThisThread()


def no_fork() -> AbstractContextManager[Any]:
    """Return a context that other threads' forks wait for. It is cheap, and may be nested."""
    return _THIS_THREAD.lock


def hold_at_fork(lock: Any) -> None:
    """Make forks wait for a library's lock too, which the user's own threads may be holding."""
    with _REGISTRY_LOCK:
        _LIBRARY_LOCKS.append(lock)


def _try_to_hold_all() -> bool:
    held = _THIS_THREAD.held_for_fork
    _REGISTRY_LOCK.acquire()
    held.append(_REGISTRY_LOCK)
    for lock in [*_THREAD_LOCKS, *_LIBRARY_LOCKS]:
        if not lock.acquire(timeout=_PATIENCE):
            return False
        held.append(lock)
    return True


def _hold_all() -> None:
    # The thread that we wait for may itself be waiting for one that we have stopped.
    while not _try_to_hold_all():
        _release_all()
        _pause()


def _pause() -> None:
    """Let the other threads go on for a moment.

    If h5py was imported after this module, its own hook has run before ours and has taken its lock.
    A thread that calls h5py inside `no_fork` needs that lock to get out.
    """
    lock: Any = getattr(sys.modules.get("h5py._objects"), "phil", None)
    try:
        lock.release()
    except (AttributeError, RuntimeError):  # there is no such lock, or this thread does not have it
        lock = None
    try:
        time.sleep(_PATIENCE / 10)
    finally:
        if lock is not None:
            lock.acquire()


def _release_all() -> None:
    held = _THIS_THREAD.held_for_fork
    while held:
        held.pop().release()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_hold_all, after_in_parent=_release_all, after_in_child=_release_all)
