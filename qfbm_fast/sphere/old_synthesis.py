"""Turn coefficients into maps, by the quickest exact way for a grid and a degree.

Each way names the order and the factors in which it wants the coefficients (`Slots`). Samplers make
their paths in that order and with those factors, so nothing is repacked between time and space.
"""

import math
from abc import ABC, abstractmethod
from typing import Any

import ducc0
import numpy as np

from qfbm_fast._support.arrays import Doubles, Floats
from qfbm_fast._support.reuse import ByteCache, Pool
from qfbm_fast._support.threads import chunks, spread
from qfbm_fast.sphere import grids
from qfbm_fast.sphere.alm import Slots, alm_slots
from qfbm_fast.sphere.grids import Grid, Healpix, Points
from qfbm_fast.sphere.hypersphere import Basis, sort_s2_modes
from qfbm_fast.sphere.modes import count_modes

# Up to so many entries, a product with the basis matrix beats ducc0's fixed cost a map.
_MATRIX_FOR_RINGS = 2**16
_MATRIX_FOR_POINTS = 2**20
_BASIS_BLOCK = 2**20  # entries of the matrix that are held at once off S²
_STAGED = 2**17  # map values that wait to be rounded or reordered
_NUFFT_ERROR = 1e-12


class Synthesis(ABC):
    """The transform for one grid and lmax. Threads may share it."""

    slots: Slots
    _table_bytes: int
    best_count = 1  # maps that a stream should make at a time

    def __init__(self, grid: Grid, lmax: int) -> None:
        self.lmax, self.n_points = lmax, math.prod(grid.shape)
        self._staging = Pool[Doubles]()  # kept, so that a stream allocates nothing a step

    @property
    def nbytes(self) -> int:
        return self._table_bytes + 8 * max(_STAGED, self.n_points)

    @abstractmethod
    def _transform(self, slots: Doubles, maps: Floats, threads: int) -> None:
        """Fill float64 maps (n, n_points) from slots (n, n_slots)."""

    def fill(self, slots: Doubles, maps: Floats, threads: int) -> None:
        """Fill maps (n, *grid.shape), of any strides and precision, from slots (n, n_slots)."""
        # Whole maps are the cheapest to share out, if there are enough of them.
        outer, inner = (threads, 1) if len(maps) >= 4 * threads else (1, threads)
        spread(lambda rows: self._fill_share(slots[rows], maps[rows], inner), len(maps), outer)

    def _fill_share(self, slots: Doubles, maps: Floats, threads: int) -> None:
        if maps.dtype == np.float64 and maps.flags.c_contiguous:
            self._transform(slots, maps.reshape(len(maps), self.n_points), threads)
            return
        staged = self._staging.take(
            lambda: np.empty((max(1, _STAGED // self.n_points), self.n_points))
        )
        for rows in chunks(len(maps), len(staged)):
            part = staged[: rows.stop - rows.start]
            self._transform(slots[rows], part, threads)
            maps[rows] = part.reshape(maps[rows].shape)
        self._staging.give_back(staged)


def ring_layout(grid: grids.TwoAxisGrid | Healpix) -> dict[str, Any]:
    """Describe a grid's rings to ducc0; for HEALPix, in RING order."""
    if isinstance(grid, Healpix):
        return dict(grids.healpix_base(Healpix(grid.nside)).sht_info())
    return {
        "theta": np.radians(90 - grid.lat),
        "phi0": np.zeros(grid.n_lat),
        "nphi": np.full(grid.n_lat, grid.n_lon, np.uint64),
        "ringstart": np.arange(grid.n_lat, dtype=np.uint64) * np.uint64(grid.n_lon),
    }


def _as_alm(slots: Doubles) -> Any:
    return slots.view(np.complex128)[:, None]


class _Rings(Synthesis):
    """ducc0's transform to rings of equally spaced points."""

    def __init__(self, grid: Any, lmax: int) -> None:
        super().__init__(grid, lmax)
        self.slots, self._layout = alm_slots(lmax), ring_layout(grid)
        self._table_bytes = self.slots.nbytes + 4 * self._layout["theta"].nbytes

    def _transform(self, slots: Doubles, maps: Floats, threads: int) -> None:
        ducc0.sht.synthesis(
            alm=_as_alm(slots), map=maps[:, None], lmax=self.lmax, spin=0, nthreads=threads,
            **self._layout,
        )  # fmt: skip


class _EqualRings(Synthesis):
    """The same in its two stages, for rings of one length that resolve every order.

    ducc0's FFT of a whole array runs its vector lanes across rings, which its synthesis does not.
    That saves 15 % of a map at lmax 255 on 256 × 512 points, and 45 % at lmax 127 on 721 × 1440.
    """

    def __init__(self, grid: Any, lmax: int) -> None:
        super().__init__(grid, lmax)
        self.slots, self._theta = alm_slots(lmax), ring_layout(grid)["theta"]
        self._n_lon, self._pool = grid.n_lon, Pool[Any]()
        self._table_bytes = self.slots.nbytes + 16 * grid.n_lat * (grid.n_lon // 2 + 2)

    def _transform(self, slots: Doubles, maps: Floats, threads: int) -> None:
        n_lat, n_lon = len(self._theta), self._n_lon
        # Those past lmax stay zero.
        orders = self._pool.take(lambda: np.zeros((n_lat, n_lon // 2 + 1), complex))
        for alm, values in zip(_as_alm(slots), maps, strict=True):
            ducc0.sht.alm2leg(
                alm=alm, leg=orders[None, :, : self.lmax + 1], lmax=self.lmax, theta=self._theta,
                nthreads=threads,
            )  # fmt: skip
            ducc0.fft.c2r(
                orders, out=values.reshape(n_lat, n_lon), axes=(1,), lastsize=n_lon, forward=False,
                nthreads=threads,
            )  # fmt: skip
        self._pool.give_back(orders)


class _NestedRings(_Rings):
    """The same for HEALPix in NESTED order, by way of RING order."""

    def __init__(self, grid: Any, lmax: int) -> None:
        super().__init__(grid, lmax)
        self._order = grids.healpix_base(grid).nest2ring(np.arange(self.n_points))
        self._table_bytes += 2 * self._order.nbytes
        self._pool = Pool[Doubles]()

    def _transform(self, slots: Doubles, maps: Floats, threads: int) -> None:
        rings = self._pool.take(lambda: np.empty((1, self.n_points)))
        for row, values in zip(slots, maps, strict=True):
            super()._transform(row[None], rings, threads)
            rings.take(self._order, out=values, mode="wrap")  # the default mode would copy
        self._pool.give_back(rings)


class _Scattered(Synthesis):
    """ducc0's transform to any points on S², by a non-uniform FFT."""

    def __init__(self, grid: Grid, lmax: int) -> None:
        super().__init__(grid, lmax)
        lat, lon = grids.flat_coordinates(grid)
        self.slots, self._places = alm_slots(lmax), np.radians(np.stack([90 - lat, lon], axis=1))
        # The cache keeps the grid too.
        self._table_bytes = self.slots.nbytes + 3 * self._places.nbytes

    def _transform(self, slots: Doubles, maps: Floats, threads: int) -> None:
        for alm, values in zip(_as_alm(slots), maps[:, None], strict=True):
            ducc0.sht.synthesis_general(
                alm=alm, map=values, loc=self._places, lmax=self.lmax, spin=0,
                epsilon=_NUFFT_ERROR, nthreads=threads,
            )  # fmt: skip


class _Matrix(Synthesis):
    """A product with the basis, which is kept if it is small, or else made in blocks of points."""

    def __init__(self, grid: Grid, lmax: int) -> None:
        super().__init__(grid, lmax)
        self._basis, self._vectors = Basis(lmax, grid.ambient_dim), grids.flat_vectors(grid)
        n_modes = count_modes(lmax, grid.ambient_dim)
        modes = np.arange(n_modes)
        self.slots = Slots(modes, np.ones(n_modes))
        self.best_count = max(1, min(64, _BASIS_BLOCK // self.n_points))  # a call reads the basis
        self._block = max(1, _BASIS_BLOCK // n_modes)
        self._matrix = self._basis(self._vectors) if self.n_points <= self._block else None
        if self._matrix is not None and grid.ambient_dim == 3:
            sort_s2_modes(self._matrix)
        self._table_bytes = self.slots.nbytes + 2 * self._vectors.nbytes
        self._table_bytes += 0 if self._matrix is None else self._matrix.nbytes

    def _transform(self, slots: Doubles, maps: Floats, threads: int) -> None:
        self.fill(slots, maps, threads)

    def fill(self, slots: Doubles, maps: Floats, threads: int) -> None:
        if self._matrix is not None:
            for rows in chunks(len(maps), max(1, _STAGED // self.n_points)):
                maps[rows] = (slots[rows] @ self._matrix).reshape(maps[rows].shape)
            return

        def fill_points(share: slice) -> None:  # off S² a grid has one axis
            for points in chunks(share.stop, self._block, share.start):
                basis = self._basis(self._vectors[points])
                for rows in chunks(len(maps), max(1, _STAGED // self._block)):
                    maps[rows, points] = slots[rows] @ basis

        spread(fill_points, self.n_points, threads, self._block)


def _kind(grid: Grid, lmax: int) -> type[Synthesis]:
    entries = count_modes(lmax, grid.ambient_dim) * math.prod(grid.shape)
    if isinstance(grid, Points):
        return _Matrix if grid.ambient_dim != 3 or entries <= _MATRIX_FOR_POINTS else _Scattered
    if entries <= _MATRIX_FOR_RINGS:
        return _Matrix
    if isinstance(grid, Healpix):
        return _NestedRings if grid.nested else _Rings
    return _EqualRings if grid.n_lon > 2 * lmax else _Rings


_READY: ByteCache[Synthesis] = ByteCache(64 * 2**20)


def synthesis_for(grid: Grid, lmax: int) -> Synthesis:
    """Return the transform, reusing a recent one."""
    return _READY.get((grid, lmax), lambda: _kind(grid, lmax)(grid, lmax))


def works_in_place(grid: Grid, lmax: int) -> bool:
    """Say whether a map may hold its own slots, since they are all read before it is written."""
    return _kind(grid, lmax) in (_EqualRings, _NestedRings)


def count_slots(lmax: int, ambient_dim: int) -> int:
    """Return at least the number of slots of any transform: a_l0 has an idle imaginary part."""
    return count_modes(lmax, ambient_dim) + (lmax + 1) * (ambient_dim == 3)


def synthesis_bytes(grid: Grid, lmax: int, threads: int) -> int:
    """Return at least the memory for building a transform and running it."""
    kind, n_points = _kind(grid, lmax), math.prod(grid.shape)
    n_slots = count_slots(lmax, grid.ambient_dim)
    tables, each = 40 * n_slots, 8 * max(_STAGED, n_points)
    if kind is _Matrix:
        tables += 24 * n_points * grid.ambient_dim
        each = 8 * _STAGED + 16 * max(n_slots, min(_BASIS_BLOCK, n_slots * n_points))
    elif kind is _Scattered:
        tables += 64 * n_points
        each += 48 * n_points + 256 * n_slots
    else:
        n_rings = 4 * grid.nside if isinstance(grid, Healpix) else grid.shape[0]
        tables += 16 * n_points * (kind is _NestedRings)
        each += 8 * n_points * (kind is not _Rings) + 32 * (lmax + 1) * (n_rings + 8)
    return tables + threads * each
