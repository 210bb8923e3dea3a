"""The routes through ducc0, which make one map at a time from complex a_lm.

On rings, ducc0's Legendre transform makes each ring's Fourier series, and the routes differ in how
they sum it. Other points go through its non-uniform FFT.

Winds are ducc0's transforms of spin 1. Given √(l(l + 1)) a_lm of a field ψ as their "gradient"
part, they return (∂ψ/∂θ, ∂ψ/∂φ / sin θ), which is the curl of ψ as (east, north). Given the same
as their "curl" part, they return that pair turned by a right angle: minus the gradient of ψ.
"""

import errno
import os
from abc import abstractmethod
from collections.abc import Callable
from typing import Any

import ducc0
import numpy as np

from qfbm_fast._kernels.arrays import Buffer, Complexes, Doubles, Floats, Integers
from qfbm_fast._kernels.threads import pieces, spread, stop_if_abandoned
from qfbm_fast._reuse import cached_property
from qfbm_fast.sphere.grids import Grid, Rings, TwoAxes
from qfbm_fast.sphere.grids.places import within_poles, wrapped
from qfbm_fast.sphere.harmonics import SLOT_BYTES, Slots, alm_slots, count_slots, wind_slots
from qfbm_fast.sphere.transforms.product import Product
from qfbm_fast.sphere.transforms.transform import TABLES, Transform, Workspace, Workspaces, bytes_of

Blocks = list[tuple[slice, dict[str, Any]]]  # parts of an axis, with ducc0's keywords for each

# One call of ducc0 takes up to about a third of a second, so that Ctrl-C is not kept waiting.
_TERMS_PER_CALL = 2**31  # each a degree of one order on one ring
_POINTS_PER_CALL = 2**25
# ducc0's FFT gives a ring other last bits if it is left over after the last full vector of rings.
# So each call gets a multiple of this many rings, and the same rings are always left over.
_FFT_RINGS = 64
_POINTS_PER_THREAD = 2**17  # fewer do not pay for starting a thread

_RELATIVE_ERROR = 1e-12  # of the non-uniform FFT
_MAX_OVERSAMPLING = 2.6  # ducc0's limit, along each axis of that FFT
_POINTS_AT_A_TIME = 2**16  # whose coordinates are converted


def call_ducc(function: Callable[..., Any], threads: int, **arguments: Any) -> None:
    """Call one of ducc0's functions, which may start its pool of threads."""
    try:
        function(nthreads=threads, **arguments)
    except RuntimeError as error:
        if os.strerror(errno.EAGAIN) not in str(error):
            raise
        # The pool has a thread for every core, however few a call asks for.
        raise OSError(
            "The system has no room for ducc0's threads: a limit on memory or on processes "
            "(ulimit -v or -u) is reached. Raise it, or set DUCC0_NUM_THREADS=1 in the environment."
        ) from None


def order_blocks(lmax: int, n_orders: int, n_rings: int) -> Blocks:
    """Cut the first orders into short calls of a Legendre transform."""
    orders = np.arange(n_orders, dtype=np.uint64)
    starts = orders * (2 * lmax + 1 - orders) // 2  # of their a_lm, if each had every degree from 0
    per_call = max(1, _TERMS_PER_CALL // ((lmax + 1) * n_rings))
    return [
        (some, {"mval": orders[some], "mstart": starts[some]})
        for some in pieces(n_orders, per_call)
    ]


def ring_blocks(rings: Rings) -> Blocks:
    """Cut rings into short calls of their FFTs."""
    layout = {
        "phi0": rings.first_longitudes,
        "nphi": rings.lengths.astype(np.uint64),
        "ringstart": rings.starts.astype(np.uint64),
    }
    return [
        (some, {name: column[some] for name, column in layout.items()})
        for some in pieces(len(rings), max(1, _POINTS_PER_CALL // rings.longest))
    ]


def are_equal_rings(rings: Rings, lmax: int) -> bool:
    """Say whether rings have one layout, and are long enough for every order."""
    return rings.are_alike and rings.longest > 2 * lmax


class _MapByMap(Transform):
    """Shares maps among threads, and brings slots and maps of any layout into ducc0's."""

    takes_coefficients = False
    _may_split_maps = True  # whether threads may work together on one map

    def __init__(self, grid: Grid, lmax: int, derivatives: tuple[str, ...]) -> None:
        self._grid, self._lmax, self._derivatives = grid, lmax, derivatives
        self.n_slots = count_slots(lmax)
        self._n_components = 2 if derivatives else 1
        # The arguments that all of ducc0's transforms take.
        self._harmonics: dict[str, Any] = {"lmax": lmax, "spin": 1 if derivatives else 0}
        if len(derivatives) == 1:
            self._harmonics["mode"] = "GRAD_ONLY"

    @abstractmethod
    def _evaluate(
        self, alm: Complexes, values: Doubles, workspace: Workspace, threads: int
    ) -> None:
        """Fill values (n_components, n_points) from alm (1 or 2, n_slots / 2)."""

    @cached_property
    def slots(self) -> Slots:
        return wind_slots(self._lmax) if self._derivatives else alm_slots(self._lmax)

    def _buffers(self) -> dict[str, Buffer]:
        """Return one thread's arrays. Slots and maps that suit ducc0 as they are skip them."""
        return {
            "slots": Buffer((max(1, len(self._derivatives)), self.n_slots)),
            "values": Buffer((self._n_components, self._grid.n_points)),
        }

    def nbytes(self, threads: int) -> int:
        return SLOT_BYTES * self.n_slots + threads * bytes_of(self._buffers())

    @cached_property
    def _workspaces(self) -> Workspaces:
        return Workspaces((type(self), self._grid, self._lmax, self._derivatives), self._buffers())

    def fill(self, slots: Doubles, maps: Floats, threads: int) -> None:
        # Whole maps are cheaper to share out, if that leaves no thread idle for long.
        are_few = len(maps) < 4 * threads and len(maps) % threads != 0
        if self._derivatives and self._lmax == 0:  # ducc0 refuses; a constant has no slope
            maps[...] = 0.0
        elif threads == 1 or (are_few and self._may_split_maps):
            self._fill_in_turn(slots, maps, threads)
        else:
            spread(lambda rows: self._fill_in_turn(slots[rows], maps[rows], 1), len(maps), threads)

    def _fill_in_turn(self, slots: Doubles, maps: Floats, threads: int) -> None:
        with self._workspaces.borrow() as workspace:
            for one in pieces(len(maps), 1):
                alm = self._as_alm(slots[one.start], workspace["slots"])
                target = maps[one.start]
                is_direct = target.dtype == np.float64 and target.flags.c_contiguous
                values = workspace["values"]
                if is_direct:
                    values = target.reshape(values.shape)
                if self._derivatives == ("gradient",):
                    # ducc0 gives (south, east), and we want (east, north).
                    self._evaluate(alm, values[::-1], workspace, threads)
                    np.negative(values[1], out=values[1])
                else:
                    self._evaluate(alm, values, workspace, threads)
                if not is_direct:
                    target[...] = values.reshape(target.shape)

    def _as_alm(self, row: Doubles, spare: Doubles) -> Complexes:
        """Return one map's slots as ducc0's complex array, copied into spare if they must be."""
        if len(self._derivatives) == 2:
            spare[0] = row[self._derivatives.index("curl")]
            np.negative(row[self._derivatives.index("gradient")], out=spare[1])
        elif row.flags.c_contiguous:
            return row.reshape(1, -1).view(np.complex128)
        else:
            spare[...] = row
        return spare.view(np.complex128)


class _BySeries(_MapByMap):
    """Makes the Fourier series of each ring, and leaves their summing to a subclass."""

    def __init__(
        self, grid: Grid, colatitudes: Doubles, lmax: int, derivatives: tuple[str, ...]
    ) -> None:
        super().__init__(grid, lmax, derivatives)
        self._n_rings, self._n_waves = len(colatitudes), lmax + 1
        # ducc0 has a shortcut for many equally spaced rings, but only from north to south.
        self._southward = slice(None, None, -1 if colatitudes[0] > colatitudes[-1] else 1)
        self._colatitudes = colatitudes[self._southward].copy()

    def _series_buffer(self, n_rings: int, n_waves: int) -> Buffer:
        odd_pitch = n_waves | 1  # spreads the values of one order over the whole cache
        return Buffer((self._n_components, n_rings, odd_pitch), np.complex128)

    def _buffers(self) -> dict[str, Buffer]:
        # The waves past lmax are never written, and stay zero.
        return super()._buffers() | {"series": self._series_buffer(self._n_rings, self._n_waves)}

    def nbytes(self, threads: int) -> int:
        # ducc0 may make the series on lmax + 2 rings of its own, and interpolate.
        its_series = self._series_buffer(min(self._n_rings, self._lmax + 2), self._lmax + 1)
        return super().nbytes(threads) + threads * its_series.nbytes

    @cached_property
    def _order_blocks(self) -> Blocks:
        return order_blocks(self._lmax, self._lmax + 1, self._n_components * self._n_rings)

    def _make_series(self, alm: Complexes, workspace: Workspace, threads: int) -> Complexes:
        """Return the series (n_components, n_rings, n_waves) of some a_lm."""
        series = workspace["series"][:, :, : self._n_waves]
        for orders, keywords in self._order_blocks:
            stop_if_abandoned()
            call_ducc(
                ducc0.sht.alm2leg,
                threads,
                alm=alm,
                leg=series[:, self._southward, orders],
                theta=self._colatitudes,
                **keywords,
                **self._harmonics,
            )
        return series


class OnRings(_BySeries):
    """Any rings, each with an FFT of its own."""

    def __init__(self, grid: Grid, rings: Rings, lmax: int, derivatives: tuple[str, ...]) -> None:
        super().__init__(grid, rings.colatitudes, lmax, derivatives)
        self._rings = rings

    def _buffers(self) -> dict[str, Buffer]:
        if self._rings.order is None:
            return super()._buffers()
        return super()._buffers() | {"ring map": Buffer((self._n_components, self._rings.size))}

    def nbytes(self, threads: int) -> int:
        # The order of the points is made from their numbers.
        n_indices = 0 if self._rings.order is None else 2 * self._grid.n_points
        return super().nbytes(threads) + 8 * n_indices

    @cached_property
    def _ring_blocks(self) -> Blocks:
        return ring_blocks(self._rings)

    @cached_property
    def _order(self) -> Integers | None:
        if self._rings.order is None:
            return None
        return TABLES.get(("order", self._grid), self._rings.order)

    def _evaluate(
        self, alm: Complexes, values: Doubles, workspace: Workspace, threads: int
    ) -> None:
        series = self._make_series(alm, workspace, threads)
        ring_map = workspace.get("ring map", values)
        for rings, keywords in self._ring_blocks:
            stop_if_abandoned()
            call_ducc(ducc0.sht.leg2map, threads, leg=series[:, rings], map=ring_map, **keywords)
        if self._order is not None:
            for cells in pieces(len(self._order), _POINTS_PER_CALL):
                for source, target in zip(ring_map, values, strict=True):
                    # No index needs wrapping, but in its default mode take would copy its out.
                    source.take(self._order[cells], out=target[cells], mode="wrap")


class OnEqualRings(_BySeries):
    """Rings of one layout that are long enough for every order.

    ducc0's FFT of a whole array runs its vector lanes across rings, which its synthesis does not.
    That saves 15 % of a map at lmax 255 on 256 × 512 points, and 45 % at lmax 127 on 721 × 1440.
    """

    def __init__(
        self, grid: Grid, rings: Rings, lmax: int, derivatives: tuple[str, ...], same_bits: bool
    ) -> None:
        super().__init__(grid, rings.colatitudes, lmax, derivatives)
        self._length, self._same_bits = rings.longest, same_bits
        self._n_waves = self._length // 2 + 1
        self._first_longitude = rings.first_longitudes[0]

    @cached_property
    def _turns(self) -> Complexes:
        return np.exp(1j * self._first_longitude * np.arange(self._lmax + 1))

    def _evaluate(
        self, alm: Complexes, values: Doubles, workspace: Workspace, threads: int
    ) -> None:
        series = self._make_series(alm, workspace, threads)
        by_ring = values.reshape(len(values), self._n_rings, self._length)
        options = {"axes": (1,), "lastsize": self._length, "forward": False}
        if self._same_bits:
            our_threads = min(threads, max(1, values.size // _POINTS_PER_THREAD))
            ducc_threads = 1
        else:  # ducc0's own threads start much sooner than ours
            our_threads, ducc_threads = 1, threads

        def sum_series(rings: slice) -> None:
            for component in range(len(values)):
                waves, out = series[component, rings], by_ring[component, rings]
                if self._first_longitude != 0:
                    waves[:, : self._lmax + 1] *= self._turns
                call_ducc(ducc0.fft.c2r, ducc_threads, a=waves, out=out, **options)

        most = _FFT_RINGS * max(1, _POINTS_PER_CALL // (_FFT_RINGS * self._length))
        spread(sum_series, self._n_rings, our_threads, _FFT_RINGS, most=most)


class OnAxes(_BySeries):
    """Rings that all have the same longitudes, which may be any. A product sums their series."""

    def __init__(self, grid: TwoAxes, lmax: int, derivatives: tuple[str, ...]) -> None:
        super().__init__(grid, np.radians(90 - within_poles(grid.lat)), lmax, derivatives)
        self._lon = grid.lon
        self._product = Product(2 * (lmax + 1), len(self._lon))

    def _buffers(self) -> dict[str, Buffer]:
        return super()._buffers() | self._product.buffers()

    def nbytes(self, threads: int) -> int:
        return super().nbytes(threads) + self._product.basis_buffer().nbytes

    @cached_property
    def _waves(self) -> Doubles:
        return TABLES.get(("waves", self._grid, self._lmax), self._make_waves)

    def _make_waves(self) -> Doubles:
        """Return what the real and the imaginary part of each order add at each longitude."""
        longitudes = np.radians(wrapped(self._lon))
        flat = self._product.basis_buffer().zeros()
        waves = flat[: self._n_waves * 2 * len(longitudes)].reshape(self._n_waves, 2, -1)
        waves[0, 0] = 1.0
        for m in range(1, self._n_waves):  # the orders m and -m add up to twice the real part
            waves[m, 0] = 2 * np.cos(m * longitudes)
            waves[m, 1] = -2 * np.sin(m * longitudes)
        return flat

    def _evaluate(
        self, alm: Complexes, values: Doubles, workspace: Workspace, threads: int
    ) -> None:
        all_series = self._make_series(alm, workspace, threads)
        for series, component in zip(all_series, values, strict=True):
            by_ring = component.reshape(self._n_rings, -1)
            self._product.fill(series.view(np.float64), self._waves, by_ring, workspace)


class Scattered(_MapByMap):
    """Any points on S², by the non-uniform FFT.

    With several threads on one map, its last bits depend on their number. So each map is made by
    one thread, unless the caller can do without the `same_bits`.
    """

    def __init__(
        self, grid: Grid, lmax: int, derivatives: tuple[str, ...], batch_maps: int, same_bits: bool
    ) -> None:
        super().__init__(grid, lmax, derivatives)
        self.batch_maps, self._may_split_maps = batch_maps, not same_bits

    def nbytes(self, threads: int) -> int:
        # ducc0 does not report its memory. It makes the map on lmax + 2 rings, spreads its Fourier
        # series over a finer grid, and sorts the points.
        n_orders, n_points = self._lmax + 1, self._grid.n_points
        side = int(_MAX_OVERSAMPLING * 2 * n_orders)
        its_own = {
            "rings": Buffer((self._n_components, 2 * n_orders, n_orders), np.complex128),
            "finer grid": Buffer((side, side // 2), np.complex128),
            "sorting": Buffer((n_points, 4)),
        }
        return super().nbytes(threads) + Buffer((n_points, 2)).nbytes + threads * bytes_of(its_own)

    @cached_property
    def _places(self) -> Doubles:
        return TABLES.get(("places", self._grid), self._make_places)

    def _make_places(self) -> Doubles:
        """Return the colatitude and longitude of each point, in radians."""
        places = np.empty((self._grid.n_points, 2))
        for cells in pieces(len(places), _POINTS_AT_A_TIME):
            lat, lon = self._grid.flat_coordinates(cells)
            places[cells, 0] = np.radians(90 - lat)
            places[cells, 1] = np.radians(lon % 360)  # ducc0 is silently wrong outside [0, 2π]
        return places

    def _evaluate(
        self, alm: Complexes, values: Doubles, workspace: Workspace, threads: int
    ) -> None:
        call_ducc(
            ducc0.sht.synthesis_general,
            threads,
            alm=alm,
            map=values,
            loc=self._places,
            epsilon=_RELATIVE_ERROR,
            **self._harmonics,
        )
