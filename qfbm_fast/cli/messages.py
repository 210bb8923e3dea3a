"""What the command line prints: messages in terms of flags, and never a control character."""

import contextlib
import os
import re
import sys
import unicodedata
from collections.abc import Iterable, Iterator

# The arguments of the library that have a flag. Most flags are the argument's name with dashes.
_SAME_NAME = [
    "alpha",
    "clip_negative",
    "column",
    "convention",
    "date_format",
    "dt",
    "dtype",
    "epoch",
    "exact_levels",
    "grid",
    "hurst",
    "increments",
    "lmax",
    "max_memory",
    "member",
    "method",
    "missing",
    "mu",
    "name",
    "noise",
    "normalized",
    "overwrite",
    "part",
    "rate",
    "resume",
    "seed",
    "stationary",
    "t_max",
    "threads",
    "time",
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
    "method=Cholesky()": "--method cholesky",
    "method=Circulant()": "--method circulant",
    "method=Wavelet()": "--method wavelet",
    "method=CRMD(mu)": "--mu",
    "increments=False": "--path",
    "check=False": "--no-check",
}

# A message names an argument in backticks, with a value or without: `seed`, `overwrite=True`.
_ARGUMENT = r"`(?P<name>\w+)(?:=(?P<value>[^`]+))?`"
_QUOTED = r"(?<!\w)'[^']*'"  # what a message cites from a file

# Unicode's categories of what can move the cursor, recolour the screen or reorder a line.
_UNPRINTABLE = {"Cc", "Cf", "Cs", "Zl", "Zp"}


def _spelled(mention: re.Match[str]) -> str:
    """Return an argument as it is typed at the command line, if it has a flag."""
    name, value = mention["name"], mention["value"]
    if f"{name}={value}" in _PHRASES:
        return _PHRASES[f"{name}={value}"]
    if name not in _FLAGS:
        return mention[0]
    if value in (None, "True"):
        return _FLAGS[name]
    if value in ("False", "None"):
        return f"no {_FLAGS[name]}"
    return _FLAGS[name] + " " + value.strip("'\"")


def in_flags(message: str) -> str:
    """Return a message with flags for its arguments. What the user typed or saved stays as it is.

    >>> in_flags("n_steps.zarr exists. Pass `overwrite=True`.")
    'n_steps.zarr exists. Pass --overwrite.'
    >>> in_flags("The column '`seed`' is not one of `n_paths`.")
    "The column '`seed`' is not one of --paths."
    """
    typed = [re.escape(piece) for word in sys.argv for piece in word.split("/") if "`" in piece]
    return re.sub("|".join([*typed, _QUOTED, _ARGUMENT]), _spelled, message)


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


@contextlib.contextmanager
def ending_quietly_on_a_closed_pipe() -> Iterator[None]:
    """Take it for the reader's wish if standard output is closed early, as `head` does."""
    try:
        yield
    except BrokenPipeError:
        # Python flushes standard output once more as it exits, and would complain then.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def show(line: str) -> None:
    """Print a line of a command's result to standard output."""
    text = printable(line)
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"  # a shell may have closed it
    with ending_quietly_on_a_closed_pipe():
        print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)


def counted(number: int, noun: str) -> str:
    """Return "1 path" or "3 paths"."""
    return f"1 {noun}" if number == 1 else f"{number} {noun}s"


def shape_text(shape: Iterable[int]) -> str:
    return " x ".join(map(str, shape))
