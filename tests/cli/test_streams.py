"""Stream files at the command line: `-o NAME.stream`, `info` and `pipe`."""

import subprocess
import sys
import sysconfig

import numpy as np
import pytest

import qfbm_fast as qf
from qfbm_fast.cli import main
from tests.helpers import assert_equal

SAMPLE = "sample --alpha 3 --lmax 4 --hurst 0.7 --steps 5 --seed 1"
PROCESS, GRID = qf.QFBM(qf.Spectrum.power_law(3, 4), 5, 0.7), qf.GaussLegendre(5)


def test_a_stream_file_begins_at_the_first_frame_and_is_not_replaced_unasked(qfbm, info):
    qfbm(f"{SAMPLE} -o a.stream")
    assert "--overwrite" in qfbm(f"{SAMPLE} --seed 2 -o a.stream", 2)
    stream = qf.Stream.load("a.stream")
    assert_equal(list(stream), PROCESS.sample(GRID, seed=1))
    stream.save("b.stream")
    assert info("b.stream")["position"].startswith("6, with 0 of 6")
    qfbm(f"{SAMPLE} --seed 2 --overwrite -o a.stream")
    facts = info("a.stream")
    assert (facts["seed"], facts["frame"]) == ("2", "shape 5 x 10, size 50")


def test_a_stream_of_paths(qfbm, info):
    qfbm("paths --hurst 0.3 --steps 9 --paths 3 --method cholesky --seed 1 -o a.stream")
    expected = qf.fbm(9, 0.3, n_paths=3, method=qf.Cholesky(), seed=1)
    assert_equal(next(qf.Stream.load("a.stream")), expected)
    assert info("a.stream")["frame"] == "shape 3, size 3"


@pytest.fixture
def piped(tmp_path, monkeypatch, capsysbinary):
    def piped(stream):
        stream.save(tmp_path / "a.stream")
        monkeypatch.setattr(sys, "argv", ["qfbm", "pipe", str(tmp_path / "a.stream")])
        monkeypatch.setattr("warnings.showwarning", None)  # so that it is put back
        with pytest.raises(SystemExit, match=r"^0$"):
            main()
        return np.frombuffer(capsysbinary.readouterr().out)

    return piped


@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_pipe_writes_the_remaining_frames_as_float64(piped, dtype):
    expected = np.ravel(list(PROCESS.frames(GRID, seed=1, start=2, dtype=dtype)))
    assert np.array_equal(piped(PROCESS.frames(GRID, seed=1, start=2, dtype=dtype)), expected)


def test_pipe_writes_paths_time_after_time(piped):
    sampler = qf.FBM(9, 0.3)
    assert_equal(piped(sampler.stream(3, seed=1, block_steps=4)), sampler.sample(3, seed=1).T.flat)


def test_pipe_ends_quietly_when_its_reader_does(tmp_path):
    sampler = qf.FBM(2**40, 0.7, dt=1, method=qf.Cholesky())
    sampler.stream(seed=1).save(tmp_path / "a.stream")
    command = [sys.executable, "-m", "qfbm_fast", "pipe", tmp_path / "a.stream"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        first = np.frombuffer(process.stdout.read(800))
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)
    assert np.array_equal(first, next(sampler.stream(seed=1))[:100])


def test_build_library_names_the_compiler_that_it_lacks(qfbm, monkeypatch, tmp_path):
    monkeypatch.setenv("CC", str(tmp_path / "no-compiler"))
    assert "compiler" in qfbm("build-library lib", 2)
    assert not list(tmp_path.glob("lib/*"))


def test_build_library_names_the_part_of_python_that_it_lacks(qfbm, monkeypatch, tmp_path):
    monkeypatch.setenv("CC", sys.executable)  # any program will do, since it is never run
    monkeypatch.setitem(sysconfig.get_config_vars(), "LDVERSION", "0.0")
    printed = qfbm("build-library lib", 2)
    assert "shared libpython0.0" in printed
    assert "python3-dev" in printed
    assert not list(tmp_path.glob("lib/*"))
