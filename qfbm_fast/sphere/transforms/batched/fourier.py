"""The kernels after the Legendre stage: from a band's sums to each ring's waves, and on to maps.

`fill_rings` goes all the way, for rings that `fft` can take. The others go through ducc0's
FFT, between `fill_series` and `scatter`. Their series and values lie in flat arrays: ring after
ring, and for each ring a row for every lane of every group. A series has its waves 0 to length // 2
as complex numbers.
"""

from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from qfbm_fast._kernels.arrays import Floats, Indices, Layout, Row, Rows
from qfbm_fast._kernels.jit import helper, inline, kernel
from qfbm_fast._kernels.simd import Vector, load_half, load_one, multiply_add, store, zero_half
from qfbm_fast.sphere.transforms.batched.fft import LaneFFT, sum_waves
from qfbm_fast.sphere.transforms.batched.legendre import PARITIES, WAVES
from qfbm_fast.sphere.transforms.lanes import GROUP, lane_offsets, load_transposed

Maps = Annotated[Floats, Layout(None, 3, order="A")]  # (map, row, column)
Picks = Annotated[NDArray[np.int32], Layout("int32", 2)]

# What the kernels know of a ring. One array of records compiles much sooner than an array for each.
RING = np.dtype(
    [
        ("length", np.int64),
        ("pitch", np.int64),  # doubles in a row of series: a multiple of GROUP
        ("n_written", np.int64),  # of those; the rest is known to be zero already
        ("pair", np.int64),  # its pair's number in the band
        ("sign", np.float64),  # of the odd terms: 1 in the north, and -1 in the south
        ("n_orders", np.int64),  # that are not negligible
        ("turn", np.int64),  # its row in the turns
        # A ring is either copied whole into a row of the maps, or some of its points are picked.
        ("row", np.int64),
        ("column", np.int64),
        ("first_pick", np.int64),
        ("stop_pick", np.int64),
    ]
)
SomeRings = Annotated[NDArray[Any], Layout(RING, 1)]  # of one band, which share a call of an FFT


@inline
def _add(waves: Row, wave: int, real: Vector, imaginary: Vector) -> None:
    at = wave * WAVES
    store(waves, at, load_half(waves, at) + real)
    store(waves, at + GROUP, load_half(waves, at + GROUP) + imaginary)


@helper
def _gather_waves(
    sums: Row, stride: int, n_orders: int, sign: float, turn: Row, length: int, waves: Row
) -> None:
    """Fill waves (wave, real and imaginary part, GROUP) from one group's sums for a ring."""
    wave = 0  # m modulo the length
    for m in range(n_orders):
        at = m * stride
        cosines = multiply_add(load_half(sums, at + WAVES), sign, load_half(sums, at))
        sines = multiply_add(load_half(sums, at + WAVES + GROUP), sign, load_half(sums, at + GROUP))
        turn_real, turn_imaginary = load_one(turn, 2 * m), load_one(turn, 2 * m + 1)
        # The amplitude of exp(imφ) is (cosines - i sines) times the turn.
        real = multiply_add(cosines, turn_real, sines * turn_imaginary)
        imaginary = multiply_add(cosines, turn_imaginary, sines * -turn_real)
        # The FFT adds each wave's conjugate, but for wave 0 and wave length / 2. On a ring that is
        # too short for it, an order has the values of a lower wave, or of its conjugate.
        if m > 0 and (wave == 0 or 2 * wave == length):
            real, imaginary = real * 2.0, imaginary * 0.0
        if 2 * m <= length:
            store(waves, m * WAVES, real)
            store(waves, m * WAVES + GROUP, imaginary)
        elif 2 * wave <= length:
            _add(waves, wave, real, imaginary)
        else:
            _add(waves, length - wave, real, imaginary * -1.0)
        wave = wave + 1 if wave + 1 < length else 0


@inline
def _copy_ring(values: Row, places: Indices, row: int, column: int, maps: Maps) -> None:
    """Copy a whole ring from the lanes into a row of up to GROUP maps, from a column on."""
    lines = maps[:, row, column:]
    n_transposed = places.size // GROUP * GROUP if lines.strides[1] == lines.itemsize else 0
    pitch = lines.strides[0] // lines.itemsize
    for point in range(0, n_transposed, GROUP):
        at = places[point:]
        by_map = load_transposed(
            values, 0, (at[0], at[1], at[2], at[3], at[4], at[5], at[6], at[7])
        )
        for lane in range(GROUP):
            if lane < len(lines):
                store(lines, lane * pitch + point, by_map[lane])
    for lane in range(len(lines)):
        for point in range(n_transposed, places.size):
            lines[lane, point] = values[places[point] + lane]


@inline
def _pick_points(values: Row, places: Indices, picks: Picks, maps: Maps) -> None:
    """Copy some points of a ring from the lanes into up to GROUP maps."""
    for lane in range(len(maps)):
        source, target = values[lane:], maps[lane]
        for pick in range(len(picks)):
            # Unsigned indices spare Numba its tests for negative ones.
            row, column = np.uint64(picks[pick, 1]), np.uint64(picks[pick, 2])
            target[row, column] = load_one(source, load_one(places, picks[pick, 0]))


@kernel
def fill_rings(
    sums: Rows, turns: Rows, rings: SomeRings, fft: LaneFFT, picks: Picks, waves: Row, maps: Maps
) -> None:
    """Fill rings of the FFT's length in the maps, from a band's sums. Waves is scratch."""
    length, per_group = fft.places.size, PARITIES * WAVES
    n_groups = (len(maps) + GROUP - 1) // GROUP
    for ring in rings:
        n_orders, sign, turn = ring.n_orders, ring.sign, turns[ring.turn]
        for group in range(n_groups):
            own_sums = sums[ring.pair, group * per_group :]
            _gather_waves(own_sums, n_groups * per_group, n_orders, sign, turn, length, waves)
            for at in range(n_orders * WAVES, (length // 2 + 1) * WAVES, GROUP):
                store(waves, at, zero_half())
            sum_waves(fft, waves)
            own_maps = maps[group * GROUP : (group + 1) * GROUP]
            if len(picks):
                own_picks = picks[ring.first_pick : ring.stop_pick]
                _pick_points(waves, fft.places, own_picks, own_maps)
            else:
                _copy_ring(waves, fft.places, ring.row, ring.column, own_maps)


@kernel
def fill_series(
    sums: Rows, n_groups: int, turns: Rows, rings: SomeRings, waves: Row, series: Row
) -> None:
    """Fill series from a band's sums. Waves is scratch for one group of one ring."""
    start, zeros = 0, zero_half()
    per_group, in_turn = PARITIES * WAVES, lane_offsets(GROUP, GROUP)
    for ring in rings:
        length, pitch, n_orders = ring.length, ring.pitch, ring.n_orders
        sign, turn = ring.sign, turns[ring.turn]
        n_parts = 2 * min(n_orders, length // 2 + 1)
        n_transposed = (n_parts + GROUP - 1) // GROUP * GROUP
        for part in range(n_parts, n_transposed):
            store(waves, part * GROUP, zeros)
        for group in range(n_groups):
            own_sums = sums[ring.pair, group * per_group :]
            _gather_waves(own_sums, n_groups * per_group, n_orders, sign, turn, length, waves)
            for part in range(0, n_transposed, GROUP):
                by_map = load_transposed(waves, part * GROUP, in_turn)
                for lane in range(GROUP):
                    store(series, start + lane * pitch + part, by_map[lane])
            for lane in range(GROUP):
                for part in range(n_transposed, ring.n_written, GROUP):
                    store(series, start + lane * pitch + part, zeros)
            start += GROUP * pitch


@kernel
def scatter(values: Row, n_groups: int, rings: SomeRings, picks: Picks, maps: Maps) -> None:
    """Copy the rings' values into the maps: whole if there are no picks at all, or else picked.

    Each pick is a place on its ring, a row and a column.
    """
    start = 0
    for ring in rings:
        length = ring.length
        own_picks = picks[ring.first_pick : ring.stop_pick]
        for number in range(len(maps)):
            source, target = values[start + number * length :], maps[number]
            if len(picks):
                for pick in range(len(own_picks)):
                    # Unsigned indices spare Numba its tests for negative ones.
                    row, column = np.uint64(own_picks[pick, 1]), np.uint64(own_picks[pick, 2])
                    target[row, column] = load_one(source, own_picks[pick, 0])
                continue
            line = target[ring.row, ring.column :]
            in_vectors = length // GROUP * GROUP if line.strides[0] == line.itemsize else 0
            for point in range(0, in_vectors, GROUP):
                store(line, point, load_half(source, point))
            for point in range(in_vectors, length):
                line[point] = source[point]
        start += n_groups * GROUP * length
