"""Paths in time: the paper's Figure 4, and the cases around it."""

import numpy as np
import pytest

import qfbm_fast as qf
from benchmarks import cases
from benchmarks.cases import HURST, METHODS, numpy_normals, paths
from benchmarks.conftest import seconds
from qfbm_fast.paths.method import TABLES


@cases.lengths
@cases.every_method
def test_length(measure, name, log_n):
    sample = paths(2**log_n, METHODS[name])
    TABLES.clear()
    first_call = seconds(lambda: qf.fbm(2**log_n, HURST, method=METHODS[name]))
    setup = max(0.0, first_call - seconds(lambda: qf.fbm(2**log_n, HURST, method=METHODS[name])))
    path = measure("length", log_n, name, sample, points=2**log_n, setup=setup)
    assert name == "CRMD μ=2" or cases.is_fbm(path)  # that window's bias shows


@cases.long_path
@pytest.mark.sizes("mu", [2, 5, 10, 20, 32, 48, 64, 96, 128, 192, 256, 512], [2, 512])
def test_crossover(measure, n, mu):
    measure("crossover", "CRMD", mu, paths(n, qf.CRMD(mu)), baseline=paths(n, qf.Circulant()))


@cases.long_path
def test_normals(measure, n):
    out = np.empty(n)
    call, numpy = lambda: qf.normals(n, seed=1, out=out), numpy_normals(n)
    measure("white", "one path", "normals", call, baseline=numpy)


SHAPES = {
    "one path": lambda n: {"n_steps": n},
    "H = 0.1": lambda n: {"n_steps": n, "hurst": 0.1},
    "one step more": lambda n: {"n_steps": n + 1},
    "float32": lambda n: {"n_steps": n, "dtype": np.float32},
    "increments": lambda n: {"n_steps": n, "increments": True},
    **{
        f"paths of {steps} steps": lambda n, steps=steps: {"n_steps": steps, "n_paths": n // steps}
        for steps in (16, 252, 1024, 4096)
    },
}


@cases.long_path
@cases.every_method
@pytest.mark.parametrize("shape", SHAPES)
def test_against_white_noise(measure, n, name, shape):
    call = paths(method=METHODS[name], **SHAPES[shape](n))
    measure("white", shape, name, call, baseline=numpy_normals(n))


@cases.long_path
@cases.main_methods
def test_stream(measure, n, name):
    sampler = qf.FBM(n, HURST, method=METHODS[name])
    call, row = lambda: sum(block.size for block in sampler.stream()), "`stream` ÷ `sample`"
    assert measure("options", row, name, call, baseline=sampler.sample) == n + 1


@cases.long_path
def test_exact_levels(measure, n):
    call, plain = paths(n, qf.CRMD(5, exact_levels=8)), paths(n, qf.CRMD(5))
    measure("options", "`exact_levels=8` ÷ none", "CRMD μ=5", call, baseline=plain)


@cases.long_path
@cases.main_methods
def test_first_call(measure, n, name):
    def later():
        qf.fbm(n, HURST, method=METHODS[name])

    def first():
        TABLES.clear()
        later()

    measure("options", "first `fbm` ÷ a later one", name, first, baseline=later)


@cases.main_methods
def test_one_short_path(measure, name):
    row = "`fbm` of 256 steps"
    measure("latency", row, name, lambda: qf.fbm(256, HURST, method=METHODS[name]))


@cases.long_path
@pytest.mark.all_cores
@pytest.mark.parametrize("name", ["circulant", "wavelet"])
def test_threads_within_a_path(measure, n, name):
    two, one = (paths(4 * n, METHODS[name], threads=threads) for threads in (2, 1))
    measure("options", "two threads ÷ one, one path", name, two, baseline=one)


@pytest.mark.parametrize("what", ["one value", "1024 scattered values", "one step of 1024 paths"])
def test_lazy(measure, what):
    sampler = qf.FBM(2**48, HURST, method=qf.Wavelet())
    one, many = sampler.lazy(seed=1), sampler.lazy(1024, seed=1)
    times = np.random.default_rng(0).random(1024)
    calls = {
        "one value": lambda: one(0.3),
        "1024 scattered values": lambda: one(times),
        "one step of 1024 paths": lambda: many(0.3),
    }
    measure("latency", f"`lazy` of 2⁴⁸ steps, {what}", "wavelet", calls[what])


def test_lazy_set_up(measure):
    def first_value():
        return qf.FBM(2**48, HURST, method=qf.Wavelet()).lazy(seed=1)(0.3)

    measure("latency", "`lazy` of 2⁴⁸ steps, set-up", "wavelet", first_value, tidy=TABLES.clear)
