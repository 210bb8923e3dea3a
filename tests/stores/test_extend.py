"""A store that has grown holds what one larger run would."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray
import zarr

import qfbm_fast as qf
from qfbm_fast.sampling.frames import Frames
from tests.stores.helpers import (
    FORMAT_1,
    FORMAT_2,
    GRID,
    SPECTRUM,
    chunks_of_bytes,
    copy_fixture,
    field,
    files,
    flip_bit,
    saves_copies,
    snapshot,
)

FRAME_BYTES = 8 * 40
OPTIONS = {"seed": 1, "dtype": np.float64}


def exact(n_steps):
    return qf.QFBM(SPECTRUM, n_steps, 0.3, dt=0.5, method=qf.Cholesky())


def winds(n_steps):
    red = qf.QFOU(SPECTRUM, n_steps, 0.6, np.arange(9.0) + 1, dt=0.5, stationary=True)
    return (exact(n_steps).curl() + red.gradient()).correlated([[1, 0.5], [0.5, 1]])


def continued(n_steps):
    return exact(n_steps).given(exact(2).coefficients(seed=5), increments=False)


def assert_is_the_larger_run(path, process, n_members, **options):
    """Compare with one run of that size: values, metadata, and nothing left over."""
    single = path.with_name("single.zarr")
    if not single.exists():
        qf.write(single, process, GRID, n_members=n_members, **OPTIONS, **options)
    expected = xarray.open_zarr(single)
    grown = xarray.open_zarr(path)
    xarray.testing.assert_allclose(grown, expected, rtol=0, atol=1e-9)
    assert grown.attrs == expected.attrs
    for name, variable in expected.variables.items():
        own, single_own = (zarr.open_array(store / name, mode="r") for store in (path, single))
        assert (own.shape, own.attrs) == (variable.shape, single_own.attrs)
    assert qf.verify(path).whole
    assert not [file for file in path.rglob("*.*") if file.name != "zarr.json"]


@pytest.mark.parametrize(
    ("make", "frames_per_chunk", "totals", "options"),
    [
        (exact, 4, {"n_members": 5}, {}),
        (exact, 4, {"n_steps": 40}, {"increments": True}),
        (exact, 16, {"n_members": 6, "n_steps": 17}, {}),
        (exact, 16, {"n_members": 4, "n_steps": 9}, {"time_first": True}),
        (exact, 1000, {"n_steps": 600}, {"epoch": "2024-01-01", "time_unit": "hours"}),
        (winds, 16, {"n_members": 4, "n_steps": 9}, {}),
        (continued, 3, {"n_members": 4, "n_steps": 9}, {}),
    ],
)
def test_a_store_grows_into_the_larger_run(
    tmp_path, monkeypatch, make, frames_per_chunk, totals, options
):
    chunks_of_bytes(monkeypatch, frames_per_chunk * FRAME_BYTES)
    path = tmp_path / "a.zarr"
    qf.write(path, make(6), GRID, n_members=3, **OPTIONS, **options)
    before = field(path)
    qf.extend(path, **totals)
    process, n_members = make(totals.get("n_steps", 6)), totals.get("n_members", 3)
    assert_is_the_larger_run(path, process, n_members, **options)
    assert np.array_equal(field(path)[:3, : before.shape[1]], before)
    whole = snapshot(path)
    qf.extend(path, **totals)
    qf.write(path, process, GRID, n_members=n_members, resume=True, **OPTIONS, **options)
    assert snapshot(path) == whole


@pytest.mark.parametrize("method", [qf.Circulant(), qf.CRMD(3)])
def test_any_method_can_have_more_members(tmp_path, method):
    process, path = qf.QFBM(SPECTRUM, 6, 0.7, method=method), tmp_path / "a.zarr"
    qf.write(path, process, GRID, n_members=1, **OPTIONS)
    qf.extend(path, n_members=3, n_steps=6)
    assert_is_the_larger_run(path, process, 3)


def test_old_values_stay_bit_for_bit_on_a_machine_that_rounds_differently(tmp_path, monkeypatch):
    chunks_of_bytes(monkeypatch, 4 * FRAME_BYTES)
    qf.write(path := tmp_path / "a.zarr", exact(6), GRID, **OPTIONS)
    before, read, made = field(path), Frames.read, []

    def read_differently(reader, position, out):
        read(reader, position, out)
        out *= 1 + 1e-15
        made.append(position)

    monkeypatch.setattr(Frames, "read", read_differently)
    qf.extend(path, n_steps=11)
    assert np.array_equal(field(path)[:7], before)
    assert made == [4, 8]  # the first chunk was full, so its maps were not made again


def test_a_kill_at_any_moment_loses_nothing(tmp_path, monkeypatch):
    """The folder is copied before each change to it: that is what a kill would leave."""
    chunks_of_bytes(monkeypatch, 8 * FRAME_BYTES)
    (tmp_path / "live").mkdir()
    qf.write(path := tmp_path / "live/a.zarr", exact(3), GRID, n_members=3, **OPTIONS)
    before, moments = field(path), []

    def after_a_copy(change):
        def changed(*arguments, **keywords):
            moments.append(shutil.copytree(path.parent, tmp_path / str(len(moments))) / path.name)
            change(*arguments, **keywords)

        return changed

    with monkeypatch.context() as patch:
        for name in "replace", "unlink":
            patch.setattr(os, name, after_a_copy(getattr(os, name)))
        qf.extend(path, n_members=4, n_steps=5)
    shapes = [field(killed).shape[:2] for killed in moments]
    assert set(shapes) == {(3, 4), (4, 6)}
    for number, killed in enumerate(moments):
        assert np.array_equal(field(killed)[:3, :4], before)
        assert qf.verify(killed).whole
        # Going on to other totals must work as well as going on to the same.
        n_members, n_steps = [(4, 5), (5, 9)][number % 2]
        qf.extend(killed, n_members=n_members, n_steps=n_steps)
        assert_is_the_larger_run(killed, exact(n_steps), n_members)


def test_what_a_stopped_call_has_written_is_kept_and_known_for_ours(tmp_path, monkeypatch):
    def stop(sink):
        raise KeyboardInterrupt

    qf.write(path := tmp_path / "a.zarr", exact(3), GRID, n_members=1, **OPTIONS)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):  # noqa: PT012
        patch.setattr("qfbm_fast.stores.filling.Filler.finish", stop)
        qf.extend(path, n_members=3)
    copy = shutil.copytree(path, tmp_path / "copy.zarr")
    qf.write(copy, exact(3), GRID, overwrite=True)
    with monkeypatch.context() as patch:
        patch.delattr(Frames, "read")
        qf.extend(path, n_members=3)
    assert_is_the_larger_run(path, exact(3), 3)


def test_a_damaged_chunk_at_the_edge_is_made_on_the_way(tmp_path, monkeypatch):
    chunks_of_bytes(monkeypatch, 4 * FRAME_BYTES)
    qf.write(path := tmp_path / "a.zarr", exact(6), GRID, n_members=2, **OPTIONS)
    flip_bit(path / "field/c/1/1/0/0")
    qf.extend(path, n_steps=9)
    assert_is_the_larger_run(path, exact(9), 2)


@pytest.mark.parametrize("masked", [np.s_[1], np.s_[1, 5:]], ids=["whole chunks", "part of one"])
def test_a_users_mask_is_not_filled_in(tmp_path, monkeypatch, masked):
    chunks_of_bytes(monkeypatch, 4 * FRAME_BYTES)
    qf.write(path := tmp_path / "a.zarr", exact(6), GRID, n_members=2, **OPTIONS)
    zarr.open_array(path / "field", mode="r+")[masked] = np.nan  # which drops chunks of mere NaN
    if masked == 1:
        before = snapshot(path)
        with pytest.raises(ValueError, match=r"holds 7 of 14 maps.*NaN yourself"):
            qf.extend(path, n_steps=9)
        assert snapshot(path) == before
    else:
        qf.extend(path, n_steps=9)
        expected = exact(9).sample(GRID, n_members=2, seed=1)
        expected[1, 5:7] = np.nan
        np.testing.assert_allclose(field(path), expected, rtol=0, atol=1e-9)


@pytest.mark.parametrize("n_renamed", [None, 0, 1])
def test_a_store_that_release_1_1_left_in_the_middle_of_extend(tmp_path, n_renamed):
    """It put each longer array's metadata beside it, replaced the root, and then renamed those."""
    path = copy_fixture(FORMAT_2 / "ensemble.zarr", tmp_path)
    (tmp_path / "grown").mkdir()
    qf.extend(grown := copy_fixture(path, tmp_path / "grown"), n_members=3, n_steps=5)
    for name in "time", "member", "t":
        shutil.copytree(grown / name / "c", path / name / "c", dirs_exist_ok=True)
        shutil.copy(grown / name / "zarr.json", path / name / "zarr.next")
    (path / f"checksums/{'0' * 32}.journal").write_text("00000000 t/c/1/0/0\n")
    if n_renamed is not None:
        shutil.copy(grown / "zarr.json", path / "zarr.json")
    if n_renamed:
        (path / "time/zarr.next").replace(path / "time/zarr.json")
    assert field(path, "t").shape[:2] == ((2, 4) if n_renamed is None else (3, 6))
    assert qf.verify(path).whole
    qf.extend(path, n_members=3, n_steps=5)
    assert files(path).keys() - files(grown).keys() == {Path(f"checksums/{'0' * 32}.journal")}
    assert files(grown).items() <= files(path).items()


@pytest.mark.parametrize(
    ("process", "totals", "error", "message"),
    [
        (exact(6), {}, ValueError, "new total"),
        (exact(6), {"n_members": 1}, ValueError, "at least the store's 2.*n_members=3"),
        (exact(6), {"n_steps": 5}, ValueError, "at least the store's 6"),
        (exact(6), {"n_members": 2.5}, TypeError, "n_members"),
        (exact(6), {"n_steps": 2**45}, OSError, "disk space"),
        (exact(6), {"n_steps": 9, "max_memory": 100}, MemoryError, "max_memory"),
        (qf.QFBM(SPECTRUM, 6, 0.3, dt=1), {"n_steps": 9}, ValueError, "circulant.*Cholesky"),
        (exact(6) + qf.QFBM(SPECTRUM, 6, 0.3, dt=0.5), {"n_steps": 9}, ValueError, "circulant"),
        (qf.QFOU(SPECTRUM, 4, 0.3, 1), {"n_steps": 9}, ValueError, r"t_max.*dt=0\.25"),
        (qf.QFBM.at(SPECTRUM, [0, 1, 3], 0.3), {"n_steps": 9}, ValueError, "uneven"),
    ],
)
def test_refusals_come_before_any_byte_changes(tmp_path, process, totals, error, message):
    qf.write(tmp_path / "a.zarr", process, GRID, n_members=2)
    before = snapshot(tmp_path)
    with pytest.raises(error, match=message):
        qf.extend(tmp_path / "a.zarr", **totals)
    assert snapshot(tmp_path) == before


@saves_copies
def test_stores_that_cannot_grow_are_refused_with_the_way_out(tmp_path):
    copy_fixture(FORMAT_1 / "healpix.zarr", tmp_path)
    qf.write(tmp_path / "b.nc", exact(3), GRID, n_members=2, seed=7)
    qf.write(tmp_path / "single.zarr", exact(3), GRID)
    qf.write(tmp_path / "shared.zarr", exact(3), GRID, n_members=2)
    group = zarr.open_group(tmp_path / "shared.zarr", mode="r+")
    group.create_array("weight", data=np.ones(2), dimension_names=["member"])
    before = snapshot(tmp_path)
    for name, message in [
        ("a.zarr", "of format 2.*seed=3,1"),
        ("b.nc", r"Only a \.zarr.*seed=7"),
        ("single.zarr", "no axis for members"),
        ("shared.zarr", "holds weight"),
    ]:
        with pytest.raises(ValueError, match=message):
            qf.extend(tmp_path / name, n_members=3)
    assert snapshot(tmp_path) == before
