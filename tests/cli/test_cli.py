import os
import shlex
import subprocess
import sys
import warnings

import numpy as np
import pandas
import pytest
from PIL import Image, ImageSequence

import qfbm_fast as qf
from qfbm_fast.cli import main
from qfbm_fast.stores.reading import StoreReader
from tests.helpers import assert_equal, python

SAMPLE = "sample --alpha 3 --lmax 4 --hurst 0.7 --steps 5"


@pytest.fixture
def qfbm(tmp_path, monkeypatch, capsys):
    """Run a command in an empty folder, expect an exit code, and return all that it printed."""
    monkeypatch.chdir(tmp_path)

    def qfbm(command, code=0):
        monkeypatch.setattr(sys, "argv", ["qfbm", *shlex.split(command)])
        with pytest.raises(SystemExit) as exit, warnings.catch_warnings():
            main()
        printed = capsys.readouterr()
        assert exit.value.code == code, printed.err
        assert (
            not printed.out
            or command.startswith("info")
            or "--help" in command
            or "--version" in command
        )
        return printed.out + printed.err

    return qfbm


def test_sample_says_what_it_wrote_how_it_read_the_spectrum_and_the_seed(qfbm, tmp_path):
    (tmp_path / "[red].csv").write_text("l,x,Dl\n1,5,-1\n2,5,3\n")
    (tmp_path / "points.csv").write_text("lon,lat\n10,20\n30,40\n")
    said = qfbm(
        "sample --spectrum [red].csv --column 1 --clip-negative --hurst 0.3 --steps 5 --dt 2 "
        "--increments --mu 2 --exact-levels 1 --grid points.csv --members 2 --dtype float64 -o a.nc"
    )
    assert "Wrote a.nc: 2 x 5 x 2 float64" in said
    assert "[red].csv, column 'Dl' as dl (by the column's name)" in said
    process = qf.QFBM(qf.Spectrum([0, 0, np.pi]), 5, 0.3, dt=2, method=qf.CRMD(2, exact_levels=1))
    options = {"seed": int(said.split("Seed: ")[1]), "n_members": 2, "increments": True}
    with qf.load("a.nc") as data:
        assert_equal(data.field, process.sample(qf.Points(lat=[20, 40], lon=[10, 30]), **options))


@pytest.mark.parametrize(
    ("flag", "grid"),
    [
        ("", qf.GaussLegendre(5)),
        ("--grid 7x12", qf.LatLon(7, 12)),
        ("--grid HEALPix:2", qf.Healpix(2)),
        ("--grid healpix:2:nested", qf.Healpix(2, nested=True)),
    ],
)
def test_grids(qfbm, flag, grid):
    qfbm(
        "sample --matern 1.5 0.4 --lmax 4 --hurst 0.7 --steps 5 --t-max 3 --seed 3,1 "
        f"{flag} -o a.npy"
    )
    process = qf.QFBM(qf.Spectrum.matern(smoothness=1.5, length=0.4, lmax=4), 5, 0.7, t_max=3)
    assert_equal(np.load("a.npy"), process.sample(grid, seed=(3, 1)), 1e-7)


def test_paths(qfbm):
    qfbm("paths --hurst 0.2 --steps 1100000 --paths 2 --mu 3 --seed 1 -o a.npy")
    assert_equal(np.load("a.npy"), qf.fbm(1_100_000, 0.2, method=qf.CRMD(3), n_paths=2, seed=1))
    qfbm("paths --hurst 0.2 --steps 9 --seed 1 --overwrite -o a.npy")
    assert_equal(np.load("a.npy"), qf.fbm(9, 0.2, seed=1))
    qfbm("paths --hurst 0.2 --steps 700 --dt 1 --paths 100 --increments --seed 1 -o a.csv")
    table = pandas.read_csv("a.csv", index_col="time")
    assert_equal(table.index, np.arange(1, 701))
    assert_equal(table.T, qf.fgn(700, 0.2, dt=1, n_paths=100, seed=1))


def test_info(qfbm, tmp_path):
    qfbm(f"{SAMPLE} --seed 3,1 -o a.zarr")
    facts = dict(line.split(":", 1) for line in qfbm("info a.zarr").splitlines())
    assert [facts[name].strip() for name in ("state", "seed", "hurst")] == [
        "complete",
        "3,1",
        "0.7",
    ]
    (tmp_path / "a.zarr/field/c/0/0/0").unlink()
    assert "holds 0 of 6 maps" in qfbm("info a.zarr")
    assert "--resume" in qfbm("plot a.zarr -o a.png", 2)
    assert "Seed: 3,1" in qfbm(f"{SAMPLE} --resume -o a.zarr")

    (tmp_path / "camb").write_text("# L TT EE\n2 1000 1\n3 900 1\n")
    assert "unknown" in qfbm("info camb")
    assert "1047.198" in qfbm("info camb --convention dl")


def test_an_input_is_never_the_output(qfbm):
    np.save("a.npy", [3.0, 2.0])
    assert "is an input" in qfbm(
        "sample --spectrum a.npy --hurst .7 --steps 2 --overwrite -o ./a.npy", 2
    )
    assert np.load("a.npy").tolist() == [3, 2]


def test_a_changed_copy_is_not_drawn_as_the_original(qfbm):
    qfbm(f"{SAMPLE} -o a.zarr")
    data = qf.load("a.zarr").compute()
    for copy in data.sortby("lat"), data.isel(time=[1, 2]), data.drop_vars("spectrum"):
        copy.to_netcdf("b.nc", engine="h5netcdf")
        for command in "info b.nc", "plot b.nc -o b.png":
            assert "changed by another program" in qfbm(command, 2)


def test_a_gif_keeps_its_colour_bar(qfbm):
    qfbm(f"{SAMPLE} -o a.nc")
    qfbm("plot a.nc -o a.gif")
    with Image.open("a.gif") as film:
        frames = np.array([frame.convert("RGB") for frame in ImageSequence.Iterator(film)])
    assert np.all(frames[:, :, 710:] == frames[0, :, 710:])
    assert len(np.unique(frames[0, :, 710:].reshape(-1, 3), axis=0)) > 150


def test_plot_reads_only_what_it_draws(qfbm, monkeypatch):
    qfbm(f"{SAMPLE} --members 2 -o a.zarr")
    read, seen = StoreReader.map, set()
    monkeypatch.setattr(StoreReader, "map", lambda s, *at: (seen.add(at), read(s, *at))[1])
    qfbm("plot a.zarr -o a.png")
    assert seen == {(0, 5)}
    qfbm("plot a.zarr --member 1 --max-frames 3 --projection globe -o a.gif")
    assert seen == {(0, 5), (1, 1), (1, 3), (1, 5)}
    with Image.open("a.png") as still, Image.open("a.gif") as film:
        assert (still.format, film.n_frames) == ("PNG", 3)
    assert "--overwrite" in qfbm("plot a.zarr -o a.png", 2)
    assert "--member must be between 0 and 1" in qfbm("plot a.zarr --member 2 -o b.png", 2)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("sample --hurst 0.5 --steps 5 -o a.zarr", "exactly one of"),
        ("sample --alpha 3 --hurst 0.5 --steps 5 -o a.zarr", "need --lmax"),
        ("sample --spectrum [red]n_steps.txt --hurst 0.5 --steps 5 -o a.zarr", "[red]n_steps.txt"),
        (f"{SAMPLE} --hurst 1.5 -o a.zarr", "--hurst must be strictly between 0 and 1, got 1.5"),
        (f"{SAMPLE} --steps 0 -o a.zarr", "--steps must be between"),
        (f"{SAMPLE} --steps many -o a.zarr", "Invalid value for '--steps'"),
        (f"{SAMPLE} --convention dl -o a.zarr", "for --spectrum only"),
        (f"{SAMPLE} --exact-levels 3 -o a.zarr", "needs --mu"),
        (f"{SAMPLE} --mu 2 --exact-levels 13 -o a.zarr", "--exact-levels must be"),
        (f"{SAMPLE} --t-max 1 --dt 1 -o a.zarr", "not both"),
        (f"{SAMPLE} --grid healpix -o a.zarr", "--grid must be"),
        (f"{SAMPLE} --seed x -o a.zarr", "--seed must be"),
        (f"{SAMPLE} --dtype int -o a.zarr", "--dtype must be"),
        (f"{SAMPLE} --overwrite --resume -o a.zarr", "--overwrite or --resume"),
        (f"{SAMPLE} --steps 100000000 -o a.zarr", "Or raise --max-memory"),
        (f"{SAMPLE} -o max_memory.txt", "got 'max_memory.txt'"),
        (SAMPLE, "--output"),
        ("paths --hurst 0.5 --steps 5 --paths 0 -o a.npy", "--paths must be"),
        ("paths --hurst 0.5 --steps 5 -o a.zarr", ".npy or .csv"),
        ("plot none.zarr -o a.png", "does not exist"),
        ("info .", "is not a .zarr or .nc store"),
        ("smaple", "No such command"),
    ],
)
def test_bad_input_exits_with_2(qfbm, tmp_path, command, message):
    assert message in qfbm(command, 2)
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize("command", ["", "sample", "paths", "plot", "info"])
def test_help_has_examples(qfbm, command):
    assert f"Examples:\n    qfbm {command}" in qfbm(f"{command} --help")


def test_version(qfbm):
    assert qfbm("--version") == f"qfbm_fast {qf.__version__}\n"


def test_help_loads_nothing_heavy():
    code = """
        import sys
        from qfbm_fast.cli import app
        app(["sample", "--help"], standalone_mode=False)
        print({"numba", "numpy", "zarr"} & set(sys.modules))
    """
    assert python(code).endswith("set()")


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_progress_shows_on_a_terminal_and_not_in_a_pipe(tmp_path):
    command = [
        sys.executable,
        "-m",
        "qfbm_fast",
        *SAMPLE.split(),
        "--overwrite",
        "-o",
        tmp_path / "a.npy",
    ]
    environment = {**os.environ, "TERM": "xterm", "FORCE_COLOR": "1"}
    piped = subprocess.run(command, capture_output=True, env=environment, check=True)
    assert piped.stderr.startswith(b"Wrote")
    screen, terminal = os.openpty()
    with subprocess.Popen(command, stderr=terminal, env=environment), open(screen, "rb", 0) as file:
        os.close(terminal)
        shown = b""
        while b"Seed" not in shown:
            shown += file.read(4096)
    assert b"Preparing" in shown
    assert b"6/6 maps" in shown
