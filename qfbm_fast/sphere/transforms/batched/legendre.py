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

import math
from typing import Annotated, NamedTuple

import numpy as np

from qfbm_fast._kernels.arrays import Buffer, Doubles, Indices, Integers, Layout, Row, Rows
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
    AnyRows,
    add_products,
    lane_offsets,
    load_transposed,
)

BAND = 3 * HALF
STRIPS = BAND // STRIP  # in a band
WAVES = 2 * GROUP  # a group's values for cos(mφ), then those for sin(mφ)
PARITIES = 2
N_FACTORS = 3  # of the recurrence, for each degree
RUN_STEPS = 64  # whose Legendre values and coefficients stay in the L1 cache together
# A step's coefficients are used in turns, and each turn fetches this share of a later step's.
_PREFETCHED = WIDE // STRIPS

# The harmonics are of size 1 where they matter, so terms below this drown in rounding errors.
_NEGLIGIBLE = 1e-14
# A P_mm below this is taken for zero, which keeps slow subnormal numbers away. That limits the
# degree: the first P_lm that has such a start and is not negligible has l = 1586, at sin θ = 0.32.
_VANISHING = 1e-290
MAX_LMAX = 1550

IndexRows = Annotated[Integers, Layout("int64", 2)]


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
def pack(coefficients: AnyRows, places: Indices, first: int, stop: int, packed: Row) -> None:
    """Put some modes of up to GROUP maps in their places in packed: (parity, step, WAVES).

    Lanes that have no map repeat the last one.
    """
    last_map = len(coefficients) - 1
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
def _recur(factors: Rows, n_steps: int, versines: Row, state: Row, values: Row) -> None:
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
            _recur(recurrence.factors[2 * (offset + first) :], count, band.versines, state, values)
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


@helper
def _negligible_steps(factors: Rows, n_steps: int, versine: float, start: float) -> int:
    """Return the number of an order's first steps at which one pair's values are negligible."""
    difference, value = 0.0, start
    for degree in range(PARITIES * n_steps):
        if abs(value) > _NEGLIGIBLE:
            return degree // PARITIES
        difference = factors[degree, 0] * difference + factors[degree, 1] * versine * value
        value = factors[degree, 2] * value + difference
    return n_steps


@kernel
def _fill_band(recurrence: Recurrence, sines: Rows, sectoral: Row, values: Row, band: Band) -> None:
    """Fill a band's tables. Sectoral begins as each pair's P_00, and runs through the P_mm.

    The first row of sines takes it from the order 0 to 1, and the second row onward.
    """
    for m in range(len(band.skipped)):
        offset = recurrence.first_steps[m]
        n_steps = recurrence.first_steps[m + 1] - offset
        factors, state = recurrence.factors[2 * offset :], band.starts[m]
        for strip in range(STRIPS):
            # Until they begin to oscillate, the values are largest on the ring nearest the equator.
            pair = strip * STRIP
            skipped = _negligible_steps(factors, n_steps, band.versines[pair], sectoral[pair])
            band.skipped[m, strip] = skipped
            if skipped < n_steps:
                band.n_orders[strip] = m + 1
        if band.n_orders[0] <= m:
            return
        for pair in range(BAND):
            state[BAND + pair] = sectoral[pair]
            following = (
                sectoral[pair] * sines[min(m, 1), pair] * math.sqrt((2 * m + 3) / (2 * m + 2))
            )
            sectoral[pair] = following if following > _VANISHING else 0.0
        for first in range(0, band.skipped[m, 0], RUN_STEPS):
            count = min(RUN_STEPS, band.skipped[m, 0] - first)
            _recur(factors[2 * first :], count, band.versines, state, values)


def count_steps(lmax: int) -> int:
    """Return the steps of all orders together. An odd number of degrees is padded by one."""
    return (lmax + 2) ** 2 // 4


def scratch_buffers() -> dict[str, Buffer]:
    """Return the arrays that `sum_degrees` works on."""
    return {"state": Buffer((2 * BAND,)), "values": Buffer((PARITIES * RUN_STEPS * BAND,))}


def table_bytes(lmax: int, n_bands: int) -> int:
    """Return the memory of a `Recurrence` and of some `Band`s."""
    n_orders = lmax + 1
    recurrence = n_orders + 1 + PARITIES * count_steps(lmax) * N_FACTORS + n_orders**2
    band = BAND + STRIPS + n_orders * (STRIPS + 2 * BAND)
    return 8 * (recurrence + n_bands * band)


def make_recurrence(lmax: int) -> Recurrence:
    first_steps = np.concatenate([[0], np.cumsum((lmax - np.arange(lmax + 1)) // 2 + 1)])
    m, l = np.triu_indices(lmax + 1)
    degree = PARITIES * first_steps[m] + l - m  # counted through all orders

    factors = Buffer((PARITIES * first_steps[-1], N_FACTORS)).zeros()
    a = np.sqrt((4 * (l + 1) ** 2 - 1) / ((l + 1) ** 2 - m**2))
    factors[degree, 0] = a * (l - m) / (2 * l + 1)
    factors[degree, 1] = -a
    factors[degree, 2] = a * (l + m + 1) / (2 * l + 1)

    places = np.empty((lmax + 1) ** 2, np.int64)
    of_cosines = (degree % PARITIES * first_steps[-1] + degree // PARITIES) * WAVES
    places[l * (l + 1) - m] = of_cosines + GROUP
    places[l * (l + 1) + m] = of_cosines  # second, since the order 0 has no sine
    return Recurrence(first_steps, factors, places)


def make_band(recurrence: Recurrence, colatitudes: Doubles, *, over_sine: bool) -> Band:
    """Return the tables of up to BAND pairs, whose colatitudes fall from at most π / 2.

    With `over_sine`, they are those of P_lm / sin θ, but that the order 0 is zero on a pole.
    """
    n_orders, count = len(recurrence.first_steps) - 1, len(colatitudes)
    versines = Buffer((BAND,)).zeros()
    starts = Buffer((n_orders, 2 * BAND)).zeros()
    band = Band(
        versines, np.zeros(STRIPS, np.int64), np.zeros((n_orders, STRIPS), np.int64), starts
    )
    sines, sectoral = np.zeros((2, BAND)), np.zeros(BAND)
    versines[:count] = 2 * np.sin(colatitudes / 2) ** 2
    sines[:, :count] = np.sin(colatitudes)
    sectoral[:count] = 1 / math.sqrt(4 * math.pi)
    if over_sine:
        sines[0] = 1.0
    _fill_band(recurrence, sines, sectoral, scratch_buffers()["values"].zeros(), band)
    if over_sine:
        starts[0, BAND:] /= np.where(sines[1] > 0, sines[1], np.inf)
    n_needed = band.n_orders[0]
    return band._replace(skipped=band.skipped[:n_needed], starts=starts[:n_needed])
