"""`given` refuses a history that its model cannot have made, and no other."""

import pickle
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import qfbm_fast as qf
from tests.helpers import assert_equal

PATH, NOISE = qf.fbm(500, 0.7, dt=1, seed=1), qf.fgn(500, 0.8, dt=1, seed=2)
WHITE = qf.normals(500, seed=3)
SEASONS = (WHITE + 1.4 * np.sin(np.arange(500) * np.pi / 6)) / np.sqrt(2)
SPECTRUM = qf.Spectrum.power_law(3, 7)
FIELD = qf.QFBM(SPECTRUM, 220, 0.7, dt=1)


def test_increments_has_no_default():
    with pytest.raises(TypeError, match="increments"):
        qf.FBM(550, 0.7, dt=1).given(PATH)
    with pytest.raises(TypeError, match="increments"):
        FIELD.given(np.zeros((1, 64)))


@pytest.mark.parametrize(
    ("sampler", "history", "increments", "flaw"),
    [
        (qf.FBM(550, 0.7), PATH, False, r"strays 8\d\.?\d? times"),
        (qf.FBM(550, 0.7), PATH[:8], False, "strays"),
        (qf.FBM(550, 0.7, dt=30.44), PATH, False, "strays only 0.09"),
        (qf.FBM(550, 0.7, dt=1), 2.5 * PATH, False, "strays 2"),
        (qf.FBM(550, 0.7, dt=1), np.zeros(20), False, "strays only 0 times"),
        (qf.FBM(550, 0.8, dt=1), 100 + 15 * NOISE, True, "strays"),
        (qf.FBM(550, 0.8, dt=1), 3 + NOISE, True, "a mean or a drift"),
        (qf.FBM(550, 0.7, dt=1), PATH + 1.5 * np.arange(501), False, "a mean or a drift"),
        (qf.FBM(550, 0.8, dt=1), NOISE, False, "strays|correlation -0.* at lag 1"),
        (qf.FBM(550, 0.5, dt=1), NOISE, True, "correlation 0.* at lag 1|cycle|trend"),
        (qf.FBM(550, 0.8, dt=1), WHITE, True, "correlation -0.* at lag 1"),
        (qf.FBM(550, 0.7, dt=1), SEASONS, True, "cycle of about 12 steps"),
        (qf.FBM.at(np.arange(551) ** 2, 0.7), PATH, False, "strays only"),
        (qf.FOU(550, 0.5, 1, dt=1, stationary=True), 288 + WHITE, False, "strays"),
    ],
)
def test_a_history_that_the_model_cannot_have_made(sampler, history, increments, flaw):
    with_gaps = np.where(np.arange(history.size) % 50 == 3, np.nan, history)
    for seen in history, with_gaps:
        with pytest.raises(ValueError, match=f"cannot have made.*({flaw}).*`check=False`"):
            sampler.given(seen, increments=increments)
    assert np.isfinite(sampler.given(history, increments=increments, check=False).mean()).all()


@pytest.mark.parametrize("increments", [False, True])
@pytest.mark.parametrize("hurst", [0.05, 0.5, 0.95])
@pytest.mark.parametrize("n_steps", [20, 300, 3000])
def test_heavy_tails_rounding_and_a_crash_pass(n_steps, hurst, increments):
    plain = qf.FBM(n_steps, hurst, dt=1, method=qf.Cholesky())
    heavy = np.random.default_rng(1).standard_t(4, (5, n_steps)) / np.sqrt(2)
    crashed = plain.sample(5, seed=1, increments=True)
    crashed[:, n_steps // 3] -= 20
    histories = [
        *plain.from_normals(heavy, increments=increments),
        *plain.sample(5, seed=2, increments=increments).round(1),
        *(crashed if increments else crashed.cumsum(axis=1)),
    ]
    sampler = qf.FBM(n_steps + 2, hurst, dt=1)
    for history in histories:
        checked, unchecked = (
            sampler.given(history, increments=increments, check=check) for check in (True, False)
        )
        assert np.array_equal(checked.mean(), unchecked.mean())


def test_a_fields_history_is_tested_as_a_whole_and_by_degree():
    seen = FIELD.coefficients(seed=1)[:200]
    assert FIELD.given(seen, increments=False).mean().shape == (21, 64)
    one_degree_off = seen * np.where(SPECTRUM.degrees == 2, 5, 1)
    for history, flaw in [
        (3 * seen[:3], "`coefficients`: it strays"),
        (seen / 3, "`coefficients`: it strays only"),
        (one_degree_off, "at degree 2, it strays"),
    ]:
        with pytest.raises(ValueError, match=flaw):
            FIELD.given(history, increments=False)
    with pytest.raises(ValueError, match="cannot have made"):
        FIELD.given(np.diff(seen, axis=0), increments=False)
    with pytest.raises(ValueError, match="sortby"):
        FIELD.given(xr.DataArray(seen, {"t": -np.arange(200)}, ["t", "mode"]), increments=False)


def test_degrees_that_hold_only_rounding_errors_are_not_held_against_a_field():
    process = qf.QFBM(qf.Spectrum(10.0 ** -np.arange(0, 32, 4.0)), 30, 0.7)
    grid = qf.GaussLegendre(8)
    seen = qf.analyze(process.sample(grid, seed=1, dtype=np.float32)[:20], grid, lmax=7)
    exact = process.given(process.coefficients(seed=1)[:20], increments=False)
    assert_equal(process.given(seen, increments=False).mean(), exact.mean(), 1e-5)


def test_a_future_that_was_stored_is_not_tested_again():
    expected = [
        qf.FBM(9, 0.7).given([0, 500, -999], increments=False, check=False),
        qf.QFBM(qf.Spectrum([1, 0.5, 0.25]), 3, 0.7).given(
            np.ones((2, 9)), increments=False, check=False
        ),
    ]
    by_release_1_1 = Path(__file__).with_name("futures_1_1.pickle").read_bytes()
    for stored in by_release_1_1, pickle.dumps(expected):
        for loaded, future in zip(pickle.loads(stored), expected, strict=True):
            assert_equal(loaded.mean(), future.mean())
    with pytest.raises(ValueError, match="cannot have made"):
        pickle.loads(pickle.dumps(qf.FBM(550, 0.7))).given(PATH, increments=False)
