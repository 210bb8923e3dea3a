"""What a look at a store's chunks has found."""

from collections import Counter
from dataclasses import dataclass
from enum import Enum

from qfbm_fast._support.errors import Message


class State(Enum):
    """The state of one chunk."""

    SOUND = "sound"
    MISSING = "missing"
    DAMAGED = "damaged"  # it has the wrong size, or fails its checksum
    CHANGED = "changed"  # it reads well, but another program has put other values there


@dataclass(frozen=True)
class Verification:
    """What `verify` found.

    Attributes
    ----------
    whole : bool
        Whether the store is finished, with nothing missing or damaged.
    missing, damaged : int
        Numbers of chunks, of the field and of every other variable. One to which another program
        has given other values counts as damaged.
    n_chunks : int
        The number of chunks that the store should have.
    summary : str
        All of this in words, with what to do about it.
    """

    whole: bool
    missing: int
    damaged: int
    n_chunks: int
    summary: Message


def conclude(
    subject: object, states: Counter[State], *, complete: bool, has_checksums: bool, way_out: str
) -> Verification:
    """Sum up the states of a store's chunks. The way out is for a store that is not whole."""
    n_chunks, missing = states.total(), states[State.MISSING]
    damaged = states[State.DAMAGED] + states[State.CHANGED]
    whole = complete and not missing and not damaged
    if whole and has_checksums:
        template = "{file} is whole: all {n_chunks} chunks match their checksums."
    elif whole:
        template = (
            "{file} is whole as far as can be seen: all {n_chunks} chunks are there, but it has "
            "no checksums."
        )
    else:
        template = (
            "{file} is {state}: of {n_chunks} chunks, {missing} missing and {damaged} damaged. "
            "{way_out}"
        )
    summary = Message(
        template,
        file=subject,
        state="not whole" if complete else "unfinished",
        n_chunks=n_chunks,
        missing=missing,
        damaged=damaged,
        way_out=way_out,
    )
    return Verification(whole, missing, damaged, n_chunks, summary)
