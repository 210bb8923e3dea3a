"""Between a spectrum and its covariance, a function of the angle: Gegenbauer series."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from qfbm_fast._support import checks
from qfbm_fast._support.arrays import Doubles
from qfbm_fast.sphere.modes import area

_NODES = 32  # Gauss-Legendre nodes a panel, which resolve 16 radians of phase to rounding
_PROBES = 17  # Chebyshev points at which a panel's smoothness is judged
_MAX_PANELS = 4096  # that are halved at once; a function that needs more is noisy, not steep
_ROUNDING = 1e-13


def _gegenbauer(angle: Doubles, lmax: int, ambient_dim: int) -> Iterator[Doubles]:
    """Yield C_l(cos angle) / C_l(1), from a recurrence on differences that is good near 0."""
    versine = 2 * np.sin(angle / 2) ** 2
    value, change = np.ones_like(angle), -versine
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
    flat = angles.ravel()
    try:
        result = function(flat.copy())
    except (TypeError, ValueError):  # written for one angle at a time, with math or an if
        result = [function(angle) for angle in flat.tolist()]
    values = checks.numeric_array("the function's result", result, "biuf").astype(np.float64)
    if values.shape not in (flat.shape, ()):
        raise ValueError(
            f"function must return one value an angle, got shape {values.shape} for {flat.shape}."
        )
    values = np.broadcast_to(values, flat.shape)
    if (bad := np.flatnonzero(~np.isfinite(values))).size:
        raise ValueError(f"function must be finite, got {values[bad[0]]} at angle {flat[bad[0]]}.")
    return values.reshape(angles.shape)


def _panels(function: Callable[[Any], Any], lmax: int) -> tuple[Doubles, Doubles, Doubles]:
    """Cover [0, π] with panels on which the function is smooth, halving them at kinks and cusps.

    Return their centres, their half widths and how far the function is from a polynomial on each.
    """
    count = 16 + lmax // 5
    half = np.pi / count / 2
    centres = half * np.arange(1.0, 2 * count, 2)
    # Just inside the ends, since formulas such as Matérn's are 0 * inf at angle 0.
    probes = np.polynomial.chebyshev.chebpts2(_PROBES) * (1 - 1e-6)
    highest = np.linalg.inv(np.polynomial.chebyshev.chebvander(probes, _PROBES - 1))[-3:]
    accepted, largest = [], 0.0
    while centres.size:
        values = _evaluate(function, centres[:, None] + half * probes)
        largest = max(largest, abs(values).max())
        roughness = abs(values @ highest.T).max(axis=1)
        split = roughness > largest * max(1e-15, 1e-18 / half)
        split &= split.sum() <= _MAX_PANELS
        accepted.append((centres[~split], np.full((~split).sum(), half), roughness[~split]))
        half /= 2
        centres = np.concatenate([centres[split] - half, centres[split] + half])
    centres, halves, roughness = map(np.concatenate, zip(*accepted, strict=True))
    return centres, halves, roughness


def expand(function: Callable[[Any], Any], lmax: int, ambient_dim: int) -> Doubles:
    """Return A_0..A_lmax of a covariance function, or refuse it."""
    centres, halves, roughness = _panels(function, lmax + ambient_dim)
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    angles = centres[:, None] + halves[:, None] * nodes
    measure = (
        halves[:, None] * weights * np.sin(angles) ** (ambient_dim - 2) * area(ambient_dim - 1)
    )
    weighted = (measure * _evaluate(function, angles)).ravel()
    polynomials = _gegenbauer(angles.ravel(), lmax, ambient_dim)
    values = np.array([(weighted * polynomial).sum() for polynomial in polynomials])
    rounding = _ROUNDING * abs(weighted).sum() + 4 * (roughness[:, None] * measure).sum()
    if (negative := np.flatnonzero(values < -rounding)).size:
        raise ValueError(
            f"function is no covariance on the sphere of ambient_dim {ambient_dim}: its spectrum "
            f"is negative at degree l = {negative[0]}, with A_l = {values[negative[0]]:.3g}. A "
            "covariance of Euclidean space is valid as a function of the chord, 2 sin(angle / 2)."
        )
    return np.maximum(values, 0)
