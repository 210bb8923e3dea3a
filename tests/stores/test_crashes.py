"""Writers that are killed, interrupted, or run out of disk. Each is a fork of this process."""

import itertools
import multiprocessing
import os
import signal
import sys

import numpy as np
import pytest
import xarray

import qfbm_fast as qf
from qfbm_fast.cli import main
from tests.helpers import assert_equal, run
from tests.stores.helpers import field

pytestmark = [
    pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and fork"),
    pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning"),
]

PROCESS = qf.QFBM(qf.Spectrum.power_law(3, 20), 39, 0.7, method=qf.CRMD(4))
GRID = qf.LatLon(91, 180)
OPTIONS = {"n_members": 3, "max_memory": "5MB"}
COMMAND = (
    "sample --alpha 3 --lmax 20 --hurst 0.7 --steps 39 --mu 4 --grid 91x180 --members 3 "
    "--max-memory 5MB"
)


@pytest.fixture(scope="module", autouse=True)
def n_renames(tmp_path_factory):
    """The renames of a whole run. That run also loads the kernels, once for all the forks."""
    path = tmp_path_factory.mktemp("whole") / "a.zarr"
    qf.write(path, PROCESS, GRID, **OPTIONS)
    return sum(file.is_file() for file in path.rglob("*"))


def forked(prepare, *arguments):
    """Start the command line in a child, which first calls `prepare`."""

    def run_command():
        sys.argv = ["qfbm", *map(str, arguments)]
        signal.signal(signal.SIGINT, signal.default_int_handler)
        prepare()
        main()

    child = multiprocessing.get_context("fork").Process(target=run_command)
    child.start()
    return child


def paused(*arguments, renames):
    """Return a command that has stopped just before it renames a file for the n-th time."""
    numbers = itertools.count(1)

    def pause(event, details):
        if event == "os.rename" and "__pycache__" not in str(details) and next(numbers) == renames:
            signal.raise_signal(signal.SIGSTOP)  # to this very thread, or it could run on

    writer = forked(lambda: sys.addaudithook(pause), *arguments)
    assert os.WIFSTOPPED(os.waitpid(writer.pid, os.WUNTRACED)[1])
    return writer


def paused_writer(path, renames, *flags):
    return paused(*COMMAND.split(), "-o", path, *flags, renames=renames)


def kill(writer):
    writer.kill()
    writer.join()


def chunk_times(path):
    return {f: f.stat().st_mtime_ns for f in path.glob("field/c/**/0") if f.is_file()}


def check_resume(path):
    """Finish a store, keeping its fresh seed and its chunks, and leave nothing else behind."""
    kept = chunk_times(path)
    seed = qf.write(path, PROCESS, GRID, resume=True, **OPTIONS)
    assert kept.items() <= chunk_times(path).items()
    assert_equal(qf.load(path).field, PROCESS.sample(GRID, n_members=3, seed=seed), 1e-7)
    assert list(path.parent.iterdir()) == [path]
    assert not list(path.rglob("*.partial"))


@pytest.mark.parametrize("share", [0.01, 0.5, 1.0])
def test_a_killed_writer_is_resumed(tmp_path, n_renames, share):
    path = tmp_path / "a.zarr"
    kill(paused_writer(path, max(1, round(share * n_renames))))
    state = {0.01: "its variable spectrum", 0.5: r"it holds \d\d of 120", 1.0: "it holds 120 of"}
    with pytest.raises(ValueError, match=f"unfinished: {state[share]}.*resume"):
        qf.load(path)
    assert not xarray.open_zarr(path).complete
    assert not qf.verify(path).whole
    check_resume(path)


@pytest.mark.parametrize(("renames", "option"), [(1, "overwrite"), (2, "resume"), (3, "overwrite")])
def test_a_killed_overwrite_leaves_the_old_store_or_one_that_is_refused(tmp_path, renames, option):
    qf.write(path := tmp_path / "a.zarr", PROCESS, GRID, seed=1, **OPTIONS)
    kill(paused_writer(path, renames, "--overwrite", "--seed", 2))
    assert (renames == 1) == is_loaded(path)
    qf.write(path, PROCESS, GRID, seed=2, **{option: True}, **OPTIONS)
    assert_equal(field(path), PROCESS.sample(GRID, n_members=3, seed=2), 1e-7)


def is_loaded(path):
    try:
        qf.load(path)
    except ValueError:
        return False
    return True


@pytest.mark.parametrize("renames", [2, 8, 9])  # among the chunks, and on both sides of the root
def test_a_killed_extend_is_run_again(tmp_path, renames):
    qf.write(path := tmp_path / "a.zarr", PROCESS, GRID, n_members=1, seed=1, max_memory="15MB")
    before = field(path)
    kill(paused("extend", path, "--members", 3, renames=renames))
    assert np.array_equal(field(path)[:1], before)
    assert len(field(path)) == (3 if renames == 9 else 1)
    qf.extend(path, n_members=3)
    assert_equal(field(path), PROCESS.sample(GRID, n_members=3, seed=1), 1e-7)
    assert list(tmp_path.iterdir()) == [path]
    assert qf.verify(path).whole


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_writer_tidies_up_and_says_how_to_go_on(tmp_path, capfd, n_renames, number):
    writer = paused_writer(path := tmp_path / "a.zarr", n_renames // 2)
    os.kill(writer.pid, number)
    os.kill(writer.pid, signal.SIGCONT)
    writer.join()
    message = capfd.readouterr().err
    assert writer.exitcode == 128 + number
    assert list(tmp_path.iterdir()) == [path]
    assert "--resume" in message
    assert "Traceback" not in message
    check_resume(path)


def test_a_second_writer_is_refused(tmp_path, n_renames):
    writer = paused_writer(path := tmp_path / "a.zarr", n_renames // 2)
    try:
        for option in "resume", "overwrite":
            with pytest.raises(FileExistsError, match="Another writer"):
                qf.write(path, PROCESS, GRID, **{option: True}, **OPTIONS)
    finally:
        kill(writer)


@pytest.mark.parametrize("suffix", [".npy", ".nc"])
def test_a_single_file_appears_whole_or_not_at_all(tmp_path, suffix):
    kill(paused_writer(path := tmp_path / f"a{suffix}", 1))
    assert not path.exists()
    qf.write(path, PROCESS, GRID)
    before = path.read_bytes()
    assert list(tmp_path.iterdir()) == [path]
    kill(paused_writer(path, 1, "--overwrite"))
    assert path.read_bytes() == before


FULL_DISK = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (10**5, 10**5))"


@pytest.mark.parametrize("suffix", [".zarr", ".npy", ".nc"])
def test_a_full_disk(tmp_path, capfd, suffix):
    arguments = *COMMAND.split(), "-o", tmp_path / f"a{suffix}"
    if suffix == ".nc":  # HDF5 might crash as the interpreter ends, which a fork leaves out
        result = run("-c", f"{FULL_DISK}; from qfbm_fast.cli import main; main()", *arguments)
        code, message = result.returncode, result.stderr
    else:
        writer = forked(lambda: exec(FULL_DISK), *arguments)
        writer.join()
        code, message = writer.exitcode, capfd.readouterr().err
    assert code == 1, message
    assert "File too large" in message
    assert "Traceback" not in message
    if suffix == ".zarr":
        with pytest.raises(ValueError, match="holds 0 of 120"):
            qf.load(tmp_path / "a.zarr")
        check_resume(tmp_path / "a.zarr")
    else:
        assert not any(tmp_path.iterdir())


def test_resume_names_the_parameters_that_differ(tmp_path):
    points = qf.Points(lat=[1, 2], lon=0)
    qf.write(path := tmp_path / "a.zarr", PROCESS, points, seed=1)
    other = qf.QFBM(qf.Spectrum.power_law(4, 20), 39, 0.6, method=qf.CRMD(5))
    with pytest.raises(ValueError, match="other parameters") as refusal:
        qf.write(path, other, qf.Points(lat=[1, 3], lon=0), seed=2, dtype=np.float64, resume=True)
    for name in "`seed` is 2", "`hurst` is 0.6", "`mu` is 5", "dtype", "spectrum", "other points":
        assert name in str(refusal.value)
