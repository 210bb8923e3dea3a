"""What the tests of stores share."""

import json
import shutil
import time
from pathlib import Path

import numpy as np
import pytest

import qfbm_fast as qf
from qfbm_fast.stores.reading import open_store

SPECTRUM = qf.Spectrum.power_law(3, 8)
PROCESS, GRID = qf.QFBM(SPECTRUM, 5, 0.7), qf.LatLon(5, 8)

FORMAT_1 = Path(__file__).parent / "format_1"
FORMAT_2 = Path(__file__).parent / "format_2"

# Zarr warns whenever a test, in the role of a user, saves a copy.
saves_copies = pytest.mark.filterwarnings("ignore:Consolidated metadata")


def field(path, name="field"):
    if path.suffix == ".npy":
        return np.load(path)
    with qf.load(path) as dataset:
        return dataset[name].values


def remade(path):
    """Sample a store's run again, from nothing but the store."""
    run = open_store(path).run
    return run.frames.process.sample(run.frames.grid, seed=run.seed, **options_of(run))


def options_of(run):
    return {"n_members": run.n_members, "increments": run.frames.increments}


def snapshot(folder):
    """Every file's bytes and every folder, to see that nothing has changed."""
    return {entry: entry.read_bytes() if entry.is_file() else None for entry in folder.rglob("*")}


def files(store):
    """The bytes of every file, by its name within a store, to compare two stores."""
    return {file.relative_to(store): data for file, data in snapshot(store).items() if data}


def chunk_files(store):
    found = (file for file in store.rglob("*") if file.is_file())
    return sorted(file for file in found if file.relative_to(store).parts[1:2] == ("c",))


def flip_bit(file, position=0):
    content = bytearray(file.read_bytes())
    content[position] ^= 4
    file.write_bytes(content)


def edit_json(file, change):
    document = json.loads(file.read_text())
    change(document)
    file.write_text(json.dumps(document))


def copy_fixture(fixture, folder):
    copy = shutil.copytree if fixture.is_dir() else shutil.copyfile
    return Path(copy(fixture, folder / f"a{fixture.suffix}"))


def our_store(folder, suffix, version):
    if version == 1:
        fixture = {".zarr": "healpix.zarr", ".nc": "lat_lon.nc"}[suffix]
        return copy_fixture(FORMAT_1 / fixture, folder)
    qf.write(folder / f"a{suffix}", PROCESS, qf.Healpix(1), n_members=2, seed=1)
    return folder / f"a{suffix}"


def resumer(path):
    """Return the call that would resume a store, for use on that store or on a copy."""
    run = open_store(path).run
    process, grid = run.frames.process, run.frames.grid
    return lambda target: qf.write(target, process, grid, resume=True, **options_of(run))


def chunks_of_bytes(monkeypatch, n_bytes):
    """Give small runs many chunks."""
    monkeypatch.setattr("qfbm_fast.stores.chunking.CHUNK_BYTES", n_bytes)


def wait_until(condition):
    """Wait for something that another thread or process does. The limit only ends a hang."""
    limit = time.monotonic() + 200
    while not condition():
        assert time.monotonic() < limit
        time.sleep(0.005)
