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

from qfbm_fast._kernels.arrays import Doubles, Floats, aligned_empty, aligned_zeros, odd_cache_lines
from qfbm_fast._kernels.simd import LANES
from qfbm_fast._kernels.threads import per_call, pieces, spread
from qfbm_fast._reuse import Pool, cached_property
from qfbm_fast.noise.source import PAIR_BLOCK
from qfbm_fast.paths.circulant import fourstep_kernels as kernels
from qfbm_fast.paths.circulant.embedding import fgn_to_amplitudes, first_row, negative_eigenvalue
from qfbm_fast.paths.circulant.fftw import RowTransform, plan_bytes
from qfbm_fast.paths.circulant.fourstep_kernels import MIN_COLUMNS, PIECE, Twiddles
from qfbm_fast.paths.covariance import autocovariance
from qfbm_fast.paths.method import Batch

_BATCH_VALUES = 2**14  # complex numbers in a batch: its two buffers stay in the L2 cache
_PANELS_PER_THREAD = 4  # so that a thread on a busy core can take fewer
_LONG = 2**21  # from this M on, threads always share each path, which takes less memory
_COPY_NANOSECONDS = 10  # for one value, at worst


def _middle_divisor(half: int) -> int:
    """Return the divisor of M that is closest, as a ratio, to the root of 2M."""
    divisors = [1]
    for prime in 2, 3, 5:
        powers = [prime**e for e in range(half.bit_length()) if half % prime**e == 0]
        divisors = [divisor * power for power in powers for divisor in divisors]
    root = math.isqrt(2 * half)
    return min(divisors, key=lambda divisor: abs(math.log(divisor / root)))


class _Workspace:
    """One thread's buffers, and the FFTW plans that are tied to them."""

    def __init__(self, sizes: "FourStepTransform") -> None:
        self.z = aligned_zeros(2 * PIECE)
        self.rows, self.transformed = aligned_zeros(2, sizes.row_batch, sizes.pitch)
        source, target = (
            rows.view(complex)[:, : sizes.n2] for rows in (self.rows, self.transformed)
        )
        self.transform_rows = RowTransform(source, target, sizes.planner)
        columns, self.reals = aligned_zeros(2, sizes.column_batch, sizes.column_pitch)
        self.columns = columns.view(complex)
        source, target = self.columns[:, : sizes.n_rows], self.reals[:, : sizes.n1]
        self.transform_columns = RowTransform(source, target, sizes.planner)


_LoadRows = Callable[[int, _Workspace], None]  # fills a workspace's rows, from a first k1 on


class FourStepTransform:
    """The transform of size 2M. Amplitudes are in the order of the first pass, for each variant."""

    def __init__(self, half: int, planner: str) -> None:
        self.half, self.planner = half, planner
        self.n2 = _middle_divisor(half)
        self.n1 = 2 * half // self.n2
        self.n_rows = self.n1 // 2 + 1
        self.row_batch = max(1, _BATCH_VALUES // self.n2)
        self.column_batch = MIN_COLUMNS * max(1, _BATCH_VALUES // self.n_rows // MIN_COLUMNS)
        # The last batch of columns, and the last block of normals, reach past a row's end.
        self.pitch = odd_cache_lines(2 * (self.n2 + self.column_batch) + PAIR_BLOCK)
        self.column_pitch = odd_cache_lines(self.n1 + 2)
        self._pool = Pool[_Workspace]()
        buffers = PIECE + self.row_batch * self.pitch + self.column_batch * self.column_pitch
        #: One thread's workspace, which is kept between calls.
        self.nbytes = 16 * buffers + plan_bytes(self.n1) + plan_bytes(2 * self.n2)

    @cached_property
    def _twiddles(self) -> Twiddles:
        shift = (2 * self.half).bit_length() // 2
        coarse = np.arange((2 * self.half >> shift) + 1) << shift
        turn = 1j * np.pi / self.half
        return Twiddles(shift, np.exp(turn * coarse), np.exp(turn * np.arange(1 << shift)))

    def _panel(self, threads: int) -> int:
        """Return the columns in a panel. One thread has one panel, which leaves no gaps to skip."""
        n_panels = 1 if threads == 1 else _PANELS_PER_THREAD * threads
        return self.column_batch * math.ceil(self.n2 / (n_panels * self.column_batch))

    def _shares_paths(self, n_paths: int, threads: int) -> bool:
        """Say whether the threads work on one path at a time, and not each on its own."""
        return n_paths < threads or self.half >= _LONG

    def _new_work(self) -> Doubles:
        return aligned_empty(self.n_rows, self.pitch)

    def bytes_for(self, n_variants: int, n_paths: int, threads: int) -> int:
        """Return the memory for the amplitudes of some variants, and for making paths from them."""
        at_once = 1 if self._shares_paths(n_paths, threads) else threads
        most_threads = min(threads, math.ceil(self.n_rows / self.row_batch))
        columns = n_variants * (self.n2 + LANES) + at_once * self.pitch
        return 8 * self.n_rows * columns + max(at_once, most_threads) * self.nbytes

    def fgn_amplitudes(self, hursts: Doubles, threads: int) -> Doubles:
        """Return fGn's amplitudes. Eigenvalues come from the same transform, of the first row."""
        amplitudes = aligned_zeros(len(hursts), self.n_rows, self.n2 + LANES)
        work = self._new_work()
        eigenvalues = work.reshape(1, -1)[:, : self.half + 1]  # in place: fresh memory costs more
        for variant, hurst in enumerate(hursts.tolist()):
            middle = float(autocovariance([self.half], hurst)[0])
            self._transform(functools.partial(self._load_first_row, hurst, middle), work, threads)
            self._emit(work, threads, 1.0, True, eigenvalues)
            for part in pieces(self.half + 1, per_call(_COPY_NANOSECONDS)):
                where = self.half, part.start, part.stop
                if fgn_to_amplitudes(eigenvalues, np.array([hurst]), *where, eigenvalues):
                    raise negative_eigenvalue(self.half, hurst)
            self._arrange(eigenvalues[0], amplitudes[variant], threads)
        return amplitudes

    def _load_first_row(self, hurst: float, middle: float, first: int, buffers: _Workspace) -> None:
        k1 = np.arange(first, min(first + self.row_batch, self.n_rows))
        k = k1[:, None] + np.arange(0.0, 2 * self.half, self.n1)
        lags = np.minimum(k, 2 * self.half - k, out=k)
        buffers.rows.view(complex)[: len(lags), : self.n2] = first_row(lags, middle, hurst)

    def _arrange(self, in_order: Doubles, out: Doubles, threads: int) -> None:
        """Copy the amplitudes of X_0..X_M into the order of the first pass."""

        def arrange(rows: slice) -> None:
            kernels.arrange(in_order, self.n1, self.n2, rows.start, out[rows])

        most = per_call(_COPY_NANOSECONDS * self.n2, MIN_COLUMNS)
        spread(arrange, self.n_rows, threads, MIN_COLUMNS, most=most)

    def laid_out(self, amplitudes: Doubles, threads: int) -> Doubles:
        """Return the amplitudes of X_0..X_M as those of one variant."""
        arranged = aligned_zeros(1, self.n_rows, self.n2 + LANES)
        self._arrange(amplitudes, arranged[0], threads)
        return arranged

    def fill(self, amplitudes: Doubles, batch: Batch, out: Floats, threads: int) -> None:
        """Fill out with the transform's first values, which are summed unless for increments."""
        spare_work = Pool[Doubles]()

        def load_rows(path: int, first: int, buffers: _Workspace) -> None:
            own = amplitudes[batch.variants[path]]
            kernels.draw_rows(batch.noise, path, first, own, buffers.z, buffers.rows, self.n2)

        def fill_paths(threads_each: int, paths: slice) -> None:
            work = spare_work.take(self._new_work)
            for path in range(paths.start, paths.stop):
                self._transform(functools.partial(load_rows, path), work, threads_each)
                scale, values = batch.scales[path], out[path : path + 1]
                self._emit(work, threads_each, scale, batch.increments, values)
            spare_work.give_back(work)

        if self._shares_paths(len(out), threads):
            fill_paths(threads, slice(0, len(out)))
        else:
            spread(functools.partial(fill_paths, 1), len(out), threads)
        self._pool.trim()

    def _transform(self, load_rows: _LoadRows, work: Doubles, threads: int) -> None:
        """Leave x[j1, :] for j1 <= N1 / 2 in work[j1], panel by panel."""
        panel = self._panel(threads)
        make_buffers = functools.partial(_Workspace, self)

        def first_pass(share: slice) -> None:
            buffers = self._pool.take(make_buffers)
            for rows in pieces(share.stop, self.row_batch, share.start):
                load_rows(rows.start, buffers)
                buffers.transform_rows.execute()
                transformed, z = buffers.transformed, buffers.z
                kernels.store_rows(self._twiddles, rows.start, self.n2, transformed, z, work)
            self._pool.give_back(buffers)

        def second_pass(share: slice) -> None:
            buffers = self._pool.take(make_buffers)
            for columns in pieces(share.stop, self.column_batch, share.start):
                kernels.gather(as_complex, columns.start, buffers.columns)
                buffers.transform_columns.execute()
                panel_start = columns.start - columns.start % panel
                kernels.scatter(buffers.reals, panel_start + columns.start, work)
            self._pool.give_back(buffers)

        as_complex = work.view(complex)
        spread(first_pass, self.n_rows, threads, self.row_batch)
        spread(second_pass, self.n2, threads, panel)

    def _emit(
        self, work: Doubles, threads: int, scale: float, increments: bool, out: Floats
    ) -> None:
        """Fill out (1, n) from what `_transform` has left with so many threads."""
        n2, panel = self.n2, self._panel(threads)
        running_total = 0.0
        for part in pieces(out.shape[1], per_call(_COPY_NANOSECONDS, n2)):
            rows = work[part.start // n2 :]
            running_total = kernels.emit_rows(
                rows, n2, panel, scale, running_total, increments, out[:, part]
            )
