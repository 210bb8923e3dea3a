"""`qfbm plot`."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image, ImageSequence

import qfbm_fast as qf
from qfbm_fast.stores.store import Store
from tests.helpers import assert_equal

SAMPLE = "sample --alpha 3 --lmax 4 --hurst 0.7 --steps 5"


@pytest.fixture
def figures(monkeypatch):
    """The figures that were saved."""
    saved, save = [], Figure.savefig

    def remember(figure, *arguments, **options):
        saved.append(figure)
        save(figure, *arguments, **options)

    monkeypatch.setattr(Figure, "savefig", remember)
    return saved


def test_a_gif_keeps_its_colour_bar(qfbm):
    qfbm(f"{SAMPLE} -o a.nc")
    qfbm("plot a.nc -o a.gif")
    with Image.open("a.gif") as film:
        frames = np.array([frame.convert("RGB") for frame in ImageSequence.Iterator(film)])
    bars = frames[:, :, int(0.87 * frames.shape[2]) :]
    assert np.all(bars == bars[0])
    assert len(np.unique(bars[0].reshape(-1, 3), axis=0)) > 150


def test_only_the_maps_that_are_drawn_are_read(qfbm, monkeypatch):
    qfbm(f"{SAMPLE} --members 2 -o a.zarr")
    read, seen = Store.map, set()

    def remember(store, member, index, *more):
        seen.add((member, index))
        return read(store, member, index, *more)

    monkeypatch.setattr(Store, "map", remember)
    qfbm("plot a.zarr -o a.png")
    assert seen == {(0, 5)}
    qfbm("plot a.zarr --member 1 --max-frames 3 --projection globe -o a.gif")
    assert seen == {(0, 5), (1, 1), (1, 3), (1, 5)}
    with Image.open("a.png") as still, Image.open("a.gif") as film:
        assert (still.format, film.n_frames) == ("PNG", 3)
    assert "--overwrite" in qfbm("plot a.zarr -o a.png", 2)
    assert "--member must be between 0 and 1" in qfbm("plot a.zarr --member 2 -o b.png", 2)
    assert "is for winds" in qfbm("plot a.zarr --component north -o b.png", 2)


@pytest.mark.parametrize("component", ["east", "north", "speed"])
def test_a_wind_on_levels_in_a_region_with_its_name_unit_and_date(qfbm, figures, component):
    process = qf.QFBM(qf.Spectrum.power_law(3, 4), 2, 0.7, dt=6).correlated(np.eye(2)).curl()
    grid = qf.Rectilinear(lat=[40, 50, 60], lon=[-10, 0, 10, 20])
    labels = {"name": "wind", "units": "$/s$", "epoch": "2024-01-01", "time_unit": "hours"}
    qf.write("a.zarr", process, grid, n_members=2, seed=1, time_first=True, **labels)
    qfbm(f"plot a.zarr --member 1 --frame 1 --level 1 --component {component} -o a.png")
    east, north = process.sample(grid, n_members=2, seed=1)[1, 1, 1]
    expected = {"east": east, "north": north, "speed": np.hypot(east, north)}[component]
    ax = figures[0].axes[0]
    assert ax.get_xlim() == (-15, 25)
    assert ax.images[0].get_clim()[1] == pytest.approx(abs(expected).max(), 1e-6)
    assert ax.get_title().startswith("2024-01-01")
    assert ax.get_title().endswith("member 1, level 1")
    assert ax.images[0].colorbar.ax.get_ylabel() == rf"wind, {component} [\$/s\$]"


def test_the_colour_scale_and_the_graticule(qfbm, figures):
    qfbm(f"{SAMPLE} -o a.nc")
    qfbm("plot a.nc -o a.png")
    qfbm("plot a.nc --vmin -1 --vmax 3 --graticule -o b.png")
    plain, chosen = (figure.axes[0] for figure in figures)
    assert chosen.images[0].get_clim() == (-1, 3)
    assert len(chosen.get_children()) > len(plain.get_children())


@pytest.mark.parametrize(("suffix", "last"), [("npy", 9), ("csv", 3)])
def test_paths(qfbm, figures, suffix, last):
    qfbm(f"paths --hurst 0.3 --steps 9 --t-max 3 --paths 5 --seed 1 -o a.{suffix}")
    assert "the first 2 of the 5 paths" in qfbm(f"plot a.{suffix} --max-paths 2 -o a.png")
    lines = figures[0].axes[0].lines
    assert_equal([line.get_ydata() for line in lines], qf.fbm(9, 0.3, t_max=3, n_paths=2, seed=1))
    assert lines[0].get_xdata()[-1] == last


def test_futures_are_drawn_against_their_dates(qfbm, figures, tmp_path):
    (tmp_path / "a.csv").write_text("time,path_0\n2024-11,1.5\n2024-12,2.5\n2025-01,2.0\n")
    qfbm("plot a.csv -o a.png")
    assert figures[0].axes[0].lines[0].get_xdata()[-1] == np.datetime64("2025-01-01")


@pytest.mark.parametrize("suffix", ["npy", "csv"])
def test_many_futures_are_bands_after_their_record(qfbm, figures, tmp_path, suffix):
    record = 100 + qf.fgn(120, 0.7, dt=1, seed=1)
    rows = [f"{1900 + year},{value}" for year, value in enumerate(record)]
    (tmp_path / "flow.csv").write_text("\n".join(["year,flow", *rows]))
    for name in "a.npy", "a.csv":
        qfbm(f"paths --continue flow.csv --increments --steps 9 --paths 50 --seed 1 -o {name}")
    assert "median and bands of 50 paths" in qfbm(f"plot a.{suffix} --record flow.csv -o a.png")
    futures, ax = np.load("a.npy"), figures[0].axes[0]
    past, median, first = (line.get_xydata().T for line in ax.lines)
    assert_equal(past, [np.arange(1920, 2020), record[20:]])
    assert_equal(median, [np.arange(2020, 2029), np.median(futures, axis=0)])
    assert_equal(first[1], futures[0])
    for band, shares in zip(ax.collections, [(25, 75), (5, 95)], strict=True):
        edges = np.unique(band.get_paths()[0].vertices[:, 1])
        assert_equal(edges, np.unique(np.percentile(futures, shares, axis=0)))


def test_the_bands_of_a_single_step_can_be_seen(qfbm, figures):
    np.save("a.npy", np.linspace(-1, 1, 21)[:, None])
    qfbm("plot a.npy -o a.png")
    x, y = 1.5 * figures[0].axes[0].transData.transform((0, 0.7))  # it is saved at 150 dpi
    with Image.open("a.png") as picture:
        red, _, blue, _ = picture.getpixel((int(x), picture.height - int(y)))
    assert blue > red


def test_times_keep_their_microseconds_and_empty_lines_are_no_rows(qfbm, figures, tmp_path):
    times = ["2024-01-01T00:00:00.000250", "2024-01-01T00:00:00.000500"]
    (tmp_path / "a.csv").write_text(f"time,path_0\n{times[0]},1\n{times[1]},2\n\n")
    qfbm("plot a.csv -o a.png")
    assert [str(time) for time in figures[0].axes[0].lines[0].get_xdata()] == times


def test_a_picture_never_replaces_its_record(qfbm, tmp_path):
    np.save("a.npy", np.ones(3))
    record = "flow\n1.5\n2.5\n0.5\n"
    (tmp_path / "flow.png").write_text(record)
    assert "is an input" in qfbm("plot a.npy --record flow.png --overwrite -o flow.png", 2)
    assert (tmp_path / "flow.png").read_text() == record


def test_a_store_at_a_url_is_drawn_and_its_password_is_not_shown(qfbm, figures):
    url = "memory://me:secret@pictures/a.zarr"
    qfbm(f"{SAMPLE} --seed 1 -o a.zarr")
    qfbm(f"{SAMPLE} --seed 1 -o {url}")
    qfbm("plot a.zarr -o a.png")
    assert "1 map of memory://pictures/a.zarr" in qfbm(f"plot {url} -o b.png")
    local, remote = (figure.axes[0].images[0].get_array().filled(0) for figure in figures)
    assert_equal(remote, local)


def test_futures_are_not_drawn_after_another_record(qfbm, tmp_path):
    (tmp_path / "a.csv").write_text("time,path_0\n2020,1.5\n2021,2.5\n")
    (tmp_path / "flow.csv").write_text("year,flow\n2000,1.5\n2001,2.5\n2002,0.5\n")
    assert "next time is 2003" in qfbm("plot a.csv --record flow.csv -o a.png", 2)


@pytest.mark.parametrize("projection", ["mollweide", "globe", "region"])
def test_a_long_label_stays_inside_the_figure(qfbm, figures, projection):
    name = "tendency_of_air_temperature_due_to_stochastic_perturbation_of_the_physics"
    qfbm(f"{SAMPLE} --name {name} --units 'K s-1 per unit of the tendency' -o a.zarr")
    qfbm(f"plot a.zarr --projection {projection} -o a.png")
    label = figures[0].axes[-1].yaxis.label
    assert name in label.get_text().replace("\n", "")
    figures[0].draw_without_rendering()
    corners = label.get_window_extent().corners()
    assert all(figures[0].bbox.contains(*corner) for corner in corners)


def test_what_is_no_paths_is_refused(qfbm, tmp_path):
    qfbm(f"{SAMPLE} -o a.npy")
    assert "write them to .zarr" in qfbm("plot a.npy -o a.png", 2)
    (tmp_path / "a.csv").write_text("l,Cl\n1,2\n")
    assert "header time,path_0" in qfbm("plot a.csv -o a.png", 2)
