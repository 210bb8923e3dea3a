"""Paths whose transform fits in cache: one planned FFTW call for a few rows at a time."""

import functools

import numpy as np

from qfbm_fast._support.arrays import Floats, Output, Row, Rows
from qfbm_fast._support.buffers import aligned_zeros
from qfbm_fast._support.jit import kernel
from qfbm_fast._support.reuse import Pool
from qfbm_fast._support.simd import LANES
from qfbm_fast._support.threads import chunks, spread
from qfbm_fast.noise.source import PAIR_BLOCK, Noise, draw_across, draw_along
from qfbm_fast.paths.circulant.embedding import first_row, plan_rows, to_amplitudes
from qfbm_fast.paths.engine import Batch
from qfbm_fast.paths.output import emit_across, emit_along

_BATCH_VALUES = 2**15  # of M, over the rows of a batch: both buffers then fit in the L2 cache
_BLOCK = 1024  # normals are made and scaled in pieces that stay in the L1 cache
_TINY = 8  # up to this M, a path would leave most of the lanes empty


@kernel
def _draw_spectra(noise: Noise, first: int, amplitudes: Row, z: Row, spectra: Rows) -> None:
    """Fill the rows of spectra with X_0..X_M, as pairs of reals, for the paths from first on."""
    size = amplitudes.size - 2
    for row in range(len(spectra)):
        spectrum = spectra[row]
        if size <= 2 * _TINY:
            if row % LANES == 0:
                draw_across(noise, first + row, 0, size >> 1, z)
            for i in range(size):
                spectrum[i] = z[i * LANES + row % LANES]
        for at in range(0, size, _BLOCK):
            block, factors = spectrum[at : min(at + _BLOCK, size)], amplitudes[at:]
            if size > 2 * _TINY:
                draw_along(noise, first + row, at >> 1, 1, block.size >> 1, spectrum[at:])
            if at == 0:
                last = block[1] * amplitudes[size]
            for i in range(block.size):
                block[i] *= factors[i]
        spectrum[1], spectrum[size], spectrum[size + 1] = 0.0, last, 0.0


@kernel
def _emit(steps: Rows, scales: Row, increments: bool, scratch: Rows, out: Output) -> None:
    n_paths, n = out.shape
    grouped = n_paths & -LANES if out.strides[0] == out.itemsize else 0
    lanes, totals = scratch[0], scratch[1]
    for first in range(0, grouped, LANES):
        totals[:LANES] = 0.0
        for at in range(0, n, _BLOCK // LANES):
            block = out[first : first + LANES, at : at + _BLOCK // LANES]
            for lane in range(LANES):
                row, column = steps[first + lane, at:], lanes[lane:]
                for i in range(block.shape[1]):
                    column[i * LANES] = row[i]
            emit_across(lanes, scales[first:], totals, increments, lanes, block)
    for path in range(grouped, n_paths):
        emit_along(steps[path], 0, scales[path], 0.0, increments, out[path])


def _pitch(half: int) -> int:
    """Return a row length with room for X_M and whole blocks of normals, and no power of two."""
    return 2 * half + 2 if half <= _TINY else -(-2 * half // PAIR_BLOCK) * PAIR_BLOCK + 8


def _batch_rows(half: int) -> int:
    rows = max(1, min(_BATCH_VALUES // half, 1024))
    return rows if rows < LANES else rows & -LANES


def work_bytes(half: int) -> int:
    """Return the memory of one thread's buffers and plans."""
    most = _batch_rows(half)
    return 16 * (most + min(most, LANES) + 4) * _pitch(half)


class _Workspace:
    def __init__(self, half: int, n_rows: int, planner: str) -> None:
        self.spectra, self.steps = aligned_zeros(2, n_rows, _pitch(half))
        self.scratch = aligned_zeros(2, _BLOCK)
        source = self.spectra.view(complex)[:, : half + 1]
        self.execute = plan_rows(source, self.steps[:, : 2 * half], planner).execute


class DirectTransform:
    """The amplitudes and plans for one M."""

    def __init__(self, half: int, hurst: float, planner: str) -> None:
        self._half, self._planner = half, planner
        most = _batch_rows(half)
        self._pools = {n_rows: Pool[_Workspace]() for n_rows in (most, min(most, LANES), 1)}
        single = _Workspace(half, 1, planner)
        single.spectra[0, : 2 * half + 2 : 2] = first_row(np.arange(half + 1), half, hurst)
        single.execute()
        to_amplitudes(eigenvalues := single.steps[0, : half + 1], hurst)
        self._amplitudes = np.repeat(eigenvalues, 2)
        self._pools[1].give_back(single)
        self.nbytes = self._amplitudes.nbytes + work_bytes(half)

    def fill(self, batch: Batch, out: Floats, threads: int) -> None:
        done = 0
        for n_rows in self._pools:  # from the largest plan down to single rows
            if count := (len(out) - done) // n_rows * n_rows:
                rows = slice(done, done + count)
                work = functools.partial(self._fill_rows, n_rows, batch.part(rows), out[rows])
                spread(work, count, threads, n_rows)
                done += count

    def _fill_rows(self, n_rows: int, batch: Batch, out: Floats, share: slice) -> None:
        work = self._pools[n_rows].take(lambda: _Workspace(self._half, n_rows, self._planner))
        for rows in chunks(share.stop, n_rows, share.start):
            _draw_spectra(batch.noise, rows.start, self._amplitudes, work.scratch[0], work.spectra)
            work.execute()
            _emit(work.steps, batch.scales[rows], batch.increments, work.scratch, out[rows])
        self._pools[n_rows].give_back(work)
