"""Refuse what cannot fit in memory before any work, and say what would fit."""

from collections.abc import Sequence

from qfbm_fast._support import machine
from qfbm_fast._support.buffers import Need, total
from qfbm_fast._support.sizes import size_text

_ALWAYS_FITS = 2**24  # asking the system takes longer than a job this small
_MOST_CULPRITS = 3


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
        left = machine.available()
        if n_bytes > left:
            raise _refusal(what, n_bytes, left, way_out)


def require_all(what: str, needs: Sequence[Need]) -> None:
    """Raise a MemoryError that names the largest of the needs, unless all of them fit."""
    n_bytes = total(needs)
    if n_bytes > _ALWAYS_FITS:
        left = machine.available()
        if n_bytes > left:
            raise _refusal(what, n_bytes, left, culprit(needs, left))
