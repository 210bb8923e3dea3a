"""How a command ends: its exit code, and a message instead of a traceback."""

import contextlib
import errno
import os
import signal
import sys
import traceback
import warnings
from collections.abc import Iterator
from typing import Any, NoReturn

from qfbm_fast.cli.messages import printable, say
from qfbm_fast.stores.errors import ClusterError

DISK_FAILED = 1
NOT_WHOLE = 1
REFUSED = 2
CLUSTER_FAILED = 3
OUR_FAULT = 70  # EX_SOFTWARE of sysexits.h
_BY_SIGNAL = 128  # plus the signal's number, as a shell reports it

_REFUSALS = (ValueError, TypeError, OSError, MemoryError, ImportError)
_DISK_ERRORS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO)


def _describe(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror:
        sentence = error.strerror.removesuffix(".") + "."
        has_file = isinstance(error.filename, str | bytes | os.PathLike)
        return f"{os.fsdecode(error.filename)}: {sentence}" if has_file else sentence
    if isinstance(error, MemoryError) and not str(error):
        return "There is not enough memory."
    return str(error)


def _exit_code(error: Exception) -> int:
    if isinstance(error, OSError) and error.errno in _DISK_ERRORS:
        return DISK_FAILED
    if isinstance(error, _REFUSALS):
        return REFUSED
    if isinstance(error, ClusterError):
        return CLUSTER_FAILED
    return OUR_FAULT


def _fail_in_usage(error: Any) -> NoReturn:
    """Show an error of Typer's own, which may quote what was typed."""
    error.message = "\n".join(printable(line) for line in error.message.split("\n"))
    error.show()
    sys.exit(error.exit_code)


def _fail(error: Exception) -> NoReturn:
    if hasattr(error, "format_message"):  # the class is Click's or Typer's, by Typer's version
        _fail_in_usage(error)
    code = _exit_code(error)
    if code == OUR_FAULT:
        for line in "".join(traceback.format_exception(error)).splitlines():
            say(line)
        say("This is a fault of qfbm_fast. Please report it, with the command and the lines above.")
    else:
        say(f"Error: {_describe(error)}")
    sys.exit(code)


def _show_warning(message: Warning | str, *where: Any, **more: Any) -> None:
    say(f"Warning: {message}")


@contextlib.contextmanager
def reporting() -> Iterator[None]:
    """Print warnings and errors as messages, and exit with the code that the docs give."""
    warnings.showwarning = _show_warning
    # A batch system ends a job with SIGTERM. As an exception it clears drafts away, like Ctrl-C.
    handler = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(_BY_SIGNAL + number))
    try:
        yield
    except KeyboardInterrupt:
        say("Interrupted.")
        sys.exit(_BY_SIGNAL + signal.SIGINT)
    except SystemExit as stop:
        if stop.code in (_BY_SIGNAL + signal.SIGINT, _BY_SIGNAL + signal.SIGTERM):
            say("Interrupted.")
        raise
    except Exception as error:
        _fail(error)
    finally:
        signal.signal(signal.SIGTERM, handler)
