"""Many maps on rings at once: a Legendre stage that they share, and then each ring's FFT.

A *pass* makes a few groups of maps. It packs their coefficients, and then takes one band of rings
after another through the Legendre stage (`legendre`) and the FFT (`fourier`), so that what lies
between the two stays in the cache.

No lane sees another, and every call of ducc0's FFT gets whole groups, for which it never leaves its
vector code. So a map's bits depend neither on its neighbours nor on how the work is shared out.
"""

import math
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple

import ducc0
import numpy as np

from qfbm_fast._kernels.arrays import Doubles, Floats
from qfbm_fast._kernels.threads import chunks, pieces, spread, stop_if_abandoned
from qfbm_fast._memory import Buffer, Need
from qfbm_fast.sphere.grids import Grid, Rings
from qfbm_fast.sphere.transforms import fourier, legendre, legendre_tables, ring_tables
from qfbm_fast.sphere.transforms.ducc import call_ducc
from qfbm_fast.sphere.transforms.lanes import GROUP
from qfbm_fast.sphere.transforms.legendre import BAND, PARITIES, WAVES, Band, Recurrence
from qfbm_fast.sphere.transforms.ring_tables import RingTables, Run, Stretch
from qfbm_fast.sphere.transforms.slots import Slots, natural_slots, slots_need
from qfbm_fast.sphere.transforms.tables import LOWER_LMAX, TABLES
from qfbm_fast.sphere.transforms.workspaces import Workspace, Workspaces, workspace_need

_MOST_PASSES = 8  # side by side, since each has its own packed coefficients
_VALUES_PER_THREAD = 2**18  # fewer do not pay for starting a thread


@dataclass(frozen=True)
class BatchedPlan:
    """Makes up to `n_groups` groups of maps in a pass. Their number does not change the bits."""

    grid: Grid
    lmax: int
    n_groups: int
    rings: Rings = field(compare=False, repr=False)
    n_pairs: int = field(compare=False, repr=False)
    time_major: ClassVar[bool] = True
    takes_coefficients: ClassVar[bool] = True

    @property
    def n_slots(self) -> int:
        return (self.lmax + 1) ** 2

    @property
    def batch_maps(self) -> int:
        return self.n_groups * GROUP

    @property
    def n_bands(self) -> int:
        return math.ceil(self.n_pairs / BAND)

    def most_passes(self, threads: int) -> int:
        """Return how many passes may run side by side.

        Further threads share a pass. That saves memory, which is what the lean plan is for, but
        they wait for each other twice in it.
        """
        return 1 if self.n_groups == 1 else min(threads, _MOST_PASSES)

    def pass_buffers(self) -> dict[str, Buffer]:
        """Return the arrays of one pass. The places that no mode has must stay zero."""
        per_group = PARITIES * legendre_tables.count_steps(self.lmax) * WAVES
        return {"packed": Buffer((self.n_groups, per_group))}

    def band_buffers(self) -> dict[str, Buffer]:
        """Return the arrays with which one thread makes a band. The series must start as zeros."""
        # The extra cache line keeps the rows of a strip out of each other's cache sets.
        pitch = (self.lmax + 1) * self.n_groups * PARITIES * WAVES + GROUP
        longest = int(self.rings.n_points.max())
        n_points, n_parts = ring_tables.stretch_sizes(self.rings)
        return {
            **legendre_tables.scratch_buffers(),
            "sums": Buffer((BAND, pitch)),
            "waves": Buffer((ring_tables.pitch_of(longest) * GROUP,)),
            "series": Buffer((n_parts * self.batch_maps,)),
            "rings": Buffer((n_points * self.batch_maps,)),
        }

    def needs(self, threads: int) -> list[Need]:
        table_bytes = legendre_tables.table_bytes(self.lmax, self.n_bands)
        return [
            slots_need(self.n_slots),
            Need("the Legendre tables", table_bytes, LOWER_LMAX),
            *ring_tables.needs(self.rings, self.grid.shape, self.lmax),
            workspace_need(self.pass_buffers(), self.most_passes(threads), LOWER_LMAX),
            workspace_need(self.band_buffers(), threads, LOWER_LMAX),
        ]

    def build(self) -> "BatchedTransform":
        tables = TABLES.get(("batched", self.grid, self.lmax), lambda: _make_tables(self))
        return BatchedTransform(self, tables)


class _Tables(NamedTuple):
    slots: Slots
    recurrence: Recurrence
    bands: list[Band]
    rings: RingTables

    @property
    def nbytes(self) -> int:
        arrays = [*self.slots, *self.recurrence, *(array for band in self.bands for array in band)]
        return sum(array.nbytes for array in arrays) + self.rings.nbytes


def _make_tables(plan: BatchedPlan) -> _Tables:
    recurrence, pairing = (
        legendre_tables.make_recurrence(plan.lmax),
        ring_tables.pair_up(plan.rings),
    )
    bands = [
        legendre_tables.make_band(recurrence, plan.lmax, pairing.colatitudes[pairs])
        for pairs in pieces(plan.n_pairs, BAND)
    ]
    rings = ring_tables.make_ring_tables(plan.rings, plan.grid.shape, plan.lmax, pairing, bands)
    return _Tables(natural_slots(plan.n_slots), recurrence, bands, rings)


class BatchedTransform:
    """Runs a `BatchedPlan`."""

    def __init__(self, plan: BatchedPlan, tables: _Tables) -> None:
        self.slots, self._plan, self._tables = tables.slots, plan, tables
        self._for_passes = Workspaces((plan, "pass"), plan.pass_buffers())
        self._for_bands = Workspaces((plan, "band"), plan.band_buffers())

    def fill(self, slots: Doubles, maps: Floats, threads: int) -> None:
        if len(maps) == 0:
            return
        by_row = maps if maps.ndim == 3 else maps[:, None]
        threads = min(threads, max(1, (slots.size + maps.size) // _VALUES_PER_THREAD))
        n_passes = min(self._plan.most_passes(threads), math.ceil(len(maps) / GROUP))

        def make_pass(rows: slice) -> None:
            self._make_pass(slots[rows], by_row[rows], threads // n_passes)

        # Full passes are quicker, but halves of them keep all threads busy to the end.
        full = self._plan.batch_maps
        smallest = full if len(maps) % (full * n_passes) == 0 else GROUP
        spread(make_pass, len(maps), n_passes, smallest, most=full)

    def _make_pass(self, slots: Doubles, maps: Floats, threads: int) -> None:
        groups, recurrence = chunks(len(maps), GROUP), self._tables.recurrence
        with self._for_passes.borrow() as shared:
            packed = shared["packed"][: len(groups)]

            def pack(modes: slice) -> None:
                for rows, target in zip(groups, packed, strict=True):
                    legendre.pack(slots[rows], recurrence, modes.start, modes.stop, target)

            def make_band(one: slice) -> None:
                with self._for_bands.borrow() as workspace:
                    self._make_band(one.start, packed, maps, workspace)

            spread(pack, slots.shape[1], threads, GROUP)
            spread(make_band, len(self._tables.bands), threads, most=1)

    def _make_band(self, number: int, packed: Doubles, maps: Floats, workspace: Workspace) -> None:
        tables, sums, waves = self._tables, workspace["sums"], workspace["waves"]
        band, state, values = tables.bands[number], workspace["state"], workspace["values"]
        legendre.sum_degrees(packed, tables.recurrence, band, state, values, sums)
        stretches, turns, picks, fft = tables.rings
        for stretch in stretches[number]:
            stop_if_abandoned()
            if fft is None or stretch.runs:
                self._finish_with_ducc(stretch, len(packed), maps, workspace)
            else:
                fourier.fill_rings(sums, turns, stretch.rings, fft, picks, waves, maps)

    def _finish_with_ducc(
        self, stretch: Stretch, n_groups: int, maps: Floats, workspace: Workspace
    ) -> None:
        (rings, runs), tables, n_lanes = stretch, self._tables.rings, n_groups * GROUP
        sums, series, staged = workspace["sums"], workspace["series"], workspace["rings"]
        fourier.fill_series(sums, n_groups, tables.turns, rings, workspace["waves"], series)
        is_plain = maps.dtype == np.float64 and maps.flags.c_contiguous
        if is_plain and self._plan.rings.order is None and len(maps) == n_lanes:
            _sum_waves(series, runs, [_rings_in_maps(maps, run) for run in runs])
        else:
            _sum_waves(series, runs, _staged_rings(staged, runs, n_lanes))
            fourier.scatter(staged, n_groups, rings, tables.picks, maps)


def _rings_in_maps(maps: Floats, run: Run) -> Doubles:
    """Return a run's rings in contiguous maps, as a view (ring, map, point)."""
    shape = run.n_rings, len(maps), run.length
    strides = run.step * maps.itemsize, maps.strides[0], maps.itemsize
    return np.ndarray(shape, np.float64, maps, run.start * maps.itemsize, strides)


def _staged_rings(staged: Doubles, runs: list[Run], n_lanes: int) -> list[Doubles]:
    """Cut a flat array into one of shape (ring, lane, point) for each run."""
    offset, parts = 0, []
    for run in runs:
        parts.append(np.ndarray((run.n_rings, n_lanes, run.length), np.float64, staged, offset))
        offset += parts[-1].nbytes
    return parts


def _sum_waves(series: Doubles, runs: list[Run], targets: list[Doubles]) -> None:
    """Fill each run's target (ring, lane, point) with the values of its Fourier series."""
    offset, double = 0, series.itemsize
    for run, target in zip(runs, targets, strict=True):
        n_rings, n_lanes, length = target.shape
        strides = n_lanes * run.pitch * double, run.pitch * double, 2 * double
        shape = n_rings, n_lanes, length // 2 + 1
        waves = np.ndarray(shape, np.complex128, series, offset, strides)
        call_ducc(ducc0.fft.c2r, 1, a=waves, out=target, axes=(2,), lastsize=length, forward=False)
        offset += n_rings * strides[0]
