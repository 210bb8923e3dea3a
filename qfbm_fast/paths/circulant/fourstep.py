"""Paths whose transform is larger than the cache, in short transforms (Bailey's four steps).

Write 2M = N1 N2, k = k1 + N1 k2 and j = j2 + N2 j1. Then

    x[j1, j2] = Σ_k1 exp(2πi j1 k1 / N1) · exp(2πi j2 k1 / 2M) · Σ_k2 exp(2πi j2 k2 / N2) X[k1, k2].

What the outer sum runs over is Hermitian in k1, so only the rows k1 <= N1 / 2 are needed, and they
use each normal once. The first pass makes those rows from their addresses, transforms them and
stores them with the middle factor. The second gathers a few columns at a time, transforms them to
reals and writes the first half of x over the columns that it has read.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from qfbm_fast._support.arrays import ComplexRow, ComplexRows, Doubles, Floats, Output, Row, Rows
from qfbm_fast._support.buffers import aligned_empty, aligned_zeros
from qfbm_fast._support.jit import kernel
from qfbm_fast._support.reuse import Pool
from qfbm_fast._support.simd import (
    LANES,
    interleave,
    load,
    multiply_add,
    prefetch,
    splat,
    store,
    swap_pairs,
)
from qfbm_fast._support.threads import spread
from qfbm_fast.noise.source import PAIR_BLOCK, Noise, draw_along
from qfbm_fast.paths.circulant.embedding import first_row, plan_rows, to_amplitudes
from qfbm_fast.paths.engine import Batch
from qfbm_fast.paths.output import emit_along

_BATCH_VALUES = 2**14  # complex numbers a batch: its two buffers stay in the L2 cache
_MIN_COLUMNS = 8  # a gather reads at least two whole cache lines of each row
_PIECE = 512  # pairs of normals that stay in the L1 cache
_SPAN = 64  # the middle factor of a row is one of 64 values, times one for each 64 columns
_AHEAD = 16  # rows; the hardware does not prefetch across pages


class _Twiddles(NamedTuple):
    """exp(2πi m / 2M) = coarse[m >> shift] * fine[m % 2**shift], from tables of about √(2M)."""

    shift: int
    coarse: ComplexRow
    fine: ComplexRow


@kernel
def _draw_rows(
    noise: Noise, path: int, first: int, amplitudes: Rows, z: Row, rows: Rows, n2: int
) -> None:
    """Fill rows with X[first], X[first + 1], ..., as pairs of reals."""
    n1 = 2 * (len(amplitudes) - 1)
    half = n1 * n2 // 2
    for k1 in range(first, min(first + len(rows), len(amplitudes))):
        row, factors = rows[k1 - first], amplitudes[k1]
        turn = (half - k1 + n1 - 1) // n1  # from here on k >= M, and X_k = conj(X_{2M-k})
        k2 = 0
        while k2 < n2:
            k = k1 + n1 * k2
            count = min(_PIECE, (turn if k < half else n2) - k2)
            if k < half:
                draw_along(noise, path, k, n1, count, z)
            else:
                draw_along(noise, path, 2 * half - k, -n1, count, z)
            signs = interleave(splat(1.0), splat(1.0 if k < half else -1.0))[0]
            for at in range(0, count, LANES):
                factor = load(factors, k2 + at)
                front, back = interleave(factor, factor)
                store(row, 2 * (k2 + at), load(z, 2 * at) * front * signs)
                store(row, 2 * (k2 + at) + LANES, load(z, 2 * at + LANES) * back * signs)
            k2 += count
        if k1 == 0:
            row[1] = 0.0
        if k1 == half % n1:
            draw_along(noise, path, 0, 1, 1, z)
            row[2 * turn], row[2 * turn + 1] = factors[turn] * z[1], 0.0


@kernel
def _store_rows(twiddles: _Twiddles, first: int, n2: int, rows: Rows, z: Row, work: Rows) -> None:
    """Copy rows to work[first:], times exp(2πi j2 k1 / 2M)."""
    shift, mask = twiddles.shift, twiddles.fine.size - 1
    real, imaginary = z[: 2 * _SPAN], z[2 * _SPAN :]
    signs = interleave(splat(-1.0), splat(1.0))[0]
    for k1 in range(first, min(first + len(rows), len(work))):
        source, target = rows[k1 - first], work[k1]
        for j2 in range(_SPAN):
            w = twiddles.coarse[j2 * k1 >> shift] * twiddles.fine[j2 * k1 & mask]
            real[2 * j2] = real[2 * j2 + 1] = w.real
            imaginary[2 * j2], imaginary[2 * j2 + 1] = -w.imag, w.imag
        for j2 in range(0, n2, _SPAN):
            w = twiddles.coarse[j2 * k1 >> shift] * twiddles.fine[j2 * k1 & mask]
            turned = signs * w.imag
            for at in range(0, 2 * min(_SPAN, n2 - j2), LANES):
                x = load(source, 2 * j2 + at)
                x = multiply_add(x, load(real, at), swap_pairs(x) * load(imaginary, at))
                store(target, 2 * j2 + at, multiply_add(x, w.real, swap_pairs(x) * turned))


@kernel
def _gather(work: ComplexRows, first: int, columns: ComplexRows) -> None:
    for start in range(0, len(columns), _MIN_COLUMNS):
        for k1 in range(len(work)):
            for line in range(0, _MIN_COLUMNS, 4):
                prefetch(work, (k1 + _AHEAD) * work.shape[1] + first + start + line)
            row, target = work[k1, first + start :], columns[start:]
            for i in range(_MIN_COLUMNS):
                target[i, k1] = row[i]


@kernel
def _scatter(columns: Rows, first: int, work: Rows) -> None:
    for start in range(0, len(columns), _MIN_COLUMNS):
        for j1 in range(len(work)):
            prefetch(work, (j1 + _AHEAD) * work.shape[1] + first + start)
            row, source = work[j1, first + start :], columns[start:]
            for i in range(_MIN_COLUMNS):
                row[i] = source[i, j1]


@kernel
def _arrange(values: Row, n2: int, out: Rows) -> None:
    """Set out[k1, k2] to the value at min(k, 2M - k), a cache line of values at a time."""
    n1 = 2 * (len(out) - 1)
    for start in range(0, len(out), _MIN_COLUMNS):
        for k2 in range(n2):
            for k1 in range(start, min(start + _MIN_COLUMNS, len(out))):
                k = k1 + n1 * k2
                out[k1, k2] = values[min(k, n1 * n2 - k)]


@kernel
def _emit(work: Rows, n2: int, path: int, scale: float, increments: bool, out: Output) -> None:
    total = 0.0
    for at in range(0, out.shape[1], n2):
        piece = out[path, at : at + n2]
        total, rest = emit_along(work[at // n2], 0, scale, total, increments, piece)
        total += rest


class _Sizes:
    """The factors of 2M, and the shapes of the buffers."""

    def __init__(self, half: int) -> None:
        target = math.isqrt(2 * half)
        divisors = [1]
        for prime in 2, 3, 5:
            powers = (prime**e for e in range(half.bit_length()) if half % prime**e == 0)
            divisors = [divisor * power for power in powers for divisor in divisors]
        self.n2 = min(divisors, key=lambda divisor: abs(math.log(divisor / target)))
        self.n1 = 2 * half // self.n2
        self.n_rows = self.n1 // 2 + 1
        self.row_batch = max(1, _BATCH_VALUES // self.n2)
        self.column_batch = _MIN_COLUMNS * max(1, _BATCH_VALUES // self.n_rows // _MIN_COLUMNS)
        # An odd number of cache lines a row, so that a column does not fall into one cache set.
        self.pitch = _odd_lines(2 * (self.n2 + self.column_batch) + PAIR_BLOCK)


def _odd_lines(n_reals: int) -> int:
    return 8 * (-(-n_reals // 8) | 1)


def table_bytes(half: int) -> int:
    """Return the memory of the amplitudes."""
    sizes = _Sizes(half)
    return 8 * sizes.n_rows * (sizes.n2 + LANES)


def _buffer_bytes(sizes: _Sizes) -> int:
    return 16 * ((sizes.row_batch + 2) * sizes.pitch + (sizes.column_batch + 2) * (sizes.n1 + 16))


def work_bytes(half: int) -> int:
    """Return the memory that one thread needs while it samples."""
    sizes = _Sizes(half)
    return 8 * sizes.n_rows * sizes.pitch + _buffer_bytes(sizes)


class _Workspace:
    def __init__(self, sizes: _Sizes, planner: str) -> None:
        self.z = aligned_zeros(2 * _PIECE)
        self.rows, self.transformed = aligned_zeros(2, sizes.row_batch, sizes.pitch)
        rows, transformed = (a.view(complex)[:, : sizes.n2] for a in (self.rows, self.transformed))
        self.transform_rows = plan_rows(rows, transformed, planner).execute
        columns, self.reals = aligned_zeros(2, sizes.column_batch, _odd_lines(sizes.n1 + 2))
        self.columns = columns.view(complex)
        source, target = self.columns[:, : sizes.n_rows], self.reals[:, : sizes.n1]
        self.transform_columns = plan_rows(source, target, planner).execute


class FourStepTransform:
    """The amplitudes, in the order of the first pass, and the plans for one M."""

    def __init__(self, half: int, hurst: float, planner: str) -> None:
        self._half, self._planner, self._sizes = half, planner, _Sizes(half)
        self._pool = Pool[_Workspace]()
        shift = (2 * half).bit_length() // 2
        turns = np.arange((2 * half >> shift) + 1) << shift, np.arange(1 << shift)
        self._twiddles = _Twiddles(shift, *(np.exp(1j * np.pi / half * m) for m in turns))
        self._amplitudes = self._find_amplitudes(hurst)
        self.nbytes = self._amplitudes.nbytes + _buffer_bytes(self._sizes)

    def _find_amplitudes(self, hurst: float) -> Doubles:
        """Get the eigenvalues from the same transform, with the circulant's first row for X."""
        sizes, half = self._sizes, self._half
        starts = np.arange(0.0, 2 * half, sizes.n1)

        def load_rows(first: int, buffers: _Workspace) -> None:
            k = np.arange(first, min(first + sizes.row_batch, sizes.n_rows))[:, None] + starts
            lags = np.minimum(k, 2 * half - k, out=k)
            buffers.rows.view(complex)[: len(lags), : sizes.n2] = first_row(lags, half, hurst)

        work = self._new_work()
        self._transform(load_rows, work)
        flat = work.reshape(-1)
        for j1, row in enumerate(work):  # close the gaps in place: fresh memory is the main cost
            flat[j1 * sizes.n2 : (j1 + 1) * sizes.n2] = row[: sizes.n2]
        to_amplitudes(flat[: half + 1], hurst)
        amplitudes = np.zeros((sizes.n_rows, sizes.n2 + LANES))
        _arrange(flat[: half + 1], sizes.n2, amplitudes)
        return amplitudes

    def _new_work(self) -> Doubles:
        work = aligned_empty(self._sizes.n_rows, self._sizes.pitch)
        work[:, 2 * self._sizes.n2 :] = 0  # the last batch of columns reaches into the padding
        return work

    def _transform(self, load_rows: Callable[[int, _Workspace], None], work: Doubles) -> None:
        """Leave x[j1, j2] for j1 <= N1 / 2 in work[j1, j2]."""
        sizes = self._sizes
        buffers = self._pool.take(lambda: _Workspace(sizes, self._planner))
        for first in range(0, sizes.n_rows, sizes.row_batch):
            load_rows(first, buffers)
            buffers.transform_rows()
            _store_rows(self._twiddles, first, sizes.n2, buffers.transformed, buffers.z, work)
        as_complex = work.view(complex)
        for first in range(0, sizes.n2, sizes.column_batch):
            _gather(as_complex, first, buffers.columns)
            buffers.transform_columns()
            _scatter(buffers.reals, first, work)
        self._pool.give_back(buffers)

    def fill(self, batch: Batch, out: Floats, threads: int) -> None:
        def load_rows(path: int, first: int, buffers: _Workspace) -> None:
            _draw_rows(batch.noise, path, first, self._amplitudes, buffers.z, buffers.rows, n2)

        def fill_rows(rows: slice) -> None:
            work = self._new_work()
            for path in range(rows.start, rows.stop):
                self._transform(functools.partial(load_rows, path), work)
                _emit(work, n2, path, batch.scales[path], batch.increments, out)

        n2 = self._sizes.n2
        spread(fill_rows, len(out), threads)
