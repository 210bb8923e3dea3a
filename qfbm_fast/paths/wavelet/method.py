"""The wavelet method, and its engine."""

import math
from dataclasses import dataclass

import numpy as np

from qfbm_fast import _specs
from qfbm_fast._kernels.arrays import Floats, Indices
from qfbm_fast._kernels.threads import per_call, pieces, spread
from qfbm_fast._reuse import cached_property
from qfbm_fast.paths.axis import TimeAxis
from qfbm_fast.paths.laws import Law
from qfbm_fast.paths.method import (
    TABLES,
    Batch,
    Engine,
    Method,
    Use,
    Walker,
    WalkState,
    fbm_parameters,
)
from qfbm_fast.paths.wavelet import levels
from qfbm_fast.paths.wavelet.filters import GRID_BYTES
from qfbm_fast.paths.wavelet.kernel import (
    TILE,
    Pyramid,
    fill_windows,
    make_scratch,
    scratch_bytes,
)
from qfbm_fast.paths.wavelet.tables import Tables, table_bytes

_STEP_NANOSECONDS = 10
_LEVEL_NANOSECONDS = 600  # to begin a window, for each level
_SHARE = 8 * TILE  # the fewest steps of one path that are worth a thread


@_specs.public
@_specs.part("wavelet")
@dataclass(frozen=True)
class Wavelet(Method):
    """A pyramid of short filters: exact, in O(n) time, and without a state.

    A value depends on about 50 normals at each scale, and on nothing else. So `FBM.lazy` gives any
    part of a path without the rest, a stream starts anywhere at once, and threads share one path.
    The variance of every linear combination is right to nine digits. It makes fractional Brownian
    motion on equal steps, with one Hurst index or with one for each path or degree.

    Its sample depends on ``n_steps``. For a run without a set end, give a huge one and ``dt``.

    Examples
    --------
    >>> import qfbm_fast as qf
    >>> qf.fbm(100, 0.7, method=qf.Wavelet(), seed=1).shape
    (101,)
    >>> qf.FBM(2**48, 0.7, method=qf.Wavelet()).lazy(seed=1)[10**14 : 10**14 + 3].shape
    (3,)
    """

    def _engine(self, law: Law, axis: TimeAxis) -> Engine:
        return WaveletEngine(law, axis, self)


class WaveletEngine(Engine):
    """The pyramid over an axis."""

    streams = True
    worthwhile_steps = 64  # every window pays for all levels; this many take Cholesky's memory

    def __init__(self, law: Law, axis: TimeAxis, method: Method) -> None:
        super().__init__(law, axis, method)
        self._hursts, self._units = fbm_parameters("Wavelet", law, axis)
        offsets, self.n_normals = levels.number_normals(self.n_steps)
        self._offsets = np.array(offsets, np.int64)
        self._depth = len(offsets)
        self._n_top_steps = levels.count_top_steps(self.n_steps, self._depth)

    def nbytes(self, use: Use) -> int:
        tables = table_bytes(len(self._hursts), self._depth, self._n_top_steps)
        n_threads = min(use.threads, use.n_paths * math.ceil(self.n_steps / _SHARE))
        firsts = 8 * use.n_paths
        return GRID_BYTES + tables + n_threads * scratch_bytes(self._depth) + firsts

    @cached_property
    def tables(self) -> Tables:
        sizes = self._depth, self._n_top_steps
        key = "wavelet", *sizes, self._hursts.tobytes()
        tables: Tables = TABLES.get(key, lambda: Tables(self._hursts, *sizes))
        return tables

    def prepare(self) -> None:
        _ = self.tables

    def walk(self, batch: Batch, time_major: bool, threads: int, state: WalkState | None) -> Walker:
        if state is not None:
            raise ValueError("the wavelet method has no state to go on from")
        return _Position(self, batch, threads)

    def fill_windows(self, batch: Batch, firsts: Indices, out: Floats, threads: int) -> None:
        """Fill each row of out from the time number firsts[row] on. An increment has its end's.

        The batch may name a path several times.
        """
        tables, kind = self.tables, int(batch.increments)
        pyramid = Pyramid(
            self.n_steps, self._offsets, tables.taps[kind], tables.tops[kind], batch.increments
        )
        batch = batch.scaled(self._units)
        n_rows, width = out.shape
        most_steps = per_call(_STEP_NANOSECONDS, _SHARE)
        most_rows = per_call(_STEP_NANOSECONDS * width + _LEVEL_NANOSECONDS * (self._depth + 1))

        def fill_part(rows: slice, steps: slice) -> None:
            scratch = tables.scratches.take(lambda: make_scratch(self._depth))
            for some in pieces(rows.stop, most_rows, rows.start):
                noise, scales, _, variants = batch.part(some)
                for part in pieces(steps.stop, most_steps, steps.start):
                    at = firsts[some] + part.start
                    fill_windows(pyramid, noise, scales, variants, at, scratch, out[some, part])
            tables.scratches.give_back(scratch)

        # Threads divide the rows or the steps, whichever gives more shares.
        if n_rows >= width / _SHARE:
            spread(lambda rows: fill_part(rows, slice(0, width)), n_rows, threads)
        else:
            spread(lambda steps: fill_part(slice(0, n_rows), steps), width, threads, _SHARE)
        tables.scratches.trim()


class _Position(Walker):
    """A walker that is no more than the number of its next time."""

    def __init__(self, engine: WaveletEngine, batch: Batch, threads: int) -> None:
        self._engine, self._batch, self._threads = engine, batch, threads
        self._next = 1

    def read(self, out: Floats) -> None:
        self._engine.fill_windows(self._batch, np.full(len(out), self._next), out, self._threads)
        self._next += out.shape[1]

    def skip(self, n: int) -> None:
        self._next += n

    def keep(self, rows: Indices) -> None:
        self._batch = self._batch.part(rows)
