"""The angular power spectrum, which fixes the law of an isotropic field."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qfbm_fast._support import checks, memory, specs
from qfbm_fast._support.arrays import Doubles
from qfbm_fast.sphere import modes, zonal
from qfbm_fast.sphere.matern import matern_values


def _check_size(lmax: int, ambient_dim: int) -> tuple[int, int]:
    ambient_dim = modes.check_ambient_dim(ambient_dim)
    lmax = modes.check_lmax(lmax, ambient_dim)
    memory.require(48 * lmax, "This spectrum", "Lower lmax.")
    return lmax, ambient_dim


@specs.public
@specs.part("spectrum")
class Spectrum:
    """An angular power spectrum: each harmonic of degree l has the variance A_l. Immutable.

    Parameters
    ----------
    values
        A_0, ..., A_lmax, none negative. On the ordinary sphere these are healpy's C_l.
    ambient_dim
        The field lives on the unit sphere of this space: 2 for the circle, 3 for S², and so on.

    Examples
    --------
    >>> spectrum = Spectrum([0, 1])
    >>> spectrum.n_modes, spectrum.trace, round(spectrum.variance, 6)  # 3 / 4π
    (4, 3.0, 0.238732)
    """

    def __init__(self, values: ArrayLike, *, ambient_dim: int = 3) -> None:
        array = checks.numeric_array("values", values)
        if array.ndim != 1 or array.size == 0:
            raise ValueError(
                f"values must be a flat list A_0, ..., A_lmax, got shape {array.shape}."
            )
        _, self._ambient_dim = _check_size(array.size - 1, ambient_dim)
        self._values = array.astype(np.float64)
        if (bad := np.flatnonzero(~(np.isfinite(self._values) & (self._values >= 0)))).size:
            raise ValueError(
                f"values must be finite and not negative, got {array[bad[0]]} at l = {bad[0]}: "
                "each is a variance."
            )
        self._values.flags.writeable = False

    @classmethod
    def power_law(
        cls, alpha: float, lmax: int, *, scale: float = 1.0, ambient_dim: int = 3
    ) -> "Spectrum":
        """Return the spectrum A_l = ``scale * (1 + l)**-alpha``.

        Without truncation its fields are Hölder continuous up to ``(alpha - ambient_dim + 1) / 2``.

        Examples
        --------
        >>> Spectrum.power_law(2, 1).values
        array([1.  , 0.25])
        """
        alpha, scale = checks.real("alpha", alpha), checks.positive("scale", scale, or_zero=True)
        lmax, ambient_dim = _check_size(lmax, ambient_dim)
        with np.errstate(over="ignore", invalid="ignore"):  # the constructor names the degree
            return cls(scale * np.arange(1.0, lmax + 2) ** -alpha, ambient_dim=ambient_dim)

    @classmethod
    def matern(
        cls,
        *,
        smoothness: float,
        length: float,
        lmax: int,
        variance: float = 1.0,
        ambient_dim: int = 3,
    ) -> "Spectrum":
        r"""Return the Matérn spectrum, with d for ``ambient_dim``.

        .. math:: A_l \propto (\text{length}^{-2} + l (l + d - 2))^{-\text{smoothness} - (d-1)/2}

        Parameters
        ----------
        smoothness
            Positive. Fields have this many derivatives, in the sense of Hölder.
        length
            The correlation length, in radians.
        lmax
            The last degree. The values do not depend on it.
        variance
            The point variance before truncation. The attribute `variance` is what is left of it.
        """
        smoothness = checks.positive("smoothness", smoothness)
        length, variance = checks.positive("length", length), checks.positive("variance", variance)
        if length < 1e-100:
            raise ValueError(f"length must be at least 1e-100 radians, got {length}.")
        lmax, ambient_dim = _check_size(lmax, ambient_dim)
        values = variance * matern_values(smoothness, length, lmax, ambient_dim)
        return cls(values, ambient_dim=ambient_dim)

    @classmethod
    def from_covariance(
        cls, function: Callable[[Any], Any], lmax: int, *, ambient_dim: int = 3
    ) -> "Spectrum":
        """Return the spectrum of a covariance, given as a function of the angle in radians.

        The quadrature adapts to kinks and cusps. A function with a degree up to ``lmax`` that is
        negative beyond rounding is no covariance on that sphere, and is refused.

        Examples
        --------
        >>> Spectrum.from_covariance(np.cos, 2).values.round(6)  # 4π / 3 at l = 1
        array([0.     , 4.18879, 0.     ])
        """
        checks.instance("function", function, Callable, "a function of the angle")
        lmax, ambient_dim = _check_size(lmax, ambient_dim)
        memory.require(512 * lmax, "This quadrature", "Lower lmax.")
        return cls(zonal.expand(function, lmax, ambient_dim), ambient_dim=ambient_dim)

    @property
    def values(self) -> Doubles:
        """A_0, ..., A_lmax, read-only."""
        return self._values

    @property
    def ambient_dim(self) -> int:
        """The dimension of the space around the sphere."""
        return self._ambient_dim

    @property
    def lmax(self) -> int:
        """The last degree."""
        return self._values.size - 1

    @property
    def n_modes(self) -> int:
        """The number of harmonics up to `lmax`."""
        return modes.count_modes(self.lmax, self.ambient_dim)

    @property
    def degrees(self) -> NDArray[np.int64]:
        """The degree l of each mode, of shape ``(n_modes,)``."""
        memory.require(8 * self.n_modes, "The array of degrees", "Lower lmax.")
        return np.repeat(np.arange(self.lmax + 1), self._counts())

    @property
    def trace(self) -> float:
        """The sum of A_l over all modes: the expected squared L² norm of a field."""
        return float((self._counts() * self._values).sum())

    @property
    def variance(self) -> float:
        """The variance of a field at one point."""
        return self.trace / modes.area(self.ambient_dim)

    def _counts(self) -> NDArray[np.int64]:
        return modes.multiplicities(self.lmax, self.ambient_dim)

    def covariance(self, angle: ArrayLike) -> Doubles:
        """Return the covariance of a field's values at two points an angle apart, in radians."""
        weights = self._counts() * self._values / modes.area(self.ambient_dim)
        return zonal.series(weights, checks.real_array("angle", angle), self.ambient_dim)[()]

    def truncated(self, lmax: int) -> "Spectrum":
        """Return the spectrum of the degrees up to ``lmax``, which must all be here."""
        lmax = checks.integer("lmax", lmax, 0, self.lmax, "The spectrum ends there.")
        return Spectrum(self._values[: lmax + 1], ambient_dim=self.ambient_dim)

    def normalized(self, variance: float = 1.0) -> "Spectrum":
        """Return the spectrum with every degree rescaled to give this point variance."""
        variance = checks.positive("variance", variance)
        if self.variance == 0:
            raise ValueError(
                f"A spectrum that is all zero cannot be scaled to variance {variance}."
            )
        return Spectrum(self._values / self.variance * variance, ambient_dim=self.ambient_dim)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Spectrum):
            return NotImplemented
        return self.ambient_dim == other.ambient_dim and np.array_equal(self.values, other.values)

    def __hash__(self) -> int:
        return hash((self.ambient_dim, self.lmax, self.trace))

    def __qfbm_arguments__(self) -> dict[str, Any]:
        return {"values": self._values, "ambient_dim": self._ambient_dim}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self._values.flags.writeable = False

    def __repr__(self) -> str:
        return (
            f"Spectrum(lmax={self.lmax}, ambient_dim={self.ambient_dim}, "
            f"variance={self.variance:.6g})"
        )


def check_spectrum(spectrum: Spectrum) -> None:
    checks.instance("spectrum", spectrum, Spectrum, "a Spectrum, such as Spectrum(values)")
