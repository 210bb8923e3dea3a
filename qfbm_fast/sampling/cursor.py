"""Read a batch of paths at any position, holding one block of their values at a time."""

from typing import NamedTuple

import numpy as np

from qfbm_fast._kernels.arrays import Doubles, Floats, Indices, odd_cache_lines
from qfbm_fast._memory import Buffer, Need
from qfbm_fast.paths.method import GRAIN, Batch, Engine, Use, Walker, WalkState


def batch_need(n_paths: int, way_out: str) -> Need:
    """Return the memory of a batch: each row's number, variant, scale, and scale in units."""
    return Buffer((4, n_paths)).need("the numbers and scales of the paths", way_out)


class Blocks(NamedTuple):
    """How a cursor holds its values."""

    n_steps: int  # in a block: a multiple of `grain`, unless the block holds whole paths
    walks: bool  # if not, the one block holds whole paths
    time_major: bool  # the paths of one time lie side by side
    threads: int

    @property
    def grain(self) -> int:
        """Where the walker is stopped. Only one that stops anywhere gets blocks under GRAIN."""
        return min(GRAIN, self.n_steps)

    def use(self, n_paths: int) -> Use:
        return Use(n_paths, self.threads, int(self.walks), self.time_major)

    def buffer(self, n_paths: int) -> Buffer:
        n_rows, length = (self.n_steps, n_paths) if self.time_major else (n_paths, self.n_steps)
        if length > 2 * GRAIN:
            length = odd_cache_lines(length)
        return Buffer((n_rows, length))

    def allocate(self, n_paths: int) -> Doubles:
        """Return a block as a view (n_paths, n_steps), whatever its layout."""
        block = self.buffer(n_paths).empty()
        return (block.T if self.time_major else block)[:n_paths, : self.n_steps]


class Checkpoint(NamedTuple):
    """A walker's state, and the values that it has made but that have not been read."""

    state: WalkState
    unread: Doubles  # (n_paths, n), the last n steps before the state

    def part(self, rows: Indices) -> "Checkpoint":
        """Return the checkpoint of these rows."""
        by_path = {name: array[rows] for name, array in self.state.by_path.items()}
        return Checkpoint(self.state._replace(by_path=by_path), self.unread[rows])


class Cursor:
    """The values of a batch of paths, by their position on the time axis.

    Reading forward is quick. To go back, a cursor makes its paths again from the beginning. It does
    the same after Ctrl-C, which may leave a walker half way through a block.
    """

    def __init__(self, source: Engine, batch: Batch, blocks: Blocks) -> None:
        self._source, self._batch, self._blocks = source, batch, blocks
        self._n_times = source.count_times(batch.increments)
        self._first_step = self._n_times - source.n_steps  # the position of the first step's value
        self.rows: Indices | None = None  # those of the batch that are kept; None is all
        self._walker: Walker | None = None
        self._steps_done = 0
        self._buffer: Doubles | None = None
        self._held = np.empty((self.n_paths, 0))  # the values of the last steps that were done

    @property
    def n_paths(self) -> int:
        return len(self._batch.scales if self.rows is None else self.rows)

    def start(self) -> Doubles | None:
        """Return the values at time 0, or None if they are zero."""
        if self._source.starts_at_zero:
            return None
        values = self._source.start(self._batch)
        return values if self.rows is None else values[self.rows]

    def values_from(self, position: int) -> Doubles:
        """Return the values (n_paths, n) from a position to the end of its block, as a view."""
        if position < self._first_step:
            start = self.start()
            return np.zeros((self.n_paths, 1)) if start is None else start[:, None]
        step = position - self._first_step
        if not self._holds(step):
            self._make_block(step)
        return self._held[:, step - self._steps_done :]

    def read(self, position: int, out: Floats) -> None:
        """Fill out (n_paths, n) with the values from a position on."""
        while out.shape[1]:
            step, count = position - self._first_step, out.shape[1]
            at_a_stop = self._blocks.walks and step >= 0 and step % self._blocks.grain == 0
            if at_a_stop and count >= self._blocks.n_steps and not self._holds(step):
                count -= count % self._blocks.grain
                self._walk(step, out[:, :count])  # long reads need no copy
            else:
                values = self.values_from(position)[:, :count]
                count = values.shape[1]
                out[:, :count] = values
            position, out = position + count, out[:, count:]

    def copy_of(self, position: int, count: int) -> Doubles:
        """Return the values (n_paths, count) from a position on, as a new array."""
        n_held = self._held.shape[1]
        first = position - self._first_step - (self._steps_done - n_held)
        if first >= 0 and first + count <= n_held:  # the usual case of a short read, made quick
            return self._held[:, first : first + count].copy()
        values = np.empty((self.n_paths, count))
        self.read(position, values)
        return values

    def _holds(self, step: int) -> bool:
        return self._steps_done - self._held.shape[1] <= step < self._steps_done

    def _make_block(self, step: int) -> None:
        if not self._blocks.walks:
            whole = self._blocks.allocate(len(self._batch.scales))
            self._source.fill(self._batch, whole, self._blocks.threads)
            self._steps_done = self._source.n_steps
            self._held = whole if self.rows is None else whole[self.rows]
            return
        if self._buffer is None:
            self._buffer = self._blocks.allocate(self.n_paths)
        first = step - step % self._blocks.grain
        block = self._buffer[: self.n_paths, : self._source.n_steps - first]
        self._walk(first, block)
        self._held = block

    def _walk(self, first: int, out: Floats) -> None:
        """Fill out with the steps from first on."""
        # Until the end, the cursor has neither a walker nor values that could be half written.
        walker, self._walker = self._walker, None
        self._held = self._held[:, :0]
        if walker is None or first < self._steps_done:
            walker, self._steps_done = self._new_walker(), 0
        if first > self._steps_done:
            walker.skip(first - self._steps_done)
        walker.read(out)
        self._steps_done = first + out.shape[1]
        self._walker = walker

    def _new_walker(self) -> Walker:
        # A method picks its kernel by the size of the batch, so dropped rows start the walk too.
        walker = self._source.walk(self._batch, self._blocks.time_major, self._blocks.threads, None)
        if self.rows is not None:
            walker.keep(self.rows)
        return walker

    def keep(self, rows: Indices) -> None:
        """Go on with these of the present rows."""
        walker, self._walker = self._walker, None
        held, self._held = self._held, self._held[:, :0]
        self.rows = rows if self.rows is None else self.rows[rows]
        self._held = held[rows]
        if walker is not None:
            walker.keep(rows)
            self._walker = walker

    def checkpoint(self, position: int) -> Checkpoint | None:
        """Return what spares a new cursor the walk to a position, if anything does."""
        step = position - self._first_step
        if (
            not (self._blocks.walks and self._source.has_state)
            or not 0 < step < self._source.n_steps
        ):
            return None
        if self._walker is None or step != self._steps_done:
            unread = self.values_from(position)
        else:
            unread = self._held[:, :0]
        state = None if self._walker is None else self._walker.state()
        return None if state is None else Checkpoint(state, unread)

    def resume(self, checkpoint: Checkpoint) -> None:
        """Take up a checkpoint of the same paths."""
        state, unread = checkpoint
        steps_done, n_steps = state.steps_done, self._source.n_steps
        at_a_stop = steps_done == n_steps or (steps_done < n_steps and steps_done % GRAIN == 0)
        fitting = unread.ndim == 2 and len(unread) == self.n_paths and unread.shape[1] <= steps_done
        if not (self._source.has_state and at_a_stop and fitting):
            raise ValueError("its saved state does not fit its paths")
        batch = self._batch if self.rows is None else self._batch.part(self.rows)
        self._walker = self._source.walk(
            batch, self._blocks.time_major, self._blocks.threads, state
        )
        self._steps_done, self._held = steps_done, unread
