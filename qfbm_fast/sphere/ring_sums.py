"""Sums between a_lm and a ring map, for `analyze`, in calls that are short enough for Ctrl-C.

Each has two stages, which meet in every ring's Fourier series: an array (ring, order). The FFTs
are cut by rings, and the sums over degrees by orders.
"""

from typing import Any

import ducc0
import numpy as np
from numpy.typing import NDArray

from qfbm_fast._kernels.arrays import Doubles
from qfbm_fast._kernels.threads import chunks, per_call
from qfbm_fast.sphere.grids.geometry import Rings
from qfbm_fast.sphere.grids.regular import ring_weights

Complexes = NDArray[np.complex128]

# Rough costs, which only set the length of a call.
_NANOSECONDS_PER_TERM = 0.05  # for one degree of one order on one ring
_NANOSECONDS_PER_POINT = 10


class RingSums:
    """The transforms up to lmax on some rings. The a_lm are in healpy's layout."""

    def __init__(self, rings: Rings, lmax: int) -> None:
        self._rings, self._lmax = rings, lmax
        self._n_rings = len(rings.colatitudes)
        per_order = _NANOSECONDS_PER_TERM * (lmax + 1) * self._n_rings
        self._order_blocks = chunks(lmax + 1, per_call(per_order))
        per_ring = _NANOSECONDS_PER_POINT * int(rings.n_points.max())
        self._ring_blocks = chunks(self._n_rings, per_call(per_ring))

    def _some_rings(self, block: slice) -> dict[str, Any]:
        layout = self._rings.for_ducc()
        return {name: layout[name][block] for name in ("nphi", "phi0", "ringstart")}

    def _some_orders(self, block: slice) -> dict[str, Any]:
        m = np.arange(block.start, block.stop, dtype=np.uint64)
        index_of_degree_0 = m * (2 * self._lmax + 1 - m) // 2
        return {"lmax": self._lmax, "mval": m, "mstart": index_of_degree_0}

    def _empty_series(self) -> Complexes:
        return np.empty((1, self._n_rings, self._lmax + 1), complex)

    def synthesize(self, alm: Complexes) -> Doubles:
        """Return the ring map of some a_lm."""
        series, theta = self._empty_series(), self._rings.colatitudes
        for block in self._order_blocks:
            orders = self._some_orders(block)
            ducc0.sht.alm2leg(alm=alm[None], leg=series[..., block], theta=theta, **orders)
        ring_map = np.empty((1, self._rings.size))
        for block in self._ring_blocks:
            ducc0.sht.leg2map(leg=series[:, block], map=ring_map, **self._some_rings(block))
        return ring_map[0]

    def integrate(self, ring_map: Doubles, weights: Doubles, rule: str | None = None) -> Complexes:
        """Return the integrals of a ring map times each harmonic's conjugate.

        `weights` is the area of one point on each ring. If the rings have an exact `rule`, they run
        from north to south, and the rule's own weights are used instead.
        """
        is_one_call = len(self._order_blocks) == len(self._ring_blocks) == 1
        if rule is not None and is_one_call:
            return ducc0.sht.analysis_2d(
                map=ring_map.reshape(1, self._n_rings, -1),
                geometry=rule,
                phi0=self._rings.first_longitudes[0],
                lmax=self._lmax,
                spin=0,
            )[0]

        series, theta = self._empty_series(), self._rings.colatitudes
        for block in self._ring_blocks:
            rings = self._some_rings(block)
            ducc0.sht.map2leg(map=ring_map[None], leg=series[:, block], mmax=self._lmax, **rings)

        # On equal steps, the integral of a product needs twice the rings that each factor needs.
        has_equal_steps = rule in ("CC", "F1")
        if has_equal_steps:
            n_steps = self._n_rings - 1 if rule == "CC" else self._n_rings
            theta = np.linspace(0, np.pi, 2 * n_steps + 1)
            weights = ring_weights("CC", len(theta)) / self._rings.n_points[0]
        elif rule is not None:
            weights = ring_weights(rule, self._n_rings) / self._rings.n_points

        alm = np.empty((1, (self._lmax + 1) * (self._lmax + 2) // 2), complex)
        for block in self._order_blocks:
            orders, some_series = self._some_orders(block), series[0, :, block]
            if has_equal_steps:
                some_series = _on_half_steps(some_series, orders["mval"], rule == "CC")
            weighted = weights[:, None] * some_series
            ducc0.sht.leg2alm(leg=weighted[None], alm=alm, theta=theta, **orders)
        return alm[0]


def _on_half_steps(series: Complexes, m: NDArray[np.uint64], has_poles: bool) -> Complexes:
    """Interpolate Fourier series (ring, order) from equal steps to half steps, from pole to pole.

    A meridian and the one opposite make a circle, on which each order is a trigonometric polynomial
    of the colatitude. So a shift of its phases moves it by half a step, exactly.
    """
    signs = np.where(m % 2 == 0, 1, -1)  # half a turn of longitude flips the odd orders
    opposite = signs * series[::-1]
    if has_poles:
        circle = np.concatenate([series, opposite[1:-1]])
        poles = [0, len(series) - 1]
        circle[poles] = np.where(signs == 1, circle[poles], 0)  # a pole is its own opposite
    else:
        circle = np.concatenate([series, opposite])
    n_points = len(circle)
    phases = np.exp(1j * np.pi * np.fft.fftfreq(n_points))
    phases[n_points // 2] = 0  # the shortest wave has its zeros halfway between the points
    halfway = ducc0.fft.c2c(circle, axes=(0,))
    halfway *= phases[:, None] / n_points
    ducc0.fft.c2c(halfway, axes=(0,), forward=False, out=halfway)

    both = np.stack([circle, halfway], axis=1).reshape(2 * n_points, -1)
    if not has_poles:  # the north pole is the last of the points halfway
        both = np.roll(both, 1, axis=0)
    return both[: n_points + 1]
