"""What a `Stream` reads: the blocks of some paths, or the frames of a field."""

from typing import Any, Protocol

from qfbm_fast._specs import Spec
from qfbm_fast.paths.method import WalkState
from qfbm_fast.sampling.cursor import Checkpoint


class Feed(Protocol):
    """A stream's items by position. As a spec, it is the arguments that the stream was made with.

    It checks those and its memory when it is made, and computes nothing before it is read.
    """

    n_times: int

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the values at one time."""

    def use(self, out: Any, threads: int) -> None:
        """Check and take the means, which are no part of what the stream is."""

    def item(self, position: int) -> tuple[Any, int]:
        """Return what the stream yields at a position, and how many times that covers."""

    def keep(self, chosen: Any) -> None:
        """Check a mask or indices, and go on with those of the present rows."""

    def progress(self, position: int) -> Spec:
        """Return, as plain data, all that a new feed needs to go on quickly from a position."""

    def resume(self, progress: Spec) -> None:
        """Take up what `progress` returned."""

    def release(self) -> None:
        """Free the memory."""


def checkpoint_data(checkpoint: Checkpoint | None) -> Spec | None:
    """Return a checkpoint as a stream file has it."""
    if checkpoint is None:
        return None
    return {**checkpoint.state._asdict(), "unread": checkpoint.unread}


def checkpoint_from(data: Spec | None) -> Checkpoint | None:
    """Invert `checkpoint_data`."""
    if data is None:
        return None
    state = WalkState(int(data["steps_done"]), data["by_path"], data["shared"])
    return Checkpoint(state, data["unread"])
