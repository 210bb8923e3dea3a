"""The angular power spectrum, which fixes the law of an isotropic field."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qfbm_fast import _checks, _memory, _specs
from qfbm_fast._kernels.arrays import Doubles, Integers
from qfbm_fast.sphere import families, harmonics, zonal

_ARRAYS_FOR_VALUES = 6  # the degrees, the values, their copy, and the temporaries of a formula
_ARRAYS_FOR_QUADRATURE = 64  # some ten arrays over the nodes, of which each degree adds 6.4
_LEAST_KEPT = 0.9  # of a variance that the user has stated
_HIGHEST_TRIED = 2048  # in the search for the lmax that a function needs
_LOWER_LMAX = "Lower `lmax`."


def _check_size(lmax: int, ambient_dim: int, n_arrays: int = _ARRAYS_FOR_VALUES) -> tuple[int, int]:
    """Check a spectrum's size, and that there is room for some arrays with a value per degree."""
    ambient_dim = harmonics.check_ambient_dim(ambient_dim)
    lmax = harmonics.check_lmax(lmax, ambient_dim)
    _memory.require(8 * n_arrays * (lmax + 1), "This spectrum", _LOWER_LMAX)
    return lmax, ambient_dim


@_specs.public
@_specs.part("spectrum")
class Spectrum:
    """An angular power spectrum: each harmonic of degree l has the variance A_l. Immutable.

    Parameters
    ----------
    values : array_like
        A_0, ..., A_lmax. On the ordinary sphere these are healpy's C_l.
    ambient_dim : int
        The field lives on the unit sphere of this space: 2 for the circle, 3 for S², and so on.

    Raises
    ------
    ValueError
        If the values are not a flat list, or one is negative or not finite.

    Examples
    --------
    >>> import qfbm_fast as qf
    >>> spectrum = qf.Spectrum([0, 1])
    >>> spectrum.n_modes, spectrum.trace, round(spectrum.variance, 6)  # 3 / 4π
    (4, 3.0, 0.238732)
    """

    def __init__(self, values: ArrayLike, *, ambient_dim: int = 3) -> None:
        array = _checks.numeric_array("values", values)
        if array.ndim != 1 or array.size == 0:
            raise ValueError(
                f"values must be a flat list A_0, ..., A_lmax, got shape {array.shape}."
            )
        _check_degree_labels(values)
        # Pickles hold these two attributes, so their names and meanings stay.
        _, self._ambient_dim = _check_size(array.size - 1, ambient_dim)
        self._values = array.astype(np.float64)
        bad = np.flatnonzero(~np.isfinite(self._values) | (self._values < 0))
        if bad.size:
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

        Parameters
        ----------
        alpha : float
            The rate of decay. Without truncation, the fields are Hölder continuous of every order
            below ``(alpha - ambient_dim + 1) / 2``.
        lmax : int
            The last degree.
        scale : float
            The value A_0.
        ambient_dim : int
            The dimension of the space around the sphere.

        Returns
        -------
        Spectrum
            The degrees from 0 to ``lmax``.

        Raises
        ------
        ValueError
            If ``scale`` or ``lmax`` is negative, or a value overflows.

        Examples
        --------
        >>> import qfbm_fast as qf
        >>> qf.Spectrum.power_law(2, 1).values
        array([1.  , 0.25])
        """
        alpha = _checks.real("alpha", alpha)
        scale = _checks.positive("scale", scale, or_zero=True)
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
        variance: float | None = None,
        ambient_dim: int = 3,
    ) -> "Spectrum":
        r"""Return the Matérn spectrum, with d for ``ambient_dim``.

        .. math:: A_l \propto (\text{length}^{-2} + l (l + d - 2))^{-\text{smoothness} - (d-1)/2}

        Parameters
        ----------
        smoothness : float
            Positive. Fields have this many derivatives, in the sense of Hölder.
        length : float
            The correlation length in radians, up to π: 500 km on the Earth is ``500 / 6371``.
        lmax : int
            The last degree. The values do not depend on it.
        variance : float, optional
            The point variance of all degrees, of which ``lmax`` must keep 90 % or more. Without it,
            that variance is 1, and any ``lmax`` will do. The attribute `variance` is what is kept.
        ambient_dim : int
            The dimension of the space around the sphere.

        Returns
        -------
        Spectrum
            The degrees from 0 to ``lmax``.

        Raises
        ------
        ValueError
            If an argument is out of its range, or if ``lmax`` cuts too much off ``variance``.

        Examples
        --------
        >>> import qfbm_fast as qf
        >>> round(qf.Spectrum.matern(smoothness=1.5, length=0.1, lmax=31).variance, 2)
        0.97
        """
        smoothness = _checks.positive("smoothness", smoothness)
        length = families.check_length(length)
        lmax, ambient_dim = _check_size(lmax, ambient_dim)
        family = families.matern(smoothness, length, ambient_dim)
        return cls(_values_of(family, lmax, variance, ambient_dim), ambient_dim=ambient_dim)

    @classmethod
    def gaussian(
        cls, *, length: float, lmax: int, variance: float | None = None, ambient_dim: int = 3
    ) -> "Spectrum":
        r"""Return the Gaussian spectrum, with d for ``ambient_dim``.

        .. math:: A_l \propto \exp(-l (l + d - 2) \, \text{length}^2 / 2)

        For a short length, two points have nearly the correlation exp(-angle² / (2 length²)).

        Parameters
        ----------
        length : float
            The correlation length in radians, up to π: 500 km on the Earth is ``500 / 6371``.
        lmax : int
            The last degree. The values do not depend on it.
        variance : float, optional
            The point variance of all degrees, of which ``lmax`` must keep 90 % or more. Without it,
            that variance is 1, and any ``lmax`` will do. The attribute `variance` is what is kept.
        ambient_dim : int
            The dimension of the space around the sphere.

        Returns
        -------
        Spectrum
            The degrees from 0 to ``lmax``.

        Raises
        ------
        ValueError
            If an argument is out of its range, or if ``lmax`` cuts too much off ``variance``.

        Examples
        --------
        >>> import qfbm_fast as qf
        >>> spectrum = qf.Spectrum.gaussian(length=0.1, lmax=63)
        >>> spectrum.covariance([0, 0.1]).round(2)  # 1 and exp(-1 / 2)
        array([1.  , 0.61])
        """
        length = families.check_length(length)
        lmax, ambient_dim = _check_size(lmax, ambient_dim)
        family = families.gaussian(length, ambient_dim)
        return cls(_values_of(family, lmax, variance, ambient_dim), ambient_dim=ambient_dim)

    @classmethod
    def from_covariance(
        cls, function: Callable[[Any], Any], lmax: int, *, ambient_dim: int = 3, check: bool = True
    ) -> "Spectrum":
        """Return the spectrum of a covariance function. The quadrature adapts to kinks and cusps.

        Parameters
        ----------
        function : callable
            The covariance of two points, given the angle between them in radians, from 0 to π. It
            may take an array of angles, or one angle at a time.
        lmax : int
            The last degree.
        ambient_dim : int
            The dimension of the space around the sphere.
        check : bool
            Whether to refuse an ``lmax`` that keeps under 90 % of the function's variance.

        Returns
        -------
        Spectrum
            The degrees from 0 to ``lmax``.

        Raises
        ------
        ValueError
            If a degree up to ``lmax`` is negative beyond rounding: such a function is no covariance
            on that sphere. Also if ``lmax`` cuts too much off.

        Examples
        --------
        >>> import numpy as np
        >>> import qfbm_fast as qf
        >>> qf.Spectrum.from_covariance(np.cos, 2).values.round(6)  # 4π / 3 at l = 1
        array([0.     , 4.18879, 0.     ])
        """
        _checks.instance("function", function, Callable, "a function of the angle")
        lmax, ambient_dim = _check_size(lmax, ambient_dim, _ARRAYS_FOR_QUADRATURE)
        values, variance = zonal.expand(function, lmax, ambient_dim)
        if _checks.flag("check", check) and variance > 0:
            kept = _kept_up_to_each_degree(values / variance, ambient_dim)[-1]
            if kept < _LEAST_KEPT:
                needed = _lmax_for_function(function, lmax, ambient_dim)
                way_out = "To cut it off all the same, pass `check=False`."
                raise _cut_off(lmax, kept, "the function's variance", needed, way_out)
        return cls(values, ambient_dim=ambient_dim)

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
        return harmonics.count_modes(self.lmax, self.ambient_dim)

    @property
    def degrees(self) -> Integers:
        """The degree l of each mode, of shape ``(n_modes,)``."""
        _memory.require(8 * self.n_modes, "The array of degrees", _LOWER_LMAX)
        counts = harmonics.multiplicities(self.lmax, self.ambient_dim)
        return np.repeat(np.arange(self.lmax + 1), counts)

    @property
    def trace(self) -> float:
        """The sum of A_l over all modes: the expected squared L² norm of a field."""
        by_degree, exponent = self._power_by_degree()
        return float(_unscaled("The spectrum's trace", by_degree.sum(), exponent))

    @property
    def variance(self) -> float:
        """The variance of a field at one point."""
        by_degree, exponent = self._power_by_degree()
        scaled = by_degree.sum() / harmonics.area(self.ambient_dim)
        return float(_unscaled("The spectrum's variance", scaled, exponent))

    def _power_by_degree(self) -> tuple[Doubles, int]:
        """Return the sum of A_l over each degree's modes in units of 2**e, and the exponent e.

        The values may lie near either end of the floats. In these units the largest is about 1, and
        changing to them and back changes no digit.
        """
        _, exponent = math.frexp(self._values.max())
        counts = harmonics.multiplicities(self.lmax, self.ambient_dim)
        return counts * np.ldexp(self._values, -exponent), exponent

    def covariance(self, angle: ArrayLike) -> Doubles:
        """Return the covariance of a field's values at two points.

        Parameters
        ----------
        angle : array_like
            The angle between the points, in radians: a number, or an array of any shape.

        Returns
        -------
        numpy.ndarray
            Of the shape of ``angle``.

        Raises
        ------
        ValueError
            If an angle is above π, or the covariance is too large for a float.

        Examples
        --------
        >>> import numpy as np
        >>> import qfbm_fast as qf
        >>> qf.Spectrum([0, 4 * np.pi / 3]).covariance([0, np.pi / 3]).round(6)  # the cosine
        array([1. , 0.5])
        """
        angles = _checks.angles_between_points(angle)
        by_degree, exponent = self._power_by_degree()
        weights = by_degree / harmonics.area(self.ambient_dim)
        scaled = zonal.series(weights, angles, self.ambient_dim)
        return _unscaled("The covariance", scaled, exponent)

    def truncated(self, lmax: int) -> "Spectrum":
        """Return the spectrum without its higher degrees.

        Parameters
        ----------
        lmax : int
            The last degree to keep.

        Returns
        -------
        Spectrum
            The degrees from 0 to ``lmax``, with their values unchanged.

        Raises
        ------
        ValueError
            If this spectrum ends before ``lmax``.

        Examples
        --------
        >>> import qfbm_fast as qf
        >>> qf.Spectrum([3, 2, 1]).truncated(1).values
        array([3., 2.])
        """
        lmax = _checks.integer("lmax", lmax, 0, self.lmax, "The spectrum ends there.")
        return Spectrum(self._values[: lmax + 1], ambient_dim=self.ambient_dim)

    def normalized(self, variance: float = 1.0) -> "Spectrum":
        """Return the spectrum with all degrees scaled by one factor, to a given point variance.

        Parameters
        ----------
        variance : float
            The variance that a field is to have at each point.

        Returns
        -------
        Spectrum
            With the same degrees.

        Raises
        ------
        ValueError
            If ``variance`` is not positive, or the spectrum is all zero.

        Examples
        --------
        >>> import qfbm_fast as qf
        >>> round(qf.Spectrum.power_law(3, 10).normalized(4).variance, 12)
        4.0
        """
        variance = _checks.positive("variance", variance)
        if not self._values.any():
            raise ValueError(
                f"A spectrum that is all zero cannot be scaled to variance {variance}."
            )
        by_degree, exponent = self._power_by_degree()
        own_variance = by_degree.sum() / harmonics.area(self.ambient_dim)
        of_unit_variance = np.ldexp(self._values, -exponent) / own_variance
        return Spectrum(_with_variance(of_unit_variance, variance), ambient_dim=self.ambient_dim)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Spectrum):
            return NotImplemented
        return self.ambient_dim == other.ambient_dim and np.array_equal(self.values, other.values)

    def __hash__(self) -> int:
        return hash((self.ambient_dim, self.lmax, self._values.max(), self._values[-1]))

    def __qfbm_arguments__(self) -> dict[str, Any]:
        return {"values": self._values, "ambient_dim": self._ambient_dim}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self._values.flags.writeable = False

    def __repr__(self) -> str:
        try:
            variance = f"{self.variance:.6g}"
        except ValueError:
            variance = "<too large for a float>"
        return f"Spectrum(lmax={self.lmax}, ambient_dim={self.ambient_dim}, variance={variance})"


def _kept_up_to_each_degree(values: Doubles, ambient_dim: int) -> Doubles:
    """Return the point variance of each first part of a spectrum."""
    counts = harmonics.multiplicities(len(values) - 1, ambient_dim)
    return np.cumsum(counts * (values / harmonics.area(ambient_dim)))


def _cut_off(lmax: int, kept: float, whole: str, needed: str, way_out: str) -> ValueError:
    """Return the error for a field that would be much weaker than the user has asked for."""
    return ValueError(
        f"`lmax` {lmax} keeps only {math.floor(1000 * kept) / 10:g}% of {whole}, since the rest is "
        f"in finer detail. To keep {_LEAST_KEPT:.0%}, it must be {needed}. {way_out}"
    )


def _values_of(
    family: families.Family, lmax: int, variance: float | None, ambient_dim: int
) -> Doubles:
    """Return a family's values, with a variance if one is given and lmax keeps enough of it."""
    values = family.values(lmax)
    if variance is None:
        return _with_variance(values, 1.0)
    variance = _checks.positive("variance", variance)
    kept = _kept_up_to_each_degree(values, ambient_dim)[-1]
    if kept < _LEAST_KEPT:
        way_out = (
            "To give all of it to the degrees that there are, leave `variance` out, and call "
            f".normalized({variance:g}) on the spectrum."
        )
        needed = f"at least {family.lmax_that_keeps(_LEAST_KEPT):.10g}"
        raise _cut_off(lmax, kept, "`variance`", needed, way_out)
    return _with_variance(values, variance)


def _lmax_for_function(function: Callable[[Any], Any], lmax: int, ambient_dim: int) -> str:
    """Say how far above an lmax a covariance function keeps enough of its variance."""
    highest = min(_HIGHEST_TRIED, harmonics.largest_lmax(harmonics.MAX_MODES, ambient_dim))
    while lmax < highest:
        lmax = min(4 * lmax + 16, highest)
        values, variance = zonal.expand(function, lmax, ambient_dim)
        kept = _kept_up_to_each_degree(values / variance, ambient_dim)
        if kept[-1] >= _LEAST_KEPT:
            return f"at least {np.searchsorted(kept, _LEAST_KEPT)}"
    return f"above {lmax}"


def _with_variance(of_unit_variance: Doubles, variance: float) -> Doubles:
    """Return a spectrum's values times a variance, unless they overflow or all round to zero."""
    mantissa, exponent = math.frexp(variance)
    what = f"A spectrum of variance {variance}"
    values = _unscaled(what, of_unit_variance * mantissa, exponent)
    if not values.any():
        raise ValueError(f"{what} is too small for a float. Work in smaller units.")
    return values


def _unscaled(what: str, values: Any, exponent: int) -> Any:
    """Return ``values * 2**exponent``, or refuse a result that no float can hold."""
    with np.errstate(over="ignore"):
        result = np.ldexp(values, exponent)
    if not np.isfinite(result).all():
        raise ValueError(f"{what} is too large for a float. Work in larger units.")
    return result


def _check_degree_labels(values: Any) -> None:
    """Refuse values from xarray or pandas whose labels are other degrees than 0, 1, 2, ..."""
    indexes = list(values.indexes.values()) if hasattr(values, "indexes") else []
    for index in getattr(values, "axes", indexes):
        is_degree = str(getattr(index, "name", "")).lower() in ("degree", "l", "ell", "multipole")
        if is_degree and not np.array_equal(index, np.arange(len(index))):
            raise ValueError(
                f"values must hold each degree from 0 in order, but its {index.name!r} runs "
                f"from {index[0]} to {index[-1]} in {len(index)} values. Reindex it by "
                "range(lmax + 1), with zeros for the degrees that have no power."
            )


def check_spectrum(spectrum: Spectrum) -> None:
    """Check for a spectrum."""
    _checks.instance("spectrum", spectrum, Spectrum, "a Spectrum, such as Spectrum(values)")
