"""Keep Ctrl-C out of the few steps that must not be cut in two.

Python runs a signal's handler between any two bytecodes of the main thread. An exception from it
can then start inside a callback of HDF5, which crashes, or between two renames.
"""

import contextlib
import signal
import threading
from collections.abc import Iterator
from types import FrameType
from typing import Any

# The signals by which a user, a batch system or a timer ends a job. Windows has only the first two.
_NAMES = ("SIGINT", "SIGTERM", "SIGHUP", "SIGALRM", "SIGUSR1", "SIGUSR2", "SIGXCPU")
_SIGNALS = [getattr(signal, name) for name in _NAMES if hasattr(signal, name)]


@contextlib.contextmanager
def deferred() -> Iterator[None]:
    """Run the handlers of signals that arrive in this block only when it ends.

    The block must be short. A signal without a handler in Python is left alone.
    """
    if threading.current_thread() is not threading.main_thread():
        yield  # handlers run in the main thread only
        return
    handlers: dict[int, Any] = {}
    arrived: dict[int, FrameType | None] = {}
    deferring = True

    def note(number: int, frame: FrameType | None) -> None:
        if deferring:
            arrived[number] = frame
        else:  # a signal came while the handlers were being put back
            handlers[number](number, frame)

    try:
        for number in _SIGNALS:
            handler = signal.getsignal(number)
            if callable(handler):
                handlers[number] = handler
                signal.signal(number, note)
        yield
    finally:
        deferring = False
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for number, frame in arrived.items():
            handlers[number](number, frame)
