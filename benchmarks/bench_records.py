"""Fitting and continuing records, against sampling them with the Cholesky method."""

import numpy as np
import pytest

import qfbm_fast as qf
from benchmarks import cases
from benchmarks.cases import HURST

COLUMN = "time ÷ time of sampling it"


def record(n_steps, n_paths=None):
    return qf.fbm(n_steps, HURST, dt=1, n_paths=n_paths, seed=1)


def with_gaps(path, spacing):
    path[spacing // 2 :: spacing] = np.nan
    return path


def fitting(data, **options):
    return lambda: qf.fit(data, increments=False, axis=-1, **options)


def continuing(history):
    sampler = qf.FBM(history.size + 100, HURST, dt=1)
    return lambda: sampler.given(history, increments=False).mean()


JOBS = {
    "`fit`": lambda n: fitting(record(n)),
    "`fit`, five gaps": lambda n: fitting(with_gaps(record(n), n // 5)),
    "`fit`, with noise": lambda n: fitting(record(n) + qf.normals(n + 1, seed=2) / 2, noise=True),
    "`fit`, every seventh value missing": lambda n: fitting(with_gaps(record(n), 7)),
    "`given`": lambda n: continuing(record(n)),
    "`given`, every seventh value missing": lambda n: continuing(with_gaps(record(n), 7)),
}


@cases.long_path
@pytest.mark.parametrize("job", JOBS)
def test_against_sampling(measure, job, n):
    sampling = cases.paths(n, qf.Cholesky())
    measure("records", job, COLUMN, JOBS[job](n), baseline=sampling, rounds=3)


@pytest.mark.sizes("log_n", [14, 16, 18, 20, 22], [10, 11])
def test_growth_with_the_length(measure, log_n):
    call = fitting(record(2**log_n))
    measure("fit", f"1 series of 2^{log_n} steps", "ns per value", call, points=2**log_n, rounds=3)


@pytest.mark.sizes("count", [1, 64, 512, 4096], [2, 4])
def test_growth_with_the_number_of_series(measure, count):
    call = fitting(record(1024, count))
    measure("fit", f"{count} series of 2^10 steps", "ns per value", call, points=1024 * count)


def test_whittles_estimate_of_one_series(measure):
    path = record(1024)
    row = "`estimate_hurst`, 1 series of 2^10 steps"
    measure(
        "fit", row, "ns per value", lambda: qf.estimate_hurst(path, increments=False), points=1024
    )
