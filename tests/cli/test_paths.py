"""`qfbm paths` and `qfbm fit`."""

import os
import re
import sys

import numpy as np
import pandas
import pytest
from scipy.linalg import toeplitz

import qfbm_fast as qf
from tests.helpers import assert_equal, run


def test_paths_are_the_librarys(qfbm):
    qfbm("paths --hurst 0.2 --steps 1100000 --paths 2 --mu 3 --seed 1 -o a.npy")
    assert_equal(np.load("a.npy"), qf.fbm(1_100_000, 0.2, method=qf.CRMD(3), n_paths=2, seed=1))
    qfbm("paths --hurst 0.2 --steps 9 --seed 1 --overwrite -o a.npy")
    assert_equal(np.load("a.npy"), qf.fbm(9, 0.2, seed=1))
    qfbm("paths --hurst 0.2 --steps 700 --dt 1 --paths 100 --increments --seed 1 -o a.csv")
    table = pandas.read_csv("a.csv", index_col="time")
    assert_equal(table.index, np.arange(1, 701))
    assert_equal(table.T, qf.fgn(700, 0.2, dt=1, n_paths=100, seed=1))


def test_paths_with_a_rate(qfbm):
    qfbm("paths --hurst 0.3 --rate 2 --stationary --normalized --steps 9 --seed 1 -o a.npy")
    sampler = qf.FOU(9, 0.3, 2, stationary=True, normalized=True)
    assert_equal(np.load("a.npy"), sampler.sample(seed=1))


def test_a_row_too_long_for_the_memory_is_refused_before_any_work(qfbm, monkeypatch, tmp_path):
    monkeypatch.setattr("qfbm_fast._machine.available", lambda: 2**25)
    assert "Write .npy" in qfbm("paths --hurst 0.5 --steps 1 --paths 600000 -o a.csv", 2)
    assert not any(tmp_path.iterdir())


def save_record(increments):
    """Save 200 business days with one skipped and one empty, and return them with their gaps."""
    steps = 3 + 20 * qf.fgn(200, 0.8, dt=1, seed=5)
    values = steps if increments else 1000 + steps.cumsum()
    values[150] = np.nan
    days = pandas.bdate_range("2024-01-01", periods=200)
    pandas.DataFrame({"date": days, "level": values}).drop(190).to_csv("a.csv", index=False)
    values[190] = np.nan
    return values


def printed_number(said, name):
    return float(re.search(rf"{name} = ([-+.e\d]*\d)", said)[1])


@pytest.mark.parametrize("flag", ["--increments", "--path"])
def test_fit_prints_the_librarys_fit(qfbm, flag):
    fit = qf.fit(save_record(flag == "--increments"), increments=flag == "--increments")
    said = qfbm(f"fit a.csv {flag}")
    assert "198 values and 2 gaps, from 2024-01-01 to 2024-10-04" in said
    low, high = fit.hurst + 1.96 * fit.standard_error * np.array([-1, 1])
    assert f"H = {fit.hurst:.3f} (95% interval: {low:.3f} to {high:.3f})" in said
    assert printed_number(said, "scale") == pytest.approx(fit.scale, 1e-5)
    assert printed_number(said, "mean") == pytest.approx(fit.mean, 1e-5)


def test_a_code_for_gaps_is_named_with_missing(qfbm):
    values = 50 + qf.fgn(100, 0.7, dt=1, seed=1)
    values[40] = np.nan
    np.savetxt("a.txt", np.nan_to_num(values, nan=-999))
    assert "pass --missing -999" in qfbm("fit a.txt --increments", 2)
    said = qfbm("fit a.txt --increments --missing -999")
    assert printed_number(said, "H") == round(qf.fit(values, increments=True).hurst, 3)


def test_the_wrong_reading_is_refused_in_flags(qfbm, tmp_path):
    np.save("a.npy", qf.fgn(1024, 0.85, seed=1))
    for command in "fit a.npy --path", "paths --continue a.npy --path --steps 5 -o b.npy":
        assert re.search("pass --increments.*pass --no-check", qfbm(command, 2))
        assert not (tmp_path / "b.npy").exists()
        assert "H = 0.1" in qfbm(f"{command} --no-check")


def test_a_model_that_does_not_fit_is_named_and_not_continued(qfbm):
    np.save("a.npy", qf.normals(600, seed=1) + np.sin(np.arange(600) * np.pi / 6))
    assert re.search("does not fit.*about 12 steps", qfbm("fit a.npy --increments", warns=True))
    command = "paths --continue a.npy --increments --steps 5 -o b.npy"
    assert re.search("does not fit.*about 12 steps.*--no-check", qfbm(command, 2))
    qfbm(f"{command} --no-check")
    assert np.load("b.npy").shape == (5,)


def test_the_nile(qfbm):
    if "QFBM_SERIES" not in os.environ:
        pytest.skip("QFBM_SERIES does not name a folder of real series")
    file = os.path.join(os.environ["QFBM_SERIES"], "nile_minima.csv")
    assert "H = 0.837" in qfbm(f"fit {file} --increments")
    assert "not a path" in qfbm(f"paths --continue {file} --path --steps 5 -o a.csv", 2)


@pytest.mark.parametrize("flags", ["--increments", "--path", "--path --hurst 0.75"])
def test_futures_have_the_conditional_law_in_the_records_units(qfbm, flags):
    increments, n_paths = flags == "--increments", 4000
    record = save_record(increments)
    said = qfbm(f"paths --continue a.csv {flags} --steps 20 --paths {n_paths} --seed 1 -o b.csv")
    futures = pandas.read_csv("b.csv", index_col="time", parse_dates=True)
    assert futures.index.equals(pandas.bdate_range("2024-10-07", periods=20))

    # Condition the dense Gaussian. A path is measured from its first value.
    fit = qf.fit(record, increments=increments, hurst=0.75 if "hurst" in flags else None)
    assert printed_number(said, "H") == round(fit.hurst, 3)
    k = np.arange(220.0)
    power = 2 * fit.hurst
    if increments:
        mean = np.full(220, fit.mean)
        covariance = toeplitz((k + 1) ** power - 2 * k**power + abs(k - 1) ** power) / 2
    else:
        mean = record[0] + fit.mean * k
        covariance = (k**power + k[:, None] ** power - abs(k - k[:, None]) ** power) / 2
    seen = np.flatnonzero(np.isfinite(record) & (covariance.diagonal()[:200] > 0))
    weights = np.linalg.solve(covariance[np.ix_(seen, seen)], covariance[seen, 200:])
    expected = mean[200:] + (record - mean[:200])[seen] @ weights
    variance = (covariance[200:, 200:] - covariance[200:, seen] @ weights).diagonal()
    deviation = fit.scale * np.sqrt(variance)
    # Five standard errors, of a mean and of a deviation.
    assert np.all(abs(futures.mean(axis=1) - expected) < 5 * deviation / np.sqrt(n_paths))
    assert np.all(abs(futures.std(axis=1) / deviation - 1) < 5 / np.sqrt(2 * n_paths))

    qfbm(f"paths --continue a.csv {flags} --steps 20 --paths 3 --seed 1 -o b.npy")
    assert_equal(np.load("b.npy"), futures.T[:3])


def test_a_record_is_never_replaced_by_its_futures(qfbm, tmp_path):
    qfbm("paths --hurst 0.7 --steps 99 --seed 1 -o a.csv")
    before = (tmp_path / "a.csv").read_bytes()
    assert "is an input" in qfbm("paths --continue a.csv --path --steps 5 --overwrite -o a.csv", 2)
    assert (tmp_path / "a.csv").read_bytes() == before


@pytest.mark.skipif(sys.platform != "linux", reason="needs ulimit -v")
def test_a_row_too_wide_for_a_ulimit_is_refused_before_it_is_built(tmp_path):
    code = (
        "import psutil, resource, qfbm_fast as qf; from qfbm_fast.cli import main; qf.FBM\n"
        "cap = psutil.Process().memory_info().vms + 2 * 10**9\n"
        "resource.setrlimit(resource.RLIMIT_AS, (cap, cap)); main()"
    )
    flags = "paths --hurst 0.5 --steps 1 --paths 60000000 -o p.csv"
    result = run("-c", code, *flags.split(), cwd=tmp_path)
    assert result.returncode == 2
    assert "A row of this table needs" in result.stderr
    assert not any(tmp_path.iterdir())
