import ducc0
import numpy as np
import pytest
import xarray

import qfbm_fast as qf
from qfbm_fast.sphere.transforms import ducc
from qfbm_fast.sphere.transforms.transform import TABLES
from tests import twins
from tests.grids.cases import GLOBAL_AXES, LAT, LON, RECTILINEAR, REGIONAL_AXES
from tests.helpers import assert_equal

healpy = pytest.importorskip("healpy", reason="healpy has no build for Windows")

LIMITS = {
    "GaussLegendre": (qf.GaussLegendre(17, 33), 16),
    "LatLon": (qf.LatLon(18, 33), 16),
    "LatLon without poles": (qf.LatLon(17, 33, poles=False), 16),
    "Healpix": (qf.Healpix(8), 16),
    "nested Healpix": (qf.Healpix(8, nested=True), 16),
    "O8": (qf.ReducedGaussian.octahedral(8), 15),
    "O48": (qf.ReducedGaussian.octahedral(48), 79),  # its rings in middle latitudes are the limit
    **{name: (RECTILINEAR[name], lmax) for name, (_, _, lmax) in GLOBAL_AXES.items()},
}


@pytest.mark.parametrize("name", LIMITS)
def test_analyze_inverts_synthesize_up_to_the_grids_limit(name):
    grid, lmax = LIMITS[name]
    coefficients = 1e-20 * qf.normals((lmax + 1) ** 2, seed=3, n_paths=5)
    maps = qf.synthesize(coefficients, grid)
    assert_equal(qf.analyze(maps[0], grid, lmax), coefficients[0], 1e-10)
    assert_equal(qf.analyze(maps, grid, lmax), coefficients, 1e-10)
    with pytest.raises(ValueError, match=f"at most {lmax} .*finer grid"):
        qf.analyze(maps, grid, lmax + 1)
    with pytest.raises(ValueError, match=f"at most {lmax} "):
        qf.analyze(maps, grid, 999)


@pytest.mark.parametrize("name", LIMITS)
def test_the_low_coefficients_do_not_depend_on_lmax(name):
    grid, highest = LIMITS[name]
    coefficients = qf.normals((highest + 1) ** 2, seed=3)
    values = qf.synthesize(coefficients, grid)
    rough = qf.normals(grid.n_points, seed=4).reshape(grid.shape)
    of_rough = qf.analyze(rough, grid, highest)
    for lmax in 0, 1, 4, highest - 1:
        n_modes = (lmax + 1) ** 2
        assert_equal(qf.analyze(values, grid, lmax), coefficients[:n_modes], 1e-10)
        assert_equal(qf.analyze(rough, grid, lmax), of_rough[:n_modes], 1e-10)


@pytest.mark.parametrize("grid", [qf.LatLon(180, 360, poles=False), qf.LatLon(181, 360)], ids=repr)
def test_the_mean_of_the_squared_sine_is_a_third(grid):
    values = np.sin(np.radians(grid.lat))[:, None] ** 2 * np.ones(grid.shape)
    assert_equal(qf.analyze(values, grid, 0) / np.sqrt(4 * np.pi), [1 / 3])


@pytest.mark.parametrize(
    ("grid", "highest"),
    [
        (qf.ReducedGaussian([4, 8, 10, 10, 8, 4]), 4),  # no ring tells the order 5 from -5
        (qf.Rectilinear(lat=np.linspace(90, -90, 21), lon=np.linspace(0, 360 - 1e-8, 37)), 17),
    ],
    ids=repr,
)
def test_a_degree_that_the_points_do_not_determine_is_refused(grid, highest):
    with pytest.raises(ValueError, match=f"at most {highest} .*finer grid"):
        qf.analyze(np.ones(grid.shape), grid, highest + 1)
    coefficients = qf.normals((highest + 1) ** 2, seed=1)
    assert_equal(qf.analyze(qf.synthesize(coefficients, grid), grid, highest), coefficients, 1e-10)


@pytest.mark.parametrize(
    ("grid", "lmax"), [(qf.Healpix(3), 6), (qf.ReducedGaussian.octahedral(4), 7)], ids=repr
)
def test_a_rough_map_gets_the_weighted_least_squares_fit(grid, lmax):
    values, root = qf.normals(grid.shape[0], seed=1), np.sqrt(grid.weights)
    expected = np.linalg.lstsq((twins.harmonics(grid, lmax) * root).T, values * root)[0]
    assert_equal(qf.analyze(values, grid, lmax), expected)


@pytest.mark.parametrize("name", [*list(LIMITS)[:6], "cell centres", "Gaussian"])
def test_large_maps_go_in_short_calls_to_the_same_result(name, monkeypatch):
    grid, lmax = LIMITS[name]
    values = qf.normals(np.prod(grid.shape), seed=1).reshape(grid.shape)
    in_one_call = qf.analyze(values, grid, lmax)
    monkeypatch.setattr(ducc, "_TERMS_PER_CALL", 1500)
    monkeypatch.setattr(ducc, "_POINTS_PER_CALL", 150)
    TABLES.clear()
    assert_equal(qf.analyze(values, grid, lmax), in_one_call)


@pytest.mark.parametrize(
    ("grid", "rule"),
    [
        (qf.GaussLegendre(70), "GL"),
        (qf.LatLon(71, 141), "CC"),
        (qf.LatLon(70, 140, poles=False), "F1"),
    ],
)
def test_many_larger_maps_equal_ducc0s(grid, rule):
    maps = qf.grf(qf.Spectrum(np.ones(70)), grid, n_members=15, seed=1)  # in two batches
    alm = [ducc0.sht.analysis_2d(map=one[None], spin=0, lmax=69, geometry=rule)[0] for one in maps]
    assert_equal(
        qf.analyze(maps.reshape(3, 5, *grid.shape), grid, 69).reshape(15, -1), qf.from_alm(alm)
    )
    assert qf.analyze(maps[:0], grid, 69).shape == (0, 70**2)


def test_reordered_axes_keep_the_exact_quadrature():
    values = qf.normals(36, seed=1, n_paths=19)  # not limited to any degree
    reordered = np.roll(values[::-1], 18, axis=1)
    found = qf.analyze(reordered, RECTILINEAR["south to north from -180"], 9)
    assert_equal(found, qf.analyze(values, qf.LatLon(19, 36), 9))


@pytest.mark.parametrize("name", REGIONAL_AXES)
def test_a_region_is_refused(name):
    grid = RECTILINEAR[name]
    with pytest.raises(ValueError, match="must cover the sphere"):
        qf.analyze(np.ones(grid.shape), grid, 0)


@pytest.mark.parametrize("grid", [qf.Healpix(2), qf.LatLon(5, 8)], ids=repr)
def test_values_near_the_ends_of_the_floats(grid):
    for value in 0, 1e-300, 5e307:
        found = qf.analyze(np.full(grid.shape, value), grid, 1)
        assert_equal(found, [value * np.sqrt(4 * np.pi), 0, 0, 0])
    sizes = np.array([1, 0, 1e-300, 1e200, 3])
    found = qf.analyze(np.multiply.outer(sizes, np.ones(grid.shape)), grid, 0)[:, 0]
    assert np.allclose(found, sizes * np.sqrt(4 * np.pi), rtol=1e-12, atol=0)
    with pytest.raises(ValueError, match="overflow"):
        qf.analyze(np.full(grid.shape, 1e308), grid, 1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: qf.analyze(np.zeros(11), qf.Healpix(1), 1), "grid's shape"),
        (lambda: qf.analyze([0], qf.Points(lat=0, lon=0), 0), "no quadrature"),
        (lambda: qf.analyze(np.zeros((9, 8)), qf.GaussLegendre(9, 8), 4), "at most 3 .*n_lon >= 2"),
        (lambda: qf.analyze([0] * 11 + [healpy.UNSEEN], qf.Healpix(1), 1), "UNSEEN"),
        (lambda: qf.analyze([np.nan] * 12, qf.Healpix(1), 1), "finite"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


GRID = qf.LatLon(19, 36)
COEFFICIENTS = np.arange(1.0, 10)
MAP = xarray.DataArray(qf.synthesize(COEFFICIENTS, GRID), coords={"lat": LAT, "lon": LON})
CF_NAMES = MAP.rename(lat="y", lon="x").assign_coords(
    y=("y", LAT, {"units": "degree_N"}), x=("x", LON, {"standard_name": "longitude"})
)


@pytest.mark.parametrize(
    "data",
    [
        MAP,
        MAP.T,
        CF_NAMES.T,
        MAP.drop_vars(["lat", "lon"]).T,
        MAP.assign_coords(lon=np.where(LON < 180, LON, LON - 360), lat=LAT * (1 - 1e-7)),
        MAP.assign_coords(lat=("lat", np.radians(LAT).astype("f4"), {"units": "radian"})),
        MAP.assign_attrs(units="K").chunk(),
        MAP.to_pandas(),
    ],
)
def test_labels_that_name_the_grids_places_are_honoured(data):
    assert_equal(qf.analyze(data, GRID, 2), COEFFICIENTS)


def test_axes_of_space_are_found_among_others():
    data = MAP.expand_dims(time=3).transpose("lon", "time", "lat")
    assert_equal(qf.analyze(data, GRID, 2), [COEFFICIENTS] * 3)


@pytest.mark.parametrize(
    "data",
    [
        MAP.sortby("lat"),
        MAP.roll(lon=18, roll_coords=True),
        MAP.assign_coords(lon=LON - 180),
        MAP.assign_coords(lat=LAT * 0.99),
        CF_NAMES.sortby("y"),
        MAP.sortby("lat").drop_vars("lon"),
        [MAP, MAP.sortby("lat")],
        MAP.sortby("lat").to_pandas(),
    ],
)
def test_labels_that_name_other_places_are_refused(data):
    with pytest.raises(ValueError, match=r"is not on LatLon.* where the grid has"):
        qf.analyze(data, GRID, 2)


def test_the_advice_gives_the_right_answer():
    data = MAP.assign_coords(lon=np.where(LON < 180, LON, LON - 360)).sortby(["lat", "lon"])
    with pytest.raises(ValueError, match=r"qf\.grid_of\(data\)"):
        qf.analyze(data, GRID, 2)
    assert_equal(qf.analyze(data, qf.grid_of(data), 2), COEFFICIENTS)

    by_colatitude = MAP.assign_coords(lat=90 - LAT)
    with pytest.raises(ValueError, match=r"pass its \.values"):
        qf.analyze(by_colatitude, GRID, 2)
    assert_equal(qf.analyze(by_colatitude.values, GRID, 2), COEFFICIENTS)


def test_healpix_in_the_other_order_is_refused():
    ring, nested = qf.Healpix(2), qf.Healpix(2, nested=True)
    mapping = {"grid_mapping_name": "healpix", "indexing_scheme": "nested", "refinement_level": 1}
    by_place = {"lat": ("cell", nested.lat), "lon": ("cell", nested.lon)}
    for coords in by_place, {"crs": ((), 0, mapping)}:
        data = xarray.DataArray(qf.synthesize(COEFFICIENTS, nested), coords, dims="cell")
        assert_equal(qf.analyze(data, nested, 2), COEFFICIENTS)
        with pytest.raises(ValueError, match="is not on Healpix"):
            qf.analyze(data, ring, 2)


def test_labels_may_be_rounded_to_millidegrees_as_in_grib_1():
    grid = qf.GaussLegendre(8, 14)
    labels = {"lat": grid.lat.round(3), "lon": grid.lon.round(3)}
    data = xarray.DataArray(qf.synthesize(COEFFICIENTS, grid), labels)
    assert_equal(qf.analyze(data, grid, 2), COEFFICIENTS)
    with pytest.raises(ValueError, match="is not on GaussLegendre"):
        qf.analyze(data.assign_coords(lon=grid.lon + 0.001), grid, 2)
