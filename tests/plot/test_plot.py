import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.animation import PillowWriter

import qfbm_fast as qf
from qfbm_fast import plot
from qfbm_fast.plot.projections import Mollweide, Orthographic
from tests.helpers import assert_equal

UP, EAST = np.sqrt(4 * np.pi / 3) * np.eye(4)[[2, 1]]  # the coefficients of z and of y


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


@pytest.mark.parametrize(
    "grid",
    [qf.GaussLegendre(64), qf.LatLon(65, 128), qf.Healpix(31), qf.Healpix(32, nested=True)],
)
def test_north_is_up_and_east_is_right(grid):
    centres = np.linspace(-0.998, 0.998, 500)
    for coefficients, expected in (UP, centres[:, None]), (EAST, centres):
        picture = plot.globe(qf.synthesize(coefficients, grid), grid, lat=0).images[0].get_array()
        assert abs(picture - expected).max() < 0.04
    picture = plot.mollweide(qf.synthesize(EAST, grid), grid).images[0].get_array()
    assert_equal(picture[250], np.sin(np.linspace(-np.pi, np.pi, 1000)), 0.04)


@pytest.mark.parametrize("projection", [Mollweide(2.0), Orthographic(-0.7, 4.0)])
def test_projections_invert(projection):
    x, y = np.random.default_rng(1).uniform(-0.7, 0.7, (2, 100))
    assert_equal(projection.to_plane(*projection.to_sphere(x, y)), [x, y], 1e-5)


def test_points_are_dots_and_the_far_side_is_hidden():
    points, (_, ax) = qf.Points(lat=[0, 0, 30], lon=[0, 180, 90]), pyplot.subplots()
    assert plot.globe([1, 2, -3], points, ax=ax, lat=0, lon=10) is ax
    assert ax.collections[0].get_array().tolist() == [1, -3]
    assert ax.collections[0].get_clim() == (-3, 3)
    assert len(plot.mollweide([0, 0, 0], points).collections[0].get_offsets()) == 3


def test_an_empty_globe_is_warned_of():
    with pytest.warns(UserWarning, match="far side"):
        plot.globe([1], qf.Points(lat=-30, lon=150))


def test_an_animation_keeps_one_scale(tmp_path):
    maps, (_, ax) = np.array([0, -5, 2])[:, None] * np.ones(12), pyplot.subplots()
    film, seen = plot.animate(maps, qf.Healpix(1), ax=ax, times=[0, 0.5, 1]), []

    def look(*_):
        seen.append((ax.images[0].get_clim(), ax.images[0].get_array().max(), ax.get_title()))

    film.save(tmp_path / "a.gif", PillowWriter(), dpi=20, progress_callback=look)
    assert seen == [((-5, 5), 0, "t = 0"), ((-5, 5), -5, "t = 0.5"), ((-5, 5), 2, "t = 1")]


def test_paths_and_spectra():
    values = qf.fbm(4, 0.5, n_paths=3, seed=1)
    lines = plot.paths(values, times=np.arange(5) / 4, color="k").lines
    assert_equal([line.get_ydata() for line in lines], values)
    shown = plot.spectrum(qf.Spectrum([1, 0, np.pi]), convention="dl").lines[0].get_ydata()
    np.testing.assert_allclose(shown, [np.nan, np.nan, 3])


GRID = qf.Healpix(1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: plot.mollweide(np.zeros((2, 12)), GRID), "one map"),
        (lambda: plot.mollweide(np.zeros(12), GRID, limit=0), "limit"),
        (lambda: plot.mollweide([0, 0], qf.Points.from_vectors(np.eye(2))), "on S²"),
        (lambda: plot.globe(np.zeros(12), GRID, ax=pyplot.subplot(projection="polar")), "ordinary"),
        (lambda: plot.animate(np.zeros(12), GRID), r"maps\[0\]"),
        (lambda: plot.animate(np.zeros((2, 12)), GRID, times=[0]), "times"),
        (lambda: plot.paths(np.zeros(4), times=np.zeros(5)), r"times\[1:\]"),
        (lambda: plot.spectrum(qf.Spectrum([0])), "some power"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
