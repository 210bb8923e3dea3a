"""The one lock, which a fork waits for.

A forked child has only the thread that forked, so a lock that another thread held stays held for
ever. Numba, pyfftw and Python's imports have such locks. So the package holds this one while it
compiles a kernel, makes or frees a plan of FFTW's, or imports a public name.
"""

# These two take locks before a fork. Hooks run in reverse order of registration, so importing them
# first lets ours wait while the other threads can still log and start tasks.
import concurrent.futures.thread  # noqa: F401
import logging  # noqa: F401
import os
import threading
from typing import Any


def hold_at_fork(lock: Any) -> None:
    """Make every fork wait for a lock. Locks are taken in the reverse order of these calls."""
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(
            before=lock.acquire, after_in_parent=lock.release, after_in_child=lock.release
        )


NO_FORK = threading.RLock()
hold_at_fork(NO_FORK)
