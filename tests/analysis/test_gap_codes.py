"""A number that stands for a gap is never taken for data, and a true crash is."""

import numpy as np
import pytest

import qfbm_fast as qf
from qfbm_fast._gap_codes import find_gap_code

NOISE = qf.fgn(400, 0.8, dt=1, seed=1)
FLOWS, RAIN = 1000 + 100 * NOISE, np.exp(6 + 2 * NOISE)
WANDERING = 10 * qf.fbm(399, 0.9, dt=1, seed=2) - 10 * np.arange(400)


def spoiled(values, *codes):
    copy = np.array(values, float)
    copy[50 + 7 * np.arange(len(codes))] = codes
    return copy


@pytest.mark.parametrize(
    ("values", "codes"),
    [
        (FLOWS, [-999]),
        (FLOWS, [9999.9]),
        (FLOWS + 1000, [0]),
        (FLOWS, [-1, -1, -1]),
        (FLOWS, [-5555, -4444, -5555, -4444]),
        (FLOWS, [123456.7]),
        (NOISE, [-32768]),
        (1e8 * NOISE, [2**31 - 1]),
        (NOISE, [np.float32(-99.99)]),
        (NOISE, [np.float32(9.96921e36)]),
        (NOISE, [-999, -9999, -999]),
        (NOISE.round(), [99]),
        (RAIN, [-99]),  # near, beside their range, but the only negative one
        (WANDERING, [-999]),  # within the path's range
    ],
)
def test_a_code_is_found(values, codes):
    assert find_gap_code(values) is None
    assert find_gap_code(spoiled(values, *codes)) in [float(code) for code in codes]


def test_a_code_is_found_in_long_runs_and_beside_gaps():
    values = FLOWS.copy()
    values[100:350], values[99], values[350] = -9999, np.nan, np.nan
    assert find_gap_code(values) == -9999


def test_what_is_true_is_no_code():
    rng = np.random.default_rng(1)
    for values in [
        spoiled(NOISE, -20),
        spoiled(FLOWS, -1000),
        np.where(NOISE > 1.5, RAIN, 0),
        rng.poisson(0.1, 400),
        np.r_[0, np.full(500, np.nan), 300 + NOISE.cumsum()],
        (99 + NOISE.cumsum() / 10).round(2),
        1e30 * NOISE,
        [100.2, 100.3, 99.0],
        *(5 * rng.standard_t(3, (200, 100))).round(),
    ]:
        assert find_gap_code(np.array(values, float)) is None
    assert find_gap_code(spoiled(NOISE, 5000), uneven=True) is None


def test_a_batch_is_not_refused_for_one_series_luck_but_is_for_one_code():
    # Of these rounded series, a thousand hold 99 or 127, and some as their extreme by far.
    batch = (40 * qf.fgn(17, 0.9, dt=1, n_paths=50_000, seed=1)).round()
    assert find_gap_code(batch) is None
    heavy = (5 * np.random.default_rng(1).standard_t(3, (100_000, 20))).round()
    heavy[5, 7] = 255  # far out in its own series, but not among so many
    assert find_gap_code(heavy) is None
    batch *= 10.0 ** (np.arange(len(batch)) % 4 - 1)[:, None]
    batch[400, 7] = -999
    assert find_gap_code(batch) == -999


CALLS = {
    "fit": lambda data, **options: qf.fit(data, increments=True, **options),
    "a batch": lambda data, **options: qf.fit(
        np.c_[NOISE, data], increments=True, axis=0, **options
    ),
    "estimate_hurst": lambda data, **options: qf.estimate_hurst(data, increments=True, **options),
    "given": lambda data, **options: qf.FBM(410, 0.8, dt=1).given(data, increments=True, **options),
}


@pytest.mark.parametrize("name", CALLS)
def test_a_code_is_refused_by_name(name):
    with pytest.raises(ValueError, match=r"holds -999,.*NaN.*`check=False`"):
        CALLS[name](spoiled(NOISE, -999, -999))
    CALLS[name](spoiled(NOISE, -999, -999), check=False)
    CALLS[name](spoiled(NOISE, -20))
