"""Writing and extending from a cluster of worker processes."""

import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import distributed
import numpy as np
import psutil
import pytest

import qfbm_fast as qf
from qfbm_fast.cli import app
from qfbm_fast.stores import cluster
from qfbm_fast.stores.filling import Filler
from tests.helpers import METHODS, assert_equal, python
from tests.stores.helpers import field, wait_until

SPECTRUM, GRID = qf.Spectrum.power_law(3, 20), qf.LatLon(91, 180)


@pytest.fixture(scope="module")
def client():
    local = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=True,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
    )
    with local, distributed.Client(local, set_as_default=False) as client:
        yield client


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("n_members", [None, 3])
def test_a_cluster_writes_the_same_sample(client, tmp_path, method, n_members):
    process = qf.QFBM(SPECTRUM, 40, 0.7, method=method)
    options = {"n_members": n_members, "seed": 1}
    qf.write(tmp_path / "a.zarr", process, GRID, max_memory="6MB", client=client, **options)
    expected = process.sample(GRID, **options)
    assert_equal(qf.load(tmp_path / "a.zarr").field, expected, 1e-7)
    assert_equal(client.compute(qf.to_xarray(process, GRID, **options).field).result(), expected)


def test_workers_need_nothing_but_the_store_for_a_combination(client, tmp_path):
    def future(hurst):
        process = qf.QFBM(SPECTRUM, 6, hurst, method=qf.CRMD(5))
        return process.given(process.coefficients(seed=5)[:3], increments=False)

    process, options = future(0.3).curl() + future(0.8).gradient(), {"n_members": 2, "seed": 1}
    qf.write(tmp_path / "a.zarr", process, GRID, time_first=True, client=client, **options)
    assert_equal(qf.load(tmp_path / "a.zarr").field, process.sample(GRID, **options), 1e-7)


def hold_every_chunk(gate):
    """Make a worker wait after each chunk while a file exists."""
    put = Filler.put

    def held_put(writer, chunk):
        put(writer, chunk)
        while os.path.exists(gate):
            time.sleep(0.005)

    Filler.put = held_put


def test_extend_is_killed_twice_and_its_workers_stop(client, tmp_path):
    def exact(n_steps):
        return qf.QFBM(SPECTRUM, n_steps, 0.7, dt=1, method=qf.Cholesky())

    def chunks():
        return {file: file.stat().st_ino for file in path.glob("field/c/*/*/0/0")}

    def task_states():
        states = client.run(lambda dask_worker: [t.state for t in dask_worker.state.executing])
        return {state for of_worker in states.values() for state in of_worker}

    path, gate = tmp_path / "a.zarr", tmp_path / "gate"
    qf.write(path, exact(6), GRID, n_members=2, seed=1, max_memory="5MB")
    before = field(path)
    client.run(hold_every_chunk, gate)
    code = "import distributed, sys, qfbm_fast as qf\n"
    code += (
        "qf.extend(sys.argv[1], n_members=3, n_steps=30, client=distributed.Client(sys.argv[2]))"
    )
    for _ in range(2):
        gate.touch()
        at_the_start = chunks()
        caller = subprocess.Popen([sys.executable, "-c", code, path, client.scheduler.address])
        try:
            wait_until(lambda: chunks() != at_the_start or caller.poll() is not None)  # noqa: B023
        finally:
            caller.kill()
        assert caller.wait() == -signal.SIGKILL
        wait_until(lambda: task_states() <= {"cancelled"})
        gate.unlink()
        wait_until(lambda: not task_states())
        assert len(chunks().items() - at_the_start.items()) <= 2  # one from each worker
        assert np.array_equal(field(path), before)
    qf.extend(path, n_members=3, n_steps=30, client=client)
    assert_equal(field(path), exact(30).sample(GRID, n_members=3, seed=1), 1e-7)
    assert qf.verify(path).whole
    assert list(tmp_path.iterdir()) == [path]


def test_the_command_line_uses_a_scheduler(client, tmp_path):
    flags = "sample --alpha 3 --lmax 20 --hurst 0.7 --steps 9 --grid 91x180 --seed 1"
    with distributed.get_task_stream(client) as tasks:
        where = "-o", str(tmp_path / "a.zarr"), "--scheduler", client.scheduler.address
        app([*flags.split(), *where], standalone_mode=False)
    assert tasks.data
    expected = qf.QFBM(SPECTRUM, 9, 0.7).sample(GRID, seed=1)
    assert_equal(qf.load(tmp_path / "a.zarr").field, expected, 1e-7)


def test_a_worker_may_be_killed_in_mid_run(client, tmp_path):
    process, path = qf.QFBM(SPECTRUM, 20, 0.7, method=qf.CRMD(4)), tmp_path / "a.zarr"
    workers, gate = client.run(os.getpid), tmp_path / "gate"
    client.run(hold_every_chunk, gate)
    gate.touch()
    with ThreadPoolExecutor(1) as pool:
        options = {"n_members": 4, "max_memory": "5MB", "client": client}
        writing = pool.submit(qf.write, path, process, GRID, **options)
        try:
            # Each worker is held after the first chunk of a member.
            wait_until(lambda: len(list(path.glob("field/c/*/0/0/0"))) == 2 or writing.done())
            psutil.Process(next(iter(workers.values()))).kill()
            assert not writing.done()
        finally:
            gate.unlink()
        seed = writing.result()
    assert_equal(qf.load(path).field, process.sample(GRID, n_members=4, seed=seed), 1e-7)
    assert not list(path.rglob("*.partial"))


def test_without_a_client_nothing_listens(tmp_path):
    code = """
        import psutil, qfbm_fast as qf
        process = qf.QFBM(qf.Spectrum([1, 1]), 3, 0.5)
        qf.write("a.zarr", process, qf.Healpix(1))
        qf.load("a.zarr").compute(), qf.to_xarray(process, qf.Healpix(1)).compute()
        print([s for s in psutil.Process().net_connections() if s.status == "LISTEN"])
    """
    assert python(code, cwd=tmp_path) == "[]"


@pytest.mark.parametrize(
    ("n_rows", "n_columns", "slots", "n_tasks"), [(50, 100, 2, 50), (1, 100, 4, 4), (2, 3, 16, 6)]
)
def test_tasks_cover_each_chunk_once_and_split_time_for_few_members(
    n_rows, n_columns, slots, n_tasks
):
    tasks = cluster.split_tasks(np.ones((n_rows, n_columns), bool), slots)
    covered = sorted(place for places in tasks for place in places)
    assert covered == [(i, j) for i in range(n_rows) for j in range(n_columns)]
    assert len(tasks) == n_tasks
