import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray

import qfbm_fast as qf
from qfbm_fast.sampling.reader import FrameReader
from qfbm_fast.stores.reading import StoreReader
from tests.helpers import METHODS, assert_equal

SPECTRUM = qf.Spectrum.power_law(3, 8)
PROCESS, GRID = qf.QFBM(SPECTRUM, 5, 0.7), qf.LatLon(5, 8)
GRIDS = [
    GRID,
    qf.GaussLegendre(3),
    qf.Healpix(2, nested=True),
    qf.Healpix(3),
    qf.Points(lat=[[1, 2], [3, 4]], lon=-5),
    qf.Points.from_vectors(np.eye(4) + 1),
]
formats = pytest.mark.parametrize("suffix", [".zarr", ".nc", ".npy"])


def field(path):
    if path.suffix == ".npy":
        return np.load(path)
    with qf.load(path) as dataset:
        return dataset.field.values


def remade(path):
    """Sample a store's run again, from nothing but the store."""
    store = StoreReader(path)
    run = store.run
    options = {"n_members": run.n_members, "seed": run.seed, "increments": run.request.increments}
    return store.process.sample(store.grid, **options)


@formats
@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.parametrize(
    ("method", "options"),
    [
        (METHODS[0], {"seed": 2**100}),
        (METHODS[1], {"seed": (3, 1), "n_members": 3, "increments": True}),
    ],
)
def test_a_store_holds_the_sample_and_all_that_remakes_it(tmp_path, suffix, grid, method, options):
    spectrum = qf.Spectrum.power_law(3, 4, ambient_dim=grid.ambient_dim)
    process, path = qf.QFBM(spectrum, 5, 0.7, dt=0.1, method=method), tmp_path / f"a{suffix}"
    assert qf.write(path, process, grid, **options) == options["seed"]
    assert [entry.name for entry in tmp_path.iterdir()] == [path.name]
    expected, stored = process.sample(grid, **options), field(path)
    assert stored.dtype == np.float32
    assert_equal(stored.reshape(expected.shape), expected, 1e-7)
    if suffix != ".npy":
        assert_equal(remade(path), expected)


@pytest.mark.parametrize("suffix", [".zarr", ".nc"])
def test_plain_xarray_finds_labelled_coordinates(tmp_path, suffix):
    opener = xarray.open_zarr if suffix == ".zarr" else xarray.open_dataset
    qf.write(tmp_path / f"a{suffix}", PROCESS, GRID, n_members=2, increments=True, seed=1)
    with opener(tmp_path / f"a{suffix}") as data:
        assert data.field.dims == ("member", "time", "lat", "lon")
        assert_equal(data.time, PROCESS.times[1:])
        assert_equal(data.lat, GRID.lat)
        assert_equal(data.spectrum, SPECTRUM.values)
        assert (data.lat.units, data.lon.units) == ("degrees_north", "degrees_east")
        assert (data.seed, data.complete, data.format_version) == ("1", 1, 2)
        lazy = qf.to_xarray(PROCESS, GRID, n_members=2, increments=True, seed=1, dtype="float32")
        xarray.testing.assert_identical(data, lazy)
    qf.write(tmp_path / f"b{suffix}", PROCESS, qf.Healpix(4, nested=True))
    with opener(tmp_path / f"b{suffix}") as data:
        assert (set(data.field.coords), data.field.grid_mapping) == (
            {"time", "cell", "lat", "lon"},
            "crs",
        )
        assert data.cell.standard_name == "healpix_index"
        assert (data.crs.indexing_scheme, data.crs.refinement_level) == ("nested", 2)


@formats
@pytest.mark.parametrize("method", METHODS)
def test_a_tight_budget_changes_only_the_chunks(tmp_path, suffix, method):
    process, grid = qf.QFBM(SPECTRUM, 300, 0.3, method=method), qf.LatLon(60, 50)
    options = {"n_members": 2, "seed": 1, "dtype": np.float64}
    qf.write(tmp_path / f"a{suffix}", process, grid, max_memory="5MB", **options)
    assert_equal(field(tmp_path / f"a{suffix}"), process.sample(grid, **options))


@formats
def test_an_output_is_replaced_only_when_asked_and_after_the_checks(tmp_path, suffix):
    qf.write(path := tmp_path / f"a{suffix}", PROCESS, GRID, seed=1)
    first = field(path)
    with pytest.raises(FileExistsError, match="overwrite=True"):
        qf.write(path, PROCESS, GRID, seed=2)
    singular = qf.QFBM(SPECTRUM, 1024, 1 - 1e-16, method=qf.CRMD(64))
    for process, bad in (PROCESS, {"seed": -1}), (PROCESS, {"max_memory": 10}), (singular, {}):
        with pytest.raises((ValueError, MemoryError)):
            qf.write(path, process, GRID, overwrite=True, **bad)
    assert np.array_equal(field(path), first)
    qf.write(path, PROCESS, GRID, seed=2, overwrite=True)
    assert_equal(field(path), PROCESS.sample(GRID, seed=2), 1e-7)


@pytest.mark.parametrize("option", ["overwrite", "resume"])
def test_other_peoples_files_are_never_replaced(tmp_path, option):
    (tmp_path / "folder.zarr").mkdir()
    for name in "folder.zarr/thesis.tex", "text.npy", "text.zarr":
        (tmp_path / name).write_text("mine")
    foreign = xarray.Dataset({"field": ("x", [1.0])})
    foreign.to_zarr(tmp_path / "foreign.zarr", consolidated=False)
    foreign.to_netcdf(tmp_path / "foreign.nc", engine="h5netcdf")
    before = {file: file.read_bytes() for file in tmp_path.rglob("*") if file.is_file()}
    for path in list(tmp_path.iterdir()):
        with pytest.raises((FileExistsError, ValueError)):
            qf.write(path, PROCESS, GRID, **{option: True})
    assert before == {file: file.read_bytes() for file in tmp_path.rglob("*") if file.is_file()}


def test_a_file_that_was_put_into_a_store_is_not_lost(tmp_path):
    qf.write(path := tmp_path / "a.zarr", PROCESS, GRID)
    (path / "notes.txt").write_text("mine")
    with pytest.raises(FileExistsError, match=r"notes\.txt"):
        qf.write(path, PROCESS, GRID, overwrite=True)


LONG = qf.QFBM(qf.Spectrum.power_law(3, 255), 10**4, 0.7)


@pytest.mark.parametrize(
    ("name", "process", "options", "error", "message"),
    [
        ("a.txt", PROCESS, {}, ValueError, r"\.zarr or \.nc or \.npy"),
        ("no/a.zarr", PROCESS, {}, FileNotFoundError, "does not exist"),
        ("a.nc", PROCESS, {"resume": True}, ValueError, "Only a .zarr"),
        ("a.zarr", PROCESS, {"resume": True, "overwrite": True}, ValueError, "not both"),
        ("a.zarr", PROCESS, {"max_memory": "lots"}, ValueError, "max_memory"),
        ("a.zarr", PROCESS, {"client": "tcp://"}, TypeError, "client"),
        ("a.zarr", qf.FBM(4, 0.5), {}, TypeError, "QFBM"),
        ("a.zarr", LONG, {}, MemoryError, r"needs 5\.\d+ GB.*2 GB.*Cholesky.*raise max_memory"),
        ("a.zarr", qf.QFBM(SPECTRUM, 2**45, 0.5, method=qf.CRMD(2)), {}, OSError, "disk space"),
        ("a.npy", qf.QFBM(SPECTRUM, 2**45, 0.5, method=qf.CRMD(2)), {}, OSError, "disk space"),
    ],
)
def test_refusals_come_before_any_file(tmp_path, name, process, options, error, message):
    with pytest.raises(error, match=message):
        qf.write(tmp_path / name, process, GRID, **options)
    assert not any(tmp_path.iterdir())


def test_load_refuses_what_it_cannot_vouch_for(tmp_path):
    for name in "a.zarr", "a.npy":
        qf.write(tmp_path / name, PROCESS, GRID)
    with pytest.raises(ValueError, match=r"numpy\.load"):
        qf.load(tmp_path / "a.npy")
    with pytest.raises(FileNotFoundError):
        qf.load(tmp_path / "b.zarr")
    root = json.loads((tmp_path / "a.zarr/zarr.json").read_text())
    root["attributes"]["format_version"] = 3
    (tmp_path / "a.zarr/zarr.json").write_text(json.dumps(root))
    with pytest.raises(ValueError, match="Upgrade"):
        qf.load(tmp_path / "a.zarr")


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_a_copy_with_other_chunks_is_not_taken_for_ours(tmp_path):
    qf.write(tmp_path / "a.zarr", PROCESS, GRID)
    qf.load(tmp_path / "a.zarr").drop_encoding().to_zarr(tmp_path / "b.zarr")
    for call in qf.load, lambda path: qf.write(path, PROCESS, GRID, resume=True):
        with pytest.raises(ValueError, match="rewritten by another program"):
            call(tmp_path / "b.zarr")


def test_a_lazy_slice_computes_only_its_chunk(monkeypatch):
    process, grid = qf.QFBM(SPECTRUM, 200, 0.7, method=qf.CRMD(4)), qf.LatLon(100, 200)
    read, counts = FrameReader.read, []
    monkeypatch.setattr(
        FrameReader, "read", lambda s, at, out: (counts.append(out.shape[:2]), read(s, at, out))
    )
    lazy = qf.to_xarray(process, grid, n_members=1000)
    assert not counts
    values = lazy.field[617, 150].values
    assert counts == [(1, 26)]
    assert_equal(values, next(process.frames(grid, seed=int(lazy.seed), member=617, start=150)))


FIXTURES = Path(__file__).parent / "format_1"


@pytest.mark.parametrize("name", ["healpix.zarr", "points.zarr", "lat_lon.nc", "lat_lon.npy"])
def test_stores_of_format_1_open_whole(name):
    """These files must never be made anew: they stand for what users have on their disks."""
    spectrum = qf.Spectrum([1, 0.5, 0.25])
    if name == "healpix.zarr":
        process = qf.QFBM(spectrum, 3, 0.3, dt=0.5, method=qf.CRMD(2, exact_levels=1))
        expected = process.sample(
            qf.Healpix(1, nested=True), seed=(3, 1), n_members=2, increments=True
        )
    else:
        grid = qf.Points(lat=[10, -20], lon=[30, 40]) if name == "points.zarr" else qf.LatLon(3, 4)
        expected = qf.QFBM(spectrum, 3, 0.7, t_max=2).sample(grid, seed=1)
    assert_equal(field(FIXTURES / name), expected, 1e-7)


def test_a_store_of_format_1_can_be_resumed(tmp_path):
    path = shutil.copytree(FIXTURES / "healpix.zarr", tmp_path / "a.zarr")
    shutil.rmtree(path / "field" / "c")
    store = StoreReader(path)
    qf.write(path, store.process, store.grid, n_members=2, increments=True, resume=True)
    assert_equal(field(path), field(FIXTURES / "healpix.zarr"), 1e-7)
