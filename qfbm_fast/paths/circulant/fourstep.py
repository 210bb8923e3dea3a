"""Paths whose transform is larger than the cache, in short transforms (Bailey's four steps).

Write 2M = N1 N2, k = k1 + N1 k2 and j = j2 + N2 j1. Then

    x[j1, j2] = Σ_k1 exp(2πi j1 k1 / N1) · exp(2πi j2 k1 / 2M) · Σ_k2 exp(2πi j2 k2 / N2) X[k1, k2].

What the outer sum runs over is Hermitian in k1, so only the rows k1 <= N1 / 2 are needed, and they
use each normal once. The first pass makes those rows from their addresses, transforms them and
stores them with the middle factor. The second gathers a few columns at a time, transforms them to
reals and writes the first half of x over the columns that it has read.

Threads share the rows of the first pass and the columns of the second. For that the columns form a
few panels, and each panel's reals are written over its own complex numbers, which take twice the
room.
"""

import functools
import math
from collections.abc import Callable

import numpy as np

from qfbm_fast._kernels.arrays import Doubles, Floats, odd_cache_lines
from qfbm_fast._kernels.simd import LANES
from qfbm_fast._kernels.threads import per_call, pieces, spread
from qfbm_fast._memory import Buffer, Need, total
from qfbm_fast._reuse import Pool
from qfbm_fast.noise.source import PAIR_BLOCK
from qfbm_fast.paths.circulant import fourstep_kernels as kernels
from qfbm_fast.paths.circulant.embedding import first_row, to_amplitudes
from qfbm_fast.paths.circulant.fftw import RowTransform, plan_need
from qfbm_fast.paths.circulant.fourstep_kernels import MIN_COLUMNS, PIECE, Twiddles
from qfbm_fast.paths.covariance import autocovariance
from qfbm_fast.paths.engine import Batch

_BATCH_VALUES = 2**14  # complex numbers in a batch: its two buffers stay in the L2 cache
_PANELS_PER_THREAD = 4  # so that a thread on a busy core can take fewer
_LONG = 2**21  # from this M on, threads always share each path, which takes less memory
_COPY_NANOSECONDS = 10  # for one value, at worst
_STREAM = "`method=Cholesky()` needs no such memory."


def _middle_divisor(half: int) -> int:
    """Return the divisor of M that is closest, as a ratio, to the root of 2M."""
    divisors = [1]
    for prime in 2, 3, 5:
        powers = [prime**e for e in range(half.bit_length()) if half % prime**e == 0]
        divisors = [divisor * power for power in powers for divisor in divisors]
    root = math.isqrt(2 * half)
    return min(divisors, key=lambda divisor: abs(math.log(divisor / root)))


class FourStepSizes:
    """The factors of 2M, and the buffers."""

    def __init__(self, half: int, n_variants: int) -> None:
        self.half = half
        self.n2 = _middle_divisor(half)
        self.n1 = 2 * half // self.n2
        self.n_rows = self.n1 // 2 + 1
        self.row_batch = max(1, _BATCH_VALUES // self.n2)
        self.column_batch = MIN_COLUMNS * max(1, _BATCH_VALUES // self.n_rows // MIN_COLUMNS)
        # The last batch of columns, and the last block of normals, reach past a row's end.
        pitch = odd_cache_lines(2 * (self.n2 + self.column_batch) + PAIR_BLOCK)
        self.amplitudes = Buffer((n_variants, self.n_rows, self.n2 + LANES))
        self.work = Buffer((self.n_rows, pitch))
        # A thread's buffers. Rows and columns each have one for before and one for after FFTW.
        self.z = Buffer((2 * PIECE,))
        self.rows = Buffer((2, self.row_batch, pitch))
        self.columns = Buffer((2, self.column_batch, odd_cache_lines(self.n1 + 2)))

    def panel(self, threads: int) -> int:
        """Return the columns in a panel. One thread has one panel, which leaves no gaps to skip."""
        n_panels = 1 if threads == 1 else _PANELS_PER_THREAD * threads
        return self.column_batch * math.ceil(self.n2 / (n_panels * self.column_batch))

    def shares_paths(self, n_paths: int, threads: int) -> bool:
        """Say whether the threads work on one path at a time, and not each on its own."""
        return n_paths < threads or self.half >= _LONG

    def thread_needs(self) -> list[Need]:
        name = "the circulant method's buffers"
        buffers = [buffer.need(name) for buffer in (self.z, self.rows, self.columns)]
        return [*buffers, plan_need(self.n1), plan_need(2 * self.n2)]

    def setup_needs(self) -> list[Need]:
        return [self.amplitudes.need("the circulant method's eigenvalues", _STREAM)]

    def needs(self, n_paths: int, threads: int) -> list[Need]:
        at_once = 1 if self.shares_paths(n_paths, threads) else threads
        work = self.work.need("the circulant method's transform", _STREAM).times(at_once)
        most_threads = min(threads, math.ceil(self.n_rows / self.row_batch))
        return [work, *(need.times(max(at_once, most_threads)) for need in self.thread_needs())]

    def build(self, hursts: Doubles, planner: str) -> "FourStepEngine":
        return FourStepEngine(self, hursts, planner)


class _Workspace:
    """One thread's buffers, and the FFTW plans that are tied to them."""

    def __init__(self, sizes: FourStepSizes, planner: str) -> None:
        self.z = sizes.z.zeros()
        self.rows, self.transformed = sizes.rows.zeros()
        source, target = (rows.view(complex) for rows in (self.rows, self.transformed))
        self.transform_rows = RowTransform(source[:, : sizes.n2], target[:, : sizes.n2], planner)
        columns, self.reals = sizes.columns.zeros()
        self.columns = columns.view(complex)
        source, target = self.columns[:, : sizes.n_rows], self.reals[:, : sizes.n1]
        self.transform_columns = RowTransform(source, target, planner)


_LoadRows = Callable[[int, _Workspace], None]  # fills a workspace's rows, from a first k1 on


class FourStepEngine:
    """The amplitudes, in the order of the first pass, and the plans for one M.

    The amplitudes cost more than a path. So they are computed by the first `fill` that needs them,
    which has threads to do it with.
    """

    def __init__(self, sizes: FourStepSizes, hursts: Doubles, planner: str) -> None:
        self._sizes, self._hursts, self._planner = sizes, hursts, planner
        self._pool = Pool[_Workspace]()
        shift = (2 * sizes.half).bit_length() // 2
        coarse = np.arange((2 * sizes.half >> shift) + 1) << shift
        fine = np.arange(1 << shift)
        turn = 1j * np.pi / sizes.half
        self._twiddles = Twiddles(shift, np.exp(turn * coarse), np.exp(turn * fine))
        self._amplitudes = sizes.amplitudes.zeros()
        self._is_ready = np.zeros(len(hursts), bool)
        self.nbytes = total(sizes.setup_needs() + sizes.thread_needs())

    def fill(self, batch: Batch, out: Floats, threads: int) -> None:
        sizes = self._sizes

        def fill_paths(threads_each: int, paths: slice) -> None:
            work = spare_work.take(sizes.work.empty)
            for path in range(paths.start, paths.stop):
                self._fill_path(batch, path, work, out, threads_each)
            spare_work.give_back(work)

        spare_work = Pool[Doubles]()
        self._ensure_amplitudes(batch, spare_work, threads)
        if sizes.shares_paths(len(out), threads):
            fill_paths(threads, slice(0, len(out)))
        else:
            spread(functools.partial(fill_paths, 1), len(out), threads)
        self._pool.trim()

    def _ensure_amplitudes(self, batch: Batch, spare_work: Pool[Doubles], threads: int) -> None:
        for variant in batch.variants.tolist():
            if not self._is_ready[variant]:
                work = spare_work.take(self._sizes.work.empty)
                self._find_amplitudes(variant, work, threads)
                self._is_ready[variant] = True
                spare_work.give_back(work)

    def _find_amplitudes(self, variant: int, work: Doubles, threads: int) -> None:
        """Get the eigenvalues from the same transform, with the circulant's first row for X."""
        sizes, half, hurst = self._sizes, self._sizes.half, float(self._hursts[variant])
        starts = np.arange(0.0, 2 * half, sizes.n1)
        middle = float(autocovariance([half], hurst)[0])

        def load_rows(first: int, buffers: _Workspace) -> None:
            k = np.arange(first, min(first + sizes.row_batch, sizes.n_rows))[:, None] + starts
            lags = np.minimum(k, 2 * half - k, out=k)
            buffers.rows.view(complex)[: len(lags), : sizes.n2] = first_row(lags, middle, hurst)

        def arrange(rows: slice) -> None:
            table = self._amplitudes[variant, rows]
            kernels.arrange(eigenvalues, sizes.n1, sizes.n2, rows.start, table)

        self._transform(load_rows, work, threads)
        eigenvalues = work.reshape(-1)[: half + 1]  # moved up in place: fresh memory costs more
        self._emit(work, threads, 1.0, True, eigenvalues[np.newaxis])
        to_amplitudes(eigenvalues[np.newaxis], self._hursts[variant : variant + 1])
        most = per_call(_COPY_NANOSECONDS * sizes.n2, MIN_COLUMNS)
        spread(arrange, sizes.n_rows, threads, MIN_COLUMNS, most=most)

    def _fill_path(self, batch: Batch, path: int, work: Doubles, out: Floats, threads: int) -> None:
        amplitudes, n2 = self._amplitudes[batch.variants[path]], self._sizes.n2

        def load_rows(first: int, buffers: _Workspace) -> None:
            kernels.draw_rows(batch.noise, path, first, amplitudes, buffers.z, buffers.rows, n2)

        self._transform(load_rows, work, threads)
        self._emit(work, threads, batch.scales[path], batch.increments, out[path : path + 1])

    def _transform(self, load_rows: _LoadRows, work: Doubles, threads: int) -> None:
        """Leave x[j1, :] for j1 <= N1 / 2 in work[j1], panel by panel."""
        sizes, panel = self._sizes, self._sizes.panel(threads)
        make_buffers = functools.partial(_Workspace, sizes, self._planner)

        def first_pass(share: slice) -> None:
            buffers = self._pool.take(make_buffers)
            for rows in pieces(share.stop, sizes.row_batch, share.start):
                load_rows(rows.start, buffers)
                buffers.transform_rows.execute()
                transformed, z = buffers.transformed, buffers.z
                kernels.store_rows(self._twiddles, rows.start, sizes.n2, transformed, z, work)
            self._pool.give_back(buffers)

        def second_pass(share: slice) -> None:
            buffers = self._pool.take(make_buffers)
            for columns in pieces(share.stop, sizes.column_batch, share.start):
                kernels.gather(as_complex, columns.start, buffers.columns)
                buffers.transform_columns.execute()
                panel_start = columns.start - columns.start % panel
                kernels.scatter(buffers.reals, panel_start + columns.start, work)
            self._pool.give_back(buffers)

        as_complex = work.view(complex)
        spread(first_pass, sizes.n_rows, threads, sizes.row_batch)
        spread(second_pass, sizes.n2, threads, panel)

    def _emit(
        self, work: Doubles, threads: int, scale: float, increments: bool, out: Floats
    ) -> None:
        """Fill out (1, n) from what `_transform` has left with so many threads."""
        n2, panel = self._sizes.n2, self._sizes.panel(threads)
        running_total = 0.0
        for part in pieces(out.shape[1], per_call(_COPY_NANOSECONDS, n2)):
            rows = work[part.start // n2 :]
            running_total = kernels.emit_rows(
                rows, n2, panel, scale, running_total, increments, out[:, part]
            )
