"""Fractional Brownian motion, as a law."""

from typing import Any

import numpy as np

from qfbm_fast import _specs
from qfbm_fast._kernels.arrays import Doubles, Indices
from qfbm_fast.paths.axis import TimeAxis
from qfbm_fast.paths.covariance import fbm_covariance
from qfbm_fast.paths.laws import parameters
from qfbm_fast.paths.laws.driven import Driven


@_specs.part("fractional_brownian")
class FractionalBrownian:
    """The law with the covariance (s^2H + t^2H - |t - s|^2H) / 2."""

    starts_at_zero = True

    def __init__(self, hurst: Any) -> None:
        self.hurst = parameters.hurst(hurst)  # as it was given: a number, or an array
        #: H for each variant. Methods that are made for fBm alone know its law by this attribute.
        self.fbm_hursts: Doubles = np.atleast_1d(self.hurst)
        self.n_variants = self.fbm_hursts.size
        self.driven = Driven(self.fbm_hursts, np.zeros(self.n_variants), False, False)

    def __qfbm_arguments__(self) -> dict[str, Any]:
        return {"hurst": self.hurst}

    def __str__(self) -> str:
        return f"hurst={parameters.as_text(self.hurst)}"

    def covariance(self, s: Doubles, t: Doubles, variants: Indices | int) -> Doubles:
        return fbm_covariance(s, t, self.fbm_hursts[variants])

    def deviations(self, axis: TimeAxis) -> tuple[Doubles, Doubles]:
        return axis.shortest_step**self.fbm_hursts, axis.t_max**self.fbm_hursts
