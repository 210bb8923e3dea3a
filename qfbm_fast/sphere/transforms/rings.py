"""Maps on rings, one at a time, by ducc0's Legendre transform."""

from dataclasses import dataclass, field
from typing import Any, ClassVar

import ducc0
import numpy as np

from qfbm_fast._support.arrays import Doubles
from qfbm_fast._support.buffers import Buffer, Need
from qfbm_fast._support.threads import spread
from qfbm_fast.sphere.grids import Grid, Rings
from qfbm_fast.sphere.grids.geometry import Axes, Cells
from qfbm_fast.sphere.transforms.map_by_map import MapByMap, MapByMapPlan, call_ducc
from qfbm_fast.sphere.transforms.product import Product
from qfbm_fast.sphere.transforms.tables import COARSER_GRID, LOWER_LMAX, TABLES
from qfbm_fast.sphere.transforms.workspaces import Workspace

# ducc0's FFT gives a ring other last bits if it is left over after the last full vector of rings.
# So each thread gets a multiple of this many rings, and the same rings are always left over.
_FFT_RINGS = 64
_POINTS_PER_THREAD = 2**17  # fewer do not pay for starting a thread


def order_of(grid: Grid, rings: Rings) -> Cells | None:
    """Return the index that takes a grid's map out of its ring map, if one is needed."""
    return None if rings.order is None else TABLES.get(("order", grid), rings.order)


def order_needs(grid: Grid, rings: Rings) -> list[Need]:
    """Return the memory of `order_of`: the index, and the numbers from which it is made."""
    if rings.order is None:
        return []
    return [Buffer(grid.shape, np.int64).need("the order of the points", COARSER_GRID).times(2)]


def have_equal_layout(rings: Rings) -> bool:
    """Say whether the ring map is the map, and its rings differ only in latitude."""
    length = rings.n_points[0]
    return bool(
        rings.order is None
        and np.all(rings.n_points == length)
        and np.all(rings.first_longitudes == rings.first_longitudes[0])
        and np.array_equal(rings.starts, length * np.arange(len(rings.starts)))
    )


def _series_need(plan: MapByMapPlan, n_rings: int, threads: int) -> Need:
    """Return the memory of the Fourier series of all rings, which ducc0 allocates."""
    series = Buffer((plan.n_components, n_rings, plan.lmax + 1), np.complex128)
    return series.need("the rings' Fourier series", LOWER_LMAX).times(threads)


class _OnRings(MapByMap):
    def _splits_maps(self, n_maps: int, threads: int) -> bool:
        # Whole maps are cheaper to share out, if that leaves no thread idle for long.
        return n_maps < 4 * threads and n_maps % threads != 0


@dataclass(frozen=True)
class RingsPlan(MapByMapPlan):
    """Any rings, in one call of ducc0."""

    rings: Rings = field(compare=False, repr=False)
    batch_maps: ClassVar[int] = 1

    def buffers(self) -> dict[str, Buffer]:
        buffers = super().buffers()
        if self.rings.order is not None:
            buffers["ring map"] = Buffer((self.n_components, self.rings.size))
        return buffers

    def own_needs(self, threads: int) -> list[Need]:
        series = _series_need(self, len(self.rings.starts), threads)
        return [series, *order_needs(self.grid, self.rings)]

    def build(self) -> "RingsTransform":
        return RingsTransform(self)


class RingsTransform(_OnRings):
    """Runs a `RingsPlan`."""

    def __init__(self, plan: RingsPlan) -> None:
        super().__init__(plan)
        self._order = order_of(plan.grid, plan.rings)
        # ducc0 has a shortcut for many equally spaced rings, which it only sees in this order.
        southward = np.argsort(plan.rings.colatitudes, kind="stable")
        self._layout = {name: row[southward] for name, row in plan.rings.for_ducc().items()}

    def _evaluate(self, alm: Any, values: Doubles, workspace: Workspace, threads: int) -> None:
        ring_map = values if self._order is None else workspace["ring map"]
        call_ducc(
            ducc0.sht.synthesis, threads, alm=alm, map=ring_map, **self._harmonics, **self._layout
        )
        if self._order is not None:
            for source, target in zip(ring_map, values, strict=True):
                source.take(self._order, out=target, mode="wrap")  # the default mode would copy


class _TwoStages(_OnRings):
    """Has ducc0 make the Fourier series of each ring, and leaves their summing to a subclass."""

    def __init__(self, plan: MapByMapPlan, colatitudes: Doubles) -> None:
        super().__init__(plan)
        # ducc0 has a shortcut for many equally spaced rings, but only from north to south.
        runs_north = colatitudes[0] > colatitudes[-1]
        self._southward = slice(None, None, -1) if runs_north else slice(None)
        self._colatitudes = colatitudes[self._southward].copy()

    def _make_series(self, alm: Any, series: Any, threads: int) -> None:
        """Fill the orders up to lmax of series (n_components, n_rings, at least lmax + 1)."""
        call_ducc(
            ducc0.sht.alm2leg,
            threads,
            alm=alm,
            leg=series[:, self._southward, : self._lmax + 1],
            theta=self._colatitudes,
            **self._harmonics,
        )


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
        # The orders past lmax are never written, and so stay zero.
        n_rings, n_orders = len(self.rings.starts), int(self.rings.n_points[0]) // 2 + 1
        series = Buffer((self.n_components, n_rings, n_orders), np.complex128)
        return {**super().buffers(), "series": series}

    def own_needs(self, threads: int) -> list[Need]:
        return [_series_need(self, len(self.rings.starts), threads)]

    def build(self) -> "EqualRingsTransform":
        return EqualRingsTransform(self)


class EqualRingsTransform(_TwoStages):
    """Runs an `EqualRingsPlan`."""

    def __init__(self, plan: EqualRingsPlan) -> None:
        super().__init__(plan, plan.rings.colatitudes)
        self._ring_length = int(plan.rings.n_points[0])
        self._fft_options = {"axes": (1,), "lastsize": self._ring_length, "forward": False}
        first_longitude = plan.rings.first_longitudes[0]
        self._same_bits, self._turns = plan.same_bits, None
        if first_longitude != 0:
            self._turns = np.exp(1j * first_longitude * np.arange(plan.lmax + 1))

    def _evaluate(self, alm: Any, values: Doubles, workspace: Workspace, threads: int) -> None:
        series, n_rings = workspace["series"], len(self._colatitudes)
        self._make_series(alm, series, threads)
        by_ring = values.reshape(len(values), n_rings, self._ring_length)

        def sum_series(rings: slice, fft_threads: int = 1) -> None:
            for waves, out in zip(series[:, rings], by_ring[:, rings], strict=True):
                if self._turns is not None:
                    waves[:, : self._lmax + 1] *= self._turns
                call_ducc(ducc0.fft.c2r, fft_threads, a=waves, out=out, **self._fft_options)

        if threads > 1 and self._same_bits:
            useful_threads = max(1, values.size // _POINTS_PER_THREAD)
            spread(sum_series, n_rings, min(threads, useful_threads), _FFT_RINGS)
        else:  # ducc0's own threads start much sooner than ours
            sum_series(slice(None), threads)


@dataclass(frozen=True)
class AxesPlan(MapByMapPlan):
    """Rings that all have the same longitudes, which may be any. A product sums their series."""

    axes: Axes = field(compare=False, repr=False)
    batch_maps: ClassVar[int] = 1

    @property
    def product(self) -> Product:
        return Product(2 * (self.lmax + 1), len(self.axes.longitudes))

    def buffers(self) -> dict[str, Buffer]:
        shape = self.n_components, len(self.axes.colatitudes), self.lmax + 1
        series = Buffer(shape, np.complex128)
        return {**super().buffers(), **self.product.buffers(), "series": series}

    def own_needs(self, threads: int) -> list[Need]:
        waves = self.product.basis_buffer().need("the waves at each longitude", LOWER_LMAX)
        return [waves, _series_need(self, len(self.axes.colatitudes), threads)]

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
        self._make_series(alm, workspace["series"], threads)
        for series, component in zip(workspace["series"], values, strict=True):
            by_ring = component.reshape(len(series), -1)
            self._product.fill(series.view(np.float64), self._waves, by_ring, workspace)
