"""The fractional Ornstein-Uhlenbeck process, as a law."""

from typing import Any

import numpy as np

from qfbm_fast import _checks, _specs
from qfbm_fast._kernels.arrays import Doubles, Indices
from qfbm_fast.paths.axis import TimeAxis
from qfbm_fast.paths.laws import parameters
from qfbm_fast.paths.laws.driven import Driven
from qfbm_fast.paths.laws.driven_covariance import driven_covariance


@_specs.part("fractional_ornstein_uhlenbeck")
class FractionalOrnsteinUhlenbeck:
    """The solution of du = -rate * u dt + dB, from u(0) = 0 or stationary."""

    def __init__(
        self, hurst: Any, rate: Any, stationary: bool = False, normalized: bool = False
    ) -> None:
        # As they were given: numbers, or arrays.
        self.hurst, self.rate = parameters.hurst(hurst), parameters.rate(rate)
        self.stationary = _checks.flag("stationary", stationary)
        self.normalized = _checks.flag("normalized", normalized)
        self._check_together()
        self.n_variants = max(np.size(self.hurst), np.size(self.rate))
        hursts, rates = np.full(self.n_variants, self.hurst), np.full(self.n_variants, self.rate)
        self.driven = Driven(hursts, rates, self.stationary, self.normalized)
        self.starts_at_zero = not self.stationary

    def _check_together(self) -> None:
        if np.ndim(self.hurst) and np.ndim(self.rate) and np.size(self.hurst) != np.size(self.rate):
            raise ValueError(
                "`hurst` and `rate` must have the same length if both are lists, got "
                f"{np.size(self.hurst)} and {np.size(self.rate)} values."
            )
        if self.normalized and not self.stationary:
            raise ValueError(
                "`normalized=True` needs `stationary=True`, since the variance of a path that "
                "starts at zero changes with time."
            )
        if self.stationary and np.min(self.rate) == 0:
            place = f" at index {np.argmin(self.rate)}" if np.ndim(self.rate) else ""
            raise ValueError(
                f"`stationary=True` needs a `rate` above 0, got 0{place}. Without decay the "
                "variance grows for ever. Raise that rate, or pass `stationary=False`."
            )

    def __qfbm_arguments__(self) -> dict[str, Any]:
        return {
            "hurst": self.hurst,
            "rate": self.rate,
            "stationary": self.stationary,
            "normalized": self.normalized,
        }

    def __str__(self) -> str:
        return (
            f"hurst={parameters.as_text(self.hurst)}, rate={parameters.as_text(self.rate)}, "
            f"stationary={self.stationary}, normalized={self.normalized}"
        )

    def covariance(self, s: Doubles, t: Doubles, variants: Indices | int) -> Doubles:
        return driven_covariance(self.driven, s, t, variants)

    def deviations(self, axis: TimeAxis) -> tuple[Doubles, Doubles]:
        # Over times shorter than 1 / rate the path is like fBm, and then it grows no further.
        hursts = self.driven.hursts
        with np.errstate(divide="ignore", over="ignore"):
            memory = 1 / self.driven.rates
        step = np.minimum(axis.shortest_step, memory) ** hursts
        largest = (memory if self.stationary else np.minimum(axis.t_max, memory)) ** hursts
        if self.normalized:
            return step / largest, np.ones(self.n_variants)
        return step, largest
