"""The tables of the batched Legendre stage. `legendre` explains the words."""

import math

import numpy as np

from qfbm_fast._kernels.arrays import Doubles, Row, Rows
from qfbm_fast._kernels.jit import helper, kernel
from qfbm_fast._memory import Buffer
from qfbm_fast.sphere.transforms.lanes import GROUP, STRIP
from qfbm_fast.sphere.transforms.legendre import (
    BAND,
    N_FACTORS,
    PARITIES,
    RUN_STEPS,
    STRIPS,
    WAVES,
    Band,
    Recurrence,
    recur,
)
from qfbm_fast.sphere.transforms.workspaces import allocate, bytes_of

# The harmonics are of size 1 where they matter, so terms below this drown in rounding errors.
_NEGLIGIBLE = 1e-14
# A P_mm below this is taken for zero, which keeps slow subnormal numbers away. At most it is
# multiplied by exp(lmax / e) on the way to lmax, so up to lmax 1400 it stays negligible.
_VANISHING = 1e-250


def count_steps(lmax: int) -> int:
    """Return the steps of all orders together. An odd number of degrees is padded by one."""
    return (lmax + 2) ** 2 // 4


def _recurrence_buffers(lmax: int) -> dict[str, Buffer]:
    n_modes = (lmax + 1) ** 2
    return {
        "first_steps": Buffer((lmax + 2,), np.int64),
        "factors": Buffer((PARITIES * count_steps(lmax), N_FACTORS)),
        "places": Buffer((n_modes,), np.int64),
    }


def _band_buffers(lmax: int) -> dict[str, Buffer]:
    return {
        "versines": Buffer((BAND,)),
        "n_orders": Buffer((STRIPS,), np.int64),
        "skipped": Buffer((lmax + 1, STRIPS), np.int64),
        "starts": Buffer((lmax + 1, 2 * BAND)),
    }


def table_bytes(lmax: int, n_bands: int) -> int:
    """Return the memory of a `Recurrence` and of some `Band`s."""
    return bytes_of(_recurrence_buffers(lmax)) + n_bands * bytes_of(_band_buffers(lmax))


def scratch_buffers() -> dict[str, Buffer]:
    """Return the arrays that `legendre.recur` works on."""
    return {"state": Buffer((2 * BAND,)), "values": Buffer((PARITIES * RUN_STEPS * BAND,))}


@kernel
def _fill_recurrence(lmax: int, recurrence: Recurrence) -> None:
    all_steps = recurrence.first_steps[-1]
    for m in range(lmax + 1):
        offset = recurrence.first_steps[m]
        for l in range(m, lmax + 1):
            step, parity = divmod(l - m, 2)
            place, mode = (parity * all_steps + offset + step) * WAVES, l * (l + 1)
            recurrence.places[mode + m] = place
            if m > 0:
                recurrence.places[mode - m] = place + GROUP
            a = math.sqrt((4 * (l + 1) ** 2 - 1) / ((l + 1) ** 2 - m**2))
            factors = recurrence.factors[2 * offset + l - m]
            factors[0] = a * (l - m) / (2 * l + 1)
            factors[1] = -a
            factors[2] = a * (l + m + 1) / (2 * l + 1)


def make_recurrence(lmax: int) -> Recurrence:
    recurrence = Recurrence(**allocate(_recurrence_buffers(lmax)))
    steps_of_orders = (lmax - np.arange(lmax + 1)) // 2 + 1
    np.cumsum(steps_of_orders, out=recurrence.first_steps[1:])
    _fill_recurrence(lmax, recurrence)
    return recurrence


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
def _fill_band(recurrence: Recurrence, sines: Row, sectoral: Row, values: Row, band: Band) -> None:
    """Fill a band's tables. Sectoral begins as each pair's P_00, and runs through the P_mm."""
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
            following = sectoral[pair] * sines[pair] * math.sqrt((2 * m + 3) / (2 * m + 2))
            sectoral[pair] = following if following > _VANISHING else 0.0
        for first in range(0, band.skipped[m, 0], RUN_STEPS):
            count = min(RUN_STEPS, band.skipped[m, 0] - first)
            recur(factors[2 * first :], count, band.versines, state, values)


def make_band(recurrence: Recurrence, lmax: int, colatitudes: Doubles) -> Band:
    """Return the tables of up to BAND pairs, whose colatitudes fall from at most π / 2."""
    band = Band(**allocate(_band_buffers(lmax)))
    count, sines, sectoral = len(colatitudes), np.zeros(BAND), np.zeros(BAND)
    band.versines[:count] = 2 * np.sin(colatitudes / 2) ** 2
    sines[:count] = np.sin(colatitudes)
    sectoral[:count] = 1 / math.sqrt(4 * math.pi)
    _fill_band(recurrence, sines, sectoral, scratch_buffers()["values"].empty(), band)
    n_orders = band.n_orders[0]
    return band._replace(skipped=band.skipped[:n_orders], starts=band.starts[:n_orders])
