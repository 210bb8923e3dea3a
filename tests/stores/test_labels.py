"""Names, units, dates and the time-first layout, also as CDO, NCO and NetCDF's library see them."""

import datetime
import shutil
import subprocess

import numpy as np
import pytest
import xarray

import qfbm_fast as qf
from qfbm_fast.stores.reading import open_store
from tests.helpers import assert_equal, python
from tests.stores.helpers import (
    FORMAT_1,
    GRID,
    SPECTRUM,
    chunks_of_bytes,
    field,
    remade,
    saves_copies,
)

PROCESS = qf.QFBM(SPECTRUM, 4, 0.7, dt=6)
DATED = {"epoch": "2024-02-28T12:00", "time_unit": "hours"}
DATES = np.datetime64("2024-02-28T12:00:00") + np.arange(5) * np.timedelta64(6, "h")
stores = pytest.mark.parametrize("suffix", [".zarr", ".nc"])


def plain(path):
    if path.is_dir():
        return xarray.open_zarr(path)
    return xarray.open_dataset(path, engine="h5netcdf")


@stores
@saves_copies
@pytest.mark.parametrize("chunk_bytes", [400, 2000, 10**6])  # some times, members, or everything
def test_either_layout_loads_in_the_usual_order(tmp_path, monkeypatch, suffix, chunk_bytes):
    chunks_of_bytes(monkeypatch, chunk_bytes)
    path, labels = tmp_path / f"a{suffix}", {"name": "θ 2m", "units": "°C", **DATED}
    qf.write(path, PROCESS, GRID, n_members=3, seed=1, time_first=True, **labels)
    expected = PROCESS.sample(GRID, n_members=3, seed=1)
    with plain(path) as data:
        assert data["θ 2m"].dims == ("time", "member", "lat", "lon")
        assert_equal(data["θ 2m"], expected.swapaxes(0, 1), 1e-7)
        assert data["θ 2m"].units == "°C"
        assert np.array_equal(data.time, DATES)
    assert_equal(field(path, "θ 2m"), expected, 1e-7)
    with qf.load(path) as data:
        assert_equal(data["θ 2m"][2, 1], expected[2, 1], 1e-7)
        data.to_zarr(tmp_path / "copy.zarr")
    store = open_store(path)
    assert (store.name, store.units, store.date(2)) == ("θ 2m", "°C", "2024-02-29 00:00:00")
    assert_equal(store.map(2, 3), expected[2, 3], 1e-7)


@pytest.mark.parametrize(
    "epoch",
    [
        " 2024-03-01",
        "2024-03-01T01:00+01:00",
        datetime.date(2024, 3, 1),
        datetime.datetime(2024, 3, 1, tzinfo=datetime.UTC),
        np.datetime64("2024-03"),
    ],
)
def test_an_epoch_is_kept_in_utc(epoch):
    lazy = qf.to_xarray(PROCESS, GRID, epoch=epoch, time_unit="minutes", increments=True)
    assert lazy.time.values[0] == np.datetime64("2024-03-01T00:06")


@stores
@pytest.mark.parametrize("year", ["0850", "2500"])
def test_dates_beyond_the_range_of_nanoseconds(tmp_path, suffix, year):
    qf.write(tmp_path / f"a{suffix}", PROCESS, GRID, epoch=f"{year}-01-01", time_unit="days")
    thirds = qf.QFBM(SPECTRUM, 3, 0.7, t_max=1)  # which are no whole microseconds
    lazy = qf.to_xarray(thirds, GRID, epoch=f"{year}-01-01", time_unit="seconds")
    assert lazy.time.values[1] == np.datetime64(f"{year}-01-01T00:00:00.333333")
    with qf.load(tmp_path / f"a{suffix}") as data:
        assert data.time.values[-1] == np.datetime64(f"{year}-01-25")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"epoch": "2024-01-01"}, "come together"),
        ({"time_unit": "hours"}, "come together"),
        ({"epoch": "2024-01-01", "time_unit": "months"}, "seconds, minutes, hours, days"),
        ({"epoch": "2023-02-29", "time_unit": "days"}, "`epoch` must be a date"),
        ({"epoch": np.datetime64("NaT", "s"), "time_unit": "days"}, "`epoch` must be a date"),
        ({"epoch": 2024, "time_unit": "days"}, "`epoch` must be a date"),
        ({"epoch": "9999-12-31", "time_unit": "days"}, "beyond the year 9999"),
        *(({"name": name}, "uses itself") for name in ("time", "LAT", "spectrum", "spec_x")),
        *(({"name": name}, "NetCDF") for name in ("", "a/b", "_a", "..", "a ", "a\n", "a" * 256)),
        ({"name": 1}, "`name` must be text"),
        ({"units": ""}, "`units` must be"),
        ({"units": "days since 2024-01-01"}, "epoch"),
        ({"time_first": "no"}, "True or False"),
    ],
)
def test_bad_labels_are_refused_before_any_file(tmp_path, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        qf.write(tmp_path / "a.nc", PROCESS, GRID, **options)
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize("options", [{"name": "u"}, {"units": "K"}, DATED, {"time_first": True}])
def test_a_bare_array_does_not_drop_labels_in_silence(tmp_path, options):
    with pytest.raises(ValueError, match="bare array"):
        qf.write(tmp_path / "a.npy", PROCESS, GRID, **options)


def tool(*command):
    """Run one of the NetCDF tools, which must have nothing to complain of."""
    if shutil.which(command[0]) is None:
        pytest.skip(f"{command[0]} is not installed")
    result = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=100)
    assert (result.returncode, result.stderr) == (0, "")
    return result.stdout


def test_cdo_and_nco_read_an_ensemble(tmp_path):
    path, out, grid = tmp_path / "a.nc", tmp_path / "out.nc", qf.LatLon(19, 36)
    qf.write(path, PROCESS, grid, n_members=3, seed=1, time_first=True, name="u", **DATED)
    expected = PROCESS.sample(grid, n_members=3, seed=1).swapaxes(0, 1)

    def result(*command):
        tool(*command, path, out)
        with xarray.open_dataset(out, engine="h5netcdf", decode_times=False) as data:
            return data.u.values

    assert tool("cdo", "-s", "showtimestamp", path).split() == [str(date) for date in DATES]
    assert_equal(result("cdo", "-s", "timmean"), expected.mean(axis=0, keepdims=True), 1e-6)
    assert_equal(result("ncra", "-O"), expected.mean(axis=0, keepdims=True), 1e-6)
    # This point lies halfway between four of the grid's: 40° and 30° north, 20° and 30° east.
    between = expected[..., 5:7, 2:4].mean(axis=(-2, -1), keepdims=True)
    assert_equal(result("cdo", "-s", "remapbil,lon=25_lat=35"), between, 1e-6)
    chosen = result("ncks", "-O", "-v", "u", "-d", "member,1", "-d", "time,2,3")
    assert_equal(chosen, expected[2:4, 1:2], 1e-6)


def cdo_values(operator, path):
    """Return what CDO makes of the last map of each member."""
    return np.array(
        tool("cdo", "-s", "outputf,%.9g", f"-{operator}", "-seltimestep,5", path).split(), float
    )


@pytest.mark.parametrize("n_members", [None, 2])
def test_cdo_weighs_the_points_of_a_reduced_grid(tmp_path, n_members):
    path, options = tmp_path / "a.nc", {"n_members": n_members, "seed": 1}
    qf.write(path, PROCESS, qf.ReducedGaussian.octahedral(8), time_first=True, **options, **DATED)
    means = PROCESS.coefficients(**options)[..., -1, 0] / np.sqrt(4 * np.pi)
    assert_equal(cdo_values("fldmean", path), means.ravel(), 1e-5)


@pytest.mark.parametrize("nested", [False, True])
def test_cdo_remaps_healpix(tmp_path, nested):
    path, options, grid = (
        tmp_path / "a.nc",
        {"n_members": 2, "seed": 1},
        qf.Healpix(4, nested=nested),
    )
    qf.write(path, PROCESS, grid, time_first=True, **options, **DATED)
    with qf.load(path) as data:
        assert qf.grid_of(data.field) == grid
        pixel = data.field.isel(time=-1, cell=50).load()
    # Older versions of CDO cannot interpolate on HEALPix.
    interpolates = "hpdegrade" in tool("cdo", "--operators")
    for method in ["remapnn", "remapbil"] if interpolates else ["remapnn"]:
        operator = f"{method},lon={float(pixel.lon)}_lat={float(pixel.lat)}"
        assert_equal(cdo_values(operator, path), pixel, 1e-5)


def test_cdo_passes_over_the_arrays_of_a_spec(tmp_path):
    process = (PROCESS + PROCESS).correlated([[1, 0.5], [0.5, 1]])
    qf.write(path := tmp_path / "a.nc", process, GRID, **DATED)
    assert tool("cdo", "-s", "showname", path).split() == ["field"]
    tool("cdo", "-s", "remapbil,r4x3", path, tmp_path / "out.nc")


def test_text_attributes_are_of_the_kind_that_c_and_nco_read(tmp_path):
    qf.write(path := tmp_path / "a.nc", PROCESS, qf.Healpix(2))
    header = tool("ncdump", "-h", path)
    assert '\t\tlat:units = "degrees_north"' in header
    assert "string " not in header  # which is how ncdump marks NC_STRING
    tool("ncks", "-v", "field", path, tmp_path / "out.nc")
    with xarray.open_dataset(tmp_path / "out.nc", engine="h5netcdf") as data:
        assert {"lat", "lon", "crs"} <= set(data.variables)


@pytest.mark.parametrize("version", [1, 2])
def test_a_copy_by_netcdfs_own_library_loads(tmp_path, version):
    """It stores a text of one letter, such as this seed, in a way that h5netcdf reads as bytes."""
    original = FORMAT_1 / "lat_lon.nc" if version == 1 else tmp_path / "a.nc"
    if version == 2:
        qf.write(original, PROCESS, GRID, seed=1, **DATED)
    # A process of its own keeps this library's HDF5 apart from that of h5py.
    code = f"import xarray; xarray.load_dataset({str(original)!r}, engine='netcdf4')"
    python(f"{code}.to_netcdf('copy.nc', engine='netcdf4')", cwd=tmp_path)
    assert np.array_equal(field(tmp_path / "copy.nc"), field(original))
    assert_equal(remade(tmp_path / "copy.nc"), field(original), 1e-7)
    assert qf.verify(tmp_path / "copy.nc").whole


@stores
def test_a_store_says_which_level_is_the_driver(tmp_path, suffix):
    path = tmp_path / f"driven{suffix}"
    qf.write(path, qf.QFOU(SPECTRUM, 4, 0.7, rate=2, driver=True), GRID)
    assert plain(path).level.flag_meanings == "solution driver"
    assert qf.verify(path).whole
    assert "flag_meanings" not in qf.to_xarray(PROCESS.correlated(np.eye(2)), GRID).level.attrs
