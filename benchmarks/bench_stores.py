"""Writing stores, alone and from a cluster."""

import os
import shutil

import distributed
import numpy as np
import pytest

import qfbm_fast as qf
from benchmarks.cases import HURST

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
