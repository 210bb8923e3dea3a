"""What the command line prints: messages in terms of flags, and never a control character."""

import sys
import unicodedata
from collections.abc import Iterable

from qfbm_fast._support.errors import Argument, Message, Part

# The arguments of the library that have a flag. Most flags are the argument's name with dashes.
_SAME_NAME = [
    "alpha",
    "clip_negative",
    "column",
    "convention",
    "dt",
    "dtype",
    "epoch",
    "exact_levels",
    "grid",
    "hurst",
    "increments",
    "lmax",
    "max_memory",
    "method",
    "missing",
    "mu",
    "name",
    "noise",
    "normalized",
    "overwrite",
    "rate",
    "resume",
    "seed",
    "stationary",
    "t_max",
    "threads",
    "time_first",
    "time_unit",
    "units",
    "vmax",
    "vmin",
]
_FLAGS = {
    **{name: "--" + name.replace("_", "-") for name in _SAME_NAME},
    "n_steps": "--steps",
    "n_paths": "--paths",
    "n_members": "--members",
    "client": "--scheduler",
}
_PHRASES = {
    Argument("method", "Cholesky()"): "--method cholesky",
    Argument("method", "Circulant()"): "--method circulant",
    Argument("method", "CRMD(mu)"): "--mu",
    Argument("increments", "False"): "--path",
}

# Unicode's categories of what can move the cursor, recolour the screen or reorder a line.
_UNPRINTABLE = {"Cc", "Cf", "Cs", "Zl", "Zp"}


def _spelled(argument: Argument) -> str | None:
    """Return an argument as it is typed at the command line, or None if it has no flag."""
    if argument in _PHRASES:
        return _PHRASES[argument]
    flag = _FLAGS.get(argument.name)
    if flag is None or argument.value in (None, "True"):
        return flag
    if argument.value in ("False", "None"):
        return f"no {flag}"
    assert argument.value is not None
    return flag + " " + argument.value.strip("'\"")


def in_flags(message: str) -> str:
    """Return a message with flags for its arguments. All its other text stays as it is.

    >>> in_flags(Message("{file} exists. Pass `overwrite=True`.", file="n_steps.zarr"))
    'n_steps.zarr exists. Pass --overwrite.'
    >>> in_flags(Message("Lower `n_paths` or `block_steps`."))
    'Lower --paths.'
    """
    parts: Iterable[Part] = message.parts if isinstance(message, Message) else [message]
    texts: list[str] = []
    for part in parts:
        spelled = part if isinstance(part, str) else _spelled(part)
        if spelled is not None:
            texts.append(spelled)
        elif texts[-1:] == [" or "]:
            texts.pop()  # an alternative that only Python has
        else:
            texts.append(str(part))
    return "".join(texts)


def printable(text: str) -> str:
    r"""Return text with its control characters escaped, since files and names may hold any.

    >>> print(printable("\x1b[2JÅngström\n"))
    \x1b[2JÅngström\n
    """
    return "".join(
        ascii(character)[1:-1] if unicodedata.category(character) in _UNPRINTABLE else character
        for character in text
    )


def say(message: str) -> None:
    """Print a line to standard error, which is never part of the output."""
    print(printable(in_flags(message)), file=sys.stderr)


def show(line: str) -> None:
    """Print a line of a command's result to standard output."""
    text = printable(in_flags(line))
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"  # a shell may have closed it
    print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)


def counted(number: int, noun: str) -> str:
    """Return "1 path" or "3 paths"."""
    return f"1 {noun}" if number == 1 else f"{number} {noun}s"


def shape_text(shape: Iterable[int]) -> str:
    return " x ".join(map(str, shape))
