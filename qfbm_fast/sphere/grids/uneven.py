"""A quadrature for two axes that cover the sphere, in any order and with any spacing.

The rows are sorted from north to south, and each is brought onto a ring of equal steps. If the
latitudes are then those of an exact rule, it applies. Otherwise each ring gets its band's area.
"""

import math
from collections.abc import Callable

import numpy as np

from qfbm_fast._kernels.arrays import Doubles
from qfbm_fast.sphere.grids.cells import Bands, Sectors
from qfbm_fast.sphere.grids.geometry import Quadrature, Rings, require_doubles, too_coarse
from qfbm_fast.sphere.grids.places import SAME_ANGLE
from qfbm_fast.sphere.grids.regular import check_counts, highest_degree, ring_latitudes

_MATRICES_FOR_RESAMPLING = 6  # the waves at both sets of longitudes, the fit, and temporaries


def _check_resolution(bands: Bands, sectors: Sectors, lmax: int) -> None:
    """Check the numbers of rows and columns, and that no half wave fits between two of them."""
    lat = bands.centres
    has_both_poles = lat[0] - lat[-1] >= 180 - 2 * SAME_ANGLE
    widest = max(-np.diff(lat).min(), sectors.widest_gap)
    highest = math.ceil(180 / widest) - 1
    if lmax > highest and highest < highest_degree(len(lat), len(sectors.centres), has_both_poles):
        reason = f"that needs steps below {180 / lmax:.4g} degrees, and it has one of {widest:.4g}"
        raise too_coarse(lmax, highest, reason)
    check_counts(lmax, len(lat), len(sectors.centres), has_both_poles=has_both_poles)


def _rule_of(lat: Doubles) -> str | None:
    """Return the exact rule that has these latitudes, which run from north to south."""
    for rule in "CC", "F1", "GL":
        if abs(ring_latitudes(rule, len(lat)) - lat).max() <= SAME_ANGLE:
            return rule
    return None


def _waves(lon: Doubles, lmax: int) -> Doubles:
    """Return a row for each cos(m lon) and sin(m lon), up to the order lmax."""
    phases = np.outer(np.arange(lmax + 1), np.radians(lon))
    return np.concatenate([np.cos(phases), np.sin(phases[1:])])


def _onto_equal_steps(sectors: Sectors, lmax: int) -> Callable[[Doubles], Doubles]:
    """Return a function that moves sorted rows onto as many equal steps from their first point."""
    n_lon = len(sectors.centres)
    equal_steps = sectors.centres[0] + 360 * np.arange(n_lon) / n_lon
    if abs(sectors.centres - equal_steps).max() <= SAME_ANGLE:
        return lambda rows: rows
    # Fit the waves to each row by least squares, weighted by the sectors' widths.
    require_doubles(_MATRICES_FOR_RESAMPLING * (2 * lmax + 1) * n_lon)
    waves = _waves(sectors.centres, lmax)
    weighted = waves * np.diff(sectors.edges)
    to_amplitudes = np.linalg.solve(weighted @ waves.T, weighted).T
    from_amplitudes = _waves(equal_steps, lmax)
    return lambda rows: rows @ to_amplitudes @ from_amplitudes


def quadrature_for_axes(bands: Bands, sectors: Sectors, lmax: int) -> Quadrature:
    """Return a quadrature up to lmax, or raise a ValueError if the axes are too coarse."""
    lat = bands.centres
    n_lon = len(sectors.centres)
    _check_resolution(bands, sectors, lmax)
    resample = _onto_equal_steps(sectors, lmax)

    def ring_map(values: Doubles) -> Doubles:
        return resample(values[np.ix_(bands.rows, sectors.columns)]).ravel()

    rings = Rings.of_one_length(np.radians(90 - lat), n_lon, sectors.centres[0])
    return Quadrature(rings, bands.areas() / n_lon, ring_map, _rule_of(lat))
