"""What needs a new process: peak memory, start-up and compiling."""

import sys

import pytest

from benchmarks import cases
from benchmarks.cases import HURST, METHODS
from tests.helpers import peak_bytes, python


def first_path(name, n_steps):
    return f"import qfbm_fast as qf; qf.fbm({n_steps}, {HURST}, method=qf.{METHODS[name]})"


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak from /proc")
@pytest.mark.sizes("n", [2**24], [2**19])
@cases.main_methods
def test_peak_memory(measure, benchmark, n, name):
    def call():
        return peak_bytes(first_path(name, n), setup=first_path(name, 2**18))

    before, after = measure("memory", f"{n} steps", name, call, rounds=1)
    benchmark.extra_info["lengths"] = (after - before) / (8 * n)


@cases.main_methods
def test_start(measure, name):
    row = "new process, warm cache"
    measure("latency", row, name, lambda: python(first_path(name, 1024)), rounds=2)


@pytest.mark.sizes("name", ["circulant", "Cholesky", "wavelet", "CRMD μ=5"], ["circulant"])
def test_compile(measure, tmp_path_factory, name):
    def call():
        python(first_path(name, 1024), NUMBA_CACHE_DIR=tmp_path_factory.mktemp("cache"))

    measure("latency", "new process, cold cache", name, call, rounds=1)
