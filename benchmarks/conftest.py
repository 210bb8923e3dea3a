"""Pin benchmarks to one core, label their results, and record the machine."""

import importlib.metadata
import os
import time

import pytest

OURS = "qfbm_fast numpy scipy numba llvmlite pyfftw ducc0 zarr"
PEERS = "fbm stochastic stochastic_rs healpy shtns"
PACKAGES = [*OURS.split(), *PEERS.split()]


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="tiny sizes, to see that the suite runs")


def pytest_configure(config):
    config.addinivalue_line("markers", "sizes(name, full, quick): parametrize by --quick")
    config.addinivalue_line("markers", "all_cores: do not pin to one core")


def pytest_generate_tests(metafunc):
    for marker in metafunc.definition.iter_markers("sizes"):
        name, full, quick = marker.args
        metafunc.parametrize(name, quick if metafunc.config.getoption("quick") else full)


def pytest_benchmark_update_machine_info(config, machine_info):
    installed = {
        d.name.lower().replace("-", "_"): d.version for d in importlib.metadata.distributions()
    }
    machine_info["versions"] = {name: installed[name] for name in PACKAGES if name in installed}
    machine_info["pinned"] = hasattr(os, "sched_setaffinity")
    del machine_info["node"]  # results are for sharing


@pytest.fixture(autouse=True)
def one_core(request):
    if not hasattr(os, "sched_setaffinity") or request.node.get_closest_marker("all_cores"):
        yield
        return
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    yield
    os.sched_setaffinity(0, cores)


def seconds(call):
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


@pytest.fixture
def measure(benchmark, request):
    """Time a call for one cell of a table. A baseline runs in turns with it, in the same noise.

    `tidy` runs before each of the two, and is not timed.
    """

    def measure(
        table, row, column, call, *,
        points=1, baseline=None, rounds=None, tidy=lambda: None, **facts,
    ):  # fmt: skip
        baseline_times = []

        def before():
            if baseline is not None:
                tidy()
                baseline_times.append(seconds(baseline))
            tidy()

        before()
        warm_up = seconds(call)
        rounds = rounds or (
            1 if request.config.getoption("quick") else min(max(5, int(1 / warm_up)), 200)
        )
        result = benchmark.pedantic(call, setup=before, rounds=rounds)
        benchmark.extra_info.update(
            table=table, row=row, column=column, points=points,
            baseline=baseline_times[1:], **facts,
        )  # fmt: skip
        return result

    return measure
