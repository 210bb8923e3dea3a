"""The circulant method's engine: amplitudes for a law, and a transform for their size."""

from qfbm_fast._kernels.arrays import Doubles, Floats
from qfbm_fast.paths.axis import TimeAxis
from qfbm_fast.paths.circulant.direct import DirectTransform
from qfbm_fast.paths.circulant.embedding import half_size
from qfbm_fast.paths.circulant.fourstep import FourStepTransform
from qfbm_fast.paths.laws import Law
from qfbm_fast.paths.method import TABLES, Batch, Engine, Method, Use, fbm_parameters

_LARGEST_DIRECT = 2**16  # beyond this M, one FFTW call is slower than the four steps
_FEW_AMPLITUDES = 512  # are computed in about the time that the cache takes to store them


def transform_for(half: int, planner: str) -> DirectTransform | FourStepTransform:
    """Return the transform of size 2M. Its plans and buffers serve every law of that size."""
    can_be_split = half > _LARGEST_DIRECT and half == half_size(half)  # into factors 2, 3 and 5
    kind = FourStepTransform if can_be_split else DirectTransform
    return TABLES.get(("circulant", half, planner), lambda: kind(half, planner))


class CirculantEngine(Engine):
    """Fractional Brownian motion, as the running sum of its stationary steps."""

    def __init__(self, law: Law, axis: TimeAxis, method: Method, planner: str) -> None:
        self._hursts, self._units = fbm_parameters("The circulant method", law, axis)
        super().__init__(law, axis, method)
        self._transform = transform_for(half_size(axis.n_steps), planner)
        self.n_normals = 2 * self._transform.half
        self._amplitudes: Doubles | None = None

    def nbytes(self, use: Use) -> int:
        return self._transform.bytes_for(self.n_variants, use.n_paths, use.threads)

    def fill(self, batch: Batch, out: Floats, threads: int) -> None:
        if self._amplitudes is None:  # they cost more than a path, so they wait for its threads
            self._amplitudes = self._find_amplitudes(threads)
        self._transform.fill(self._amplitudes, batch.scaled(self._units), out, threads)

    def _find_amplitudes(self, threads: int) -> Doubles:
        transform, hursts = self._transform, self._hursts
        if transform.half * hursts.size <= _FEW_AMPLITUDES:
            return transform.fgn_amplitudes(hursts, threads)
        key = "circulant", transform.half, transform.planner, hursts.tobytes()
        return TABLES.get(key, lambda: transform.fgn_amplitudes(hursts, threads))
