import os

import numpy as np
import pytest
import xarray

import qfbm_fast as qf
from tests.grids.cases import EVERY_KIND
from tests.helpers import assert_equal

NORTH, EAST = {"units": "degrees_north"}, {"units": "degrees_east"}
LAT, LON = np.float32([-30.1, 0.2, 30.3]), np.float32([-170.1, -10, 20, 100.7])
MODEL = xarray.Dataset(
    {
        "t": (("time", "y", "x"), np.zeros((1, 3, 4))),
        "edges": (("y", "side"), np.ones((3, 2)), NORTH),
    },
    coords={
        "y": ("y", LAT, NORTH | {"bounds": "edges"}),
        "x": ("x", LON, {"standard_name": "longitude"}),
        "time": ("time", [0.0], {"units": "months since the flood"}),
    },
)
GRID = qf.Rectilinear(lat=LAT, lon=LON)
PROCESS = qf.QFBM(qf.Spectrum.power_law(3, 2), 2, 0.7)


def cells(lat, lon, **attributes):
    return xarray.Dataset(coords={"lat": ("i", lat, attributes), "lon": ("i", lon, attributes)})


def test_a_dataset_and_its_variable():
    assert qf.grid_of(MODEL) == qf.grid_of(MODEL.t.T) == GRID
    assert qf.grid_of(MODEL.t.isel(y=0)) == qf.Points(lat=LAT[0], lon=LON)


@pytest.mark.parametrize(
    "save",
    [
        lambda file: MODEL.to_netcdf(file, engine="scipy", format="NETCDF3_CLASSIC"),
        lambda file: MODEL.to_netcdf(file, engine="scipy", format="NETCDF3_64BIT"),
        lambda file: MODEL.to_netcdf(file, engine="h5netcdf"),
        lambda file: MODEL.to_zarr(file, zarr_format=2, consolidated=False),
        lambda file: MODEL.to_zarr(file, zarr_format=3, consolidated=False),
    ],
)
def test_files_are_known_by_their_content(tmp_path, save):
    save(tmp_path / "model")
    name = "a.dat" if os.name == "nt" else "a::b.dat"  # which fsspec would take for a URL
    assert qf.grid_of((tmp_path / "model").rename(tmp_path / name)) == GRID


def test_a_cdf_5_file_needs_the_package_netcdf4(tmp_path, monkeypatch):
    file = tmp_path / "model.nc"
    MODEL.to_netcdf(file, engine="netcdf4", format="NETCDF3_64BIT_DATA")
    assert file.read_bytes()[:4] == b"CDF\x05"
    assert qf.grid_of(file) == GRID
    monkeypatch.setattr(xarray.backends, "list_engines", lambda: ["scipy", "h5netcdf"])
    with pytest.raises(ValueError, match="pip install netcdf4"):
        qf.grid_of(file)


@pytest.mark.parametrize("name", EVERY_KIND)
@pytest.mark.parametrize("suffix", [".zarr", ".nc"])
def test_our_stores_give_the_grid_that_they_were_written_on(tmp_path, name, suffix):
    grid, file = EVERY_KIND[name], tmp_path / f"a{suffix}"
    qf.write(file, PROCESS, grid, seed=1, dtype=np.float64)
    assert qf.grid_of(file) == grid
    with qf.load(file) as data:
        assert np.array_equal(data.lat.values.ravel(), grid.lat.ravel())
        assert np.array_equal(data.lon.values.ravel(), grid.lon.ravel())
        # A single variable has no root attributes, and a sorted copy has stale ones.
        assert_equal(PROCESS.sample(qf.grid_of(data.field), seed=1), data.field)
        shuffled = data.sortby("lon", ascending=False)
        assert_equal(
            PROCESS.sample(qf.grid_of(shuffled), seed=1).ravel(), shuffled.field.values.ravel()
        )


@pytest.mark.parametrize("name", ["O12", "lopsided", "Healpix", "nested Healpix"])
def test_rings_are_recognised_in_a_list_of_rounded_points(name):
    grid = EVERY_KIND[name]
    lat, lon = np.float32(grid.lat), np.float32((grid.lon + 180) % 360 - 180)
    assert qf.grid_of(cells(lat, lon)) == grid
    lon[5] += 0.01
    assert qf.grid_of(cells(lat, lon)) == qf.Points(lat=lat, lon=lon)


def test_radians_are_converted_with_the_poles_of_float32():
    grid = qf.grid_of(cells(np.float32([np.pi / 2, 0]), [0, np.pi], units="radian"))
    assert grid == qf.Points(lat=[90, 0], lon=[0, 180])


@pytest.mark.parametrize(
    ("role", "units"),
    [("lon", "degrees_west"), ("lon", "degreeW"), ("lon", "°W"), ("lat", "Degrees South")],
)
def test_degrees_west_and_south_are_not_taken_for_east_and_north(role, units):
    data = xarray.Dataset(coords={"lat": [10.0, 20.0], "lon": [30.0, 40.0]})
    data[role].attrs["units"] = units
    with pytest.raises(ValueError, match=f"{units}.*sign"):
        qf.grid_of(data)
    for kind in qf.Points, qf.Rectilinear:
        with pytest.raises(ValueError, match=f"{units}.*sign"):
            kind(lat=data.lat, lon=data.lon)
    data[role].attrs["units"] = "degrees"  # which also ends in an s
    assert qf.grid_of(data) == qf.Rectilinear(lat=[10, 20], lon=[30, 40])


def test_coordinates_with_two_axes():
    lat, lon = np.meshgrid(LAT, LON, indexing="ij")
    rotated = {"lat": ("lat", [1, 2, 3], {"standard_name": "grid_latitude"})}
    for shear, expected in (0, GRID), (1, qf.Points(lat=lat, lon=lon + lat)):
        coords = {"a": (("lat", "x"), lat, NORTH), "b": (("x", "lat"), (lon + shear * lat).T, EAST)}
        assert qf.grid_of(xarray.Dataset(coords=coords | rotated)) == expected


SHEARED = qf.Points(lat=LAT[:, np.newaxis] + [0, 0.5, 1, 1.5], lon=np.tile(LON, (3, 1)))
ROTATED = {"grid_mapping_name": "rotated_latitude_longitude"}
WRF = xarray.Dataset(
    coords={
        "XLAT": (("Time", "y", "x"), np.tile(SHEARED.lat, (4, 1, 1)), NORTH),
        "XLONG": (("Time", "y", "x"), np.tile(SHEARED.lon, (4, 1, 1)), EAST),
    }
)


@pytest.mark.parametrize("times", [[0, 1, 2, 3], [0], 0])
def test_coordinates_that_are_repeated_for_each_time(times):
    assert qf.grid_of(WRF.isel(Time=times)) == SHEARED
    stations = WRF.isel(Time=times, y=0)
    assert qf.grid_of(stations) == qf.Points(lat=SHEARED.lat[0], lon=SHEARED.lon[0])


def test_true_coordinates_outweigh_nominal_axes(tmp_path):
    true = {"geolat": (("y", "x"), SHEARED.lat, NORTH), "geolon": (("y", "x"), SHEARED.lon, EAST)}
    MODEL.assign_coords(true).to_netcdf(tmp_path / "ocean.nc", engine="scipy")
    with xarray.open_dataset(tmp_path / "ocean.nc", decode_times=False) as data:
        assert qf.grid_of(data.t) == qf.grid_of(data) == SHEARED
        assert qf.grid_of(data, lat="y", lon="x") == GRID


def test_a_variable_names_its_own_of_two_grids_on_the_same_axes():
    data = WRF.assign_coords(ULAT=WRF.XLAT.copy(data=WRF.XLAT + 1)).assign(t=0 * WRF.XLAT)
    with pytest.raises(ValueError, match="several grids"):
        qf.grid_of(data.t)
    data.t.encoding["coordinates"] = "XLONG XLAT"
    assert qf.grid_of(data.t) == SHEARED


def test_meshes_whose_coordinates_have_other_names():
    lat, lon = np.array([-1, 0.2, 1.3]), np.array([0.1, 3, 6])
    expected = qf.Points(lat=np.degrees(lat), lon=np.degrees(lon))
    edges = {"latEdge": ("e", lat[:2]), "lonEdge": ("e", lon[:2])}
    mpas = xarray.Dataset({"latCell": ("c", lat), "lonCell": ("c", lon), **edges})
    assert qf.grid_of(mpas) == expected
    assert qf.grid_of(mpas, lat="latEdge", lon="lonEdge").lat.tolist() == expected.lat[:2].tolist()
    scrip = cells(lat, lon, units="radians").rename(lat="grid_center_lat", lon="grid_center_lon")
    assert qf.grid_of(scrip) == expected
    other = xarray.Dataset({"phi": ("c", expected.lat), "lam": ("c", expected.lon)})
    assert qf.grid_of(other, lat="phi", lon="lam") == expected
    with pytest.raises(ValueError, match="'phi' may be in degrees or radians"):
        qf.grid_of(np.radians(other), lat="phi", lon="lam")


def healpix(pixels, **mapping):
    index = ("cell", pixels, {"standard_name": "healpix_index"})
    return xarray.Dataset(
        {"crs": ((), 0, {"grid_mapping_name": "healpix", **mapping})}, {"cell": index}
    )


def test_healpix_by_its_grid_mapping():
    grid, some = qf.Healpix(2, nested=True), [40, 3]
    in_cf = {"indexing_scheme": "nested", "refinement_level": 1}
    assert qf.grid_of(healpix(range(48), **in_cf)) == grid
    assert qf.grid_of(healpix(range(48), healpix_order="nest", healpix_nside=2)) == grid
    assert qf.grid_of(healpix(some, **in_cf)) == qf.Points(lat=grid.lat[some], lon=grid.lon[some])


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (xarray.Dataset(), "no variable with the units degrees_north"),
        (MODEL.drop_vars("x"), "no variable with the units degrees_east"),
        (MODEL.assign_coords(v=("v", [1, 2], NORTH)), r"several grids.*\['y', 'v'\]"),
        (MODEL.assign_coords(x=("x", [1, 2, 2, 3], EAST)), "must not repeat"),
        (cells([1, 2], [3, 4], units="km"), "angle"),
        (cells([1, np.nan], [3, 4]), "latitude 'lat' has a fill value such as nan at 1 of 2"),
        (cells([9.97e36, 2], [3, 4]), "fill value such as 9.97e"),
        (cells([1, 2], [3, -999]), "longitude 'lon' has a fill value such as -999"),
        (
            WRF.assign_coords(XLAT=WRF.XLAT.copy(data=WRF.XLAT + WRF.Time)),
            "its points move along 'Time'",
        ),
        (MODEL.assign(pole=((), 0, ROTATED)), "rotated pole"),
        (xarray.Dataset(coords={"rlat": [1, 2], "rlon": [3, 4]}), "rotated pole"),
        (healpix([48], indexing_scheme="ring", refinement_level=1), "from 0 to 47"),
        (healpix([0], indexing_scheme="nuniq"), "ring or nested"),
    ],
)
def test_bad_data(data, message):
    with pytest.raises(ValueError, match=f"No grid can be taken from the data.*{message}"):
        qf.grid_of(data)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"lat,lon", "neither"),
        (b"", "neither"),
        (b"GRIB\0\0\0\x02", "a GRIB file"),
        (b"CDF\x01abc", "damaged"),
        (b"CDF\x05abc", "damaged"),
        (b"\x89HDF", "damaged"),
    ],
)
def test_bad_files(tmp_path, content, message):
    (tmp_path / "a.nc").write_bytes(content)
    with pytest.raises(ValueError, match=rf"a\.nc: it is {message}"):
        qf.grid_of(tmp_path / "a.nc")


def test_what_is_no_file(tmp_path):
    with pytest.raises(FileNotFoundError, match="does not exist"):
        qf.grid_of(tmp_path / "a.nc")
    with pytest.raises(ValueError, match="neither"):
        qf.grid_of(tmp_path)
    with pytest.raises(TypeError, match="use Rectilinear"):
        qf.grid_of((LAT, LON))


def test_a_globe_in_radians_without_units_is_not_taken_for_degrees():
    lat, lon = np.linspace(-85, 85, 18), np.arange(0, 360, 20)
    data = xarray.Dataset(coords={"lat": np.radians(lat), "lon": np.radians(lon)})
    with pytest.raises(ValueError, match="'lat' may be in degrees or radians"):
        qf.grid_of(data)
    data.lat.attrs["units"] = data.lon.attrs["units"] = "radians"
    np.testing.assert_allclose(np.sort(np.ravel(qf.grid_of(data).lat)), lat)
