"""The Riemann-Liouville process, as a law."""

import math
from typing import Any

import numpy as np

from qfbm_fast import _checks, _specs
from qfbm_fast._kernels.arrays import Doubles, Indices
from qfbm_fast.paths.axis import TimeAxis


@_specs.part("riemann_liouville_law")
class RiemannLiouvilleLaw:
    """V(t) = √(2H) ∫ (t - r)^(H - 1/2) dW(r), for H <= 1/2.

    Step k takes two normals, and its dW is √Δ times the first whatever H is. So the law with
    H = 1/2, which is W itself, gives the driver of any other from the same normals.
    """

    n_variants = 1
    starts_at_zero = True

    def __init__(self, hurst: Any) -> None:
        self.hurst = _checks.hurst(hurst)
        if self.hurst > 0.5:
            raise ValueError(
                f"`hurst` must be at most 0.5 for the Riemann-Liouville process, got {self.hurst}. "
                "Above that its kernel grows, and is no sum of decaying exponentials. For smoother "
                "paths without a driver, use FBM."
            )

    def __qfbm_arguments__(self) -> dict[str, Any]:
        return {"hurst": self.hurst}

    def __str__(self) -> str:
        return f"hurst={self.hurst}"

    def covariance(self, s: Doubles, t: Doubles, variants: Indices | int) -> Doubles:
        from scipy.special import hyp2f1  # slow to import, and sampling does without it

        s, t, _ = np.broadcast_arrays(s, t, variants)
        early, late = np.minimum(s, t), np.maximum(s, t)
        divisor = np.where(late > 0, late, 1)
        ratio, rest = early / divisor, (late - early) / divisor
        hurst, a, b = self.hurst, 0.5 - self.hurst, 0.5 + self.hurst

        # The integral is a hypergeometric series in the ratio of the times. Near a ratio of 1 it
        # has a cusp, so there we take the series in 1 - ratio, and the cusp's own term.
        far = 2 * hurst / b * hyp2f1(a, 1, b + 1, np.minimum(ratio, 0.5))
        near = 1 + rest / 2 * hyp2f1(a + 1, 1, 2 * a + 1, np.minimum(rest, 0.5))
        cusp = math.gamma(b) * math.gamma(2 - 2 * hurst) / (2 * math.gamma(1 + a))
        unit_covariance = np.where(
            ratio < 0.5, ratio**b * far, ratio**b * near - cusp * rest ** (2 * hurst)
        )
        return late ** (2 * hurst) * unit_covariance

    def deviations(self, axis: TimeAxis) -> tuple[Doubles, Doubles]:
        return np.array([axis.shortest_step**self.hurst]), np.array([axis.t_max**self.hurst])
