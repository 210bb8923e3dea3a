"""Tell a table of paths that we wrote from one that a user has worked on.

CSV has no room for a mark. So our tables get their checksum as an extended attribute, where the
file system has those, and any change in place shows. A table without it must have exactly our form.
"""

import contextlib
import os
import re
from collections.abc import Iterator
from pathlib import Path

import google_crc32c

_ATTRIBUTE = "user.qfbm_fast.crc32c"
_PIECE_BYTES = 2**20
_DATE = re.compile(r"\d{4}(-\d\d){1,2}([T ][\d:.]+)?")
_INTEGER = re.compile(r"-?\d+")
_FULL_PRECISION = 14  # digits; of a sampled float64's, fewer than one in a thousand are shorter


def _checksum(file: Path) -> bytes:
    checksum = 0
    with file.open("rb") as opened:
        for piece in iter(lambda: opened.read(_PIECE_BYTES), b""):
            checksum = google_crc32c.extend(checksum, piece)
    return b"%08x" % checksum


def mark(draft: Path) -> None:
    """Give a finished table its checksum, if the system can keep one."""
    if hasattr(os, "setxattr"):
        checksum = _checksum(draft)
        with contextlib.suppress(OSError):
            os.setxattr(draft, _ATTRIBUTE, checksum)


def _marked_checksum(file: Path) -> bytes | None:
    if hasattr(os, "getxattr"):
        with contextlib.suppress(OSError):
            return os.getxattr(file, _ATTRIBUTE)
    return None


def objection(file: Path, thoroughly: bool) -> str | None:
    """Say why a table is not just what we wrote, or return None."""
    with file.open(encoding="utf-8", errors="replace") as opened:
        if opened.readline(_PIECE_BYTES).rstrip("\n").split(",")[1:2] != ["path_0"]:
            return "it is no table of our paths"
        checksum = _marked_checksum(file)
        if not thoroughly:
            return None
        if checksum is not None:
            return None if checksum == _checksum(file) else "it was changed since we wrote it"
        opened.seek(0)
        return _departure_from_our_form(opened)


def _is_shortest_float(cell: str) -> bool:
    try:
        return repr(float(cell)) == cell and cell not in ("nan", "inf", "-inf")
    except ValueError:
        return False


def _departure_from_our_form(lines: Iterator[str]) -> str | None:
    names = next(lines).rstrip("\n").split(",")[1:]
    for number, name in enumerate(names):
        if name != f"path_{number}":
            return f"it has a column {name!r}, which we did not write"
    n_values = n_short = 0
    for number, line in enumerate(lines, start=2):
        time, *values = line.removesuffix("\n").split(",")
        is_time = _is_shortest_float(time) or _INTEGER.fullmatch(time) or _DATE.fullmatch(time)
        is_row = len(values) == len(names) and all(map(_is_shortest_float, values))
        if not (line.endswith("\n") and is_time and is_row):
            return f"its line {number} is not as we write them"
        sampled = [value for value in values if float(value) != 0]
        n_values += len(sampled)
        n_short += sum(len(value) < _FULL_PRECISION for value in sampled)
    if 2 * n_short > n_values:
        return "its values have been rounded"
    return None
