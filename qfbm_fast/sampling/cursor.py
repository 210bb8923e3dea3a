"""Read a batch of paths at any position, holding one block of their values at a time."""

from typing import Any, NamedTuple

import numpy as np

from qfbm_fast._kernels.arrays import Doubles, Floats, Indices, aligned_empty, odd_cache_lines
from qfbm_fast.paths.method import GRAIN, Batch, Engine, Use, Walker, WalkState

# A stream sets its walker's state aside now and then, so that it can be saved without the values
# that it has made ahead. After this many steps and values, the copy costs little beside them.
_STEPS_BETWEEN_STATES = 256
_VALUES_BETWEEN_STATES = 2**20


class Reading(NamedTuple):
    """How a cursor reads an engine's paths."""

    engine: Engine
    block_steps: int  # a multiple of GRAIN
    time_major: bool  # the paths of one time lie side by side
    threads: int
    may_be_saved: bool

    @property
    def walks(self) -> bool:
        """Whether paths are made a block at a time. If not, the one block holds them whole."""
        return self.engine.streams and self.block_steps < self.engine.n_steps

    @property
    def keeps_states(self) -> bool:
        return self.walks and self.may_be_saved and self.engine.has_state

    def block_shape(self, n_paths: int) -> tuple[int, int]:
        """Return the shape of a block's buffer, which has room for the start too."""
        n_rows = n_paths * self.engine.n_series
        n_times = 1 + (self.block_steps if self.walks else self.engine.n_steps)
        outer, inner = (n_times, n_rows) if self.time_major else (n_rows, n_times)
        return outer, odd_cache_lines(inner) if inner > GRAIN else inner

    def nbytes(self, n_paths: int, n_cursors: int = 1) -> int:
        """Return the memory of some cursors that each read so many paths."""
        n_walkers = n_cursors if self.walks else 0
        if self.keeps_states:
            n_walkers *= 2  # a state is as large as a walker
        outer, inner = self.block_shape(n_paths)
        batch = 8 * (3 + n_cursors) * n_paths  # numbers, variants, scales, and scales in units
        engine = self.engine.nbytes(Use(n_paths, self.threads, n_walkers, self.time_major))
        return engine + batch + 8 * n_cursors * outer * inner


class _Block(NamedTuple):
    """Values that are held. Dropped paths stay in it, so that dropping them costs nothing."""

    values: Doubles  # (rows, times)
    first: int  # the position of its first column
    rows: Indices | None = None  # those that are kept, or None for all


_NOTHING = _Block(np.empty((0, 0)), 0)


class Cursor:
    """The values of a batch of paths, by their position among a sample's times.

    Reading forward is quick. To go back, a cursor makes its paths again, from the last state that
    it set aside or else from the beginning. It does the same after Ctrl-C, which may leave a walker
    half way through a block. So it lets go of its walker and its block while it works on them.
    """

    def __init__(self, reading: Reading, batch: Batch) -> None:
        self._reading, self._engine, self._batch = reading, reading.engine, batch
        # The position of the first step's value: 1 if the value at time 0 comes before it.
        self._first_step = self._engine.count_times(batch.increments) - self._engine.n_steps
        self._kept: Indices | None = None  # the paths of the batch that go on, or None for all
        self._walker: tuple[Walker, int] | None = None  # with the number of steps that it has done
        self._state: WalkState | None = None  # of the kept paths
        self._block = _NOTHING
        self._buffer: Doubles | None = None

    def values(self, position: int, most: int) -> Doubles:
        """Return up to so many values (rows, n) from a position on, as far as its block goes."""
        if not self._holds(position):
            self._make_block(position)
        values, first, rows = self._block
        part = values[:, position - first : position - first + most]
        return part if rows is None else part[rows]

    def read(self, position: int, out: Floats) -> None:
        """Fill out (rows, n) with the values from a position on."""
        while count := out.shape[1]:
            step = position - self._first_step
            is_long = self._reading.walks and count >= self._reading.block_steps
            if is_long and step % GRAIN == 0 and not self._holds(position):
                count -= count % GRAIN
                self._walk(step, out[:, :count])  # straight into out, without a copy
                # A stream with a driver reads its last value once more.
                self._block = _Block(out[:, count - 1 : count].astype(float), position + count - 1)
            else:
                values = self.values(position, count)
                count = values.shape[1]
                out[:, :count] = values
            position, out = position + count, out[:, count:]

    def _holds(self, position: int) -> bool:
        return 0 <= position - self._block.first < self._block.values.shape[1]

    def _make_block(self, position: int) -> None:
        engine, reading, batch = self._engine, self._reading, self._batch
        self._block = _NOTHING
        if self._buffer is None:
            buffer = aligned_empty(*reading.block_shape(len(batch.scales)))
            self._buffer = buffer.T if reading.time_major else buffer
        if not reading.walks:
            n_rows, n_times = len(batch.scales) * engine.n_series, self._first_step + engine.n_steps
            values = self._buffer[:n_rows, :n_times]
            engine.sample(batch, values, reading.threads)
            self._block = _Block(values, 0, None if self._kept is None else self._rows(self._kept))
            return
        n_starts = 1 if position < self._first_step else 0
        step = 0 if n_starts else self._last_stop(position)
        n_steps = min(reading.block_steps, engine.n_steps - step)
        n_paths = len(batch.scales if self._kept is None else self._kept)
        values = self._buffer[: n_paths * engine.n_series, : n_starts + n_steps]
        if n_starts:
            values[:, 0] = 0 if engine.starts_at_zero else engine.start(self._kept_batch())
        self._walk(step, values[:, n_starts:])
        self._block = _Block(values, self._first_step + step - n_starts)

    def _last_stop(self, position: int) -> int:
        """Return the last step, up to a position's own, before which a walker may be stopped."""
        return (position - self._first_step) // GRAIN * GRAIN

    def _rows(self, paths: Indices) -> Indices:
        n_series = self._engine.n_series
        return (n_series * paths[:, None] + np.arange(n_series)).ravel()

    def _kept_batch(self) -> Batch:
        return self._batch if self._kept is None else self._batch.part(self._kept)

    def _walk(self, step: int, out: Floats) -> None:
        """Fill out with the steps from one on."""
        walker = self._take_walker(step)
        if self._reading.keeps_states:
            since = step - (0 if self._state is None else self._state.steps_done)
            if since >= max(_STEPS_BETWEEN_STATES, _VALUES_BETWEEN_STATES // len(out)):
                self._state = walker.state()
        walker.read(out)
        self._walker = walker, step + out.shape[1]

    def _take_walker(self, step: int) -> Walker:
        """Return a walker that stands before a step."""
        present, self._walker = self._walker, None
        layout = self._reading.time_major, self._reading.threads
        if present is not None and present[1] <= step:
            walker, steps_done = present
        elif self._state is not None and self._state.steps_done <= step:
            walker = self._engine.walk(self._kept_batch(), *layout, self._state)
            steps_done = self._state.steps_done
        else:
            # A method picks its kernel by the size of the batch, so dropped paths start out too.
            walker, steps_done = self._engine.walk(self._batch, *layout, None), 0
            if self._kept is not None:
                walker.keep(self._kept)
        if step > steps_done:
            walker.skip(step - steps_done)
        return walker

    def keep(self, paths: Indices) -> None:
        """Go on with these of the present paths. After Ctrl-C in here, drop the cursor."""
        self._kept = paths if self._kept is None else self._kept[paths]
        rows, present = self._rows(paths), self._block.rows
        self._block = self._block._replace(rows=rows if present is None else present[rows])
        if self._state is not None:
            self._state = self._state.part(paths)
        if self._walker is not None:
            self._walker[0].keep(paths)

    def checkpoint(self, position: int, order: Indices | slice = slice(None)) -> Any:
        """Return what spares a new cursor the walk to a position, or None if nothing does.

        It is plain data for a stream file, with the paths in some order. No array in it changes.
        """
        step = self._last_stop(position)
        if not self._reading.keeps_states or not 0 < step < self._engine.n_steps:
            return None
        ahead = self._walker if self._walker is not None and self._walker[1] > step else None
        walker = self._take_walker(step)
        self._state = state = walker.state()
        self._walker = ahead or (walker, step)
        return state.part(order)._asdict()

    def resume(
        self, checkpoint: Any, order: Indices | slice = slice(None), factors: Any = 1.0
    ) -> None:
        """Take up a checkpoint of the same paths, given the place of each of ours in it.

        One of release 1.1 lies past its position. It brings the `unread` values up to there,
        which are to be multiplied by some factors.
        """
        if checkpoint is None or not self._reading.keeps_states:
            return
        steps_done, n_steps = int(checkpoint["steps_done"]), self._engine.n_steps
        state = WalkState(steps_done, checkpoint["by_path"], checkpoint["shared"]).part(order)
        if not (steps_done == n_steps or (0 < steps_done < n_steps and steps_done % GRAIN == 0)):
            raise ValueError("its saved state does not fit its paths")
        self._state = state
        self._walker = self._take_walker(steps_done), steps_done
        if "unread" in checkpoint:
            unread = checkpoint["unread"][order] * factors
            self._block = _Block(unread, self._first_step + steps_done - unread.shape[1])
