"""Read a process forward in time, for some members: paths in blocks, then their maps."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from qfbm_fast._support import checks
from qfbm_fast._support.arrays import Doubles, Floats
from qfbm_fast._support.buffers import aligned_empty
from qfbm_fast.noise import source
from qfbm_fast.paths.engine import Batch
from qfbm_fast.paths.law import TimeLaw
from qfbm_fast.sphere.alm import Slots
from qfbm_fast.sphere.grids import Grid
from qfbm_fast.sphere.spectrum import Spectrum
from qfbm_fast.sphere.synthesis import count_slots, synthesis_bytes, synthesis_for, works_in_place

_BLOCK_BYTES = 2**24  # of coefficients that wait for their transform
_BLOCK_TIMES = 16, 256  # with fewer, a CRMD walk mostly saves and restores its state
_SMALL_READ = 2**13  # coefficients
_SKEW = 16  # values by which rows shift, so that they fall into different cache sets
_GROUP_BYTES = 2**24  # members are read together while they all fit in this


@dataclass(frozen=True)
class Frames:
    """Checked choices of what to read. A grid of None stands for the coefficients themselves."""

    law: TimeLaw
    spectrum: Spectrum
    grid: Grid | None
    increments: bool
    threads: int
    max_times: int = _BLOCK_TIMES[1]  # a block; less saves memory

    @property
    def n_times(self) -> int:
        return self.law.n_times(self.increments)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of one frame."""
        return (self.spectrum.n_modes,) if self.grid is None else self.grid.shape

    @property
    def n_slots(self) -> int:
        return count_slots(self.spectrum.lmax, self.spectrum.ambient_dim)

    @property
    def block_times(self) -> int:
        if not self.law.shape.streams:
            return self.law.n_steps
        # A multiple of 4, so that threads get equal shares and the walk stops between pairs.
        fitting = max(_BLOCK_TIMES[0], _BLOCK_BYTES // (8 * self.n_slots) // 4 * 4)
        return min(self.law.n_steps, self.max_times, fitting)

    @property
    def group_size(self) -> int:
        """How many members to read together, so that small ones do not cost a call each."""
        each = 8 * self.block_times * (self.n_slots + math.prod(self.shape))
        return max(1, _GROUP_BYTES // (each + self._state_bytes(self.n_slots)))

    def _state_bytes(self, n_paths: int) -> int:
        whole = self.block_times == self.law.n_steps
        return 0 if whole else self.law.shape.walk_bytes(n_paths, True)

    def check_dtype(self, dtype: np.dtype[np.floating]) -> None:
        """Check that float32 has the range for these frames."""
        variance = self.spectrum.values.max() if self.grid is None else self.spectrum.variance
        deviation = math.sqrt(variance)
        checks.fits(dtype, deviation * self.law.step_scale, deviation * self.law.end_scale)

    def fit_in_place(self, dtype: np.dtype[np.floating]) -> bool:
        """Say whether a whole member's result has room for its paths, and so needs no reader."""
        if self.grid is None:
            return True
        room = math.prod(self.shape) - _SKEW * self.law.n_steps >= self.n_slots
        return room and dtype == np.float64 and works_in_place(self.grid, self.spectrum.lmax)

    def in_place_bytes(self) -> int:
        """Return the memory of `fill_in_place`."""
        return self.law.fill_bytes(self.n_slots, self.threads) + self._transform_bytes()

    def fill_in_place(self, key: np.uint64, members: range, out: Floats) -> None:
        """Fill out (n_times, *shape) with one member, putting each time's slots into its map.

        Without a buffer and a walk's states to stream through, this saves a sixth at lmax 255.
        """
        if self.grid is None:
            self.law.fill(self.batch(key, members, None), out.T, self.threads)
            return
        synthesis, n = synthesis_for(self.grid, self.spectrum.lmax), self.law.n_steps
        batch, flat = self.batch(key, members, synthesis.slots), out[-n:].reshape(-1)
        start, pitch = _SKEW * (n - 1) + -flat.ctypes.data % 64 // 8, flat.size // n - _SKEW
        slots: Any = flat[start : start + n * pitch].reshape(n, pitch)[:, : len(batch.scales)]
        self.law.engine.fill(batch, slots.T, self.threads)
        synthesis.fill(slots, out[-n:], self.threads)
        out[:-n] = 0

    def _transform_bytes(self) -> int:
        needed = 24 * self.n_slots
        if self.grid is not None:
            needed += synthesis_bytes(self.grid, self.spectrum.lmax, self.threads)
        return needed

    def reader_bytes(self, n_members: int) -> int:
        """Return the memory of a `FrameReader`."""
        n_paths = n_members * self.n_slots
        needed = self.law.fill_bytes(n_paths, self.threads) + self._state_bytes(n_paths)
        needed += 8 * self.block_times * n_paths + self._transform_bytes()
        if n_members > 1:
            needed += 8 * self.block_times * n_members * math.prod(self.shape)
        return needed

    def batch(self, key: np.uint64, members: range, slots: Slots | None) -> Batch:
        """Return the paths of some members, each in the order of slots, or else of the modes."""
        scales, modes = mode_scales(self.law, self.spectrum), np.arange(self.spectrum.n_modes)
        if slots is not None:
            scales, modes = scales[slots.modes] * slots.factors, slots.modes
        paths = (source.path_numbers(members)[:, None] << np.uint64(32)) + modes.view(np.uint64)
        noise = source.addressed(key, paths.ravel())
        return Batch(
            noise,
            np.tile(scales, len(members)),
            bool(self.increments),
            np.zeros(paths.size, np.int64),
        )


def mode_scales(law: TimeLaw, spectrum: Spectrum) -> Doubles:
    """Return the factor from each mode's unit-step path to its coefficient."""
    return (law.step_scale * np.sqrt(spectrum.values))[spectrum.degrees]


class FrameReader:
    """Some members of a process, at a place on their time axis."""

    def __init__(self, frames: Frames, key: np.uint64, members: range, start: int) -> None:
        self._threads, self._n_members = frames.threads, len(members)
        self._synthesis = None
        if frames.grid is not None:
            self._synthesis = synthesis_for(frames.grid, frames.spectrum.lmax)
        batch = frames.batch(key, members, self._synthesis.slots if self._synthesis else None)
        self._first, self._n_times = int(not frames.increments), frames.n_times
        self._position = start
        # The number of frames that a stream should read at a time, since a read has a fixed cost.
        small = max(1, _SMALL_READ // len(batch.scales))
        self.best_count = self._synthesis.best_count if self._synthesis else small
        self._buffer = aligned_empty(frames.block_times, len(batch.scales))
        if frames.block_times == frames.law.n_steps:
            frames.law.engine.fill(batch, self._buffer.T, frames.threads)
            self._ready = self._buffer[max(0, start - self._first) :]
        else:
            self._walker = frames.law.walk(batch, start, frames.threads, time_major=True)
            self._ready = self._buffer[:0]

    def _take(self, most: int) -> Doubles:
        """Return the coefficients of the next times, at least one, once past the zero field."""
        if not len(self._ready):
            self._ready = self._buffer[: self._n_times - self._position]
            self._walker.read(self._ready.T)
        block, self._ready = self._ready[:most], self._ready[most:]
        self._position += len(block)
        return block

    def skip_to(self, position: int) -> None:
        """Move forward without making maps."""
        if position:
            self._position = max(self._position, self._first)
        while self._position < position:
            self._take(position - self._position)

    def read(self, out: Floats) -> None:
        """Fill out (n_members, n, *frames.shape) with the next n frames."""
        if self._position < self._first:
            out[:, 0] = 0
            out, self._position = out[:, 1:], self._first
        while out.shape[1]:
            block = self._take(out.shape[1])
            self._convert(block, out[:, : len(block)])
            out = out[:, len(block) :]

    def _convert(self, block: Doubles, out: Floats) -> None:
        slots = block.reshape(len(block) * self._n_members, -1)
        by_time = out.swapaxes(0, 1)
        if self._synthesis is None:
            by_time[...] = slots.reshape(by_time.shape)
        elif self._n_members == 1:
            self._synthesis.fill(slots, out[0], self._threads)
        else:
            maps = np.empty((len(slots), *out.shape[2:]))
            self._synthesis.fill(slots, maps, self._threads)
            by_time[...] = maps.reshape(by_time.shape)
