"""How the batched route goes through a grid's rings, from a band's sums to the maps.

Pairs of rings are put in bands, from the equator to the poles. A band's rings are cut into
*stretches* that fit in the cache. Our own FFT takes the stretches that have only the grid's longest
rings, if it can. Any other is cut into *runs*, for one call of ducc0's FFT each.
"""

import itertools
import math
from typing import NamedTuple

import ducc0
import numpy as np

from qfbm_fast._kernels.arrays import Buffer, Doubles, Floats, Integers
from qfbm_fast._kernels.threads import pieces, stop_if_abandoned
from qfbm_fast.sphere.grids.grid import Rings
from qfbm_fast.sphere.transforms.batched import fourier
from qfbm_fast.sphere.transforms.batched.fft import LaneFFT, has_lane_fft, make_lane_fft
from qfbm_fast.sphere.transforms.batched.fourier import RING, Picks, SomeRings
from qfbm_fast.sphere.transforms.batched.legendre import BAND, Band
from qfbm_fast.sphere.transforms.ducc import call_ducc
from qfbm_fast.sphere.transforms.lanes import GROUP, STRIP
from qfbm_fast.sphere.transforms.transform import Workspace

_STRETCH_POINTS = 12288  # at most, unless a single pair has more
_STRETCH_RINGS = 2 * BAND  # at most
_BYTES_PER_RING = 1024  # at most, of the small objects that describe stretches and runs


class Run(NamedTuple):
    """Neighbours in a stretch that have one length, and lie at equal steps in the ring map."""

    n_rings: int
    length: int
    pitch: int  # doubles in a row of series
    start: int  # of its first ring in the ring map
    step: int  # from one ring's start to the next


class Stretch(NamedTuple):
    """Rings whose series are made together."""

    rings: SomeRings
    runs: list[Run]  # none if our own FFT takes them


def pitch_of(length: int) -> int:
    """Return the doubles in a row of series, for a ring of a length: whole vectors."""
    return math.ceil(2 * (length // 2 + 1) / GROUP) * GROUP


def ring_buffers(rings: Rings, n_lanes: int) -> dict[str, Buffer]:
    """Return what `RingStage.fill` needs in its workspace. The series must start as zeros."""
    n_points = max(_STRETCH_POINTS, 2 * rings.longest)
    n_parts = n_points + _STRETCH_RINGS * GROUP  # a pitch is at most GROUP over its ring's length
    if rings.size == len(rings) * rings.longest and has_lane_fft(rings.longest):
        n_points = n_parts = 0  # ducc0's FFT gets nothing
    return {
        "waves": Buffer((pitch_of(rings.longest) * GROUP,)),
        "series": Buffer((n_parts * n_lanes,)),
        "rings": Buffer((n_points * n_lanes,)),
    }


def _are_copied_whole(rings: Rings, shape: tuple[int, ...]) -> bool:
    """Say whether each ring lies in one row of the map, in its own order."""
    return rings.order is None and (len(shape) == 1 or bool(np.all(rings.lengths == shape[-1])))


def ring_table_bytes(rings: Rings, shape: tuple[int, ...], lmax: int) -> int:
    """Return the memory for making and holding a `RingStage`."""
    turns = 16 * len(set(rings.first_longitudes.tolist())) * (lmax + 1)
    fft = 24 * rings.longest
    # A pick is three int32, and is made from three indices: the order, its sorting, and the result.
    picks = 0 if _are_copied_whole(rings, shape) else (12 + 24) * math.prod(shape)
    return turns + fft + picks + _BYTES_PER_RING * len(rings)


class RingStage:
    """All that the stage after the Legendre sums needs to know of a grid."""

    def __init__(self, rings: Rings, shape: tuple[int, ...], lmax: int, bands: list[Band]) -> None:
        # For each distinct first longitude φ, a row of exp(imφ) as pairs of reals. For m > 0 it has
        # the real harmonics' factor √2 in it, halved since the FFT adds each wave's conjugate.
        longitudes, rows_of_turns = np.unique(rings.first_longitudes, return_inverse=True)
        turns = np.outer(1j * longitudes, np.arange(lmax + 1))
        np.exp(turns, out=turns)
        turns[:, 1:] *= math.sqrt(2) / 2
        self._turns = turns.view(np.float64)
        self._picks, first_picks, stop_picks = _picks_of(rings, shape)
        self._fft = make_lane_fft(rings.longest)
        self._is_in_order = rings.order is None
        self.nbytes = turns.nbytes + self._picks.nbytes + _BYTES_PER_RING * len(rings)

        _, in_pairs, pairs = rings.pairing
        rows, columns = np.divmod(rings.starts, shape[-1])
        pitches = np.array([pitch_of(length) for length in rings.lengths[in_pairs].tolist()])
        n_written = pitches
        if np.all(pitches == pitches[0]):  # rows then never move, so the waves past lmax stay zero
            n_written = np.minimum(pitches, pitch_of(2 * lmax))
        records = np.empty(len(rings), RING)
        records["length"] = rings.lengths[in_pairs]
        records["pitch"], records["n_written"] = pitches, n_written
        records["pair"] = pairs % BAND
        records["sign"] = np.where(rings.colatitudes[in_pairs] <= np.pi / 2, 1.0, -1.0)
        records["n_orders"] = np.concatenate([band.n_orders for band in bands])[pairs // STRIP]
        records["turn"] = rows_of_turns[in_pairs]
        records["row"], records["column"] = rows[in_pairs], columns[in_pairs]
        records["first_pick"], records["stop_pick"] = first_picks[in_pairs], stop_picks[in_pairs]
        bounds = np.searchsorted(pairs, BAND * np.arange(len(bands) + 1)).tolist()
        self._stretches = [
            _stretches_of(records[first:stop], shape[-1], self._fft)
            for first, stop in itertools.pairwise(bounds)
        ]

    def fill(self, band: int, sums: Doubles, maps: Floats, workspace: Workspace) -> None:
        """Fill one band's rings in maps (map, row, column), from its sums."""
        waves, series, staged = workspace["waves"], workspace["series"], workspace["rings"]
        n_groups = math.ceil(len(maps) / GROUP)
        is_plain = maps.dtype == np.float64 and maps[0].flags.c_contiguous
        is_direct = is_plain and self._is_in_order and len(maps) == n_groups * GROUP
        for rings, runs in self._stretches[band]:
            stop_if_abandoned()
            if self._fft is not None and not runs:
                fourier.fill_rings(sums, self._turns, rings, self._fft, self._picks, waves, maps)
                continue
            fourier.fill_series(sums, n_groups, self._turns, rings, waves, series)
            if is_direct:
                _sum_waves(series, runs, [_rings_in_maps(maps, run) for run in runs])
            else:
                _sum_waves(series, runs, _staged_rings(staged, runs, n_groups * GROUP))
                fourier.scatter(staged, n_groups, rings, self._picks, maps)


def _picks_of(rings: Rings, shape: tuple[int, ...]) -> tuple[Picks, Integers, Integers]:
    """Return the picks of `fourier.scatter`, and where each ring's begin and end among them."""
    if _are_copied_whole(rings, shape):
        none = np.zeros(len(rings.starts), np.int64)
        return np.empty((0, 3), np.int32), none, none
    order = np.arange(rings.size) if rings.order is None else rings.order()
    cells = np.argsort(order, kind="stable")
    places = order[cells]
    first_picks = np.searchsorted(places, rings.starts)
    stop_picks = np.searchsorted(places, rings.starts + rings.lengths)
    picks = np.empty((len(cells), 3), np.int32)
    for start, first, stop in zip(rings.starts, first_picks, stop_picks, strict=True):
        picks[first:stop, 0] = places[first:stop] - start
        picks[first:stop, 1], picks[first:stop, 2] = np.divmod(cells[first:stop], shape[-1])
    return picks, first_picks, stop_picks


def _stretches_of(band: SomeRings, n_columns: int, fft: LaneFFT | None) -> list[Stretch]:
    """Cut a band's rings into stretches, of an even number so that pairs stay together."""
    fitting_pairs = max(1, _STRETCH_POINTS // (2 * int(band["length"].max())))
    starts = band["row"] * n_columns + band["column"]
    stretches = []
    for part in pieces(len(starts), min(_STRETCH_RINGS, 2 * fitting_pairs)):
        if fft is not None and np.all(band["length"][part] == fft.places.size):
            stretches.append(Stretch(band[part], []))
            continue
        by_length_and_start = part.start + np.lexsort([starts[part], band["length"][part]])
        rings = band[by_length_and_start]
        runs = _runs_of(rings["length"].tolist(), starts[by_length_and_start].tolist())
        stretches.append(Stretch(rings, runs))
    return stretches


def _runs_of(lengths: list[int], starts: list[int]) -> list[Run]:
    runs: list[Run] = []
    for length, start in zip(lengths, starts, strict=True):
        if runs and runs[-1].length == length:
            run = runs[-1]
            step = start - run.start if run.n_rings == 1 else run.step
            if start == run.start + run.n_rings * step:
                runs[-1] = run._replace(n_rings=run.n_rings + 1, step=step)
                continue
        runs.append(Run(1, length, pitch_of(length), start, step=length))
    return runs


def _rings_in_maps(maps: Floats, run: Run) -> Doubles:
    """Return a run's rings as a view (ring, map, point) of maps that are each contiguous."""
    shape = run.n_rings, len(maps), run.length
    strides = run.step * maps.itemsize, maps.strides[0], maps.itemsize
    return np.lib.stride_tricks.as_strided(maps[0].ravel()[run.start :], shape, strides)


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
