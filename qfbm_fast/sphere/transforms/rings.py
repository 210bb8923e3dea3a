"""Maps on rings, one at a time.

ducc0's Legendre transform makes each ring's Fourier series. The routes differ in how they sum it.
"""

from dataclasses import dataclass, field
from typing import Any, ClassVar

import ducc0
import numpy as np

from qfbm_fast._kernels.arrays import Doubles
from qfbm_fast._kernels.threads import pieces, spread
from qfbm_fast._memory import Buffer, Need
from qfbm_fast.sphere.grids import Rings
from qfbm_fast.sphere.grids.geometry import Axes
from qfbm_fast.sphere.transforms.ducc import call_ducc
from qfbm_fast.sphere.transforms.map_by_map import MapByMap, MapByMapPlan
from qfbm_fast.sphere.transforms.product import Product
from qfbm_fast.sphere.transforms.tables import COARSER_GRID, LOWER_LMAX, TABLES
from qfbm_fast.sphere.transforms.workspaces import Workspace

# One call of ducc0 takes up to about a third of a second, so that Ctrl-C is not kept waiting.
_TERMS_PER_CALL = 2**31  # each a degree of one order on one ring
_POINTS_PER_CALL = 2**25
# ducc0's FFT gives a ring other last bits if it is left over after the last full vector of rings.
# So each call gets a multiple of this many rings, and the same rings are always left over.
_FFT_RINGS = 64
_POINTS_PER_THREAD = 2**17  # fewer do not pay for starting a thread


def have_equal_layout(rings: Rings) -> bool:
    """Say whether the ring map is the map, and its rings differ only in latitude."""
    length = rings.n_points[0]
    return bool(
        rings.order is None
        and np.all(rings.n_points == length)
        and np.all(rings.first_longitudes == rings.first_longitudes[0])
        and np.array_equal(rings.starts, length * np.arange(len(rings.starts)))
    )


def _series_buffer(plan: MapByMapPlan, n_rings: int, n_orders: int) -> Buffer:
    """Return the rings' Fourier series. The orders past lmax are never written, and stay zero."""
    odd_pitch = n_orders | 1  # spreads the values of one order over the whole cache
    return Buffer((plan.n_components, n_rings, odd_pitch), np.complex128)


def _interpolation_need(plan: MapByMapPlan, n_rings: int, threads: int) -> Need:
    """Return the memory for series on lmax + 2 rings, from which ducc0 may interpolate."""
    series = _series_buffer(plan, min(n_rings, plan.lmax + 2), plan.lmax + 1)
    return series.need("ducc0's Fourier series", LOWER_LMAX).times(threads)


class _TwoStages(MapByMap):
    """Makes the series of each ring, and leaves their summing to a subclass."""

    def __init__(self, plan: MapByMapPlan, colatitudes: Doubles) -> None:
        super().__init__(plan)
        # ducc0 has a shortcut for many equally spaced rings, but only from north to south.
        runs_north = colatitudes[0] > colatitudes[-1]
        self._southward = slice(None, None, -1) if runs_north else slice(None)
        self._colatitudes = colatitudes[self._southward].copy()
        self._orders = np.arange(plan.lmax + 1, dtype=np.uint64)
        # Where the a_lm of each order would begin, if they had every degree from 0.
        self._order_starts = self._orders * (2 * plan.lmax + 1 - self._orders) // 2
        terms_per_order = plan.n_components * (plan.lmax + 1) * len(colatitudes)
        self._orders_per_call = max(1, _TERMS_PER_CALL // terms_per_order)

    def _splits_maps(self, n_maps: int, threads: int) -> bool:
        # Whole maps are cheaper to share out, if that leaves no thread idle for long.
        return n_maps < 4 * threads and n_maps % threads != 0

    def _make_series(self, alm: Any, series: Any, threads: int) -> None:
        """Fill the orders up to lmax of series (n_components, n_rings, at least lmax + 1)."""
        for orders in pieces(self._lmax + 1, self._orders_per_call):
            call_ducc(
                ducc0.sht.alm2leg,
                threads,
                alm=alm,
                leg=series[:, self._southward, orders],
                theta=self._colatitudes,
                mval=self._orders[orders],
                mstart=self._order_starts[orders],
                **self._harmonics,
            )


@dataclass(frozen=True)
class RingsPlan(MapByMapPlan):
    """Any rings, each with an FFT of its own."""

    rings: Rings = field(compare=False, repr=False)
    batch_maps: ClassVar[int] = 1

    def buffers(self) -> dict[str, Buffer]:
        buffers = super().buffers()
        buffers["series"] = _series_buffer(self, len(self.rings.starts), self.lmax + 1)
        if self.rings.order is not None:
            buffers["ring map"] = Buffer((self.n_components, self.rings.size))
        return buffers

    def own_needs(self, threads: int) -> list[Need]:
        needs = [_interpolation_need(self, len(self.rings.starts), threads)]
        if self.rings.order is not None:
            order = Buffer(self.grid.shape, np.int64).need("the order of the points", COARSER_GRID)
            needs.append(order.times(2))  # it is made from the points' numbers
        return needs

    def build(self) -> "RingsTransform":
        return RingsTransform(self)


class RingsTransform(_TwoStages):
    """Runs a `RingsPlan`."""

    def __init__(self, plan: RingsPlan) -> None:
        rings = plan.rings
        super().__init__(plan, rings.colatitudes)
        self._order = None if rings.order is None else TABLES.get(("order", plan.grid), rings.order)
        self._layout = rings.for_ducc()
        del self._layout["theta"]
        self._rings_per_call = max(1, _POINTS_PER_CALL // int(rings.n_points.max()))

    def _evaluate(self, alm: Any, values: Doubles, workspace: Workspace, threads: int) -> None:
        series = workspace["series"][:, :, : self._lmax + 1]
        self._make_series(alm, series, threads)
        ring_map = values if self._order is None else workspace["ring map"]
        for rings in pieces(len(self._colatitudes), self._rings_per_call):
            layout = {name: column[rings] for name, column in self._layout.items()}
            call_ducc(ducc0.sht.leg2map, threads, leg=series[:, rings], map=ring_map, **layout)
        if self._order is not None:
            for cells in pieces(len(self._order), _POINTS_PER_CALL):
                for source, target in zip(ring_map, values, strict=True):
                    # No index needs wrapping, but in its default mode take would copy its out.
                    source.take(self._order[cells], out=target[cells], mode="wrap")


@dataclass(frozen=True)
class EqualRingsPlan(MapByMapPlan):
    """Rings of one layout that are long enough for every order.

    ducc0's FFT of a whole array runs its vector lanes across rings, which its synthesis does not.
    That saves 15 % of a map at lmax 255 on 256 × 512 points, and 45 % at lmax 127 on 721 × 1440.
    """

    rings: Rings = field(compare=False, repr=False)
    same_bits: bool
    batch_maps: ClassVar[int] = 1

    def buffers(self) -> dict[str, Buffer]:
        n_rings, n_waves = len(self.rings.starts), int(self.rings.n_points[0]) // 2 + 1
        return {**super().buffers(), "series": _series_buffer(self, n_rings, n_waves)}

    def own_needs(self, threads: int) -> list[Need]:
        return [_interpolation_need(self, len(self.rings.starts), threads)]

    def build(self) -> "EqualRingsTransform":
        return EqualRingsTransform(self)


class EqualRingsTransform(_TwoStages):
    """Runs an `EqualRingsPlan`."""

    def __init__(self, plan: EqualRingsPlan) -> None:
        super().__init__(plan, plan.rings.colatitudes)
        self._same_bits = plan.same_bits
        self._length = int(plan.rings.n_points[0])
        self._fft_options = {"axes": (1,), "lastsize": self._length, "forward": False}
        self._rings_per_call = _FFT_RINGS * max(1, _POINTS_PER_CALL // (_FFT_RINGS * self._length))
        first_longitude = plan.rings.first_longitudes[0]
        self._turns = None
        if first_longitude != 0:
            self._turns = np.exp(1j * first_longitude * np.arange(plan.lmax + 1))

    def _evaluate(self, alm: Any, values: Doubles, workspace: Workspace, threads: int) -> None:
        series, n_rings = workspace["series"], len(self._colatitudes)
        self._make_series(alm, series, threads)
        by_ring = values.reshape(len(values), n_rings, self._length)
        if self._same_bits:
            our_threads, ducc_threads = min(threads, max(1, values.size // _POINTS_PER_THREAD)), 1
        else:  # ducc0's own threads start much sooner than ours
            our_threads, ducc_threads = 1, threads

        def sum_series(rings: slice) -> None:
            for component in range(len(values)):
                waves = series[component, rings, : self._length // 2 + 1]
                if self._turns is not None:
                    waves[:, : self._lmax + 1] *= self._turns
                out = by_ring[component, rings]
                call_ducc(ducc0.fft.c2r, ducc_threads, a=waves, out=out, **self._fft_options)

        spread(sum_series, n_rings, our_threads, _FFT_RINGS, most=self._rings_per_call)


@dataclass(frozen=True)
class AxesPlan(MapByMapPlan):
    """Rings that all have the same longitudes, which may be any. A product sums their series."""

    axes: Axes = field(compare=False, repr=False)
    batch_maps: ClassVar[int] = 1

    @property
    def product(self) -> Product:
        return Product(2 * (self.lmax + 1), len(self.axes.longitudes))

    def buffers(self) -> dict[str, Buffer]:
        series = _series_buffer(self, len(self.axes.colatitudes), self.lmax + 1)
        return {**super().buffers(), **self.product.buffers(), "series": series}

    def own_needs(self, threads: int) -> list[Need]:
        waves = self.product.basis_buffer().need("the waves at each longitude", LOWER_LMAX)
        return [waves, _interpolation_need(self, len(self.axes.colatitudes), threads)]

    def build(self) -> "AxesTransform":
        return AxesTransform(self, TABLES.get(("waves", self.grid, self.lmax), self._waves))

    def _waves(self) -> Doubles:
        """Return what the real and the imaginary part of each order add at each longitude."""
        longitudes, flat = self.axes.longitudes, self.product.basis_buffer().zeros()
        n_orders = self.lmax + 1
        waves = flat[: n_orders * 2 * len(longitudes)].reshape(n_orders, 2, len(longitudes))
        waves[0, 0] = 1.0
        for m in range(1, n_orders):  # the orders m and -m add up to twice the real part
            waves[m, 0] = 2 * np.cos(m * longitudes)
            waves[m, 1] = -2 * np.sin(m * longitudes)
        return flat


class AxesTransform(_TwoStages):
    """Runs an `AxesPlan`."""

    def __init__(self, plan: AxesPlan, waves: Doubles) -> None:
        super().__init__(plan, plan.axes.colatitudes)
        self._product, self._waves = plan.product, waves

    def _evaluate(self, alm: Any, values: Doubles, workspace: Workspace, threads: int) -> None:
        all_series = workspace["series"][:, :, : self._lmax + 1]
        self._make_series(alm, all_series, threads)
        for series, component in zip(all_series, values, strict=True):
            by_ring = component.reshape(len(series), -1)
            self._product.fill(series.view(np.float64), self._waves, by_ring, workspace)
