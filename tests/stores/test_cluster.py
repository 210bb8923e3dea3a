import os
import time
from concurrent.futures import ThreadPoolExecutor

import distributed
import numpy as np
import psutil
import pytest

import qfbm_fast as qf
from qfbm_fast.stores import cluster
from tests.helpers import METHODS, assert_equal, python, run

SPECTRUM, GRID = qf.Spectrum.power_law(3, 20), qf.LatLon(91, 180)


@pytest.fixture(scope="module")
def client():
    local = distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, processes=True, host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
    )  # fmt: skip
    with local, distributed.Client(local, set_as_default=False) as client:
        yield client


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("n_members", [None, 3])
def test_a_cluster_writes_the_same_sample(client, tmp_path, method, n_members):
    process, options = (
        qf.QFBM(SPECTRUM, 40, 0.7, method=method),
        {"n_members": n_members, "seed": 1},
    )
    qf.write(tmp_path / "a.zarr", process, GRID, max_memory="6MB", client=client, **options)
    expected = process.sample(GRID, **options)
    assert_equal(qf.load(tmp_path / "a.zarr").field, expected, 1e-7)
    assert_equal(client.compute(qf.to_xarray(process, GRID, **options).field).result(), expected)


def test_a_worker_may_be_killed_in_mid_run(client, tmp_path):
    process, path = qf.QFBM(SPECTRUM, 400, 0.7, method=qf.CRMD(4)), tmp_path / "a.zarr"
    workers = client.run(os.getpid)
    with ThreadPoolExecutor(1) as pool:
        options = {"n_members": 4, "max_memory": "5MB", "client": client}
        writing = pool.submit(qf.write, path, process, GRID, **options)
        while len(list(path.glob("field/c/*/*"))) < 10 and not writing.done():
            time.sleep(0.005)
        busy = next(address for address, tasks in client.processing().items() if tasks)
        psutil.Process(workers[busy]).kill()
        assert not writing.done()
        seed = writing.result()
    assert_equal(qf.load(path).field, process.sample(GRID, n_members=4, seed=seed), 1e-7)
    assert not list(path.rglob("*.partial"))


def test_the_command_line_uses_a_scheduler(client, tmp_path):
    flags = "sample --alpha 3 --lmax 20 --hurst 0.7 --steps 9 --grid 91x180 --seed 1 -o a.zarr"
    with distributed.get_task_stream(client) as tasks:
        address = client.scheduler.address
        result = run("-m", "qfbm_fast", *flags.split(), "--scheduler", address, cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    assert tasks.data
    expected = qf.QFBM(SPECTRUM, 9, 0.7).sample(GRID, seed=1)
    assert_equal(qf.load(tmp_path / "a.zarr").field, expected, 1e-7)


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
