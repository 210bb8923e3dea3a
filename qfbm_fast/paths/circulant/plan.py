"""The circulant method's plan: the size of the embedding, and which transform it takes."""

import functools
from collections.abc import Hashable

from qfbm_fast._memory import Need
from qfbm_fast.paths.axis import TimeAxis
from qfbm_fast.paths.circulant.direct import DirectSizes
from qfbm_fast.paths.circulant.embedding import half_size
from qfbm_fast.paths.circulant.fourstep import FourStepSizes
from qfbm_fast.paths.engine import Engine, Use
from qfbm_fast.paths.laws.law import Law
from qfbm_fast.paths.self_similar import hursts_and_units

_LARGEST_DIRECT = 2**16  # beyond this M, one FFTW call is slower than the four steps


@functools.lru_cache(maxsize=256)  # for loops over many short calls
def _sizes(n_steps: int, n_variants: int) -> DirectSizes | FourStepSizes:
    half = half_size(n_steps)
    if half <= _LARGEST_DIRECT:
        return DirectSizes(half, n_variants)
    return FourStepSizes(half, n_variants)


class CirculantPlan:
    """The size of the embedding and the memory that it takes, known without the eigenvalues."""

    streams = False

    def __init__(self, law: Law, axis: TimeAxis, planner: str) -> None:
        self._hursts, self.units = hursts_and_units("The circulant method", law, axis)
        self._planner = planner
        self._sizes = _sizes(axis.n_steps, len(self._hursts))
        self.n_normals = 2 * self._sizes.half
        self.key: Hashable = (self._sizes.half, planner, self._hursts.tobytes())

    def setup_needs(self) -> list[Need]:
        return self._sizes.setup_needs()

    def needs(self, use: Use) -> list[Need]:
        return self._sizes.needs(use.n_paths, use.threads)

    def build(self) -> Engine:
        return self._sizes.build(self._hursts, self._planner)
