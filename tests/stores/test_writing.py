"""Writing each format, reading it back, and lazy datasets."""

import pickle
import re
import tracemalloc

import numpy as np
import pytest
import xarray

import qfbm_fast as qf
from qfbm_fast._memory import parse_size
from qfbm_fast.sampling.frames import Frames
from tests.helpers import METHODS, assert_equal
from tests.stores.helpers import GRID, PROCESS, SPECTRUM, field, remade, saves_copies

GRIDS = [
    GRID,
    qf.GaussLegendre(3),
    qf.Healpix(2, nested=True),
    qf.Healpix(3),
    qf.Points(lat=[[1, 2], [3, 4]], lon=-5),
    qf.Points.from_vectors(np.eye(4) + 1),
    qf.Points.from_vectors(np.eye(3) + 1),
    qf.Rectilinear(lat=[-40, 0, 10], lon=[-170, -160, 20]),
    qf.ReducedGaussian.octahedral(2),
]
formats = pytest.mark.parametrize("suffix", [".zarr", ".nc", ".npy"])
SINGLE = METHODS[0], {"seed": 2**100}
ENSEMBLE = METHODS[1], {"seed": (3, 1), "n_members": 3, "increments": True}


@pytest.mark.parametrize(
    ("suffix", "grid", "method", "options"),
    [
        *((".zarr", grid, *ENSEMBLE) for grid in GRIDS),
        *((".nc", grid, *SINGLE) for grid in GRIDS),
        *((".npy", grid, *ENSEMBLE) for grid in GRIDS),
        (".zarr", GRID, *SINGLE),
        (".nc", GRID, *ENSEMBLE),
        (".npy", GRID, *SINGLE),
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
        xarray.testing.assert_identical(data, lazy.assign_attrs(complete=1))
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
    if suffix == ".zarr":
        qf.write(tmp_path / "roomy.zarr", process, grid, **options)
        tight, roomy = (qf.load(tmp_path / name).field for name in ("a.zarr", "roomy.zarr"))
        assert tight.encoding["chunks"][1] < roomy.encoding["chunks"][1]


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
        ("a.zarr", LONG, {}, MemoryError, r"needs 5\.\d+ GB.*2 GB.*Cholesky.*raise `max_memory`"),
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
    PROCESS.frames(GRID).save(tmp_path / "a.stream")
    with pytest.raises(ValueError, match=r"is a stream file.*Stream\.load"):
        qf.load(tmp_path / "a.stream")


def test_a_lazy_slice_computes_only_its_chunk(monkeypatch):
    process, grid = qf.QFBM(SPECTRUM, 200, 0.7, method=qf.CRMD(4)), qf.LatLon(100, 200)
    read, counts = Frames.read, []
    monkeypatch.setattr(
        Frames, "read", lambda s, at, out: (counts.append(out.shape[:2]), read(s, at, out))
    )
    lazy = qf.to_xarray(process, grid, n_members=1000)
    assert not counts
    values = lazy.field[617, 150].values
    assert counts == [(1, 26)]
    assert_equal(values, next(process.frames(grid, seed=int(lazy.seed), member=617, start=150)))


@saves_copies
@pytest.mark.parametrize("suffix", [".zarr", ".nc"])
def test_a_template_that_xarray_saves_does_not_claim_to_be_done(tmp_path, suffix):
    lazy, path = qf.to_xarray(PROCESS, GRID, seed=1), tmp_path / f"a{suffix}"
    if suffix == ".zarr":
        lazy.to_zarr(path, compute=False)
    else:
        lazy.to_netcdf(path, compute=False, engine="h5netcdf")
    with xarray.open_dataset(path, engine="zarr" if suffix == ".zarr" else "h5netcdf") as template:
        assert "complete" not in template.attrs
    with pytest.raises(ValueError, match="with xarray"):
        qf.load(path)


def test_a_lazy_dataset_travels_as_its_spec():
    process = (PROCESS + qf.QFOU(SPECTRUM, 5, 0.3, 2.0)).curl()
    lazy = qf.to_xarray(process, GRID, n_members=2, seed=1)
    pickled = pickle.dumps(lazy)
    assert b"qfbm_fast.sampling" not in pickled
    assert_equal(pickle.loads(pickled).field, process.sample(GRID, n_members=2, seed=1))


@pytest.mark.parametrize("name", ["a::b.zarr", "a::b.nc", "~run.zarr", "a [1]*?.zarr", "é #%20.nc"])
def test_any_name_that_is_written_can_be_loaded(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    qf.write(name, PROCESS, GRID, seed=1)
    assert_equal(qf.load(name).field, PROCESS.sample(GRID, seed=1), 1e-7)
    assert [entry.name for entry in tmp_path.iterdir()] == [name]


@pytest.mark.parametrize("suffix", [".zarr", ".nc"])
def test_every_listed_coordinate_has_only_axes_of_the_field(tmp_path, suffix):
    """CF demands this, so the vectors of points off the ordinary sphere are a plain variable."""
    grid = qf.Points.from_vectors(np.eye(4) + 1)
    process = qf.QFBM(qf.Spectrum.power_law(4, 3, ambient_dim=4), 2, 0.5)
    qf.write(path := tmp_path / f"a{suffix}", process, grid)
    with qf.load(path) as data:
        listed = data.field.encoding.get("coordinates", "").split()
        assert all(set(data[name].dims) <= set(data.field.dims) for name in listed)
        assert_equal(data.coords["vectors"], grid.vectors)
    assert_equal(qf.to_xarray(process, grid).coords["vectors"], grid.vectors)


def test_a_refusal_for_memory_names_the_grid_if_that_is_the_cause(tmp_path):
    process = qf.QFBM(qf.Spectrum.power_law(3, 7), 19, 0.7)
    with pytest.raises(MemoryError, match="coarser `grid`") as refusal:
        qf.write(tmp_path / "a.zarr", process, qf.Healpix(4096))
    assert not re.search("method|CRMD|Cholesky|lmax", str(refusal.value))


def test_the_size_in_a_refusal_for_memory_is_enough(tmp_path):
    process, grid = qf.QFBM(SPECTRUM, 2000, 0.7), qf.LatLon(30, 60)
    with pytest.raises(MemoryError) as refusal:
        qf.write(tmp_path / "a.zarr", process, grid, max_memory="100kB", n_members=2)
    needed = re.search(r"needs (.*?) of memory", str(refusal.value))[1]
    with pytest.raises(MemoryError):
        qf.write(tmp_path / "a.zarr", process, grid, max_memory=int(0.98 * parse_size("", needed)))
    qf.write(tmp_path / "a.npy", process, grid, max_memory=needed)


def peak_of(call):
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("suffix", [".zarr", ".nc"])
def test_a_long_history_is_not_copied_past_max_memory(tmp_path, suffix):
    process = qf.QFBM(qf.Spectrum.power_law(3, 31), 2004, 0.7, dt=1, method=qf.Cholesky())
    history, budget = process.coefficients(seed=1)[:2000], 10**7
    future, path = process.given(history, increments=False), tmp_path / f"a{suffix}"
    assert history.nbytes > 1.5 * budget
    qf.write(tmp_path / f"first{suffix}", future, GRID)  # which imports and compiles
    options = {"n_members": 2, "seed": 2, "max_memory": budget}
    assert peak_of(lambda: qf.write(path, future, GRID, **options)) < budget
    assert_equal(field(path), future.sample(GRID, n_members=2, seed=2), 1e-7)
    if suffix == ".zarr":
        assert peak_of(lambda: qf.write(path, future, GRID, part=(1, 2), **options)) < budget
        with pytest.raises(MemoryError, match="Remaking the run"):
            qf.extend(path, n_steps=2006, max_memory=budget)
        assert peak_of(lambda: qf.extend(path, n_steps=2006, max_memory=6 * budget)) < 6 * budget


@pytest.mark.parametrize("start", ["file://", "file://localhost"])
def test_a_file_url_is_a_local_path(tmp_path, start):
    process, grid = qf.QFBM(qf.Spectrum([1]), 1, 0.5), qf.Healpix(1)
    qf.write((tmp_path / "a b.zarr").as_uri().replace("file://", start), process, grid)
    assert qf.verify(tmp_path / "a b.zarr")
    with pytest.raises(ValueError, match="the host 'elsewhere'"):
        qf.write("file://elsewhere/a.zarr", process, grid)
