"""Runs on a cluster that are stopped or fail. Its worker is a thread, which tests can hold up."""

import os
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import dask
import distributed
import numpy as np
import pytest

import qfbm_fast as qf
from qfbm_fast.stores import cluster
from qfbm_fast.stores.errors import ClusterError
from qfbm_fast.stores.filling import Filler
from qfbm_fast.stores.folders import LocalFolder
from tests.helpers import assert_equal
from tests.stores.helpers import GRID, SPECTRUM, chunks_of_bytes, field, snapshot, wait_until

PROCESS, OPTIONS = qf.QFBM(SPECTRUM, 19, 0.7), {"n_members": 2, "seed": 1}


@pytest.fixture
def client(monkeypatch):
    chunks_of_bytes(monkeypatch, 320)
    local = distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"allowed_failures": 0},
    )
    client = distributed.Client(local, set_as_default=False, timeout=5)
    yield client
    with dask.config.set({"distributed.comm.timeouts.connect": "1s"}):  # the scheduler may be gone
        client.close()
        local.close()


class Gate:
    """Holds the worker before its third chunk."""

    def __init__(self):
        self.reached, self.opened, self.n_puts = threading.Event(), threading.Event(), 0


@pytest.fixture
def gate(monkeypatch, client):
    gate, put = Gate(), Filler.put

    def held_put(writer, chunk):
        gate.n_puts += 1
        if gate.n_puts == 3:
            gate.reached.set()
            gate.opened.wait(100)
        put(writer, chunk)

    monkeypatch.setattr(Filler, "put", held_put)
    yield gate
    gate.opened.set()


def assert_resumes(path, n_maps=4):
    with pytest.raises(ValueError, match=f"unfinished: it holds {n_maps} of 40"):
        qf.load(path)
    qf.write(path, PROCESS, GRID, resume=True, **OPTIONS)
    assert_equal(field(path), PROCESS.sample(GRID, **OPTIONS), 1e-7)


def test_workers_stop_within_a_chunk_of_ctrl_c(client, gate, tmp_path, monkeypatch):
    class InterruptedClock:
        def sleep(seconds):
            time.sleep(seconds)
            if gate.reached.is_set():
                raise KeyboardInterrupt

    monkeypatch.setattr(cluster, "time", InterruptedClock)
    with pytest.raises(KeyboardInterrupt):
        qf.write(tmp_path / "a.zarr", PROCESS, GRID, client=client, **OPTIONS)
    state = client.cluster.workers[0].state
    wait_until(lambda: {task.state for task in state.executing} == {"cancelled"})
    gate.opened.set()
    wait_until(lambda: not state.executing)
    assert gate.n_puts == 3
    assert not list(tmp_path.rglob("*.partial"))
    assert_resumes(tmp_path / "a.zarr", n_maps=6)


@pytest.mark.parametrize("mishap", ["worker dies", "scheduler is lost", "client is closed"])
def test_a_failure_of_the_cluster_says_how_to_go_on(client, gate, tmp_path, mishap):
    path, scheduler = tmp_path / "a.zarr", client.cluster.scheduler
    with ThreadPoolExecutor(1) as pool:
        writing = pool.submit(qf.write, path, PROCESS, GRID, client=client, **OPTIONS)
        assert gate.reached.wait(100)
        if mishap == "worker dies":
            address = next(iter(scheduler.workers))
            client.sync(scheduler.remove_worker, address, stimulus_id="test", close=False)
        elif mishap == "scheduler is lost":
            scheduler.loop.add_callback(scheduler.close)
        else:
            client.close()
        with pytest.raises(ClusterError, match=r"cluster has failed.*resume=True") as failure:
            writing.result(100)
    assert ("workers died" in str(failure.value)) == (mishap == "worker dies")
    assert_resumes(path)


def test_a_cancelled_task_does_not_count_as_done(client, tmp_path, monkeypatch):
    """The new step falls in a chunk that is there already, so only its task can vouch for it."""
    exact, path = qf.QFBM(SPECTRUM, 2, 0.7, dt=1, method=qf.Cholesky()), tmp_path / "a.zarr"
    qf.write(path, exact, GRID, **OPTIONS)
    before, submit = field(path), client.submit

    def submit_and_cancel(task, **options):
        if "try_out" in repr(task):
            return submit(task, **options)
        future = submit(task, workers="nobody", **options)
        future.cancel()  # as a restart of the cluster does
        return future

    monkeypatch.setattr(client, "submit", submit_and_cancel)
    with pytest.raises(RuntimeError, match=r"cancelled.*extend it again"):
        qf.extend(path, n_steps=3, client=client)
    assert np.array_equal(field(path), before)


def test_a_cluster_writes_to_a_network_file_system(client, tmp_path, monkeypatch):
    """NFS remembers a machine's failed look-up, and SMB lets nobody read a locked file."""
    hidden, stat, listdir, read_bytes = set(), os.stat, os.listdir, Path.read_bytes

    def on_the_client(file):
        is_a_chunk = f"{tmp_path}/a.zarr/field/c/" in str(file)
        return is_a_chunk and threading.current_thread() is threading.main_thread()

    def remembering_stat(file, **options):
        if on_the_client(file) and (str(file) in hidden or not os.access(file, os.F_OK)):
            hidden.add(str(file))
            raise FileNotFoundError(file)
        return stat(file, **options)

    def refreshing_listdir(folder):
        hidden.difference_update([file for file in hidden if Path(file).parent == Path(folder)])
        return listdir(folder)

    def read_unless_locked(file):
        if ".lock." in file.name:
            raise PermissionError(file)
        return read_bytes(file)

    monkeypatch.setattr(os, "stat", remembering_stat)
    monkeypatch.setattr(os, "listdir", refreshing_listdir)
    monkeypatch.setattr(Path, "read_bytes", read_unless_locked)
    qf.write(tmp_path / "a.zarr", PROCESS, GRID, client=client, **OPTIONS)
    assert_equal(field(tmp_path / "a.zarr"), PROCESS.sample(GRID, **OPTIONS), 1e-7)


def test_a_workers_own_error_comes_through(client, tmp_path, monkeypatch):
    def fill_the_disk(writer, chunk):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Filler, "put", fill_the_disk)
    with pytest.raises(OSError, match="No space left"):
        qf.write(tmp_path / "a.zarr", PROCESS, GRID, client=client)


@pytest.mark.parametrize("fault", ["closed client", "unshared folder", "older package"])
def test_the_old_store_stands_if_the_cluster_cannot_do_the_run(
    client, tmp_path, monkeypatch, fault
):
    qf.write(path := tmp_path / "a.zarr", PROCESS, GRID)
    before, try_out = snapshot(tmp_path), cluster._try_out
    if fault == "closed client":
        client.close()
        error, message = ValueError, "`client` must be connected"
    elif fault == "unshared folder":
        elsewhere = LocalFolder(tmp_path / "on the worker's own disk")
        monkeypatch.setattr(cluster, "_try_out", lambda *given: try_out(*given[:-1], elsewhere))
        error, message = FileNotFoundError, "shared file system"
    else:
        monkeypatch.delattr("qfbm_fast.stores.cluster.ChunkMaker")
        error, message = ClusterError, "Nothing was changed"
    with pytest.raises(error, match=message):
        qf.write(path, PROCESS, GRID, overwrite=True, client=client)
    assert snapshot(tmp_path) == before
