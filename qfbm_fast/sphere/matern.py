"""The Matérn spectrum, scaled by its sum over all degrees."""

import math

import numpy as np

from qfbm_fast._support.arrays import Doubles
from qfbm_fast.sphere.modes import area

_SUMMED = 2**14  # degrees that are added up; past them the terms are smooth enough to integrate


def matern_values(smoothness: float, length: float, lmax: int, ambient_dim: int) -> Doubles:
    """Return A_0..A_lmax for a point variance of 1 before truncation."""
    offset, exponent = ambient_dim - 2, smoothness + (ambient_dim - 1) / 2

    def log_shape(l: Doubles) -> Doubles:
        """Return log(A_l / A_0)."""
        with np.errstate(divide="ignore"):
            log_eigenvalue = np.log(l) + np.log(l + offset)
        return -exponent * np.logaddexp(0, 2 * math.log(length) + log_eigenvalue)

    def log_term(l: Doubles) -> Doubles:
        """Return log(h(l, d) A_l / A_0) for real l > 0."""
        total = log_shape(l) + np.log((2 * l + offset) / l)
        for j in range(1, offset + 1):
            total += np.log((l + j - 1) / j)
        return total

    # The terms fall like l^(-1 - 2 smoothness), too slowly to sum. So the rest is an integral in
    # log l (Euler-Maclaurin), out to where that power law is exact to rounding and can finish it.
    start = math.log(_SUMMED + 0.5)
    width = 40 + max(0.0, -math.log(length) - start)
    edges, step = np.linspace(start, start + width, 8 * math.ceil(width), retstep=True)
    nodes, weights = np.polynomial.legendre.leggauss(12)
    logs = (edges[:-1, None] + step * (nodes + 1) / 2).ravel()
    head = log_term(np.arange(1.0, _SUMMED + 2))
    body = log_term(np.exp(logs)) + logs + np.log(np.tile(weights * step / 2, len(edges) - 1))
    end = log_term(np.exp(edges[-1:])) + edges[-1] - math.log(2 * smoothness)
    terms = np.concatenate([[0.0], body, end, head])
    relative = np.exp(terms - terms.max())
    total = relative[:-1].sum() + (relative[-1] - relative[-2]) / 24
    log_first = math.log(area(ambient_dim) / total) - terms.max()
    return np.exp(log_first + log_shape(np.arange(lmax + 1.0)))
