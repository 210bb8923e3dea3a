"""CRMD's plan: what it can make, and the memory that it takes."""

import functools
import math
from collections.abc import Hashable

from qfbm_fast._memory import Buffer, Need
from qfbm_fast.paths.axis import TimeAxis
from qfbm_fast.paths.crmd.engine import CRMDEngine
from qfbm_fast.paths.crmd.sizes import TreeSizes
from qfbm_fast.paths.engine import Use
from qfbm_fast.paths.laws.law import Law
from qfbm_fast.paths.self_similar import hursts_and_units

# Matrices of one size that NumPy holds at once, while it builds and factors a covariance.
_EXACT_MATRICES = 4
_WINDOW_MATRICES = 8

_sizes = functools.lru_cache(maxsize=256)(TreeSizes)  # for loops over many short calls


class CRMDPlan:
    """The sizes of one tree."""

    streams = True
    stops_anywhere = True

    def __init__(self, law: Law, axis: TimeAxis, mu: int, nu: int, exact_levels: int) -> None:
        hursts, self.units = hursts_and_units("CRMD", law, axis)
        if len(hursts) > 1:
            raise ValueError(
                f"CRMD takes one `hurst` for all paths, got {len(hursts)} values. Use "
                "`method=Cholesky()` or `method=Circulant()`."
            )
        self._hurst = float(hursts[0])
        self._sizes = sizes = _sizes(axis.n_steps, mu, nu, exact_levels)
        self.n_normals = sizes.n_normals
        self.key: Hashable = (sizes.depth, sizes.top, sizes.mu, sizes.nu, self._hurst)

    def setup_needs(self) -> list[Need]:
        sizes = self._sizes
        covariance = Buffer((sizes.n_exact, sizes.n_exact))
        exact = covariance.need("CRMD's exact levels", "Lower `exact_levels`.")
        width = sizes.mu + 2 * sizes.nu  # of a window, in fine increments
        windows = Buffer((width, width)).need("CRMD's windows", "Lower `mu`.")
        return [exact.times(_EXACT_MATRICES), windows.times(_WINDOW_MATRICES)]

    def needs(self, use: Use) -> list[Need]:
        sizes = self._sizes
        route = sizes.route(use.n_paths, use.time_major)
        n_threads = min(use.threads, math.ceil(use.n_paths / route.lanes))
        needs = [Need("CRMD's buffers", n_threads * sizes.thread_bytes[route])]
        if use.walks:
            smaller = "Lower `mu` or `exact_levels`." if sizes.top else "Lower `mu`."
            states = sizes.states(route, use.n_paths)
            needs.append(states.need("the state of CRMD's paths", smaller))
        return needs

    def build(self) -> CRMDEngine:
        return CRMDEngine(self._sizes, self._hurst)
