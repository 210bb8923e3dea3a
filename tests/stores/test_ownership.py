"""`overwrite` replaces no store that is another's, derived, added to or protected."""

from contextlib import nullcontext

import h5netcdf
import numpy as np
import pytest
import xarray
import zarr

import qfbm_fast as qf
from tests.helpers import assert_equal
from tests.stores.helpers import (
    GRID,
    PROCESS,
    copy_fixture,
    edit_json,
    field,
    our_store,
    resumer,
    saves_copies,
    snapshot,
)

pytestmark = saves_copies
formats = pytest.mark.parametrize("version", [1, 2])


def assert_not_replaced(path):
    before = snapshot(path.parent)
    with pytest.raises(FileExistsError, match="not even `overwrite=True"):
        qf.write(path, PROCESS, GRID, overwrite=True)
    assert snapshot(path.parent) == before


@formats
@pytest.mark.parametrize("suffix", [".zarr", ".nc"])
def test_our_own_store_is_replaced_even_after_it_was_copied_file_by_file(tmp_path, suffix, version):
    original = our_store(tmp_path, suffix, version)
    (tmp_path / "elsewhere").mkdir()
    path = copy_fixture(original, tmp_path / "elsewhere")
    if path.is_dir():
        (path / "field/.DS_Store").write_text("left by the Finder")
        (path / f"field/c/{'0' * 32}.partial").write_text("left by a killed writer")
    qf.write(path, PROCESS, GRID, seed=2, overwrite=True)
    assert_equal(field(path), PROCESS.sample(GRID, seed=2), 1e-7)


@pytest.mark.parametrize("option", ["overwrite", "resume"])
def test_other_peoples_files_are_never_replaced(tmp_path, option):
    (tmp_path / "folder.zarr").mkdir()
    (tmp_path / "folder.nc").mkdir()
    for name in "folder.zarr/thesis.tex", "text.zarr", "text.nc":
        (tmp_path / name).write_text("mine")
    foreign = xarray.Dataset({"field": ("x", [1.0])})
    foreign.to_zarr(tmp_path / "foreign.zarr", consolidated=False)
    foreign.to_netcdf(tmp_path / "foreign.nc", engine="h5netcdf")
    before = snapshot(tmp_path)
    for path in list(tmp_path.iterdir()):
        with pytest.raises((FileExistsError, ValueError)):
            qf.write(path, PROCESS, GRID, **{option: True})
    assert snapshot(tmp_path) == before


WORK = {
    "mean": lambda data: data.mean("time", keep_attrs=True),
    "cut": lambda data: data.isel(time=slice(1, None)),
    "without the spectrum": lambda data: data.drop_vars("spectrum"),
    "added": lambda data: data.assign(mine=data.field + 1),
}


@formats
@pytest.mark.parametrize("suffix", [".zarr", ".nc"])
@pytest.mark.parametrize("work", WORK)
def test_a_users_result_is_kept_though_our_attributes_carry_over(tmp_path, suffix, version, work):
    with qf.load(our_store(tmp_path, suffix, version)) as data:
        result, path = WORK[work](data.load()), tmp_path / f"result{suffix}"
    assert result.software == "qfbm_fast"
    if suffix == ".zarr":
        result.to_zarr(path)
    else:
        result.to_netcdf(path, engine="h5netcdf")
    assert_not_replaced(path)


def scale_last_value(group):
    group["field"][(-1,) * group["field"].ndim] *= 1.01


@formats
@pytest.mark.parametrize("suffix", [".zarr", ".nc"])
def test_edited_values_and_attributes_do_not_protect_a_store(tmp_path, suffix, version):
    path = our_store(tmp_path, suffix, version)
    is_zarr = suffix == ".zarr"
    with nullcontext(zarr.open_group(path)) if is_zarr else h5netcdf.File(path, "r+") as group:
        scale_last_value(group)
        group.attrs.update({"history": "mine"})
    qf.write(path, PROCESS, GRID, seed=2, overwrite=True)
    assert_equal(field(path), PROCESS.sample(GRID, seed=2), 1e-7)


@pytest.mark.parametrize("name", ["a.zarr", "a.zarr/field/c", "a.nc", "a.npy"])
def test_a_protected_output_is_refused_before_anything_moves(tmp_path, name):
    qf.write(path := tmp_path / name.partition("/")[0], PROCESS, GRID)
    before = snapshot(tmp_path)
    (tmp_path / name).chmod(0o555)
    try:
        with pytest.raises(PermissionError, match="write-protected"):
            qf.write(path, PROCESS, GRID, overwrite=True)
    finally:
        (tmp_path / name).chmod(0o755)
    assert snapshot(tmp_path) == before


@formats
def test_a_variable_that_was_appended_to_a_netcdf_file_is_kept(tmp_path, version):
    path = our_store(tmp_path, ".nc", version)
    xarray.Dataset({"mine": ("x", [1.0])}).to_netcdf(path, mode="a", engine="h5netcdf")
    assert_not_replaced(path)


@formats
@pytest.mark.parametrize(
    "name",
    [
        *("notes.txt", "zarr.notes", "notes.partial", "vectors/notes.txt", "field/notes.txt"),
        *("field/c/0/notes.partial", "mine/zarr.json", "checksums/notes.txt"),
    ],
)
def test_a_file_that_was_put_into_a_store_at_any_depth_is_kept(tmp_path, version, name):
    path = our_store(tmp_path, ".zarr", version)
    resume = resumer(path)
    (path / name).parent.mkdir(parents=True, exist_ok=True)
    (path / name).write_text("mine")
    assert_not_replaced(path)
    (path / "field/c/0/0/0").unlink()
    resume(path)
    assert (path / name).read_text() == "mine"


def test_a_link_in_a_store_is_kept(tmp_path):
    path = our_store(tmp_path, ".zarr", 2)
    (path / "field").rename(tmp_path / "on another disk")
    (path / "field").symlink_to(tmp_path / "on another disk")
    assert_not_replaced(path)
    assert qf.verify(path).whole


COPIES = {
    "compressed": {},
    "cut in space": {"compressors": None, "chunks": (1, 2, 4)},
    "cut in space, with checksums": {"compressors": zarr.codecs.Crc32cCodec(), "chunks": (1, 2, 4)},
    "sharded": {"compressors": None, "chunks": (1, 1, 12), "shards": (2, 6, 12)},
    "double precision": {"compressors": None, "dtype": "float64"},
    "big-endian": {"compressors": None, "serializer": zarr.codecs.BytesCodec(endian="big")},
    "dotted keys": {
        "compressors": None,
        "chunk_key_encoding": {"name": "default", "separator": "."},
    },
}


@formats
@pytest.mark.parametrize("kind", COPIES)
def test_a_field_that_is_stored_in_another_way_is_not_resumed(tmp_path, version, kind):
    path = our_store(tmp_path, ".zarr", version)
    resume, group = resumer(path), zarr.open_group(path, mode="r+", use_consolidated=False)
    ours, values = group["field"], group["field"][...]
    options = {"dtype": ours.dtype, "chunks": ours.chunks, "fill_value": np.nan, **COPIES[kind]}
    options |= {"dimension_names": ours.metadata.dimension_names, "attributes": dict(ours.attrs)}
    group.create_array("field", shape=ours.shape, overwrite=True, **options)[...] = values
    for _ in "the root's copy of the metadata is stale", "it is not":
        before = snapshot(path)
        for call in qf.load, resume, qf.verify:
            with pytest.raises(ValueError, match="not stored in the shape and the way") as refusal:
                call(path)
            assert "resume" not in str(refusal.value).removeprefix(str(path))
        assert snapshot(path) == before
        assert_not_replaced(path)
        zarr.consolidate_metadata(path)


def test_a_copy_in_chunks_of_latitudes_is_not_ruined(tmp_path):
    grid = qf.LatLon(16, 32)
    qf.write(tmp_path / "a.zarr", PROCESS, grid, seed=1)
    data = qf.load(tmp_path / "a.zarr").drop_encoding().chunk(lat=8)
    plain = {name: {"compressors": None} for name in data.variables}
    data.to_zarr(path := tmp_path / "copy.zarr", encoding=plain)
    before = snapshot(path)
    for call in qf.load, lambda path: qf.write(path, PROCESS, grid, resume=True):
        with pytest.raises(ValueError, match="by another program"):
            call(path)
    assert snapshot(path) == before


def test_a_copy_with_our_encoding_loads(tmp_path):
    qf.write(path := tmp_path / "a.zarr", PROCESS, GRID, n_members=1)
    qf.load(path).to_zarr(copy := tmp_path / "copy.zarr")
    assert np.array_equal(field(copy), field(path))
    assert qf.verify(copy).whole


def test_the_mask_of_a_copy_is_not_resumed_away(tmp_path):
    qf.write(path := tmp_path / "a.zarr", PROCESS, GRID)
    masked = qf.load(path).load()
    masked.field[...] = np.nan
    masked.to_zarr(copy := tmp_path / "copy.zarr")
    before = snapshot(copy)
    with pytest.raises(ValueError, match="may be maps that were set to NaN"):
        resumer(path)(copy)
    assert snapshot(copy) == before


def test_resume_and_extend_do_not_undo_changed_values(tmp_path):
    path = our_store(tmp_path, ".zarr", 2)
    scale_last_value(zarr.open_group(path, mode="r+"))
    changed = field(path)
    resumer(path)(path)
    qf.extend(path, n_members=3)
    assert np.array_equal(field(path)[:2], changed)


def test_a_part_of_a_later_release_is_not_taken_for_damage(tmp_path):
    def rename_the_grid(root):
        spec = root["attributes"]["spec"]
        root["attributes"]["spec"] = spec.replace('"grid": {"kind": "', '"grid": {"kind": "new_')

    path = our_store(tmp_path, ".zarr", 2)
    edit_json(path / "zarr.json", rename_the_grid)
    with pytest.raises(ValueError, match=r"kind 'new_.*Upgrade"):
        qf.load(path)


def test_a_store_of_a_later_format_is_left_alone(tmp_path):
    path = our_store(tmp_path, ".zarr", 2)
    calls = [resumer(path), qf.load, qf.verify, lambda path: qf.extend(path, n_members=3)]
    calls.append(lambda path: qf.write(path, PROCESS, GRID, overwrite=True))
    edit_json(path / "zarr.json", lambda root: root["attributes"].update(format_version=3))
    before = snapshot(tmp_path)
    for call in calls:
        with pytest.raises(ValueError, match=r"format_version 3.*Upgrade"):
            call(path)
    assert snapshot(tmp_path) == before


def test_the_old_store_stands_if_the_first_map_cannot_be_made(tmp_path, monkeypatch):
    def fail(reader, position, out):
        raise RuntimeError("can't start new thread")

    path = our_store(tmp_path, ".zarr", 2)
    before = snapshot(tmp_path)
    monkeypatch.setattr("qfbm_fast.sampling.frames.Frames.read", fail)
    with pytest.raises(RuntimeError, match="thread"):
        qf.write(path, PROCESS, GRID, overwrite=True)
    assert snapshot(tmp_path) == before


@pytest.mark.parametrize(("given", "derived"), [("dt", "t_max"), ("t_max", "`dt`")])
def test_a_refusal_to_resume_names_only_what_was_given(tmp_path, given, derived):
    def write(n_steps, length):
        process = qf.QFBM(qf.Spectrum([1, 1]), n_steps, 0.7, **{given: length})
        qf.write(tmp_path / "a.zarr", process, GRID, seed=1, resume=True)

    write(4, 2)
    for n_steps, length, named in (3, 2, "n_steps"), (4, 3, given):
        with pytest.raises(ValueError, match=f"`{named}` is") as refusal:
            write(n_steps, length)
        assert derived not in str(refusal.value).replace(str(tmp_path), "")
