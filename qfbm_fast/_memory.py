"""Refuse what cannot fit in memory before any work, and say what would fit."""

import contextlib
import math
from typing import Any

from qfbm_fast import _machine

_ALWAYS_FITS = 2**24  # asking the system takes longer than a job this small


def size_text(n_bytes: float) -> str:
    """Return a size as people read it.

    >>> size_text(2_500_000)
    '2.5 MB'
    """
    import humanfriendly

    return str(humanfriendly.format_size(n_bytes))


def parse_size(name: str, value: Any) -> int:
    """Return the bytes in a size, given as a number or as text.

    >>> parse_size("max_memory", "1.5 GB"), parse_size("max_memory", "2KiB")
    (1500000000, 2048)
    """
    import humanfriendly

    with contextlib.suppress(humanfriendly.InvalidSize):
        n_bytes = value if isinstance(value, int | float) else humanfriendly.parse_size(str(value))
        if 1 <= n_bytes < math.inf and value is not True:
            return int(n_bytes)
    raise ValueError(
        f"`{name}` must be a positive number of bytes or a size like '500MB' or '2GiB', "
        f"got {value!r}."
    )


def require(n_bytes: int, what: str, way_out: str) -> None:
    """Raise a MemoryError that names the size and the way out, unless n_bytes are to be had."""
    if n_bytes > _ALWAYS_FITS:
        left = _machine.available()
        if n_bytes > left:
            raise MemoryError(
                f"{what} needs {size_text(n_bytes)} of memory, but {size_text(left)} is available. "
                f"{way_out}"
            )
