"""The Matérn and the Gaussian spectrum, each scaled by its sum over all degrees.

With d for `ambient_dim`, degree l has h(l, d) modes and the eigenvalue l (l + d - 2). A field's
variance at a point is the sum of h(l, d) A_l over all l, divided by the sphere's area. The sums run
in logarithms, since their terms span far more than the range of a float.
"""

import math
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
    """Check for a correlation length in radians. One above π is in another unit."""
    length = _checks.positive("length", value, unit="radians")
    if length < _SHORTEST:
        raise ValueError(f"`length` must be at least {_SHORTEST} radians, got {length}.")
    if length > _checks.HALF_TURN:
        raise ValueError(
            f"`length` is in radians, and must be at most π, from pole to pole, got {length:g}. "
            f"For {length:g} km on the Earth, pass {length:g} / {_EARTH_RADIUS} = "
            f"{length / _EARTH_RADIUS:.3g}. For as many degrees, pass {math.radians(length):.3g}."
        )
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


class Family:
    """A spectrum without a last degree, whose variance at a point is 1.

    Far out, its terms h(l, d) A_l fall like l^(-1 - decay).
    """

    def __init__(self, falloff: Falloff, decay: float, length: float, ambient_dim: int) -> None:
        self._falloff, self._length, self._ambient_dim = falloff, length, ambient_dim

        # The logarithms of the sum's parts, in the order of their degrees: degree 0, the summed
        # ones, the integral's nodes, and what lies beyond its end.
        summed = np.arange(1.0, _SUMMED + 2)  # with one more
        nodes, weights, end = _nodes_in_log_degree(length)
        terms = self._log_term(summed)
        integral = self._log_term(np.exp(nodes)) + nodes + np.log(weights)
        beyond = self._log_term(np.exp(end)) + end - math.log(decay)
        logs = np.concatenate([[0.0], terms[:-1], integral, beyond])

        parts = np.exp(logs - logs.max())
        # Euler and Maclaurin's correction where the integral takes over: the slope, over 24.
        total = parts.sum() + (math.exp(terms[-1] - logs.max()) - parts[_SUMMED]) / 24
        self._log_first = math.log(area(ambient_dim) / total) - logs.max()
        self._shares = np.cumsum(parts) / total
        # The weights up to one node cover no more than the range up to the next.
        next_nodes = np.exp([*nodes[1:], *end, np.inf])
        self._degrees = np.concatenate([[0.0], summed[:-1], next_nodes])

    @np.errstate(divide="ignore", over="ignore")  # a logarithm of -inf is a term of zero
    def _log_ratio(self, l: Doubles) -> Doubles:
        log_eigenvalue = np.log(l) + np.log(l + self._ambient_dim - 2)
        return self._falloff(2 * math.log(self._length) + log_eigenvalue)

    def _log_term(self, l: Doubles) -> Doubles:
        return self._log_ratio(l) + _log_multiplicity(l, self._ambient_dim)

    def values(self, lmax: int) -> Doubles:
        """Return A_0, ..., A_lmax."""
        return np.exp(self._log_first + self._log_ratio(np.arange(lmax + 1.0)))

    def lmax_that_keeps(self, share: float) -> float:
        """Return the least lmax that keeps a share of the variance, or about 1 % more if large."""
        return float(np.ceil(self._degrees[np.searchsorted(self._shares, share)]))


def matern(smoothness: float, length: float, ambient_dim: int) -> Family:
    exponent = smoothness + (ambient_dim - 1) / 2

    def falloff(log_scaled_eigenvalue: Doubles) -> Doubles:
        return -exponent * np.logaddexp(0, log_scaled_eigenvalue)

    return Family(falloff, 2 * smoothness, length, ambient_dim)


def gaussian(length: float, ambient_dim: int) -> Family:
    def falloff(log_scaled_eigenvalue: Doubles) -> Doubles:
        return -np.exp(log_scaled_eigenvalue) / 2

    return Family(falloff, math.inf, length, ambient_dim)
