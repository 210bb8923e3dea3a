"""libqfbm, as C and Fortran programs see it."""

import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import numpy as np
import pytest

import qfbm_fast as qf
from examples.sppt import pattern
from qfbm_fast.foreign import bridge, build
from tests.helpers import ROOT

EXAMPLE = ROOT / "examples/sppt"


def need(compiler):
    if shutil.which(compiler) is None:
        pytest.skip(f"there is no {compiler} to compile with")


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    need("cc")
    try:
        build.shared_python()
    except FileNotFoundError as error:
        pytest.skip(str(error))
    folder = tmp_path_factory.mktemp("foreign") / 'a "library" é'
    build.build_library(folder)
    return folder


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def compile_c(library, source, *libraries):
    flags = ["-std=c11", "-Wall", "-Wextra", "-Werror", "-pthread", f"-I{library}"]
    link = [f"-L{library}", "-lqfbm", *libraries, "-lm", f"-Wl,-rpath,{library}"]
    subprocess.run(["cc", *flags, source, "-o", "program", *link], check=True)


def compile_fortran(library, source):
    need("gfortran")
    flags = ["-std=f2018", "-Wall", "-Werror", "-fcheck=all", "-ffpe-trap=invalid,zero,overflow"]
    link = [f"-L{library}", "-lqfbm", f"-Wl,-rpath,{library}"]
    sources = [library / "qfbm.f90", source]
    subprocess.run(["gfortran", *flags, *sources, "-o", "program", *link], check=True)


def run_program(*arguments, **variables):
    """Run the program where the environment points to no Python, or to a wrong one."""
    misleading = {"PYTHONHOME": "/nowhere", "PYTHONPATH": "", "PATH": "", "LC_ALL": "C.UTF-8"}
    return subprocess.run(
        ["./program", *map(str, arguments)],
        env={**os.environ, **misleading, **variables},
        capture_output=True,
        text=True,
        timeout=600,
    )


def values_in(file):
    return np.concatenate([frame.ravel() for frame in qf.Stream.load(file)])


def small_process():
    return qf.QFBM(qf.Spectrum.power_law(3, 7), 19, 0.7, method=qf.Cholesky())


@pytest.fixture(scope="module")
def sppt(tmp_path_factory):
    """The example's stream file, and its values as Python reads them."""
    pattern.main(file := tmp_path_factory.mktemp("example") / "sppt.stream")
    return file, values_in(file)


@pytest.mark.parametrize(
    ("compile_program", "source"), [(compile_fortran, "model.f90"), (compile_c, "model.c")]
)
def test_the_example_gives_pythons_frames_across_a_restart(library, sppt, compile_program, source):
    compile_program(library, EXAMPLE / source)
    file, expected = sppt
    first = run_program(file, 21, "restart.stream", "first.raw")
    second = run_program("restart.stream", 100, "restart.stream", "second.raw")
    assert (first.returncode, first.stderr, second.returncode, second.stderr) == (0, "", 0, "")
    assert len(first.stdout.splitlines()) == 21
    assert np.array_equal(np.append(np.fromfile("first.raw"), np.fromfile("second.raw")), expected)
    assert qf.Stream.load("restart.stream").position == 49


def test_each_scale_of_the_example_has_its_variance_time_and_length():
    for deviation, hours, kilometres in pattern.SCALES:
        scale = pattern.one_scale(deviation, hours, kilometres, 48)
        assert scale.covariance(0, 0, 0) == pytest.approx(deviation**2)
        assert scale.covariance(1, 7, 0) == pytest.approx(deviation**2 * np.exp(-6 / hours))
        a_1, a_2 = scale.spectrum.values[1:3]
        assert a_2 / a_1 == pytest.approx(np.exp(-(6 - 2) * (kilometres / 6371) ** 2 / 2))


def test_a_host_with_threads_traps_and_mistakes_is_left_as_it_was(library, tmp_path):
    compile_c(library, ROOT / "tests/foreign/host.c")
    winds = small_process().correlated([[1, 0.5], [0.5, 1]]).curl()
    winds.frames(qf.LatLon(9, 16), seed=1).save("winds.stream")
    expected = np.tile(values_in("winds.stream"), 4)
    (tmp_path / "notes.txt").write_text("mine")
    result = run_program("winds.stream", "frames.raw")
    assert (result.returncode, result.stdout, result.stderr) == (0, "", "")
    assert np.array_equal(np.fromfile("frames.raw"), expected)
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_fortran_fills_arrays_of_any_rank_and_sections(library, tmp_path):
    (tmp_path / "ranks.f90").write_text("""
        use qfbm
        type(c_ptr) :: stream
        real(c_double) :: field(0:17, 9) = 0
        stream = qfbm_open("field.stream   ")
        print *, qfbm_next(stream, field), qfbm_next(stream, field(1:16, :))
        print *, field
        end
    """)
    compile_fortran(library, "ranks.f90")
    small_process().frames(qf.LatLon(9, 16), seed=1, start=1, dtype="f4").save("field.stream")
    expected = np.pad(next(qf.Stream.load("field.stream")), [(0, 0), (1, 1)])
    printed = np.array(run_program().stdout.split(), float)
    assert printed.tolist() == [-1, 1, *expected.ravel()]


def test_fortran_refuses_an_array_of_the_right_size_and_another_shape(library, tmp_path):
    (tmp_path / "axes.f90").write_text("""
        use qfbm
        type(c_ptr) :: stream
        real(c_double) :: swapped(9, 16), folded(8, 2, 9), right(16, 9), flat(144)
        stream = qfbm_open("field.stream")
        print *, qfbm_next(stream, folded), qfbm_next(stream, swapped)
        print *, qfbm_error()
        print *, qfbm_next(stream, right), qfbm_next(stream, flat)
        print *, right, flat
        end
    """)
    compile_fortran(library, "axes.f90")
    small_process().frames(qf.LatLon(9, 16), seed=1, start=18).save("field.stream")
    refused, message, taken, values = run_program().stdout.splitlines()
    assert (refused.split(), taken.split()) == (["-1", "-1"], ["1", "1"])
    assert "(16, 9) in Fortran" in message.partition("but")[0]
    assert np.array_equal(np.array(values.split(), float), values_in("field.stream"))


def test_a_child_that_is_forked_beside_a_reading_thread_reads_its_own_stream(library):
    compile_c(library, ROOT / "tests/foreign/forking_host.c")
    endless = qf.QFBM(qf.Spectrum.power_law(3, 7), 2**40, 0.7, method=qf.Cholesky())
    endless.frames(qf.LatLon(9, 16), seed=1, start=1).save("field.stream")
    first_value = next(qf.Stream.load("field.stream"))[0, 0]
    result = run_program("field.stream")
    assert (result.returncode, result.stderr) == (0, "")
    assert list(map(float, result.stdout.split())) == [first_value] * 20


def test_the_hosts_fftw_keeps_its_threads(library, tmp_path):
    if not Path("/usr/include/fftw3.h").exists():
        pytest.skip("FFTW's header is not installed")
    (tmp_path / "planner.c").write_text("""
        #include <fftw3.h>
        #include <stdio.h>
        #include "qfbm.h"
        int main(void) {
            double value;
            fftw_init_threads();
            fftw_plan_with_nthreads(4);
            int status = qfbm_next(qfbm_open("path.stream"), &value, 1);
            printf("%d %.17g %d", status, value, fftw_planner_nthreads());
        }
    """)
    compile_c(library, "planner.c", "-lfftw3_threads", "-lfftw3")
    qf.FBM(1000, 0.3).stream(seed=1, start=1, block_steps=1).save("path.stream")
    printed = list(map(float, run_program().stdout.split()))
    assert printed == [1, values_in("path.stream")[0], 4]


@pytest.mark.skipif(sys.platform != "linux", reason="LD_LIBRARY_PATH is Linux's")
def test_another_libpython_on_the_search_path_is_not_used(library, tmp_path):
    compile_c(library, EXAMPLE / "model.c")
    (tmp_path / "empty.c").write_text("int unrelated;")
    other = tmp_path / sysconfig.get_config_var("INSTSONAME")
    subprocess.run(["cc", "-shared", "empty.c", "-o", other], check=True)
    small_process().frames(qf.LatLon(9, 16), seed=1).save("a.stream")
    result = run_program("a.stream", 20, "b.stream", "a.raw", LD_LIBRARY_PATH=str(tmp_path))
    assert (result.returncode, result.stderr) == (0, "")
    assert np.array_equal(np.fromfile("a.raw"), values_in("a.stream"))


@pytest.mark.parametrize(
    ("n_paths", "block_steps", "dtype"), [(3, 1, "f8"), (3, 4096, "f8"), (None, 8, "f4")]
)
def test_paths_are_read_one_time_at_a_time(library, n_paths, block_steps, dtype):
    compile_c(library, EXAMPLE / "model.c")
    sampler = qf.FBM(40, 0.3, method=qf.Cholesky())
    sampler.stream(n_paths, seed=1, block_steps=block_steps, dtype=dtype).save("paths.stream")
    run_program("paths.stream", 21, "restart.stream", "first.raw")
    expected = sampler.sample(n_paths, seed=1, dtype=dtype)
    assert np.array_equal(np.fromfile("first.raw"), expected.T[:21].ravel())
    assert np.array_equal(np.hstack(list(qf.Stream.load("restart.stream"))), expected[..., 21:])


def test_paths_with_their_driver_are_refused(tmp_path):
    qf.RiemannLiouville(9, 0.1).stream(driver=True).save(tmp_path / "pairs.stream")
    with pytest.raises(ValueError, match="without driver=True"):
        bridge._OpenStream(str(tmp_path / "pairs.stream"))


def test_members_are_read_together(library):
    compile_c(library, EXAMPLE / "model.c")
    process, grid = small_process(), qf.LatLon(3, 4)
    process.frames(grid, seed=1, n_members=3).save("members.stream")
    run_program("members.stream", 2, "restart.stream", "first.raw")
    found = np.append(np.fromfile("first.raw"), values_in("restart.stream"))
    expected = process.sample(grid, seed=1, n_members=3).swapaxes(0, 1)
    np.testing.assert_allclose(found, expected.ravel(), atol=1e-12)


def test_an_environment_that_has_gone_is_reported_without_a_word_of_our_own(
    library, tmp_path, monkeypatch
):
    monkeypatch.setattr(build, "_search_path", lambda: [os.fsencode(tmp_path / "gone")])
    build.build_library(tmp_path)
    compile_c(tmp_path, EXAMPLE / "model.c")
    result = run_program("a.stream", 1, "b.stream", "a.raw")
    (line,) = result.stderr.splitlines()
    assert result.returncode == 1
    assert f"{sys.executable}: No module named" in line
    assert line.endswith("run qfbm build-library again.")


def test_a_build_replaces_only_what_a_build_left(library, tmp_path):
    folder = shutil.copytree(library, tmp_path / "copy")
    files = build.build_library(folder)
    assert [file.name for file in files] == ["libqfbm.so", "qfbm.h", "qfbm.f90"]
    for file in files:
        built = file.read_bytes()
        mine = b"another library" if file.suffix == ".so" else built + b"edited"
        file.write_bytes(mine)
        with pytest.raises(FileExistsError, match=f"{file.name} is not as"):
            build.build_library(folder)
        assert file.read_bytes() == mine
        file.write_bytes(built)


@pytest.mark.parametrize(
    ("compiler", "words"), [("no-such-cc", "no no-such-cc"), ("false", "failed")]
)
def test_a_compiler_that_is_missing_or_fails_leaves_nothing(
    library, tmp_path, monkeypatch, compiler, words
):
    monkeypatch.setenv("CC", compiler)
    with pytest.raises(OSError, match=words):
        build.build_library(tmp_path / "new")
    assert not (tmp_path / "new").exists()


def test_the_manuals_loop_runs(library, tmp_path):
    page = (ROOT / "docs/models.md").read_text(encoding="utf-8")
    (tmp_path / "loop.f90").write_text(page.split("```fortran\n")[1].split("```")[0])
    compile_fortran(library, "loop.f90")
    assert "noise.stream: No such file or directory." in run_program().stderr
    qf.QFOU(qf.Spectrum([1, 1]), 48, 0.5, 1).frames(qf.LatLon(9, 16), seed=1).save("noise.stream")
    assert len(run_program().stdout.splitlines()) == 24
    assert qf.Stream.load("restart.stream").position == 24
