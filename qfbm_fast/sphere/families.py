"""The Matérn and the Gaussian spectrum, each scaled by its sum over all degrees.

With d for `ambient_dim`, degree l has h(l, d) modes and the eigenvalue l (l + d - 2). A field's
variance at a point is the sum of h(l, d) A_l over all l, divided by the sphere's area. The sums run
in logarithms, since their terms span far more than the range of a float.
"""

import math
import warnings
from collections.abc import Callable

import numpy as np

from qfbm_fast import _checks
from qfbm_fast._kernels.arrays import Doubles
from qfbm_fast.sphere.harmonics import area

Falloff = Callable[[Doubles], Doubles]  # log(A_l / A_0), from log(eigenvalue * length²)

_SHORTEST = 1e-100  # radians; the degrees that matter for a shorter length would overflow
_EARTH_RADIUS = 6371  # kilometres

_SUMMED = 2**14  # degrees that are added up; past them the terms are smooth enough to integrate

# The integral runs over log l, in panels with Gauss-Legendre nodes. It ends this far past the
# degree 1 / length, where the terms are zero or follow a power law to rounding.
_REACH = 40
_PANELS_PER_UNIT = 8
_NODES = 12


def check_length(value: float) -> float:
    """Check for a correlation length in radians, and warn if it seems to be in another unit."""
    length = _checks.positive("length", value, unit="radians")
    if length < _SHORTEST:
        raise ValueError(f"The length must be at least {_SHORTEST} radians, got {length}.")
    if length > math.pi:
        message = (
            f"The length is in radians, and {length:g} is more than the distance from pole to "
            f"pole, so the field is nearly constant. For {length:g} km on the Earth, the length is "
            f"{length:g} / {_EARTH_RADIUS} = {length / _EARTH_RADIUS:.3g}; for {length:g} degrees "
            f"it is {math.radians(length):.3g}."
        )
        warnings.warn(message, stacklevel=3)
    return length


def _log_multiplicity(l: Doubles, ambient_dim: int) -> Doubles:
    """Return log h(l, d), for real l > 0."""
    total = np.log((2 * l + ambient_dim - 2) / l)
    for j in range(1, ambient_dim - 1):
        total += np.log((l + j - 1) / j)
    return total


def _nodes_in_log_degree(length: float) -> tuple[Doubles, Doubles, Doubles]:
    """Return the nodes and weights of the integral past the summed degrees, and its end."""
    start = math.log(_SUMMED + 0.5)
    width = _REACH + max(0.0, -math.log(length) - start)
    n_edges = _PANELS_PER_UNIT * math.ceil(width)
    edges, step = np.linspace(start, start + width, n_edges, retstep=True)
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    all_nodes = (edges[:-1, None] + step * (nodes + 1) / 2).ravel()
    return all_nodes, np.tile(weights * step / 2, n_edges - 1), edges[-1:]


@np.errstate(divide="ignore", over="ignore")  # a logarithm of -inf is a term of zero
def _of_unit_variance(
    falloff: Falloff, decay: float, length: float, lmax: int, ambient_dim: int
) -> Doubles:
    """Return A_0, ..., A_lmax for a point variance of 1 before truncation.

    Far out, the terms h(l, d) A_l fall like l^(-1 - decay).
    """

    def log_ratio(l: Doubles) -> Doubles:
        log_eigenvalue = np.log(l) + np.log(l + ambient_dim - 2)
        return falloff(2 * math.log(length) + log_eigenvalue)

    def log_term(l: Doubles) -> Doubles:
        return log_ratio(l) + _log_multiplicity(l, ambient_dim)

    # The logarithms of the sum's parts: degree 0, the integral, what lies beyond the integral's
    # end, and the summed degrees with one more.
    nodes, weights, end = _nodes_in_log_degree(length)
    integral = log_term(np.exp(nodes)) + nodes + np.log(weights)
    beyond = log_term(np.exp(end)) + end - math.log(decay)
    summed = log_term(np.arange(1.0, _SUMMED + 2))
    logs = np.concatenate([[0.0], integral, beyond, summed])

    parts = np.exp(logs - logs.max())
    # Euler and Maclaurin's correction, where the integral takes over, is the slope there over 24.
    slope = parts[-1] - parts[-2]
    total = parts[:-1].sum() + slope / 24
    log_first = math.log(area(ambient_dim) / total) - logs.max()
    return np.exp(log_first + log_ratio(np.arange(lmax + 1.0)))


def matern_values(smoothness: float, length: float, lmax: int, ambient_dim: int) -> Doubles:
    """Return the Matérn spectrum whose point variance is 1 before truncation."""
    exponent = smoothness + (ambient_dim - 1) / 2

    def falloff(log_scaled_eigenvalue: Doubles) -> Doubles:
        return -exponent * np.logaddexp(0, log_scaled_eigenvalue)

    return _of_unit_variance(falloff, 2 * smoothness, length, lmax, ambient_dim)


def gaussian_values(length: float, lmax: int, ambient_dim: int) -> Doubles:
    """Return the Gaussian spectrum whose point variance is 1 before truncation."""

    def falloff(log_scaled_eigenvalue: Doubles) -> Doubles:
        return -np.exp(log_scaled_eigenvalue) / 2

    return _of_unit_variance(falloff, math.inf, length, lmax, ambient_dim)
