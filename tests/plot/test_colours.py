"""The colour scale, missing values and labels, in still maps and in films."""

import astropy.units as u
import numpy as np
import pint
import pytest
import xarray
from matplotlib import colormaps, pyplot
from PIL import Image

import qfbm_fast as qf
from qfbm_fast import plot
from qfbm_fast.plot.gif import GifWriter
from tests.helpers import assert_equal

healpy = pytest.importorskip("healpy", reason="healpy has no build for Windows")

GRID = qf.Rectilinear(lat=[0, 10], lon=[0, 10])
VALUES = np.array([[1.0, 2], [3, 4]])


@pytest.fixture(autouse=True)
def few_pixels(monkeypatch):
    """Four cells do not need a million pixels."""
    monkeypatch.setattr("qfbm_fast.plot.views._BOX_PIXELS", 100)


def colour_at(ax, x, y):
    """The red, green and blue that are really drawn at a place."""
    ax.figure.canvas.draw()
    column, row = ax.transData.transform((x, y)).astype(int)
    return np.asarray(ax.figure.canvas.buffer_rgba())[-row, column, :3].tolist()


@pytest.mark.parametrize(
    ("options", "ends", "cmap", "arrows"),
    [
        ({}, (-4, 4), "RdBu_r", "neither"),
        ({"limit": 2}, (-2, 2), "RdBu_r", "max"),
        ({"vmin": 0}, (0, 4), "viridis", "neither"),
        ({"vmax": 9}, (1, 9), "viridis", "neither"),
        ({"vmin": 2, "vmax": 3}, (2, 3), "viridis", "both"),
        ({"vmin": 2, "cmap": "RdBu_r"}, (2, 4), "RdBu_r", "min"),
        ({"vmin": 4}, (4, 8), "viridis", "min"),
    ],
)
def test_the_scale(options, ends, cmap, arrows):
    image = plot.region(VALUES, GRID, **options).images[0]
    assert (image.get_clim(), image.get_cmap().name, image.colorbar.extend) == (ends, cmap, arrows)


def test_zero_stays_white_on_a_lopsided_scale():
    image = plot.region(VALUES, GRID, vmin=-1).images[0]
    assert_equal(image.to_rgba(np.array([0.0, 4])), colormaps["RdBu_r"]([0.5, 1.0]), 0.01)


WITH_GAP = {
    "NaN": np.where(VALUES == 4, np.nan, VALUES),
    "UNSEEN": np.where(VALUES == 4, healpy.UNSEEN, VALUES),
    "UNSEEN in float32": np.float32(np.where(VALUES == 4, healpy.UNSEEN, VALUES)),
    "mask": np.ma.masked_equal(VALUES, 4),
}


@pytest.mark.parametrize("name", WITH_GAP)
@pytest.mark.parametrize("grid", [GRID, qf.Points(lat=[[0, 0], [10, 10]], lon=[[0, 10], [0, 10]])])
def test_missing_values_are_grey_and_out_of_the_scale(name, grid):
    ax = plot.region(WITH_GAP[name], grid)
    assert [*ax.images, *ax.collections][0].get_clim() == (-3, 3)
    assert_equal(colour_at(ax, 10, 10), [181] * 3, 0.01)
    assert_equal(colour_at(ax, 0, 10), colormaps["RdBu_r"](1.0, bytes=True)[:3], 0.01)


def test_outside_a_grid_is_lighter_than_a_gap_and_outside_the_sphere_is_blank():
    ax = plot.globe(np.full((2, 2), np.nan), GRID, lat=5, lon=5)
    gap, sphere, corner = (colour_at(ax, x, x) for x in (0, 0.5, 0.9))
    assert len(set(sphere)) == 1
    assert gap[0] + 20 < sphere[0] < corner[0] - 20 == 235


@pytest.mark.parametrize(
    ("values", "label"),
    [
        (VALUES, ""),
        (VALUES * u.K, "[K]"),
        (pint.Quantity(VALUES, "kelvin"), "[kelvin]"),
        (xarray.DataArray(VALUES, attrs={"long_name": "cost", "units": "$"}), r"cost [\$]"),
    ],
)
def test_the_label_is_the_values_own_unless_given(values, label):
    image = plot.region(values, GRID).images[0]
    assert (image.colorbar.ax.get_ylabel(), image.get_clim()) == (label, (-4, 4))
    assert plot.region(values, GRID, label="mine").images[0].colorbar.ax.get_ylabel() == "mine"


@pytest.mark.parametrize(
    ("times", "last"),
    [
        ([0, 0.5, 1], "t = 1"),
        ([0, 3, 6] * u.h, "t = 6 h"),
        (np.array([0, 1, 2], "timedelta64[D]"), "t = 48 h"),
        (np.datetime64("2024-01-01", "ns") + np.array([0, 3, 6], "m8[h]"), "2024-01-01 06:00:00"),
        (["a", "b", "c"], "c"),
    ],
)
def test_an_animation_keeps_one_scale(tmp_path, times, last):
    maps, (_, ax) = np.multiply.outer([0, -5, 2], WITH_GAP["NaN"]), pyplot.subplots()
    film, seen = plot.animate(maps, GRID, ax=ax, times=times, projection="region"), []

    def look(*_):
        seen.append((ax.images[0].get_clim(), ax.images[0].get_array().max()))

    film.save(tmp_path / "a.gif", GifWriter(), dpi=20, progress_callback=look)
    assert seen == [((-15, 15), 0), ((-15, 15), -5), ((-15, 15), 6)]
    assert ax.get_title() == last


def test_a_gif_has_the_colours_of_its_figure(tmp_path):
    _, ax = pyplot.subplots(dpi=40)
    film = plot.animate([WITH_GAP["NaN"]], GRID, ax=ax, projection="region", vmin=0)
    film.save(tmp_path / "a.gif", GifWriter(), dpi=40)
    with Image.open(tmp_path / "a.gif") as gif:
        saved = np.asarray(gif.convert("RGB"), int)
    for place in (0, 0), (10, 0), (10, 10):
        column, row = ax.transData.transform(place).astype(int)
        assert abs(saved[-row, column] - colour_at(ax, *place)).max() <= 4


def test_maps_in_several_units_are_refused():
    with pytest.raises(ValueError, match="one unit"):
        plot.animate([VALUES * u.m, VALUES * u.km], GRID)


@pytest.mark.parametrize("limit", [0.85, 1.1])
def test_the_label_stays_in_the_figure_whatever_the_ticks_are(limit):
    grid = qf.GaussLegendre(5)
    figure = qf.plot.region(np.zeros(grid.shape), grid, limit=limit, label="word " * 25).figure
    figure.axes[0].set_title("t = 1")
    figure.draw_without_rendering()
    assert 0 < figure.bbox.x1 - figure.axes[-1].yaxis.label.get_window_extent().x1 < 10
