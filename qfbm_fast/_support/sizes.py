"""Sizes in bytes, as people read and write them."""

import re
from typing import Any

_PREFIXES = "KMGTPE"
_SIZE = re.compile(
    rf"""\s*
    (?P<number> \d+ \.? \d* (?: e \+? \d\d? )? | \.\d+ ) \s*
    (?: (?P<prefix> [{_PREFIXES}] ) (?P<binary> i? ) )? B? \s*""",
    re.IGNORECASE | re.VERBOSE,
)


def size_text(n_bytes: float) -> str:
    """Return a size as people read it.

    >>> size_text(2_500_000)
    '2.5 MB'
    """
    for prefix in "", *"kMGTPE":
        if n_bytes < 999.5 or prefix == "E":
            break
        n_bytes /= 1000
    return f"{n_bytes:.3g} {prefix}B"


def parse_size(name: str, value: Any) -> int:
    """Return the bytes in a size, given as a number or as text.

    >>> parse_size("max_memory", "1.5 GB"), parse_size("max_memory", "2KiB")
    (1500000000, 2048)
    """
    match = _SIZE.fullmatch(str(value))
    if not match or float(match["number"]) == 0:
        raise ValueError(
            f"`{name}` must be a positive number of bytes or a size like '500MB' or '2GiB', got "
            f"{value!r}."
        )
    power = _PREFIXES.index(match["prefix"].upper()) + 1 if match["prefix"] else 0
    base = 1024 if match["binary"] else 1000
    return int(float(match["number"]) * base**power)
