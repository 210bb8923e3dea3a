"""Circulant embedding behind the `Engine` interface."""

import numpy as np

from qfbm_fast._support.arrays import Doubles, Floats
from qfbm_fast.paths.circulant import direct, fourstep
from qfbm_fast.paths.circulant.embedding import half_size
from qfbm_fast.paths.engine import Batch

_LARGEST_DIRECT = 2**16  # beyond this M, one FFTW call is slower than the four steps


class EmbeddingShape:
    """The size of the embedding and the memory that it takes, known without the eigenvalues."""

    streams = False

    def __init__(self, n_steps: int, planner: str) -> None:
        self.n_steps, self.planner = n_steps, planner
        self.half = half_size(n_steps)
        self.n_normals = 2 * self.half
        self.direct = self.half <= _LARGEST_DIRECT
        self._work_bytes = (direct if self.direct else fourstep).work_bytes(self.half)

    def setup_bytes(self) -> int:
        return 64 * self.half if self.direct else fourstep.table_bytes(self.half)

    def thread_bytes(self) -> int:
        return self._work_bytes

    def walk_bytes(self, n_paths: int, time_major: bool) -> int:
        return 8 * n_paths * self.n_steps

    def build(self, hurst: float) -> "CirculantEngine":
        return CirculantEngine(self, hurst)


class CirculantEngine:
    """The transform of one embedding."""

    def __init__(self, shape: EmbeddingShape, hurst: float) -> None:
        kind = direct.DirectTransform if shape.direct else fourstep.FourStepTransform
        self._transform = kind(shape.half, hurst, shape.planner)
        self._n_steps = shape.n_steps
        self.nbytes = self._transform.nbytes

    def fill(self, batch: Batch, out: Floats, threads: int) -> None:
        self._transform.fill(batch, out, threads)

    def walk(self, batch: Batch, time_major: bool, threads: int) -> "HeldPaths":
        paths = np.empty((len(batch.scales), self._n_steps))
        self.fill(batch, paths, threads)
        return HeldPaths(paths)


class HeldPaths:
    """A walker over paths that are whole from the start."""

    def __init__(self, paths: Doubles) -> None:
        self._rest = paths

    def read(self, out: Floats) -> None:
        out[...] = self._rest[:, : out.shape[1]]
        self.skip(out.shape[1])

    def skip(self, n: int) -> None:
        self._rest = self._rest[:, n:]
