"""Writing stores, alone and from a cluster."""

import os
import shutil
import time

import distributed
import numpy as np
import pytest

import qfbm_fast as qf
from benchmarks.cases import HURST
from qfbm_fast.stores.filling import Filler

GRID = qf.LatLon(721, 1440)
sizes = pytest.mark.sizes("n_steps", [100], [2])


def process(lmax, n_steps):
    spectrum = qf.Spectrum.matern(smoothness=1.5, length=0.2, lmax=lmax)
    return qf.QFBM(spectrum, n_steps, HURST, dt=1, method=qf.Cholesky())


@pytest.fixture
def tidy(tmp_path):
    """Remove the last round's output, which the system would flush while the next is timed."""

    def tidy():
        shutil.rmtree(tmp_path)
        tmp_path.mkdir()

    yield tidy
    tidy()


@sizes
@pytest.mark.sizes("lmax", [127, 511], [15])
@pytest.mark.parametrize(("name", "suffix"), [("Zarr", ".zarr"), ("NetCDF", ".nc")])
def test_writing(measure, tmp_path, tidy, name, suffix, lmax, n_steps):
    sampler = process(lmax, n_steps)

    def frames_and_bytes():
        with (tmp_path / "maps.bin").open("wb") as file:
            for frame in sampler.frames(GRID, dtype=np.float32):
                file.write(frame.data)
            file.flush()
            os.fsync(file.fileno())

    def write():
        qf.write(tmp_path / f"maps{suffix}", sampler, GRID)

    row = f"time of {name} ÷ time of `frames` and a plain, synced write, lmax {lmax}"
    measure("stores", row, "", write, points=n_steps + 1, baseline=frames_and_bytes, tidy=tidy)


@sizes
@pytest.mark.all_cores
@pytest.mark.sizes("n_members", [1, 4], [1])
def test_workers(measure, tmp_path, tidy, n_members, n_steps):
    sampler = process(511, 2 * n_steps // n_members)
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=1, **options) as small,
        distributed.LocalCluster(n_workers=2, **options) as large,
        distributed.Client(small, set_as_default=False) as one,
        distributed.Client(large, set_as_default=False) as two,
    ):

        def write(client):
            qf.write(tmp_path / "maps.zarr", sampler, GRID, n_members=n_members, client=client)

        measure(
            "stores",
            f"time of two workers ÷ time of one, `n_members={n_members}`",
            "",
            lambda: write(two),
            points=2 * n_steps + n_members,
            baseline=lambda: write(one),
            tidy=tidy,
        )


def processor_seconds(call):
    start = time.process_time()
    call()
    return time.process_time() - start


@sizes
@pytest.mark.sizes("n_parts", [2, 8], [2])
def test_parts(benchmark, tmp_path, tidy, n_parts, n_steps):
    sampler, options = process(127, n_steps // 2), {"n_members": 8, "seed": 1}
    wholes, slowest_parts = [], []

    def write(part=None):
        return processor_seconds(
            lambda: qf.write(tmp_path / "a.zarr", sampler, GRID, part=part, **options)
        )

    def whole_and_parts():
        tidy()
        wholes.append(write())
        tidy()
        slowest_parts.append(max(write((number, n_parts)) for number in range(n_parts)))

    benchmark.pedantic(whole_and_parts, rounds=3, warmup_rounds=1)
    row = f"processor time of the slowest of {n_parts} parts ÷ (the whole's / {n_parts}), 8 members"
    share = np.median(n_parts * np.divide(slowest_parts, wholes)[1:])
    benchmark.extra_info.update(table="parts", row=row, column="", text=f"{share:.2f}")


@pytest.mark.sizes("n_chunks", [10**5], [200])
def test_the_start_of_a_part(benchmark, tmp_path, tidy, monkeypatch, n_chunks):
    """All the other parts are done, so the store is as full as it can be."""
    monkeypatch.setattr("qfbm_fast.stores.chunking.CHUNK_BYTES", 1)
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)  # which would take minutes
    sampler, n_parts = process(3, n_chunks // 50 - 1), 50
    run = tmp_path / "a.zarr", sampler, qf.LatLon(4, 8)
    for number in range(1, n_parts):
        qf.write(*run, n_members=n_parts, seed=1, part=(number, n_parts))

    def stop(filler, chunk):
        raise InterruptedError

    def start():
        with pytest.raises(InterruptedError):
            qf.write(*run, n_members=n_parts, seed=1, part=(0, n_parts))

    monkeypatch.setattr(Filler, "put", stop)
    benchmark.pedantic(start, rounds=5)
    row = f"time until a part has its first chunk, in a store of {n_chunks} chunks"
    seconds = benchmark.stats.stats.median
    benchmark.extra_info.update(table="parts", row=row, column="", text=f"{seconds:.3f} s")
