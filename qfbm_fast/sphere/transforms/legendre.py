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

The usual recurrence in cos θ loses digits near the poles, where it subtracts nearly equal terms.
Ours has Reinsch's form, which carries the small difference D itself:

    D_(l+1) = c D_l - a (1 - cos θ) P_l,    P_(l+1) = r P_l + D_(l+1),

with a² = (4 (l + 1)² - 1) / ((l + 1)² - m²), c = a (l - m) / (2l + 1) and
r = a (l + m + 1) / (2l + 1).
"""

from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qfbm_fast._kernels.arrays import Indices, Layout, Row, Rows
from qfbm_fast._kernels.jit import helper, inline, kernel
from qfbm_fast._kernels.simd import (
    HALF,
    WIDE,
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
N_FACTORS = 3  # of the recurrence, for each degree
RUN_STEPS = 64  # whose Legendre values and coefficients stay in the L1 cache together
# A step's coefficients are used in turns, and each turn fetches this share of a later step's.
_PREFETCHED = WIDE // STRIPS

IndexRows = Annotated[NDArray[np.int64], Layout("int64", 2)]


class Recurrence(NamedTuple):
    """The tables that depend on lmax alone. Steps are numbered through all orders."""

    first_steps: Indices  # of each order, and then the number of all steps
    factors: Rows  # c, -a and r, for the two degrees of each step in turn
    places: Indices  # of each mode among a group's packed coefficients


class Band(NamedTuple):
    """The tables of one band. Near a pole, P_lm is negligible for the first degrees of an order."""

    versines: Row  # 1 - cos θ of each pair
    n_orders: Indices  # for each strip, the number of orders that are not negligible throughout
    skipped: IndexRows  # (order, strip): the steps that are negligible
    starts: Rows  # (order, 2 BAND): D and P at the first step that any strip needs


@kernel
def pack(coefficients: AnyRows, recurrence: Recurrence, first: int, stop: int, packed: Row) -> None:
    """Put some modes of up to GROUP maps in their places in packed: (parity, step, WAVES).

    Lanes that have no map repeat the last one.
    """
    places, last_map = recurrence.places, len(coefficients) - 1
    n_transposed = 0
    if coefficients.strides[1] == coefficients.itemsize:
        n_transposed = (stop - first) // GROUP * GROUP
        rows = lane_offsets(coefficients.strides[0] // coefficients.itemsize, len(coefficients))
        for start in range(first, first + n_transposed, GROUP):
            columns = load_transposed(coefficients, start, rows)
            for i in range(GROUP):
                store(packed, load_one(places, start + i), columns[i])
    for mode in range(first + n_transposed, stop):
        target = packed[places[mode] :]
        for lane in range(GROUP):
            target[lane] = coefficients[min(lane, last_map), mode]


@inline
def _next_degree(
    factors: Rows, degree: int, versines: Vector, difference: Vector, value: Vector
) -> tuple[Vector, Vector]:
    at = degree * N_FACTORS
    c, minus_a, r = load_one(factors, at), load_one(factors, at + 1), load_one(factors, at + 2)
    difference = multiply_add(versines * minus_a, value, difference * c)
    return difference, multiply_add(value, r, difference)


@helper
def recur(factors: Rows, n_steps: int, versines: Row, state: Row, values: Row) -> None:
    """Advance a band's state by some steps, and note its P in values: (parity, step, BAND)."""
    d_0, p_0 = load_half(state, 0), load_half(state, BAND)
    d_1, p_1 = load_half(state, HALF), load_half(state, BAND + HALF)
    d_2, p_2 = load_half(state, 2 * HALF), load_half(state, BAND + 2 * HALF)
    for degree in range(PARITIES * n_steps):
        step, parity = degree >> 1, degree & 1
        at = (parity * RUN_STEPS + step) * BAND
        store(values, at, p_0)
        store(values, at + HALF, p_1)
        store(values, at + 2 * HALF, p_2)
        d_0, p_0 = _next_degree(factors, degree, load_half(versines, 0), d_0, p_0)
        d_1, p_1 = _next_degree(factors, degree, load_half(versines, HALF), d_1, p_1)
        d_2, p_2 = _next_degree(factors, degree, load_half(versines, 2 * HALF), d_2, p_2)
    store(state, 0, d_0)
    store(state, HALF, d_1)
    store(state, 2 * HALF, d_2)
    store(state, BAND, p_0)
    store(state, BAND + HALF, p_1)
    store(state, BAND + 2 * HALF, p_2)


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
                        for wave in range(0, WAVES, WIDE):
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
