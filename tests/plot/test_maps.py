"""Where values land in a picture."""

import numpy as np
import pytest
import xarray
from matplotlib import pyplot

import qfbm_fast as qf
from qfbm_fast import plot
from qfbm_fast.plot.projections import Mollweide, Orthographic
from qfbm_fast.plot.views import best_projection
from tests.helpers import assert_equal

UP, EAST = np.sqrt(4 * np.pi / 3) * np.eye(4)[[2, 1]]  # the coefficients of z and of y
PACIFIC = qf.Rectilinear(lat=[-10, 0, 10], lon=[-170, 180, 170])
NINE = np.arange(9.0).reshape(3, 3)


def pixels(ax):
    return ax.images[0].get_array()


@pytest.mark.parametrize(
    "grid",
    [
        qf.GaussLegendre(64),
        qf.LatLon(65, 128),
        qf.Healpix(31),
        qf.Healpix(32, nested=True),
        qf.ReducedGaussian.octahedral(48),
        qf.Rectilinear(lat=np.arange(-88, 89, 2), lon=np.arange(180, -180, -2)),
    ],
    ids=repr,
)
def test_north_is_up_and_east_is_right(grid):
    centres = np.linspace(-0.998, 0.998, 500)
    for coefficients, expected in (UP, centres[:, None]), (EAST, centres):
        picture = pixels(plot.globe(qf.synthesize(coefficients, grid), grid, lat=0))
        assert abs(picture - expected).max() < 0.04
        assert picture.count() / picture.size == pytest.approx(np.pi / 4, abs=1e-3)  # no holes
    picture = pixels(plot.mollweide(qf.synthesize(EAST, grid), grid))
    assert_equal(picture[250], np.sin(np.linspace(-np.pi, np.pi, 1000)), 0.04)


@pytest.mark.parametrize("projection", [Mollweide(2.0), Orthographic(-0.7, 4.0)])
def test_projections_invert(projection):
    x, y = np.random.default_rng(1).uniform(-0.7, 0.7, (2, 100))
    assert_equal(projection.to_plane(*projection.to_sphere(x, y)), [x, y], 1e-5)


def test_a_region_fills_its_box_across_the_date_line():
    ax = plot.region(NINE, PACIFIC)
    assert (ax.get_xlim(), ax.get_ylim()) == ((165, 195), (-15, 15))
    assert_equal(pixels(ax)[100::400, 100::400], NINE[:, ::-1])
    names = [label.get_text() for label in ax.get_xticklabels()]
    assert names[2:7] == ["170°E", "175°E", "180°", "175°W", "170°W"]


def test_a_band_around_the_sphere_is_centred_on_greenwich():
    band = qf.Rectilinear(lat=[60, 70], lon=np.arange(0, 360, 0.9))
    assert plot.region(np.ones(band.shape), band).get_xlim() == (-180, 180)


def test_a_chosen_box_sets_the_scale():
    ax = plot.region(NINE, PACIFIC, lat=(-14, 4), lon=(176, -166))
    assert ax.get_xlim() == (176, 194)
    assert np.unique(pixels(ax)).tolist() == [0, 1, 3, 4]
    assert ax.images[0].get_clim() == (-4, 4)


def test_a_region_takes_its_true_share_of_a_whole_map():
    share = pixels(plot.mollweide(NINE, PACIFIC)).count() / (500 * 1000 * np.pi / 4)
    assert share == pytest.approx(np.sin(np.radians(15)) * 30 / 360, rel=0.02)


def test_the_best_projection_for_a_grid():
    stations = qf.Points(lat=[50, 60], lon=[350, 10])
    assert [best_projection(grid) for grid in (PACIFIC, stations)] == ["region"] * 2
    world = qf.Rectilinear(lat=[-60, 0, 60], lon=[0, 120, 240])
    scattered = qf.Points(lat=qf.Healpix(2).lat, lon=qf.Healpix(2).lon)
    assert {best_projection(grid) for grid in (world, scattered, qf.Healpix(1))} == {"mollweide"}


def test_points_are_dots_and_the_far_side_is_hidden():
    points, (_, ax) = qf.Points(lat=[0, 0, 30], lon=[0, 180, 90]), pyplot.subplots()
    assert plot.globe([1, 2, -3], points, ax=ax, lat=0, lon=10) is ax
    assert ax.collections[0].get_array().tolist() == [1, -3]
    assert ax.collections[0].get_clim() == (-3, 3)
    assert len(plot.mollweide([0, 0, 0], points).collections[0].get_offsets()) == 3
    dots = plot.region([1, 2, 3], points, lon=(-10, 100)).collections[0]
    assert dots.get_offsets().tolist() == [[0, 0], [90, 30]]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: plot.globe([1], qf.Points(lat=-30, lon=150)), "far side"),
        (lambda: plot.globe(NINE, PACIFIC), "far side"),
        (lambda: plot.region(NINE, PACIFIC, lon=(0, 10)), "No part"),
        (lambda: plot.mollweide(NINE, qf.Rectilinear(lat=NINE[0] / 99, lon=NINE[0] / 99)), "small"),
    ],
)
def test_an_empty_picture_is_warned_of(call, message):
    with pytest.warns(UserWarning, match=message) as caught:
        call()
    assert caught[0].filename == __file__


def test_the_graticule_lies_on_its_parallels_and_meridians():
    assert not plot.globe(np.ones(12), qf.Healpix(1)).lines
    lines = plot.globe(np.ones(12), qf.Healpix(1), lat=90, graticule=45).lines
    assert len(lines) == 3 + 8
    assert_equal(np.hypot(*lines[2].get_data()), np.full(721, np.sqrt(0.5)))  # 45°N from above
    ax = plot.mollweide(np.ones(12), qf.Healpix(1), lon=30, graticule=True)
    places = {text.get_text(): text.xy for text in ax.texts}
    assert_equal(places["120°E"], [1, 0])
    assert places["60°S"][1] < places["30°N"][1]
    lines = plot.region(NINE, PACIFIC, graticule=12).lines
    assert [line.get_ydata()[0] for line in lines[:3]] == [-12, 0, 12]
    assert [line.get_xdata()[0] for line in lines[3:]] == [168, 180, 192]


@pytest.mark.parametrize(
    "draw",
    [plot.mollweide, plot.globe, plot.region, lambda data, grid: plot.animate([data], grid)],
)
def test_labels_that_are_not_the_grids_are_refused(draw):
    data = xarray.DataArray(NINE, coords={"lat": [-90, 0, 90], "lon": [0, 120, 240]})
    with pytest.raises(ValueError, match="latitude -90 where the grid has 90"):
        draw(data, qf.LatLon(3, 3))


def test_labelled_axes_are_taken_by_name():
    data = xarray.DataArray(NINE, coords={"lat": PACIFIC.lat, "lon": PACIFIC.lon})
    assert_equal(pixels(plot.region(data.T, PACIFIC)), pixels(plot.region(NINE, PACIFIC)))


GRID, ZEROS = qf.Healpix(1), np.zeros(12)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: plot.mollweide(np.zeros((2, 12)), GRID), "one map"),
        (lambda: plot.mollweide([np.inf] * 12, GRID), "infinite"),
        (lambda: plot.mollweide(ZEROS, GRID, limit=0), "limit"),
        (lambda: plot.mollweide(ZEROS, GRID, limit=1, vmin=0), "not both"),
        (lambda: plot.mollweide(ZEROS, GRID, vmin=1, vmax=1), "from 1 to 1"),
        (lambda: plot.mollweide(ZEROS, GRID, vmin=1), "from 1 to 0"),
        (lambda: plot.mollweide(ZEROS, GRID, vmin=np.nan), "`vmin` must be finite"),
        (lambda: plot.mollweide(ZEROS + 1e308, GRID), "fits in a float"),
        (lambda: plot.mollweide(ZEROS, GRID, cmap="nothing"), "nothing"),
        (lambda: plot.mollweide(ZEROS, GRID, graticule=1e-3), "larger step"),
        (lambda: plot.mollweide([0, 0], qf.Points.from_vectors(np.eye(2))), "on S²"),
        (lambda: plot.globe(ZEROS, GRID, lat=91), "between -90 and 90"),
        (lambda: plot.region(ZEROS, GRID, lat=(10, 0)), "south, north"),
        (lambda: plot.region(ZEROS, GRID, lon=5), "pair"),
        (lambda: plot.region(ZEROS, GRID, lon=(0, 400)), "up to 360"),
        (lambda: plot.animate(ZEROS, GRID), r"maps\[0\]"),
        (lambda: plot.animate([ZEROS], GRID, times=[0, 1]), "times"),
        (lambda: plot.animate([ZEROS], GRID, projection="flat"), "'globe' or 'region'"),
        (lambda: plot.animate([ZEROS], GRID, lat=10), "Leave it out"),
    ],
)
def test_bad_input_leaves_no_figure(call, message):
    with pytest.raises(ValueError, match=message):
        call()
    assert not pyplot.get_fignums()


@pytest.mark.parametrize("draw", [plot.globe, plot.animate])
def test_a_whole_dataset_is_refused(draw):
    with pytest.raises(TypeError, match="Pick one"):
        draw(xarray.Dataset({"field": ("cell", ZEROS)}), GRID)


def test_axes_with_a_projection_are_refused():
    with pytest.raises(ValueError, match="ordinary"):
        plot.globe(ZEROS, GRID, ax=pyplot.subplot(projection="polar"))
