"""A store that its user has labelled or added to still loads, resumes and grows, edits and all."""

import json
import shutil

import numpy as np
import pytest
import xarray
import zarr

import qfbm_fast as qf
from qfbm_fast.stores.filling import Filler
from tests.helpers import assert_equal
from tests.stores.helpers import (
    GRID,
    PROCESS,
    edit_json,
    field,
    our_store,
    resumer,
    saves_copies,
    snapshot,
)

pytestmark = saves_copies


def edit_root(path):
    zarr.open_group(path, mode="r+").attrs.update(title="mine", history="mine")


def edit_root_and_drop_the_consolidated_metadata(path):
    zarr.open_group(path, mode="r+", use_consolidated=False).attrs.update(history="mine")


def label_arrays(path):
    for name in "field", "member":
        zarr.open_array(path / name, mode="r+").attrs.update(comment="mine")


def add_a_variable(path):
    group = zarr.open_group(path, mode="r+")
    group.create_array("mask", data=np.ones(12), dimension_names=["cell"])
    zarr.consolidate_metadata(path)


def save_with_xarray(path):
    xarray.load_dataset(path, engine="zarr").assign_attrs(history="mine").to_zarr(path, mode="a")


def scale_the_times(path):
    zarr.open_array(path / "time", mode="r+")[...] *= 6


def replace_the_times_by_dates(path):
    data = xarray.load_dataset(path, engine="zarr")
    dates = np.datetime64("2024-01-01", "ns") + np.arange(data.time.size) * np.timedelta64(1, "D")
    data.assign_coords(time=dates).to_zarr(path, mode="w")


LABELS = [edit_root, label_arrays, add_a_variable, save_with_xarray]
EDITS = [
    *LABELS,
    edit_root_and_drop_the_consolidated_metadata,
    scale_the_times,
    replace_the_times_by_dates,
]


def stop_early(path):
    """Leave a store as a writer would that was killed before its last member."""
    shutil.rmtree(max((path / "field/c").iterdir()))
    edit_json(path / "zarr.json", lambda root: root["attributes"].update(complete=0))


def all_but_chunks_of_the_field(path):
    """Return the metadata as data, and the bytes of every other variable. Zarr drops crs's 0."""
    return {
        file: json.loads(content) if file.name == "zarr.json" else content
        for file, content in snapshot(path).items()
        if content and not file.is_relative_to(path / "field/c") and file != path / "crs/c"
    }


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("edit", EDITS)
def test_an_edited_store_loads_and_resumes_with_its_edits(tmp_path, version, edit):
    path = our_store(tmp_path, ".zarr", version)
    resume, expected = resumer(path), field(path)
    edit(path)
    edited = all_but_chunks_of_the_field(path)
    assert np.array_equal(field(path), expected)
    resume(path)
    stop_early(path)
    with pytest.raises(ValueError, match=r"is unfinished.*resume=True"):
        qf.load(path)
    resume(path)
    assert_equal(field(path), expected, 1e-7)
    assert all_but_chunks_of_the_field(path) == edited


def attributes(path):
    """Return the attributes of the root and of each array, less those that tell the size."""
    found = [{**zarr.open_array(path / name).attrs, "spec": None} for name in ("field", "member")]
    root = zarr.open_group(path)
    return found, sorted(root.array_keys()), dict(root.attrs) | {"n_members": None, "spec": None}


@pytest.mark.parametrize("edit", LABELS)
def test_a_labelled_store_grows_with_its_labels(tmp_path, edit):
    path = our_store(tmp_path, ".zarr", 2)
    edit(path)
    before = attributes(path)
    qf.extend(path, n_members=3)
    assert_equal(field(path), PROCESS.sample(qf.Healpix(1), n_members=3, seed=1), 1e-7)
    assert attributes(path) == before
    assert qf.verify(path).whole


def test_a_store_grows_once_its_metadata_is_consolidated_again(tmp_path):
    edit_root_and_drop_the_consolidated_metadata(path := our_store(tmp_path, ".zarr", 2))
    with pytest.raises(ValueError, match=r"Call zarr\.consolidate_metadata"):
        qf.extend(path, n_members=3)
    zarr.consolidate_metadata(path)
    qf.extend(path, n_members=3)
    assert len(field(path)) == 3


@pytest.mark.parametrize("edit", [scale_the_times, replace_the_times_by_dates])
def test_a_store_with_other_coordinates_does_not_grow(tmp_path, edit):
    edit(path := our_store(tmp_path, ".zarr", 2))
    before = snapshot(path)
    with pytest.raises(ValueError, match="by another program, or damaged: time"):
        qf.extend(path, n_members=3)
    assert snapshot(path) == before


def test_an_attribute_that_is_added_during_a_run_is_kept(tmp_path, monkeypatch):
    path, put = tmp_path / "a.zarr", Filler.put

    def edit_and_put(writer, chunk):
        edit_root(path)
        put(writer, chunk)

    monkeypatch.setattr(Filler, "put", edit_and_put)
    qf.write(path, PROCESS, GRID)
    assert qf.load(path).history == "mine"


def test_resume_points_to_extend_for_a_larger_run(tmp_path):
    qf.write(path := tmp_path / "a.zarr", PROCESS, GRID, n_members=2)
    with pytest.raises(ValueError, match=r"but the store has 2.*use extend"):
        qf.write(path, PROCESS, GRID, n_members=3, resume=True)


@pytest.mark.parametrize("is_finished", [True, False])
def test_the_run_is_known_after_xarray_has_emptied_the_root(tmp_path, is_finished):
    path = our_store(tmp_path, ".zarr", 2)
    if not is_finished:
        stop_early(path)
    first_map = xarray.open_zarr(path).field.isel(member=0, time=0, drop=True)
    first_map.to_dataset(name="derived").compute().to_zarr(path, mode="a")
    assert "seed" not in xarray.open_zarr(path).attrs
    assert qf.verify(path).whole == is_finished
    if is_finished:
        assert (qf.load(path).seed, qf.load(path).hurst) == ("1", 0.7)
    else:
        assert qf.write(path, PROCESS, qf.Healpix(1), n_members=2, resume=True) == 1
    qf.extend(path, n_members=3)
    assert_equal(field(path), PROCESS.sample(qf.Healpix(1), n_members=3, seed=1), 1e-7)
    assert xarray.open_zarr(path).n_members == 3
    assert "derived" in qf.load(path)
    assert qf.verify(path).whole
