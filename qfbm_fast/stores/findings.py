"""What a look at a store's chunks has found."""

from collections import Counter
from dataclasses import dataclass
from enum import Enum

from qfbm_fast import _specs


class State(Enum):
    """The state of one chunk."""

    SOUND = "sound"
    MISSING = "missing"
    DAMAGED = "damaged"  # it has the wrong size, or fails its checksum
    CHANGED = "changed"  # it reads well, but another program has put other values there


@_specs.public
@dataclass(frozen=True)
class Verification:
    """What `verify` found. It is true if the store is whole, so ``if verify(path):`` works.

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

    Examples
    --------
    >>> import qfbm_fast as qf
    >>> import tempfile
    >>> process = qf.QFBM(qf.Spectrum.power_law(3, 7), 10, 0.7)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     seed = qf.write(f"{folder}/a.zarr", process, qf.Healpix(2))
    ...     found = qf.verify(f"{folder}/a.zarr")
    >>> bool(found), found.missing, found.damaged
    (True, 0, 0)
    """

    whole: bool
    missing: int
    damaged: int
    n_chunks: int
    summary: str

    def __bool__(self) -> bool:
        return self.whole


def conclude(
    subject: object, states: Counter[State], *, complete: bool, has_checksums: bool, way_out: str
) -> Verification:
    """Sum up the states of a store's chunks. The way out is for a store that is not whole."""
    n_chunks, missing = states.total(), states[State.MISSING]
    damaged = states[State.DAMAGED] + states[State.CHANGED]
    whole = complete and not missing and not damaged
    if whole and has_checksums:
        summary = f"{subject} is whole: all {n_chunks} chunks match their checksums."
    elif whole:
        summary = (
            f"{subject} is whole as far as can be seen: all {n_chunks} chunks are there, but it "
            "has no checksums."
        )
    else:
        summary = (
            f"{subject} is {'not whole' if complete else 'unfinished'}: of {n_chunks} chunks, "
            f"{missing} missing and {damaged} damaged. {way_out}"
        )
    return Verification(whole, missing, damaged, n_chunks, summary)
