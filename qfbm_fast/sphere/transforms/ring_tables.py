"""How the batched route goes through a grid's rings.

Rings are put in pairs, and the pairs in bands from the equator to the poles. A band's rings are cut
into *stretches* that fit in the cache. Our own FFT takes the stretches that have only the grid's
longest rings, if it can. Any other is cut into *runs*, for one call of ducc0's FFT each.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qfbm_fast._kernels.arrays import Doubles
from qfbm_fast._kernels.threads import chunks
from qfbm_fast._memory import Buffer, Need
from qfbm_fast.sphere.grids import Rings
from qfbm_fast.sphere.transforms import lane_fft
from qfbm_fast.sphere.transforms.fourier import Picks, SomeRings
from qfbm_fast.sphere.transforms.lane_fft import LaneFFT
from qfbm_fast.sphere.transforms.lanes import GROUP, STRIP
from qfbm_fast.sphere.transforms.legendre import BAND, Band
from qfbm_fast.sphere.transforms.tables import COARSER_GRID, LOWER_LMAX

# Rings whose distances from their poles differ by no more than rounding are mirror images.
_MIRROR_TOLERANCE = 2 * math.ulp(math.pi)
_STRETCH_POINTS = 12288  # at most, unless a single pair has more
_STRETCH_RINGS = 2 * BAND  # at most

Integers = NDArray[np.int64]


class Pairing(NamedTuple):
    """Rings in pairs that share their Legendre values. A ring with no partner is a pair too."""

    colatitudes: Doubles  # of each pair in the north, from the equator to the pole
    rings: Integers  # the numbers of all rings, in the order of their pairs
    pairs: Integers  # the pair of each of these


def pair_up(rings: Rings) -> Pairing:
    from_pole = np.minimum(rings.colatitudes, np.pi - rings.colatitudes)
    poleward = np.argsort(-from_pole, kind="stable")
    from_pole = from_pole[poleward]
    starts_pair = np.concatenate([[True], from_pole[:-1] - from_pole[1:] > _MIRROR_TOLERANCE])
    pairs = np.cumsum(starts_pair) - 1
    # A northern colatitude is the more exact, since it has not been rounded to the size of π.
    colatitudes = from_pole[starts_pair]
    is_northern = rings.colatitudes[poleward] <= np.pi / 2
    colatitudes[pairs[is_northern]] = from_pole[is_northern]
    return Pairing(colatitudes, poleward, pairs)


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


class RingTables(NamedTuple):
    """All that the stage after the Legendre sums needs to know of a grid."""

    stretches: list[list[Stretch]]  # of each band
    # For each distinct first longitude φ, a row of exp(imφ) as pairs of reals. For m > 0 it has the
    # real harmonics' factor √2 in it, halved since the FFT adds each wave's conjugate.
    turns: Doubles
    picks: Picks  # empty if rings are copied whole
    fft: LaneFFT | None  # for the longest rings

    @property
    def nbytes(self) -> int:
        fft_bytes = 0 if self.fft is None else lane_fft.table_bytes(self.fft.places.size)
        return self.turns.nbytes + self.picks.nbytes + fft_bytes


def pitch_of(length: int) -> int:
    """Return the doubles in a row of series, for a ring of a length: whole vectors."""
    return math.ceil(2 * (length // 2 + 1) / GROUP) * GROUP


def stretch_sizes(rings: Rings) -> tuple[int, int]:
    """Return the most points and the most doubles of series that ducc0's FFT gets, for one map."""
    longest = int(rings.n_points.max())
    if rings.n_points.min() == longest and lane_fft.has_lane_fft(longest):
        return 0, 0
    n_points = max(_STRETCH_POINTS, 2 * longest)
    return n_points, n_points + _STRETCH_RINGS * GROUP  # a pitch is at most GROUP over its length


def _are_copied_whole(rings: Rings, shape: tuple[int, ...]) -> bool:
    """Say whether each ring lies in one row of the map, in its own order."""
    return rings.order is None and (len(shape) == 1 or bool(np.all(rings.n_points == shape[-1])))


def needs(rings: Rings, shape: tuple[int, ...], lmax: int) -> list[Need]:
    """Return the memory for making and holding a grid's `RingTables`."""
    turns = Buffer((len(set(rings.first_longitudes.tolist())), lmax + 1), np.complex128)
    found = [
        turns.need("the rings' first longitudes", LOWER_LMAX),
        Need("the FFT's tables", lane_fft.table_bytes(int(rings.n_points.max())), COARSER_GRID),
    ]
    if not _are_copied_whole(rings, shape):
        picks, index = Buffer((*shape, 3), np.int32), Buffer(shape, np.int64)
        # The picks are made from three indices: the order, its sorting, and the sorted order.
        found.append(Need("the order of the points", picks.nbytes + 3 * index.nbytes, COARSER_GRID))
    return found


def make_ring_tables(
    rings: Rings, shape: tuple[int, ...], lmax: int, pairing: Pairing, bands: list[Band]
) -> RingTables:
    longitudes, rows_of_turns = np.unique(rings.first_longitudes, return_inverse=True)
    turns = np.outer(1j * longitudes, np.arange(lmax + 1))
    np.exp(turns, out=turns)
    turns[:, 1:] *= math.sqrt(2) / 2
    picks, first_picks, stop_picks = _picks_of(rings, shape)
    rows, columns = np.divmod(rings.starts, shape[-1])
    in_pairs, pairs = pairing.rings, pairing.pairs
    pitches = np.array([pitch_of(length) for length in rings.n_points[in_pairs].tolist()])
    n_written = pitches
    if np.all(pitches == pitches[0]):  # rows then never move, so the waves past lmax stay zero
        n_written = np.minimum(pitches, pitch_of(2 * lmax))
    everything = SomeRings(
        lengths=rings.n_points[in_pairs],
        pitches=pitches,
        n_written=n_written,
        pairs=pairs % BAND,
        signs=np.where(rings.colatitudes[in_pairs] <= np.pi / 2, 1.0, -1.0),
        n_orders=np.concatenate([band.n_orders for band in bands])[pairs // STRIP],
        turns=rows_of_turns[in_pairs],
        rows=rows[in_pairs],
        columns=columns[in_pairs],
        first_picks=first_picks[in_pairs],
        stop_picks=stop_picks[in_pairs],
    )
    bounds = np.searchsorted(pairs, BAND * np.arange(len(bands) + 1)).tolist()
    fft = lane_fft.make_lane_fft(int(rings.n_points.max()))
    stretches = [
        _stretches_of(_selected(everything, slice(first, stop)), shape[-1], fft)
        for first, stop in itertools.pairwise(bounds)
    ]
    return RingTables(stretches, turns.view(np.float64), picks, fft)


def _picks_of(rings: Rings, shape: tuple[int, ...]) -> tuple[Picks, Integers, Integers]:
    """Return the picks of `fourier.scatter`, and where each ring's begin and end among them."""
    if _are_copied_whole(rings, shape):
        none = np.zeros(len(rings.starts), np.int64)
        return np.empty((0, 3), np.int32), none, none
    order = np.arange(rings.size) if rings.order is None else rings.order()
    cells = np.argsort(order, kind="stable")
    places = order[cells]
    first_picks = np.searchsorted(places, rings.starts)
    stop_picks = np.searchsorted(places, rings.starts + rings.n_points)
    picks = np.empty((len(cells), 3), np.int32)
    for start, first, stop in zip(rings.starts, first_picks, stop_picks, strict=True):
        picks[first:stop, 0] = places[first:stop] - start
        picks[first:stop, 1], picks[first:stop, 2] = np.divmod(cells[first:stop], shape[-1])
    return picks, first_picks, stop_picks


def _selected(rings: SomeRings, index: slice | Integers) -> SomeRings:
    return SomeRings._make(column[index] for column in rings)


def _stretches_of(band: SomeRings, n_columns: int, fft: LaneFFT | None) -> list[Stretch]:
    """Cut a band's rings into stretches, of an even number so that pairs stay together."""
    fitting_pairs = max(1, _STRETCH_POINTS // (2 * int(band.lengths.max())))
    starts = band.rows * n_columns + band.columns
    stretches = []
    for part in chunks(len(starts), min(_STRETCH_RINGS, 2 * fitting_pairs)):
        if fft is not None and np.all(band.lengths[part] == fft.places.size):
            stretches.append(Stretch(_selected(band, part), []))
            continue
        by_length_and_start = part.start + np.lexsort([starts[part], band.lengths[part]])
        rings = _selected(band, by_length_and_start)
        runs = _runs_of(rings.lengths.tolist(), starts[by_length_and_start].tolist())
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
