"""Paths whose transform fits in the cache: one planned FFTW call for a few rows at a time."""

import functools
import math

from qfbm_fast._kernels.arrays import Doubles, Floats
from qfbm_fast._kernels.simd import HALF, LANES
from qfbm_fast._kernels.threads import pieces, spread
from qfbm_fast._memory import Buffer, Need
from qfbm_fast._reuse import Pool
from qfbm_fast.noise.source import PAIR_BLOCK
from qfbm_fast.paths.circulant.direct_kernels import BLOCK, TINY, draw_spectra, emit_rows
from qfbm_fast.paths.circulant.embedding import to_amplitudes
from qfbm_fast.paths.circulant.fftw import RowTransform, plan_need
from qfbm_fast.paths.circulant.first_rows import Lags, fill_first_rows, lag_tables
from qfbm_fast.paths.engine import Batch

_BATCH_VALUES = 2**15  # of M, over the rows of a batch: both buffers then fit in the L2 cache
_MOST_ROWS = 1024
_LINE = 8  # reals in a cache line


class DirectSizes:
    """The batches of rows that FFTW is planned for, and the buffers."""

    def __init__(self, half: int, n_variants: int) -> None:
        self.half = half
        most = max(1, min(_BATCH_VALUES // half, _MOST_ROWS))
        if most > LANES:
            most -= most % LANES
        # What is left after the largest batches goes through smaller ones, down to single rows.
        self.batch_rows = sorted({most, min(most, LANES), 1}, reverse=True)
        self.amplitudes = Buffer((n_variants, LANES * math.ceil((half + 1) / LANES)))
        self.scratch = Buffer((2, BLOCK))
        if half <= TINY:
            self._pitch = max(2 * half + 2, HALF)  # `emit_rows` reads HALF values at once
        else:
            # Room for whole blocks of normals, and a cache line more: it holds X_M, and keeps the
            # rows from being a power of two apart.
            self._pitch = PAIR_BLOCK * math.ceil(2 * half / PAIR_BLOCK) + _LINE
        each_thread: list[Buffer | Need] = []
        for n_rows in self.batch_rows:
            each_thread += [self.rows(n_rows), self.scratch, plan_need(2 * half)]
        self.thread_bytes = sum(part.nbytes for part in each_thread)

    def rows(self, n_rows: int) -> Buffer:
        """Return the buffer for a batch's rows before and after the transform."""
        return Buffer((2, n_rows, self._pitch))

    def setup_needs(self) -> list[Need]:
        name = "the circulant method's eigenvalues"
        way_out = "They take a row for each value of `hurst`, so give fewer at a time."
        series = Buffer((len(Lags._fields), self.half + 1))
        return [self.amplitudes.need(name, way_out), series.need(name)]

    def needs(self, n_paths: int, threads: int) -> list[Need]:
        return [Need("the circulant method's buffers", min(n_paths, threads) * self.thread_bytes)]

    def build(self, hursts: Doubles, planner: str) -> "DirectEngine":
        return DirectEngine(self, hursts, planner)

    def batches(self, count: int) -> list[tuple[int, slice]]:
        """Cut range(count) into runs of whole batches, and return each with its batches' size."""
        runs, done = [], 0
        for n_rows in self.batch_rows:
            stop = count - (count - done) % n_rows
            if stop > done:
                runs.append((n_rows, slice(done, stop)))
            done = stop
        return runs


class _Workspace:
    """One thread's buffers for one size of batch, and the FFTW plan that is tied to them."""

    def __init__(self, sizes: DirectSizes, n_rows: int, planner: str) -> None:
        self.spectra, self.steps = sizes.rows(n_rows).zeros()
        self.scratch = sizes.scratch.zeros()
        source = self.spectra.view(complex)[:, : sizes.half + 1]
        self.transform = RowTransform(source, self.steps[:, : 2 * sizes.half], planner)


class DirectEngine:
    """The amplitudes of each variant, and the plans for one M."""

    def __init__(self, sizes: DirectSizes, hursts: Doubles, planner: str) -> None:
        self._sizes, self._planner = sizes, planner
        self._pools = {n_rows: Pool[_Workspace]() for n_rows in sizes.batch_rows}
        self._amplitudes = sizes.amplitudes.zeros()
        lags = lag_tables(sizes.half)
        for n_rows, run in sizes.batches(len(hursts)):
            self._find_amplitudes(lags, n_rows, hursts[run], self._amplitudes[run])
        self.nbytes = self._amplitudes.nbytes + sizes.thread_bytes

    def _take_workspace(self, n_rows: int) -> _Workspace:
        return self._pools[n_rows].take(lambda: _Workspace(self._sizes, n_rows, self._planner))

    def _find_amplitudes(self, lags: Lags, n_rows: int, hursts: Doubles, out: Doubles) -> None:
        """Get the eigenvalues from the same transform, with the circulant's first row for X."""
        half, work = self._sizes.half, self._take_workspace(n_rows)
        for rows in pieces(len(hursts), n_rows):
            fill_first_rows(lags, hursts[rows].copy(), work.spectra)
            work.transform.execute()
            eigenvalues = work.steps[:, : half + 1].copy()  # NumPy is faster without the gaps
            to_amplitudes(eigenvalues, hursts[rows])
            out[rows, : half + 1] = eigenvalues
        self._pools[n_rows].give_back(work)

    def fill(self, batch: Batch, out: Floats, threads: int) -> None:
        for n_rows, run in self._sizes.batches(len(out)):
            work = functools.partial(self._fill_rows, n_rows, batch, out, run.start)
            spread(work, run.stop - run.start, threads, n_rows)
            self._pools[n_rows].trim()

    def _fill_rows(self, n_rows: int, batch: Batch, out: Floats, first: int, share: slice) -> None:
        """Fill a share of the rows, which is counted from row `first`."""
        half, work = self._sizes.half, self._take_workspace(n_rows)
        noise, variants, z = batch.noise, batch.variants, work.scratch[0]
        for rows in pieces(first + share.stop, n_rows, first + share.start):
            draw_spectra(noise, variants, rows.start, half, self._amplitudes, z, work.spectra)
            work.transform.execute()
            emit_rows(work.steps, batch.scales[rows], batch.increments, work.scratch, out[rows])
        self._pools[n_rows].give_back(work)
