"""The one way in which the transforms call ducc0."""

import errno
import os
from collections.abc import Callable
from typing import Any


def call_ducc(function: Callable[..., Any], threads: int, **arguments: Any) -> None:
    """Call one of ducc0's functions, which hold locks and may start its pool of threads."""
    try:
        function(nthreads=threads, **arguments)
    except RuntimeError as error:
        if os.strerror(errno.EAGAIN) not in str(error):
            raise
        # The pool has a thread for every core, however few a call asks for.
        raise OSError(
            "The system has no room for ducc0's threads: a limit on memory or on processes "
            "(ulimit -v or -u) is reached. Raise it, or set DUCC0_NUM_THREADS=1 in the environment."
        ) from None
