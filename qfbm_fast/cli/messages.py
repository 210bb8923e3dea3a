"""What the command line says: the library's errors, in flags and without a traceback."""

import contextlib
import errno
import os
import re
import signal
import sys
import warnings
from collections.abc import Iterator, Sequence

_REFUSALS = (ValueError, TypeError, OSError, MemoryError, ModuleNotFoundError)
_DISK_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)

# The library's messages name Python's arguments. Each pattern has the flag that stands for one.
_FLAGS = {
    r"\b(overwrite|resume|clip_negative)=True": r"--\1",
    r"\bmethod=CRMD\(mu\)": "--mu",
    r"\bUse Circulant\(\), or": "Leave out --mu, or use",
    r"\b(lmax|column|convention)=(?=\d)": r"--\1 ",
    r"\b(lmax|column|convention)=": r"--\1",
    r"\bn_(steps|paths|members)\b": r"--\1",
    r"\b(max_memory|exact_levels|t_max)\b": r"--\1",
    r"^(hurst|mu|dt|lmax|alpha|seed|threads|dtype|convention)\b": r"--\1",
    r"(?:(?<=[Ll]ower )|(?<=, )|(?<= or ))(lmax|mu|threads)\b(?! [a-nA-Z0-9])": r"--\1",
    r"^(smoothness|length)\b": r"The \1 in --matern",
    r"\bor block_steps\b": "or --steps",
    r"(--[a-z]+)_": r"\1-",
}


def in_flags(message: str, arguments: Sequence[str]) -> str:
    """Name flags instead of arguments, but leave alone what the user typed, such as file names.

    >>> in_flags("n_steps.zarr exists. Pass overwrite=True.", ["-o", "n_steps.zarr"])
    'n_steps.zarr exists. Pass --overwrite.'
    """
    values = [word.partition("=")[2] if word.startswith("--") else word for word in arguments]
    files = [value for value in values if re.search(r"[A-Za-z].*[./]|/", value)]
    typed = sorted({*files, *map(os.path.realpath, files)}, key=len, reverse=True)
    pieces = re.split(f"({'|'.join(map(re.escape, typed))})", message) if typed else [message]
    for pattern, flag in _FLAGS.items():
        pieces[::2] = [re.sub(pattern, flag, piece) for piece in pieces[::2]]
    return "".join(pieces)


def say(text: str) -> None:
    """Print a message, which is never part of the output."""
    print(text, file=sys.stderr)


def _describe(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror}."
    return in_flags(str(error), sys.argv[1:]) or "There is not enough memory."


@contextlib.contextmanager
def reporting() -> Iterator[None]:
    """Exit with 2 for what is refused, and with 1 for a disk that fills up on the way."""
    warnings.showwarning = lambda message, *_, **__: say(f"Warning: {message}")
    # A batch system ends a job with SIGTERM. As an exception it clears drafts away, like Ctrl-C.
    handler = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    except SystemExit as stop:
        if stop.code in (128 + signal.SIGINT, 128 + signal.SIGTERM):
            say("Interrupted.")
        raise
    except _REFUSALS as error:
        say(f"Error: {_describe(error)}")
        sys.exit(1 if isinstance(error, OSError) and error.errno in _DISK_FULL else 2)
    finally:
        signal.signal(signal.SIGTERM, handler)
