"""How to integrate a map on each kind of grid, well enough to find its coefficients.

A map is brought onto rings that run from north to south, each with a weight. If their latitudes
are those of an exact rule, that applies. Otherwise the weights are only near to a quadrature.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import ducc0
import numpy as np

from qfbm_fast._kernels.arrays import Doubles
from qfbm_fast._kernels.threads import pieces
from qfbm_fast.sphere.grids import (
    GaussLegendre,
    Grid,
    Healpix,
    LatLon,
    Rectilinear,
    ReducedGaussian,
    Rings,
)
from qfbm_fast.sphere.grids.cells import WHOLE_SPHERE, box_of, has_cells
from qfbm_fast.sphere.grids.grid import require_doubles
from qfbm_fast.sphere.grids.places import SAME_ANGLE, Bands, Sectors, within_poles
from qfbm_fast.sphere.grids.two_axes import RULES, ring_latitudes, ring_weights, rule_of

RingMaps = Callable[[Doubles], Doubles]  # turns maps (n, *grid.shape) into (n, rings.size)

_MATRICES_FOR_RESAMPLING = 6  # the waves at both sets of longitudes, the fit, and temporaries
_ORDERS_AT_A_TIME = 32  # whose meridians stay in the cache
_TWO_AXES = "n_lat >= lmax + 1 (lmax + 2 with both poles) and n_lon >= 2 * lmax + 1"


def _flat(maps: Doubles) -> Doubles:
    return maps.reshape(len(maps), -1)


class Quadrature(NamedTuple):
    """The rings of a grid that covers the sphere."""

    rings: Rings
    weights: Doubles  # the area that one point of each ring stands for
    rule: str | None  # the exact rule that has the rings' latitudes, if one applies
    highest: int  # the last degree for which there are enough points
    needs: str  # what an lmax needs of such a grid, in words
    is_sure: bool  # whether enough points always determine the coefficients
    # Given the degree up to which a map has waves, and the orders that are wanted of them.
    ring_maps_for: Callable[[int, int], RingMaps] = lambda degree, n_orders: _flat

    def nbytes(self, n_orders: int) -> int:
        """Return the most that such a function holds: two matrices that resample longitudes."""
        return 0 if self.is_sure else 32 * n_orders * self.rings.longest


def quadrature_of(grid: Grid) -> Quadrature:
    """Return how to integrate over a grid, or refuse it."""
    match grid:
        case GaussLegendre() | LatLon():
            rule = rule_of(grid)
            weights = ring_weights(rule, grid.n_lat) / grid.n_lon
            highest = _highest_degree(*grid.shape, has_both_poles=rule == "CC")
            return Quadrature(grid.rings, weights, rule, highest, _TWO_AXES, is_sure=True)
        case Rectilinear():
            return _on_any_axes(grid)
        case Healpix():
            return _on_healpix(grid)
        case ReducedGaussian():
            return _on_reduced_rings(grid.rings)
    raise ValueError(
        "`grid` must have its points on rings, as a GaussLegendre, LatLon or Healpix has: "
        "scattered points have no quadrature."
    )


def _highest_degree(n_lat: int, n_lon: int, *, has_both_poles: bool) -> int:
    """Return the last degree whose harmonics two axes have enough values to tell apart."""
    spare_rings = 2 if has_both_poles else 1  # on a pole, all orders but 0 vanish
    return min(n_lat - spare_rings, (n_lon - 1) // 2)


def _on_healpix(grid: Healpix) -> Quadrature:
    rings = grid.rings
    weights = np.full(len(rings), 4 * np.pi / grid.n_points)
    found = Quadrature(rings, weights, None, 2 * grid.nside, "nside >= lmax / 2", is_sure=True)
    if rings.order is None:
        return found
    order = rings.order

    def ring_maps(maps: Doubles) -> Doubles:
        reordered = np.empty_like(maps)
        reordered[:, order()] = maps
        return reordered

    return found._replace(ring_maps_for=lambda degree, n_orders: ring_maps)


def _on_reduced_rings(rings: Rings) -> Quadrature:
    weights = ring_weights("GL", len(rings)) / rings.lengths
    # A harmonic of degree l makes at most about l cos(lat) waves around a ring.
    by_ring = rings.lengths / (2 * np.sin(rings.colatitudes))
    highest = min(len(rings) - 1, math.ceil(by_ring.min()) - 1, (rings.longest - 1) // 2)
    needs = "lmax + 1 rings with over 2 * lmax * cos(lat) points each, and over 2 * lmax on one"
    return Quadrature(rings, weights, None, highest, needs, is_sure=False)


def _on_any_axes(grid: Rectilinear) -> Quadrature:
    box = box_of(grid)
    if not has_cells(grid) or box != WHOLE_SPHERE:
        raise ValueError(
            f"`grid` must cover the sphere, but spans only the latitudes {box.south:g} to "
            f"{box.north:g} and the longitudes {box.west:g} to {box.east:g}. A part of the "
            "sphere does not determine the coefficients."
        )
    bands, sectors = Bands(within_poles(grid.lat)), Sectors(grid.lon)
    lat, lon = bands.centres, sectors.centres
    rings = Rings.of_one_length(lat, len(lon), lon[0])
    rule = next((rule for rule in RULES if _are_same(ring_latitudes(rule, len(lat)), lat)), None)
    weights = (bands.areas() if rule is None else ring_weights(rule, len(lat))) / len(lon)

    has_both_poles = lat[0] - lat[-1] >= 180 - 2 * SAME_ANGLE
    widest = max(-np.diff(lat).min(), sectors.widest_gap)  # no half wave may fit into a step
    by_counts = _highest_degree(len(lat), len(lon), has_both_poles=has_both_poles)
    highest = min(by_counts, math.ceil(180 / widest) - 1)
    needs = f"{_TWO_AXES}, and steps below 180 / lmax degrees, of which its widest is {widest:.4g}"
    equal_steps = lon[0] + 360 * np.arange(len(lon)) / len(lon)
    has_equal_steps = _are_same(lon, equal_steps)

    def in_order(maps: Doubles) -> Doubles:
        return maps.take(bands.rows, axis=1).take(sectors.columns, axis=2)

    def ring_maps_for(degree: int, n_orders: int) -> RingMaps:
        if has_equal_steps:
            return lambda maps: _flat(in_order(maps))
        to_amplitudes = _wave_fit(sectors, degree, n_orders)
        from_amplitudes = _waves(equal_steps, n_orders)
        return lambda maps: _flat(in_order(maps) @ to_amplitudes @ from_amplitudes)

    is_sure = rule is not None and has_equal_steps
    return Quadrature(rings, weights, rule, highest, needs, is_sure, ring_maps_for)


def _are_same(angles: Doubles, others: Doubles) -> bool:
    return abs(angles - others).max() <= SAME_ANGLE


def _waves(lon: Doubles, n_orders: int) -> Doubles:
    """Return the rows 1, sin(lon), cos(lon), sin(2 lon), and so on."""
    phases = np.outer(np.arange(n_orders), np.radians(lon))
    both = np.stack([np.sin(phases), np.cos(phases)], axis=1)
    return both.reshape(2 * n_orders, -1)[1:]


def _wave_fit(sectors: Sectors, degree: int, n_orders: int) -> Doubles:
    """Return the matrix that takes a row to the amplitudes of its first orders.

    All waves up to the degree are fitted, by least squares that are weighted by the sectors.
    """
    require_doubles(_MATRICES_FOR_RESAMPLING * (2 * degree + 1) * len(sectors.centres))
    fitted = _waves(sectors.centres, degree + 1)
    weighted = fitted * np.diff(sectors.edges)
    wanted = np.eye(len(fitted), 2 * n_orders - 1)
    return weighted.T @ np.linalg.solve(weighted @ fitted.T, wanted)


def meridian_weighting(quadrature: Quadrature) -> Callable[[Any], object]:
    """Return a function that weighs the rings' Fourier series (ring, order), in place.

    Summed against the Legendre functions on the rings, they then give the integrals.
    """
    if quadrature.rule not in ("CC", "F1"):
        weights = quadrature.weights[:, None]
        return lambda series: np.multiply(series.view(float), weights, out=series.view(float))

    # On equal steps, the integral of a product needs twice the rings that each factor needs. A
    # meridian and the one opposite make a circle, on which each order is a trigonometric
    # polynomial. So a shift of its phases moves it by half a step exactly, and the inverse brings
    # the weighted values back onto the rings.
    n_rings, has_poles = len(quadrature.rings), quadrature.rule == "CC"
    n_steps = n_rings - 1 if has_poles else n_rings
    finer = ring_weights("CC", 2 * n_steps + 1) / quadrature.rings.longest
    finer[[0, -1]] *= 2  # the circle has every other ring twice
    around = np.roll(np.concatenate([finer, finer[-2:0:-1]]), 0 if has_poles else -1)
    on_rings, halfway = around[0::2][:n_rings], around[1::2]
    shift = np.exp(1j * np.pi * np.fft.fftfreq(2 * n_steps)) / (2 * n_steps)
    shift[n_steps] = 0  # the shortest wave has its zeros halfway between the points
    opposite = slice(-2, 0, -1) if has_poles else slice(None, None, -1)

    def weigh(series: Any) -> None:
        for orders in pieces(series.shape[1], _ORDERS_AT_A_TIME):
            meridians = series[:, orders].T
            if has_poles:
                meridians[1::2, [0, -1]] = 0  # a pole is its own opposite
            circles = np.concatenate([meridians, meridians[:, opposite]], axis=1)
            circles[1::2, n_rings:] *= -1  # half a turn of longitude flips the odd orders
            for factors, forward in (shift, True), (halfway, False), (shift.conj(), True):
                ducc0.fft.c2c(circles, axes=(1,), forward=forward, out=circles)
                circles *= factors
            ducc0.fft.c2c(circles, axes=(1,), forward=False, out=circles)
            meridians[...] = meridians * on_rings + circles[:, :n_rings]
        if has_poles:
            series[[0, -1]] /= 2

    return weigh
