"""Between a spectrum and its covariance, a function of the angle: Gegenbauer series."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from qfbm_fast import _checks
from qfbm_fast._kernels.arrays import Doubles
from qfbm_fast.sphere.harmonics import area

_NODES = 32  # Gauss-Legendre nodes on each panel, enough for 16 radians of phase
_PROBES = 17  # Chebyshev points at which a panel's smoothness is judged
_MAX_PANELS = 4096  # a function that is rough on more panels than this is noisy, not steep
_MIN_PANELS = 16
_DEGREES_PER_PANEL = 5  # each further panel serves this many degrees, at π radians of phase each

# A panel is smooth enough if its roughness, as a share of the function's largest value, is at
# rounding level, or if it is so narrow that this share times its half width adds nothing.
_SMOOTH = 1e-15
_NEGLIGIBLE = 1e-18

# An integral's error is taken to be this share of its terms, plus a multiple of the roughness.
_ROUNDING = 1e-13
_SAFETY = 4


def _gegenbauer(angle: Doubles, lmax: int, ambient_dim: int) -> Iterator[Doubles]:
    """Yield C_l(cos angle) / C_l(1), from a recurrence on differences that is good near 0."""
    versine = 2 * np.sin(angle / 2) ** 2  # 1 - cos(angle), without cancellation
    value = np.ones_like(angle)
    change = -versine  # from this degree's value to the next one's
    for l in range(1, lmax + 2):
        yield value
        value = value + change
        change = (l * change - (2 * l + ambient_dim - 2) * versine * value) / (l + ambient_dim - 2)


def series(weights: Doubles, angle: Doubles, ambient_dim: int) -> Doubles:
    """Return the sum of weights[l] C_l(cos angle) / C_l(1)."""
    total = np.zeros_like(angle)
    for weight, value in zip(
        weights, _gegenbauer(angle, len(weights) - 1, ambient_dim), strict=True
    ):
        total += weight * value
    return total


def _evaluate(function: Callable[[Any], Any], angles: Doubles) -> Doubles:
    """Return a user's function at some angles, checked."""
    flat = angles.ravel()
    try:
        result = function(flat.copy())
    except (TypeError, ValueError):  # written for one angle at a time, with math or an if
        result = [function(angle) for angle in flat.tolist()]
    values = _checks.numeric_array("the function's result", result, "biuf").astype(np.float64)
    if values.shape not in (flat.shape, ()):
        raise ValueError(
            f"function must return one value for each angle, got shape {values.shape} "
            f"for {flat.shape}."
        )
    values = np.broadcast_to(values, flat.shape)
    bad = np.flatnonzero(~np.isfinite(values))
    if bad.size:
        raise ValueError(f"function must be finite, got {values[bad[0]]} at angle {flat[bad[0]]}.")
    return values.reshape(angles.shape)


def _panels(function: Callable[[Any], Any], lmax: int) -> tuple[Doubles, Doubles, Doubles, float]:
    """Cover [0, π] with panels on which the function is smooth, halving them at kinks and cusps.

    Return their centres, their half widths, how far the function is from a polynomial on each, and
    its largest value.
    """
    count = _MIN_PANELS + lmax // _DEGREES_PER_PANEL
    half = np.pi / count / 2
    centres = half * np.arange(1.0, 2 * count, 2)
    # Just inside the ends, since formulas such as Matérn's are 0 * inf at angle 0.
    probes = np.polynomial.chebyshev.chebpts2(_PROBES) * (1 - 1e-6)
    # The roughness is the largest of the last three Chebyshev coefficients on a panel.
    to_coefficients = np.linalg.inv(np.polynomial.chebyshev.chebvander(probes, _PROBES - 1))
    highest = to_coefficients[-3:]
    accepted, largest = [], 0.0
    while centres.size:
        values = _evaluate(function, centres[:, None] + half * probes)
        largest = max(largest, abs(values).max())
        roughness = abs(values @ highest.T).max(axis=1)
        split = roughness > largest * max(_SMOOTH, _NEGLIGIBLE / half)
        if split.sum() > _MAX_PANELS:
            split[:] = False
        accepted.append((centres[~split], np.full((~split).sum(), half), roughness[~split]))
        half /= 2
        centres = np.concatenate([centres[split] - half, centres[split] + half])
    centres, halves, roughness = map(np.concatenate, zip(*accepted, strict=True))
    return centres, halves, roughness, largest


@np.errstate(over="ignore", invalid="ignore")  # an overflow is refused below
def expand(function: Callable[[Any], Any], lmax: int, ambient_dim: int) -> tuple[Doubles, float]:
    """Return A_0..A_lmax of a covariance function and its whole variance, or refuse it."""
    centres, halves, roughness, variance = _panels(function, lmax + ambient_dim)
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    angles = centres[:, None] + halves[:, None] * nodes
    measure = (
        halves[:, None] * weights * np.sin(angles) ** (ambient_dim - 2) * area(ambient_dim - 1)
    )
    weighted = (measure * _evaluate(function, angles)).ravel()
    polynomials = _gegenbauer(angles.ravel(), lmax, ambient_dim)
    values = np.array([(weighted * polynomial).sum() for polynomial in polynomials])
    rounding = _ROUNDING * abs(weighted).sum() + _SAFETY * (roughness[:, None] * measure).sum()
    if not np.isfinite(rounding):
        raise ValueError("function has values so large that its spectrum overflows. Scale it down.")
    negative = np.flatnonzero(values < -rounding)
    if negative.size:
        raise ValueError(
            f"function is no covariance on the sphere of ambient_dim {ambient_dim}: its spectrum "
            f"is negative at degree l = {negative[0]}, with A_l = {values[negative[0]]:.3g}. A "
            "covariance of Euclidean space is valid as a function of the chord, 2 sin(angle / 2)."
        )
    return np.maximum(values, 0), variance
