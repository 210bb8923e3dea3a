"""Damage shows to every reader, `verify` counts it, and `resume` mends it."""

import os
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray
import zarr

import qfbm_fast as qf
from qfbm_fast._files import disk
from qfbm_fast.stores.filling import Filler
from tests.helpers import assert_equal
from tests.stores.helpers import (
    FORMAT_1,
    PROCESS,
    chunk_files,
    chunks_of_bytes,
    copy_fixture,
    field,
    flip_bit,
    resumer,
    snapshot,
)

GRID, OPTIONS = qf.Healpix(2), {"n_members": 2, "seed": 1}


@pytest.fixture
def store(tmp_path, monkeypatch):
    chunks_of_bytes(monkeypatch, 800)
    qf.write(tmp_path / "a.zarr", PROCESS, GRID, **OPTIONS)
    return tmp_path / "a.zarr"


def counts(path):
    found = qf.verify(path)
    assert bool(found) is found.whole
    return found.whole, found.missing, found.damaged


def test_one_flipped_bit_in_any_chunk_of_a_zarr_store(store):
    files = chunk_files(store)
    before = [file.read_bytes() for file in files]
    assert len(files) == qf.verify(store).n_chunks == 12
    for number, file in enumerate(files):
        flip_bit(file, position=(0, -1, -5)[number % 3])
        with pytest.raises(ValueError, match="checksum"):
            xarray.open_zarr(store).load()
        assert counts(store) == (False, 0, 1)
        assert "resume=True" in qf.verify(store).summary
        qf.write(store, PROCESS, GRID, resume=True, **OPTIONS)
        assert [file.read_bytes() for file in files] == before
    assert counts(store) == (True, 0, 0)


@pytest.mark.parametrize("fixture", [None, "healpix.zarr", "points.zarr"])
def test_any_lost_file_is_noticed_and_made_again(tmp_path, fixture):
    if fixture is None:
        qf.write(path := tmp_path / "a.zarr", PROCESS, GRID, **OPTIONS)
    else:
        path = copy_fixture(FORMAT_1 / fixture, tmp_path)
    resume = resumer(path)
    expected = qf.load(path).compute()
    # Format 1 has no digests to show that a caller's arrays are the lost ones.
    spared = {"crs", "spectrum", "lat", "lon"} if fixture else {"crs"}
    chunks = [file for file in chunk_files(path) if file.relative_to(path).parts[0] not in spared]
    for file in [*chunks, path / "time/zarr.json", path / "field/zarr.json"]:
        file.unlink()
        with pytest.raises(ValueError, match="resume=True"):
            qf.load(path)
        assert counts(path) == (False, 1, 0)
        resume(path)
        xarray.testing.assert_allclose(qf.load(path), expected, rtol=0, atol=1e-6)


@pytest.mark.parametrize("variable", ["spectrum", "lat"])
def test_format_1_does_not_take_a_lost_array_from_another_run(tmp_path, variable):
    path = copy_fixture(FORMAT_1 / "points.zarr", tmp_path)
    (path / variable / "c/0").unlink()
    before = snapshot(path)
    spectrum = qf.Spectrum([1, 0.5, 0.3 if variable == "spectrum" else 0.25])
    grid = qf.Points(lat=[10, -21 if variable == "lat" else -20], lon=[30, 40])
    with pytest.raises(ValueError, match="own arrays cannot be read"):
        qf.write(path, qf.QFBM(spectrum, 3, 0.7, t_max=2), grid, resume=True)
    assert snapshot(path) == before


def test_zeroed_cut_and_lost_chunks_are_counted_apart(store):
    before = snapshot(store)
    zeroed, cut, emptied, lost = sorted((store / "field/c").glob("*/*/*"))
    zeroed.write_bytes(bytes(zeroed.stat().st_size))
    cut.write_bytes(cut.read_bytes()[:-1])
    emptied.write_bytes(b"")
    lost.unlink()
    assert counts(store) == (False, 1, 3)
    with pytest.raises(ValueError, match="has lost chunks or metadata: it holds 3 of 12 maps"):
        qf.load(store)  # which goes by sizes, and so passes the zeroed chunk
    qf.write(store, PROCESS, GRID, resume=True, **OPTIONS)
    assert snapshot(store) == before


DATED = {"epoch": "2024-01-01", "time_unit": "days", "units": "K", **OPTIONS}


@pytest.mark.parametrize(
    ("file", "text"),
    [
        ("zarr.json", b"since 2024"),
        ("time/zarr.json", b"since 2024"),
        ("zarr.json", b'\\"2024'),  # in the spec
        ("field/zarr.json", b'\\"2024'),
        ("field/zarr.json", b'"units": "K'),
        ("crs/zarr.json", b'"refinement_level": 1'),
    ],
)
def test_a_flipped_bit_in_the_metadata_is_found(tmp_path, file, text):
    qf.write(path := tmp_path / "a.zarr", PROCESS, GRID, **DATED)
    expected, content = qf.load(path).compute(), (path / file).read_bytes()
    (path / file).write_bytes(content.replace(text, text[:-1] + bytes([text[-1] ^ 1]), 1))
    found = qf.verify(path)
    assert not found.whole
    assert "the attribute" in found.summary
    if (file, text) == ("zarr.json", b"since 2024"):  # the copy that readers use
        with pytest.raises(ValueError, match=r"part of time.*resume=True"):
            qf.load(path)
        qf.write(path, PROCESS, GRID, resume=True, **DATED)
        assert qf.verify(path).whole
    xarray.testing.assert_equal(qf.load(path), expected)


@pytest.mark.parametrize("text", [b'"metadata": {\n      "time', b'"group', b'"inline'])
def test_a_flipped_bit_in_the_frame_of_the_roots_metadata_is_found(store, text):
    flip_bit(store / "zarr.json", (store / "zarr.json").read_bytes().index(text) + len(text) - 1)
    assert "the root's metadata" in qf.verify(store).summary
    with pytest.raises(ValueError, match=r"part of time|No group|kind"):
        qf.load(store)


def test_a_wrong_epoch_in_a_netcdf_file_is_found(tmp_path):
    qf.write(path := tmp_path / "a.nc", PROCESS, GRID, **DATED)
    with h5py.File(path, "r+") as file:
        file["time"].attrs["units"] = "days since 2025-01-01 00:00:00"
    assert "the spec has 'days since 2024" in qf.verify(path).summary


def test_resuming_a_whole_store_touches_nothing(store):
    def stamps():
        return {file: file.stat().st_mtime_ns for file in store.rglob("*")}

    before = stamps()
    assert qf.write(store, PROCESS, GRID, n_members=2, resume=True) == 1
    assert stamps() == before


def test_one_flipped_bit_in_any_chunk_of_a_netcdf_file(tmp_path, monkeypatch):
    chunks_of_bytes(monkeypatch, 800)
    qf.write(path := tmp_path / "a.nc", PROCESS, GRID, **OPTIONS)
    assert counts(path) == (True, 0, 0)
    chunks = []
    with h5py.File(path) as file:
        for name in set(file) - {"crs"}:  # a scalar, whose value means nothing
            dataset = file[name].id
            chunks += [dataset.get_chunk_info(k) for k in range(dataset.get_num_chunks())]
    assert len(chunks) == 11
    for chunk in chunks:
        flip_bit(path, chunk.byte_offset + chunk.size // 2)
        with pytest.raises(OSError, match=r"filter|checksum"):
            xarray.load_dataset(path, engine="h5netcdf")
        assert counts(path) == (False, 0, 1)
        flip_bit(path, chunk.byte_offset + chunk.size // 2)


def test_a_damaged_netcdf_file_of_ours_can_be_written_anew(tmp_path):
    qf.write(path := tmp_path / "a.nc", PROCESS, GRID, **OPTIONS)
    with h5py.File(path) as file:
        offset = file["field"].id.get_chunk_info(0).byte_offset
    flip_bit(path, offset + 500)
    qf.write(path, PROCESS, GRID, overwrite=True, **OPTIONS)
    assert counts(path) == (True, 0, 0)


def test_zarr_itself_would_write_the_same_chunks(store, tmp_path):
    for name, ours in zarr.open_group(store, mode="r").arrays():
        theirs = zarr.create_array(
            tmp_path / name,
            shape=ours.shape,
            dtype=ours.dtype,
            chunks=ours.chunks,
            compressors=zarr.codecs.Crc32cCodec(),
            fill_value=np.nan if ours.dtype.kind == "f" else 0,
            dimension_names=ours.metadata.dimension_names,
            attributes=dict(ours.attrs),
            config={"write_empty_chunks": True},
        )
        theirs[...] = ours[...]
    for file in chunk_files(store):
        assert file.read_bytes() == (tmp_path / file.relative_to(store)).read_bytes()


@pytest.mark.parametrize("job", ["write", "resume", "parts", "extend"])
def test_all_is_on_the_disk_before_the_root_says_so(store, monkeypatch, job):
    """Files are followed by their inodes, since some are synced under a draft's name."""
    synced, unsynced_at_commit = set(), []
    sync, replace = disk.sync, os.replace

    def state(entry):
        status = entry.stat()
        listing = [e.name for e in entry.iterdir()] if entry.is_dir() else []
        return status.st_ino, frozenset(name for name in listing if name.isdigit() or name == "c")

    def syncing(location):
        sync(location)
        synced.add(state(Path(location)))

    def replacing(source, target):
        if Path(target) == store / "zarr.json":
            entries = [Path(source), *store.glob("*/c"), *store.glob("*/c/**/*")]
            unsynced_at_commit.append([entry for entry in entries if state(entry) not in synced])
        replace(source, target)

    monkeypatch.setattr(disk, "sync", syncing)
    monkeypatch.setattr(os, "replace", replacing)
    if job == "extend":
        synced.update(map(state, store.rglob("*")))
        qf.extend(store, n_members=4)
    else:
        shutil.rmtree(store)
        if job != "write":  # the chunks of a writer that was stopped have not been synced
            with monkeypatch.context() as patch:
                patch.setattr(Filler, "sync", lambda filler, places: None)
                patch.setattr(Filler, "finish", lambda filler: None)
                qf.write(store, PROCESS, GRID, part=(0, 2), **OPTIONS)
        part = (1, 2) if job == "parts" else None
        qf.write(store, PROCESS, GRID, resume=True, part=part, **OPTIONS)
    assert unsynced_at_commit == [[]]
    assert_equal(field(store)[:2], PROCESS.sample(GRID, **OPTIONS), 1e-7)
