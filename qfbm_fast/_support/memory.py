"""Refuse what cannot fit in memory before any work, and say what would fit."""

from collections.abc import Sequence

from qfbm_fast._support import machine
from qfbm_fast._support.buffers import Need, total
from qfbm_fast._support.errors import Message
from qfbm_fast._support.sizes import size_text

_ALWAYS_FITS = 2**24  # asking the system takes longer than a job this small


def culprit(needs: Sequence[Need]) -> Message:
    """Return the sentences that name the largest of some needs, and its way out.

    Needs that have one name, such as those of the terms of a sum, count as one.
    """
    sums: dict[str, int] = {}
    for need in needs:
        sums[need.name] = sums.get(need.name, 0) + need.nbytes
    largest = max(needs, key=lambda need: (sums[need.name], need.nbytes))
    naming = Message(
        "The largest part, {size}, is for {name}.",
        size=size_text(sums[largest.name]),
        name=largest.name,
    )
    return Message.from_parts(naming, " ", largest.way_out) if largest.way_out else naming


def _refusal(what: str, n_bytes: int, left: int, way_out: str) -> MemoryError:
    return MemoryError(
        Message(
            "{what} needs {needed} of memory, but {left} is available. {way_out}",
            what=what,
            needed=size_text(n_bytes),
            left=size_text(left),
            way_out=way_out,
        )
    )


def require(n_bytes: int, what: str, way_out: str) -> None:
    """Raise a MemoryError that names the size and the way out, unless n_bytes are to be had."""
    if n_bytes > _ALWAYS_FITS:
        left = machine.available()
        if n_bytes > left:
            raise _refusal(what, n_bytes, left, way_out)


def require_all(what: str, needs: Sequence[Need]) -> None:
    """Raise a MemoryError that names the largest of the needs, unless all of them fit."""
    n_bytes = total(needs)
    if n_bytes > _ALWAYS_FITS:
        left = machine.available()
        if n_bytes > left:
            raise _refusal(what, n_bytes, left, culprit(needs))
