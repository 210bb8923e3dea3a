"""Many maps on rings at once: a Legendre stage that they share, and then each ring's FFT.

A *pass* makes a few groups of maps. It packs their coefficients, and then takes one band of rings
after another through the Legendre stage (`legendre`) and the FFT (`rings`), so that what lies
between the two stays in the cache. A wind is two such maps (`winds`).

No lane sees another, and every call of ducc0's FFT gets whole groups, for which it never leaves its
vector code. So a map's bits depend neither on its neighbours nor on how the work is shared out.
"""

import math
from typing import NamedTuple

from qfbm_fast._kernels.arrays import Buffer, Doubles, Floats
from qfbm_fast._kernels.threads import pieces, spread
from qfbm_fast._reuse import cached_property
from qfbm_fast.sphere.grids import Grid, Rings
from qfbm_fast.sphere.harmonics import SLOT_BYTES
from qfbm_fast.sphere.transforms.batched import legendre, winds
from qfbm_fast.sphere.transforms.batched.legendre import BAND, PARITIES, WAVES, Band, Recurrence
from qfbm_fast.sphere.transforms.batched.rings import RingStage, ring_buffers, ring_table_bytes
from qfbm_fast.sphere.transforms.lanes import GROUP
from qfbm_fast.sphere.transforms.transform import TABLES, Transform, Workspace, Workspaces, bytes_of

_MAX_POINTS = 2**31 - 1  # picks are int32
_MOST_PASSES = 8  # side by side, since each has its own packed coefficients
_LARGE_PASS = 2**26  # bytes; threads that share such a pass lose nothing by waiting for each other
_VALUES_PER_THREAD = 2**18  # fewer do not pay for starting a thread


def can_batch(grid: Grid, rings: Rings, lmax: int, derivatives: tuple[str, ...]) -> bool:
    """Say whether this route is right for a grid."""
    return (
        lmax <= legendre.MAX_LMAX
        and len(grid.shape) <= 2
        and max(rings.size, grid.n_points) <= _MAX_POINTS
        and (not derivatives or winds.are_accurate(rings.pairing.colatitudes))
    )


class _Tables(NamedTuple):
    recurrence: Recurrence
    bands: list[Band]
    ring_stage: RingStage

    @property
    def nbytes(self) -> int:
        arrays = [*self.recurrence, *(array for band in self.bands for array in band)]
        return sum(array.nbytes for array in arrays) + self.ring_stage.nbytes


class Batched(Transform):
    """Makes up to `n_groups` groups of maps in a pass. Their number does not change the bits."""

    def __init__(
        self, grid: Grid, rings: Rings, lmax: int, derivatives: tuple[str, ...], n_groups: int
    ) -> None:
        self._grid, self._rings, self._derivatives = grid, rings, derivatives
        self._lmax, self._n_groups = lmax, n_groups
        self._degree = lmax + 1 if derivatives else lmax  # of the maps that a pass makes
        self._key = Batched, grid, lmax, bool(derivatives)
        self.n_slots, self.batch_maps = (lmax + 1) ** 2, n_groups * GROUP

    def _pass_buffers(self) -> dict[str, Buffer]:
        """Return the arrays of one pass. The places that no mode has must stay zero."""
        per_group = PARITIES * legendre.count_steps(self._degree) * WAVES
        packed = {"packed": Buffer((self._n_groups, per_group))}
        return packed | winds.buffers(self._lmax) if self._derivatives else packed

    def _band_buffers(self) -> dict[str, Buffer]:
        """Return the arrays with which one thread makes a band."""
        # The extra cache line keeps the rows of a strip out of each other's cache sets.
        pitch = (self._degree + 1) * self._n_groups * PARITIES * WAVES + GROUP
        return {
            "sums": Buffer((BAND, pitch)),
            **legendre.scratch_buffers(),
            **ring_buffers(self._rings, self.batch_maps),
        }

    def most_passes(self, threads: int) -> int:
        """Return how many passes may run side by side.

        Further threads share a pass. That saves memory, which is what a single group is for, but
        they wait for each other in it.
        """
        is_large = self.batch_maps * self.n_slots * 8 > _LARGE_PASS
        return 1 if self._n_groups == 1 or is_large else min(threads, _MOST_PASSES)

    def nbytes(self, threads: int) -> int:
        n_bands = math.ceil(len(self._rings.pairing.colatitudes) / BAND)
        return (
            SLOT_BYTES * self.n_slots
            + legendre.table_bytes(self._degree, n_bands)
            + ring_table_bytes(self._rings, self._grid.shape, self._degree)
            + (winds.table_bytes(self._lmax) if self._derivatives else 0)
            + self.most_passes(threads) * bytes_of(self._pass_buffers())
            + threads * bytes_of(self._band_buffers())
        )

    def _make_tables(self) -> _Tables:
        recurrence = legendre.make_recurrence(self._degree)
        colatitudes = self._rings.pairing.colatitudes
        is_wind = bool(self._derivatives)
        bands = [
            legendre.make_band(recurrence, colatitudes[pairs], over_sine=is_wind)
            for pairs in pieces(len(colatitudes), BAND)
        ]
        ring_stage = RingStage(self._rings, self._grid.shape, self._degree, bands)
        return _Tables(recurrence, bands, ring_stage)

    @cached_property
    def _tables(self) -> _Tables:
        return TABLES.get(self._key, self._make_tables)

    @cached_property
    def _slopes(self) -> winds.Slopes:
        return TABLES.get(("slopes", self._lmax), lambda: winds.Slopes(self._lmax))

    @cached_property
    def _for_passes(self) -> Workspaces:
        return Workspaces((self._key, self._n_groups, "pass"), self._pass_buffers())

    @cached_property
    def _for_bands(self) -> Workspaces:
        return Workspaces((self._key, self._n_groups, "band"), self._band_buffers())

    def fill(self, slots: Doubles, maps: Floats, threads: int) -> None:
        if len(maps) == 0:
            return
        # What is made on first use is made here, and not by each thread.
        tables, for_passes, for_bands = self._tables, self._for_passes, self._for_bands
        slopes = self._slopes if self._derivatives else None
        threads = min(threads, max(1, (slots.size + maps.size) // _VALUES_PER_THREAD))
        n_passes = min(self.most_passes(threads), math.ceil(len(maps) / GROUP))
        # The kernels see (component, map, row, column).
        by_component = maps.swapaxes(0, 1) if slopes else maps[None]
        by_row = by_component if by_component.ndim == 4 else by_component[:, :, None]

        def make_passes(rows: slice) -> None:
            with for_passes.borrow() as workspace:
                for component, own_maps in enumerate(by_row[:, rows]):
                    packed = self._pack(slots[rows], component, workspace, threads // n_passes)
                    _make_bands(tables, packed, own_maps, for_bands, threads // n_passes)

        # Full passes are quicker, but halves of them keep all threads busy to the end.
        smallest = self.batch_maps if len(maps) % (self.batch_maps * n_passes) == 0 else GROUP
        spread(make_passes, len(maps), n_passes, smallest, most=self.batch_maps)

    def _pack(self, slots: Doubles, component: int, workspace: Workspace, threads: int) -> Doubles:
        """Return the packed coefficients of some maps, or of one component of some winds."""
        groups = list(pieces(len(slots), GROUP))
        packed = workspace["packed"][: len(groups)]
        for rows, target in zip(groups, packed, strict=True):
            coefficients = slots[rows]
            if self._derivatives:
                coefficients = self._slopes.of(
                    coefficients, self._derivatives, component, workspace
                )
            _pack_group(coefficients, self._tables.recurrence, target, threads)
        return packed


def _pack_group(coefficients: Doubles, recurrence: Recurrence, out: Doubles, threads: int) -> None:
    def pack(modes: slice) -> None:
        legendre.pack(coefficients, recurrence.places, modes.start, modes.stop, out)

    useful_threads = max(1, coefficients.size // _VALUES_PER_THREAD)
    spread(pack, coefficients.shape[1], min(threads, useful_threads), GROUP)


def _make_bands(
    tables: _Tables, packed: Doubles, maps: Floats, workspaces: Workspaces, threads: int
) -> None:
    """Fill maps (map, row, column) from their packed coefficients."""

    def make_band(one: slice) -> None:
        with workspaces.borrow() as workspace:
            state, values, sums = workspace["state"], workspace["values"], workspace["sums"]
            band = tables.bands[one.start]
            legendre.sum_degrees(packed, tables.recurrence, band, state, values, sums)
            tables.ring_stage.fill(one.start, sums, maps, workspace)

    spread(make_band, len(tables.bands), threads, most=1)
