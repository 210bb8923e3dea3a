"""The Legendre stage for many maps at once: from coefficients to each ring's Fourier series.

On the ring at colatitude θ, the wave cos(mφ) has the amplitude Σ_l c_lm P_lm(θ), and sin(mφ)
likewise. The P_lm come from a recurrence in l, which costs as much as the sum for one map. Here it
runs once for all maps. Their sums are then a small matrix product, with vector lanes across maps.

A ring and its mirror image have the same P_lm, but for the sign (-1)^(l - m). So the terms with
even and with odd l - m are summed apart, for a *pair* of rings. Further words:

step
    Two degrees of one order: l = m + 2 step and the next.
group
    GROUP maps, one in each lane.
strip
    STRIP neighbouring pairs, whose sums stay in registers.
band
    BAND neighbouring pairs, whose recurrences run together.

The recurrence is scaled so that it has one factor: with P_lm = s_lm q_lm,

    q_lm = f_lm cos θ q_(l-1)m - q_(l-2)m.

It takes 1 - cos θ as its input, since rounding cos θ itself would move the rings near a pole.
"""

from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qfbm_fast._support.arrays import Indices, Layout, Row, Rows
from qfbm_fast._support.jit import helper, inline, kernel
from qfbm_fast._support.simd import (
    HALF,
    Vector,
    load_half,
    load_one,
    multiply_add,
    store,
)
from qfbm_fast.sphere.transforms.lanes import (
    GROUP,
    STRIP,
    add_products,
    lane_offsets,
    load_transposed,
)
from qfbm_fast.sphere.transforms.slots import AnyRows

BAND = 3 * HALF
STRIPS = BAND // STRIP  # in a band
WAVES = 2 * GROUP  # a group's values for cos(mφ), then those for sin(mφ)
PARITIES = 2
RUN_STEPS = 64  # whose Legendre values and coefficients stay in the L1 cache together
# A step's coefficients are used 2 STRIPS times, and each use fetches this share of a later step's.
_PREFETCHED = WAVES // (2 * STRIPS)

IndexRows = Annotated[NDArray[np.int64], Layout("int64", 2)]


class Recurrence(NamedTuple):
    """The tables that depend on lmax alone. Steps are numbered through all orders."""

    first_steps: Indices  # of each order, and then the number of all steps
    factors: Row  # for each step, the f_lm of the two degrees after its first
    places: Indices  # of each mode among a group's packed coefficients
    scales: Row  # of each mode: s_lm, and the factors that the FFT expects


class Band(NamedTuple):
    """The tables of one band. Near a pole, P_lm is negligible for the first degrees of an order."""

    versines: Row  # 1 - cos θ of each pair
    n_orders: Indices  # for each strip, the number of orders that are not negligible throughout
    skipped: IndexRows  # (order, strip): the steps that are negligible
    starts: Rows  # (order, 2 BAND): q_(l-1)m and q_lm at the first step that any strip needs


@kernel
def pack(coefficients: AnyRows, recurrence: Recurrence, first: int, stop: int, packed: Row) -> None:
    """Put some modes of up to GROUP maps in their places in packed: (parity, step, WAVES).

    Lanes that have no map repeat the last one.
    """
    places, scales, last_map = recurrence.places, recurrence.scales, len(coefficients) - 1
    n_transposed = 0
    if coefficients.strides[1] == coefficients.itemsize:
        n_transposed = (stop - first) // GROUP * GROUP
        rows = lane_offsets(coefficients.strides[0] // coefficients.itemsize, len(coefficients))
        for start in range(first, first + n_transposed, GROUP):
            columns = load_transposed(coefficients, start, rows)
            for i in range(GROUP):
                store(packed, load_one(places, start + i), columns[i] * load_one(scales, start + i))
    for mode in range(first + n_transposed, stop):
        target = packed[places[mode] :]
        for lane in range(GROUP):
            target[lane] = coefficients[min(lane, last_map), mode] * scales[mode]


@inline
def _next_degree(factor: float, versines: Vector, last: Vector, before: Vector) -> Vector:
    return multiply_add(multiply_add(versines, -factor, factor), last, before * -1.0)


@helper
def recur(factors: Row, n_steps: int, versines: Row, state: Row, values: Row) -> None:
    """Advance a band's state by some steps, and note its q_lm in values: (parity, step, BAND)."""
    odd_0, even_0 = load_half(state, 0), load_half(state, BAND)
    odd_1, even_1 = load_half(state, HALF), load_half(state, BAND + HALF)
    odd_2, even_2 = load_half(state, 2 * HALF), load_half(state, BAND + 2 * HALF)
    for step in range(n_steps):
        at = step * BAND
        store(values, at, even_0)
        store(values, at + HALF, even_1)
        store(values, at + 2 * HALF, even_2)
        factor = factors[2 * step]
        odd_0 = _next_degree(factor, load_half(versines, 0), even_0, odd_0)
        odd_1 = _next_degree(factor, load_half(versines, HALF), even_1, odd_1)
        odd_2 = _next_degree(factor, load_half(versines, 2 * HALF), even_2, odd_2)
        at += RUN_STEPS * BAND
        store(values, at, odd_0)
        store(values, at + HALF, odd_1)
        store(values, at + 2 * HALF, odd_2)
        factor = factors[2 * step + 1]
        even_0 = _next_degree(factor, load_half(versines, 0), odd_0, even_0)
        even_1 = _next_degree(factor, load_half(versines, HALF), odd_1, even_1)
        even_2 = _next_degree(factor, load_half(versines, 2 * HALF), odd_2, even_2)
    store(state, 0, odd_0)
    store(state, HALF, odd_1)
    store(state, 2 * HALF, odd_2)
    store(state, BAND, even_0)
    store(state, BAND + HALF, even_1)
    store(state, BAND + 2 * HALF, even_2)


@kernel
def sum_degrees(
    packed: Rows, recurrence: Recurrence, band: Band, state: Row, values: Row, sums: Rows
) -> None:
    """Fill a band's sums from the packed coefficients of some groups.

    Each pair has a row of sums: (order, group, parity, WAVES), up to its strip's n_orders.
    """
    n_groups, pitch = len(packed), sums.shape[1]
    all_steps = recurrence.first_steps[-1]
    for m in range(len(band.skipped)):
        offset = recurrence.first_steps[m]
        n_steps = recurrence.first_steps[m + 1] - offset
        skipped = band.skipped[m]
        for index in range(0, 2 * BAND, HALF):
            store(state, index, load_half(band.starts[m], index))
        for first in range(skipped[0], n_steps, RUN_STEPS):
            count = min(RUN_STEPS, n_steps - first)
            recur(recurrence.factors[2 * (offset + first) :], count, band.versines, state, values)
            # The coefficients come from far away, so those of the next run are fetched meanwhile.
            steps_to_next_run = count
            if first + count == n_steps and m + 1 < len(band.skipped):
                steps_to_next_run += band.skipped[m + 1, 0]
            for parity in range(PARITIES):
                for group in range(n_groups):
                    source = ((group * PARITIES + parity) * all_steps + offset + first) * WAVES
                    target = ((m * n_groups + group) * PARITIES + parity) * WAVES
                    ahead = source + steps_to_next_run * WAVES
                    for strip in range(STRIPS):
                        skip = max(0, skipped[strip] - first)
                        if skip >= count:
                            break
                        at = (parity * RUN_STEPS + skip) * BAND + strip * STRIP
                        for wave in range(0, WAVES, GROUP):
                            add_products(
                                (packed, source + skip * WAVES + wave, WAVES),
                                (values, at, BAND),
                                lane_offsets(1, STRIP),
                                count - skip,
                                (sums, target + strip * STRIP * pitch + wave, pitch),
                                skipped[strip] >= first,
                                (ahead, _PREFETCHED),
                            )
                            ahead += (count - skip) * _PREFETCHED
