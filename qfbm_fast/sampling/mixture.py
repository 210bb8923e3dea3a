"""Every process on the sphere, plain or combined, as a sum of independent terms."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from qfbm_fast._kernels.arrays import Doubles, Indices
from qfbm_fast._reuse import cached_property
from qfbm_fast.paths.method import Engine
from qfbm_fast.sampling.levels import level_factors
from qfbm_fast.sphere.harmonics import area, count_modes, multiplicities
from qfbm_fast.sphere.spectrum import Spectrum

_SAME_TIME = 1e-14  # relative; dt=0.1 and t_max=0.3 give the same three steps


@dataclass(frozen=True, eq=False)
class Term:
    """A process whose coefficient of each mode is √A_l times a path of its own.

    The source has one variant, or one for each degree, or else one for each mode.
    """

    source: Engine
    spectrum: Spectrum
    #: With these, there is an independent copy for each level, and the copies are mixed by the
    #: lower triangular factors (1 or lmax + 1, n_levels, n_levels).
    level_factors: Doubles | None = None
    #: "curl" or "gradient", if the term is that wind of its field.
    derivative: str | None = None

    def variants(self, modes: Indices, degrees: Indices) -> Indices:
        """Return the variant of each of some modes, whose degrees are given too."""
        if self.source.n_variants == 1:
            return np.zeros_like(modes)
        return degrees if self.source.n_variants == self.spectrum.lmax + 1 else modes

    def deviations(self, of_maps: bool) -> tuple[float, float]:
        """Return the rough sizes of the smallest step and the largest value; NaN if all is zero."""
        spectrum = self.spectrum
        degrees = np.arange(spectrum.lmax + 1.0)
        weights = np.sqrt(spectrum.values)
        if self.level_factors is not None:
            weights = weights * abs(self.level_factors).max(axis=(1, 2))
        if self.derivative is not None:
            weights = weights * np.sqrt(degrees * (degrees + 1))
        if of_maps:
            counts = multiplicities(spectrum.lmax, spectrum.ambient_dim)
            weights = weights * (np.sqrt(counts) / math.sqrt(area(spectrum.ambient_dim)))
        if not weights.any():
            return math.nan, math.nan  # a field that is zero fits every dtype
        sizes = []
        for of_paths in self.source.deviations():
            by_degree = weights * (of_paths if of_paths.size == degrees.size else of_paths.max())
            sizes.append(float(np.hypot.reduce(by_degree) if of_maps else by_degree.max()))
        return sizes[0], sizes[1]


@dataclass(frozen=True, eq=False)
class Mixture:
    """Independent terms on one sphere and one time axis, which are added as coefficients.

    All of them have the same number of levels, and either all are winds or none is.
    """

    terms: tuple[Term, ...]

    @property
    def source(self) -> Engine:
        """The first term's paths, whose times are everybody's."""
        return self.terms[0].source

    @cached_property
    def lmax(self) -> int:
        return max(term.spectrum.lmax for term in self.terms)

    @property
    def ambient_dim(self) -> int:
        return self.terms[0].spectrum.ambient_dim

    @cached_property
    def n_modes(self) -> int:
        return count_modes(self.lmax, self.ambient_dim)

    @cached_property
    def n_levels(self) -> int | None:
        """The length of the axis "level", or None if there is none."""
        factors = self.terms[0].level_factors
        return None if factors is None else factors.shape[-1]

    @cached_property
    def derivatives(self) -> tuple[str, ...]:
        """The kinds of wind among the terms. Each has coefficients of its own."""
        return tuple(sorted({term.derivative for term in self.terms if term.derivative}))

    @cached_property
    def is_plain(self) -> bool:
        """Whether the paths are the coefficients, so that there is nothing to mix."""
        return len(self.terms) == 1 and self.n_levels is None

    @cached_property
    def map_deviations(self) -> tuple[float, float] | None:
        """The rough sizes of the smallest step and the largest value; None if all is zero."""
        return self._deviations(of_maps=True)

    @cached_property
    def coefficient_deviations(self) -> tuple[float, float] | None:
        """Like `map_deviations`, for the coefficients."""
        return self._deviations(of_maps=False)

    def _deviations(self, of_maps: bool) -> tuple[float, float] | None:
        with np.errstate(over="ignore", under="ignore"):
            sizes = [term.deviations(of_maps) for term in self.terms]
        sizes = [(small, large) for small, large in sizes if not math.isnan(large)]
        if not sizes:
            return None
        return max(small for small, _ in sizes), sum(large for _, large in sizes)

    def plus(self, other: "Mixture") -> "Mixture":
        """Return the sum with an independent mixture."""
        _check_same_times(self.source, other.source)
        for what, mine, theirs in (
            ("ambient_dim", self.ambient_dim, other.ambient_dim),
            ("number of levels", self.n_levels, other.n_levels),
        ):
            if mine != theirs:
                raise ValueError(
                    f"The terms of a sum must have the same {what}, got {mine} and {theirs}."
                )
        if self.source.only_increments != other.source.only_increments:
            raise ValueError(
                "A future of increments cannot be added to a future of values. Give both their "
                "history in the same form."
            )
        if bool(self.derivatives) != bool(other.derivatives):
            raise ValueError(
                "A wind cannot be added to a scalar field. Take curl() or gradient() of both."
            )
        return Mixture(self.terms + other.terms)

    def with_levels(self, covariance: Doubles) -> "Mixture":
        """Return levels with a checked covariance between them."""
        if self.n_levels is not None:
            raise ValueError(
                "This process has levels already. For several variables on several levels, call "
                "correlated() once, with numpy.kron of the two covariances."
            )
        if not self.source.has_start:
            raise ValueError(
                "A future cannot be correlated: mixing copies of it would change its mean. "
                "Continue each independent level by itself, and mix the results."
            )
        factors = level_factors(covariance)
        return Mixture(
            tuple(
                replace(term, level_factors=factors[: term.spectrum.lmax + 1])
                for term in self.terms
            )
        )

    def wind(self, derivative: str) -> "Mixture":
        """Return the curl or the gradient."""
        if self.derivatives:
            raise ValueError(f"{derivative}() needs a scalar field, and this process is a wind.")
        if self.ambient_dim != 3:
            raise ValueError(
                f"{derivative}() has components east and north, so it needs ambient_dim 3, got "
                f"{self.ambient_dim}."
            )
        return Mixture(tuple(replace(term, derivative=derivative) for term in self.terms))


def _check_same_times(first: Engine, second: Engine) -> None:
    same = (
        first.n_steps == second.n_steps
        and first.axis.n_steps == second.axis.n_steps
        and first.has_start == second.has_start
    )
    if same and first.axis.dt is not None and second.axis.dt is not None:
        same = math.isclose(first.axis.dt, second.axis.dt, rel_tol=_SAME_TIME)
    elif same:
        times = first.times(False), second.times(False)
        same = np.allclose(*times, rtol=_SAME_TIME, atol=0)
    if not same:
        raise ValueError(
            f"The terms of a sum must have the same times, got {first.n_steps} steps with "
            f"{first.axis} and {second.n_steps} steps with {second.axis}. Give both the same "
            "n_steps and dt, or the same times."
        )


def mixture_of(process: Any) -> Mixture:
    """Check for a process on the sphere, and return its terms."""
    if not hasattr(process, "__qfbm_mixture__") or isinstance(process, type):
        raise TypeError(
            f"`process` must be a QFBM, a QFOU or a combination of them, got {process!r}."
        )
    return process.__qfbm_mixture__()
