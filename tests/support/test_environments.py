"""The kernels' disk cache, forks, other CPUs and missing extras."""

import os
import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest

import qfbm_fast as qf
from tests.helpers import ROOT, python, run

FIRST_NORMAL = "import qfbm_fast as qf; print(qf.normals(1, seed=1)[0])"


@pytest.fixture
def install(tmp_path, monkeypatch):
    """A folder with a copy of the package and a cold cache. Python imports from where it runs."""
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    shutil.copytree(
        ROOT / "qfbm_fast", tmp_path / "qfbm_fast", ignore=shutil.ignore_patterns("__py*")
    )
    return tmp_path


def cached(folder):
    return {file: file.stat().st_mtime_ns for file in folder.rglob("*.nbc")}


def test_the_cache_is_used_until_a_callee_in_another_file_changes(install):
    first, files = float(python(FIRST_NORMAL, cwd=install)), cached(install)
    assert float(python(FIRST_NORMAL, cwd=install)) == first
    assert files
    assert cached(install) == files
    callee = install / "qfbm_fast/noise/generator.py"
    callee.write_text(callee.read_text().replace("signed * -2.0", "signed * -4.00"))
    assert float(python(FIRST_NORMAL, cwd=install)) == 2 * first


def test_an_edit_to_a_file_that_the_kernel_cannot_reach_compiles_nothing(install):
    first, files = python(FIRST_NORMAL, cwd=install), cached(install)
    with (install / "qfbm_fast/paths/covariance.py").open("a") as file:
        file.write("# edited\n")
    assert python(FIRST_NORMAL, cwd=install) == first
    assert cached(install) == files


def test_code_that_is_upgraded_under_a_running_process_is_not_cached(install):
    code = """
        import pathlib, qfbm_fast as qf, qfbm_fast.noise.generator as generator
        file = pathlib.Path(generator.__file__)
        file.write_text(file.read_text().replace("signed * -2.0", "signed * -4.00"))
        print(qf.normals(1, seed=1)[0])
    """
    assert float(python(code, cwd=install)) == qf.normals(1, seed=1)[0]
    assert not cached(install)


def test_a_cut_cache_file_is_survived(install):
    first = python(FIRST_NORMAL, cwd=install)
    for file in cached(install):
        file.write_bytes(file.read_bytes()[:1000])
    assert python(FIRST_NORMAL, cwd=install) == first


def test_no_writable_cache_folder(install):
    # A file in the place of each folder stops root too, as permissions would not.
    for package in install.rglob("__init__.py"):
        (package.parent / "__pycache__").touch()
    (home := install / "home").touch()
    printed = python(FIRST_NORMAL, cwd=install, HOME=home, XDG_CACHE_HOME=home)
    assert float(printed) == qf.normals(1, seed=1)[0]
    assert not cached(install)


def test_many_processes_start_at_once_on_a_cold_cache(install):
    def first_normal(dtype):
        code = f"""
            import numpy, qfbm_fast as qf
            print(qf.normals(1, seed=1, out=numpy.empty(1, {dtype!r}))[0])
        """
        return float(python(code, cwd=install))

    with ThreadPoolExecutor(6) as pool:
        results = [*pool.map(first_normal, ["f4", "f8"] * 3), *map(first_normal, ["f4", "f8"])]
    assert results == pytest.approx([qf.normals(1, seed=1)[0]] * 8, rel=1e-7)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_forks_work_after_threads_and_draw_seeds_of_their_own():
    code = """
        import os, signal, qfbm_fast as qf
        def sample(seed):
            return sum(
                qf.QFBM(qf.Spectrum.power_law(3, 40), 3, 0.7, method=method)
                .sample(qf.GaussLegendre(41), seed=seed, threads=2)[-1, 0, 0]
                for method in (qf.Circulant(), qf.CRMD(5))
            )
        print(sample(1), flush=True)
        for _ in range(2):
            if os.fork() == 0:
                signal.alarm(60)
                print(sample(1), sample(None), flush=True)
                os._exit(0)
            os.wait()
    """
    parent, first, first_fresh, second, second_fresh = python(code).split()
    assert parent == first == second
    assert first_fresh != second_fresh


def test_pinned_samples_hold_on_a_cpu_without_vector_extensions():
    arguments = "-m", "pytest", "-q", "-p", "no:cacheprovider", "tests/test_pinned.py"
    result = run(*arguments, cwd=ROOT, NUMBA_CPU_NAME="generic", DUCC0_MAX_PSABI_LEVEL=1)
    assert result.returncode == 0, result.stdout


def test_sampling_loads_no_extra():
    code = """
        import sys, qfbm_fast as qf
        qf.QFBM(qf.Spectrum([1]), 1, 0.5, method=qf.CRMD(2)).sample(qf.Healpix(1))
        print({"astropy", "dask", "matplotlib", "typer", "xarray", "zarr"} & set(sys.modules))
    """
    assert python(code) == "set()"


@pytest.mark.parametrize(
    ("module", "extra", "command"),
    [
        ("matplotlib", "plot", "plot a.zarr -o a.png"),
        ("astropy", "fits", "info a.fits"),
        ("h5netcdf", "xarray", "sample --alpha 3 --lmax 1 --hurst 0.5 --steps 1 -o a.nc"),
    ],
)
def test_a_missing_extra_gives_its_install_command(tmp_path, module, extra, command):
    (tmp_path / "a.fits").write_text("SIMPLE  =")
    code = f"import sys; sys.modules[{module!r}] = None; from qfbm_fast.cli import main; main()"
    result = run("-c", code, *command.split(), cwd=tmp_path)
    assert result.returncode == 2
    assert f'pip install ".[{extra}]"' in result.stderr
