"""Refuse what cannot fit in memory before any work, and say what would fit."""

import contextlib
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from qfbm_fast import _machine
from qfbm_fast._kernels.arrays import aligned_empty, aligned_zeros

_ALWAYS_FITS = 2**24  # asking the system takes longer than a job this small
_MOST_CULPRITS = 3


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


class Need(NamedTuple):
    """Memory that a call will take: what for, how much, and how a user can make it smaller.

    The name completes "The largest part is for ...". The way out is one or more whole sentences,
    and is given only if it really shrinks this need.
    """

    name: str
    nbytes: int
    way_out: str = ""

    def times(self, count: int) -> "Need":
        """Return the need of several copies, such as one for each thread."""
        return Need(self.name, count * self.nbytes, self.way_out)


class Buffer(NamedTuple):
    """An array that has not been allocated yet.

    It will start on a cache line, so that no vector straddles two.
    """

    shape: tuple[int, ...]
    dtype: DTypeLike = np.float64

    @property
    def nbytes(self) -> int:
        return math.prod(self.shape) * np.dtype(self.dtype).itemsize

    def need(self, name: str, way_out: str = "") -> Need:
        return Need(name, self.nbytes, way_out)

    def empty(self) -> np.ndarray[Any, Any]:
        return aligned_empty(*self.shape, dtype=self.dtype)

    def zeros(self) -> np.ndarray[Any, Any]:
        return aligned_zeros(*self.shape, dtype=self.dtype)


def needs_of(buffers: Mapping[str, Buffer], way_out: str = "") -> list[Need]:
    """Return the needs of some buffers, under their names."""
    return [buffer.need(name, way_out) for name, buffer in buffers.items()]


def total(needs: Iterable[Need]) -> int:
    """Return the bytes of all the needs together."""
    return sum(need.nbytes for need in needs)


def culprit(needs: Sequence[Need], limit: int | None = None) -> str:
    """Return the sentences that name the largest of some needs, and its way out.

    If the others would still be over a limit in bytes, the next largest are named too: advice that
    leads only to another refusal is no help. Needs that have one name count as one.
    """
    merged: dict[str, Need] = {}
    for need in needs:
        earlier = merged.get(need.name, need._replace(nbytes=0))
        merged[need.name] = earlier._replace(nbytes=earlier.nbytes + need.nbytes)
    sentences: list[str] = []
    rest, opening = total(needs), "The largest part, {size}, is for {name}."
    for need in sorted(merged.values(), key=lambda need: -need.nbytes)[:_MOST_CULPRITS]:
        sentences.append(opening.format(size=size_text(need.nbytes), name=need.name))
        if need.way_out and need.way_out not in sentences:
            sentences.append(need.way_out)
        rest, opening = rest - need.nbytes, "Another {size} is for {name}."
        if limit is None or rest <= limit:
            break
    return " ".join(sentences)


def _refusal(what: str, n_bytes: int, left: int, way_out: str) -> MemoryError:
    return MemoryError(
        f"{what} needs {size_text(n_bytes)} of memory, but {size_text(left)} is available. "
        f"{way_out}"
    )


def require(n_bytes: int, what: str, way_out: str) -> None:
    """Raise a MemoryError that names the size and the way out, unless n_bytes are to be had."""
    if n_bytes > _ALWAYS_FITS:
        left = _machine.available()
        if n_bytes > left:
            raise _refusal(what, n_bytes, left, way_out)


def require_all(what: str, needs: Sequence[Need]) -> None:
    """Raise a MemoryError that names the largest of the needs, unless all of them fit."""
    n_bytes = total(needs)
    if n_bytes > _ALWAYS_FITS:
        left = _machine.available()
        if n_bytes > left:
            raise _refusal(what, n_bytes, left, culprit(needs, left))
