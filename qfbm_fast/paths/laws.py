"""The laws in time. Each knows its parameters, its covariance and its start."""

import math
from typing import Any, Protocol

import numpy as np

from qfbm_fast import _checks, _specs
from qfbm_fast._kernels.arrays import Doubles, Indices
from qfbm_fast.paths import parameters
from qfbm_fast.paths.axis import TimeAxis
from qfbm_fast.paths.cholesky.integrals import stationary_variances
from qfbm_fast.paths.covariance import fbm_covariance


class Law(Protocol):
    """A centred Gaussian process in time. It is immutable, and describes itself as a spec.

    Its parameters may differ from path to path. One set of them is a *variant*: a field has one for
    each degree, say. A law whose parameters are all single numbers has one variant.
    A method may need more than is listed here, and then refuses the laws that it does not know.
    """

    @property
    def n_variants(self) -> int:
        """The number of sets of parameters."""

    @property
    def starts_at_zero(self) -> bool:
        """Whether the value at time 0 is zero. If not, an engine draws it."""

    def covariance(self, s: Doubles, t: Doubles, variants: Indices | int) -> Doubles:
        """Return E[X(s) X(t)] for times that are not negative. All three arguments broadcast."""

    def deviations(self, axis: TimeAxis) -> tuple[Doubles, Doubles]:
        """Return, for each variant, the deviations of the shortest step and of the largest value.

        They only tell whether a sample will round to zero or overflow, so a factor of two or three
        does not matter.
        """


class Driven:
    """A law that solves du = -rate * u dt + dB for a fBm B, which itself has the rate 0."""

    hursts: Doubles  # one for each variant
    rates: Doubles  # likewise
    stationary = False  # or else u(0) = 0
    driver = False  # whether B comes with u, as a path's second series

    def units(self, time: float) -> Doubles:
        """Return the factor to our values from the solution on a clock on which this time is 1."""
        return time**self.hursts


@_specs.part("fractional_brownian")
class FractionalBrownian(Driven):
    """The law with the covariance (s^2H + t^2H - |t - s|^2H) / 2."""

    starts_at_zero = True

    def __init__(self, hurst: Any) -> None:
        self.hurst = parameters.hurst(hurst)  # as it was given: a number, or an array
        self.hursts = np.array(self.hurst, ndmin=1)
        self.n_variants = self.hursts.size
        self.rates = np.zeros(self.n_variants)

    def __qfbm_arguments__(self) -> dict[str, Any]:
        return {"hurst": self.hurst}

    def __str__(self) -> str:
        return f"hurst={parameters.as_text(self.hurst)}"

    def covariance(self, s: Doubles, t: Doubles, variants: Indices | int) -> Doubles:
        return fbm_covariance(s, t, self.hursts[variants])

    def deviations(self, axis: TimeAxis) -> tuple[Doubles, Doubles]:
        step, largest = axis.shortest_step**self.hurst, axis.t_max**self.hurst
        return np.array(step, ndmin=1), np.array(largest, ndmin=1)


@_specs.part("fractional_ornstein_uhlenbeck")
class FractionalOrnsteinUhlenbeck(Driven):
    """The solution of du = -rate * u dt + dB, from u(0) = 0 or stationary.

    `normalized` divides u by its stationary deviation, and B with it. `covariance` is that of u.
    """

    def __init__(
        self,
        hurst: Any,
        rate: Any,
        stationary: bool = False,
        normalized: bool = False,
        driver: bool = False,
    ) -> None:
        # As they were given: numbers, or arrays.
        self.hurst, self.rate = parameters.hurst(hurst), parameters.rate(rate)
        self.stationary = _checks.flag("stationary", stationary)
        self.normalized = _checks.flag("normalized", normalized)
        self.driver = _checks.flag("driver", driver)
        self._check_together()
        self.n_variants = max(np.size(self.hurst), np.size(self.rate))
        self.hursts = np.full(self.n_variants, self.hurst)
        self.rates = np.full(self.n_variants, self.rate)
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
        arguments = {
            "hurst": self.hurst,
            "rate": self.rate,
            "stationary": self.stationary,
            "normalized": self.normalized,
        }
        # Left out by default, so that a store of release 1.1 still has the spec of its run.
        return arguments | {"driver": True} if self.driver else arguments

    def __str__(self) -> str:
        return (
            f"hurst={parameters.as_text(self.hurst)}, rate={parameters.as_text(self.rate)}, "
            f"stationary={self.stationary}, normalized={self.normalized}"
            + (", driver=True" if self.driver else "")
        )

    def covariance(self, s: Doubles, t: Doubles, variants: Indices | int) -> Doubles:
        from qfbm_fast.paths.cholesky.covariance import driven_covariance  # it has a kernel

        hursts, rates = self.hursts[variants], self.rates[variants]
        covariance = driven_covariance(hursts, rates, self.stationary, s, t)
        if self.normalized:
            covariance /= stationary_variances(self.hursts, self.rates)[variants]
        return covariance

    def units(self, time: float) -> Doubles:
        if self.normalized:
            return stationary_variances(self.hursts, self.rates * time) ** -0.5
        return super().units(time)

    def deviations(self, axis: TimeAxis) -> tuple[Doubles, Doubles]:
        # Over times shorter than 1 / rate the path is like fBm, and then it grows no further.
        hursts = self.hursts
        with np.errstate(divide="ignore", over="ignore"):
            memory = 1 / self.rates
        step = np.minimum(axis.shortest_step, memory) ** hursts
        largest = (memory if self.stationary else np.minimum(axis.t_max, memory)) ** hursts
        unit = largest if self.normalized else 1.0
        if self.driver:
            largest = np.maximum(largest, axis.t_max**hursts)
        return step / unit, largest / unit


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
