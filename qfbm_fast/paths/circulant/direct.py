"""Paths whose transform fits in the cache: one planned FFTW call for a few rows at a time."""

import math

import numpy as np

from qfbm_fast._kernels.arrays import Doubles, Floats, aligned_zeros
from qfbm_fast._kernels.simd import HALF, LANES
from qfbm_fast._kernels.threads import spread, stop_if_abandoned
from qfbm_fast._reuse import Pool, cached_property
from qfbm_fast.noise.source import PAIR_BLOCK
from qfbm_fast.paths.circulant import direct_kernels as kernels
from qfbm_fast.paths.circulant.direct_kernels import BLOCK
from qfbm_fast.paths.circulant.embedding import fgn_to_amplitudes, negative_eigenvalue
from qfbm_fast.paths.circulant.fftw import RowTransform, plan_bytes
from qfbm_fast.paths.circulant.first_rows import Lags, fill_first_rows, lag_tables
from qfbm_fast.paths.method import Batch

_BATCH_VALUES = 2**15  # of M, over the rows of a batch: both buffers then fit in the L2 cache
_MOST_ROWS = 1024
_LINE = 8  # reals in a cache line
_TINY = 8  # up to this M, one path's normals would leave most of the lanes empty


class _Workspace:
    """One thread's buffers for one size of batch, and the FFTW plan that is tied to them."""

    def __init__(self, n_rows: int, half: int, pitch: int, planner: str) -> None:
        self.n_rows, self._half = n_rows, half
        self.spectra, self.steps = aligned_zeros(2, n_rows, pitch)
        self.scratch = aligned_zeros(2, BLOCK)
        source = self.spectra.view(complex)[:, : half + 1]
        self.transform = RowTransform(source, self.steps[:, : 2 * half], planner)

    @cached_property
    def lags(self) -> Lags:
        return lag_tables(self._half)


class DirectTransform:
    """The transform of size 2M. Amplitudes are a padded row for each variant."""

    def __init__(self, half: int, planner: str) -> None:
        self.half, self.planner = half, planner
        most = max(1, min(_BATCH_VALUES // half, _MOST_ROWS))
        self._most_rows = most - most % LANES if most > LANES else most
        # What is left after the largest batches goes through smaller ones, down to single rows.
        batch_sizes = self._most_rows, min(most, LANES), 1
        self._pools = {n_rows: Pool[_Workspace]() for n_rows in batch_sizes}
        self._width = LANES * math.ceil((half + 1) / LANES)
        if half <= _TINY:
            self._draw = kernels.draw_spectra_across
            self._pitch = max(2 * half + 2, HALF)  # `emit_columns` reads HALF values at once
        else:
            self._draw = kernels.draw_spectra_along
            # Room for whole blocks of normals, and a cache line more: it holds X_M, and keeps the
            # rows from being a power of two apart.
            self._pitch = PAIR_BLOCK * math.ceil(2 * half / PAIR_BLOCK) + _LINE
        self._layout = half, self._pitch, planner
        each_workspace = 8 * (2 * BLOCK + len(Lags._fields) * (half + 1)) + plan_bytes(2 * half)
        #: One thread's workspaces, which are kept between calls.
        self.nbytes = 16 * sum(self._pools) * self._pitch + len(self._pools) * each_workspace

    def bytes_for(self, n_variants: int, n_paths: int, threads: int) -> int:
        """Return the memory for the amplitudes of some variants, and for making paths from them."""
        return 8 * n_variants * self._width + min(n_paths, threads) * self.nbytes

    def _take_workspace(self, n_rows_left: int) -> _Workspace:
        """Return a workspace for the largest batch that some rows fill. Its pool wants it back."""
        n_rows = min(n_rows_left, self._most_rows)
        if n_rows < self._most_rows:
            n_rows = LANES if n_rows >= LANES else 1
        return self._pools[n_rows].take(lambda: _Workspace(n_rows, *self._layout))

    def fgn_amplitudes(self, hursts: Doubles, threads: int) -> Doubles:
        """Return fGn's amplitudes. Eigenvalues come from the same transform, of the first row."""
        half, amplitudes, first = self.half, np.zeros((len(hursts), self._width)), 0
        while first < len(hursts):
            work = self._take_workspace(len(hursts) - first)
            rows = slice(first, first + work.n_rows)
            some = hursts[rows].copy()
            fill_first_rows(work.lags, some, work.spectra)
            work.transform.execute()
            if hurst := fgn_to_amplitudes(work.steps, some, half, 0, half + 1, amplitudes[rows]):
                raise negative_eigenvalue(half, hurst)
            self._pools[work.n_rows].give_back(work)
            first = rows.stop
        return amplitudes

    def laid_out(self, amplitudes: Doubles, threads: int) -> Doubles:
        """Return the amplitudes of X_0..X_M as those of one variant."""
        return np.pad(amplitudes, (0, self._width - amplitudes.size))[np.newaxis]

    def fill(self, amplitudes: Doubles, batch: Batch, out: Floats, threads: int) -> None:
        """Fill out with the transform's first values, which are summed unless for increments."""
        noise, scales, increments, variants = batch
        is_time_major = len(out) >= LANES and out.strides[0] == out.itemsize

        def fill_share(share: slice) -> None:
            first = share.start
            while first < share.stop:
                stop_if_abandoned()
                work = self._take_workspace(share.stop - first)
                rows, scratch = slice(first, first + work.n_rows), work.scratch
                self._draw(noise, variants, first, self.half, amplitudes, scratch, work.spectra)
                work.transform.execute()
                if is_time_major and work.n_rows % LANES == 0:
                    kernels.emit_columns(work.steps, scales[rows], increments, scratch, out[rows])
                else:
                    kernels.emit_rows(work.steps, scales[rows], increments, out[rows])
                self._pools[work.n_rows].give_back(work)
                first = rows.stop

        spread(fill_share, len(out), threads, self._most_rows)
        if threads > 1:
            for pool in self._pools.values():
                pool.trim()
