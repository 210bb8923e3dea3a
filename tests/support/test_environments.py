"""Other CPUs, a compiler that is switched off, and extras that are missing or not needed."""

import pytest

from tests.helpers import ROOT, python, run


def test_pinned_samples_hold_on_a_cpu_without_vector_extensions():
    arguments = "-m", "pytest", "-q", "-p", "no:cacheprovider", "tests/test_pinned.py"
    result = run(*arguments, cwd=ROOT, NUMBA_CPU_NAME="generic", DUCC0_MAX_PSABI_LEVEL=1)
    assert result.returncode == 0, result.stdout


def extras_loaded_by(code):
    extras = {"astropy", "dask", "h5py", "matplotlib", "typer", "xarray", "zarr"}
    return extras & set(python(f"import sys; {code}; print(*sys.modules)").split())


def sampling_with(method):
    process = f"qf.QFBM(qf.Spectrum([1]), 1, 0.6, method=qf.{method})"
    return f"import qfbm_fast as qf; {process}.sample(qf.Healpix(1))"


@pytest.mark.parametrize("method", ["CRMD(2)", "Cholesky()"])
def test_sampling_loads_no_extra(method):
    assert extras_loaded_by(sampling_with(method)) == set()


def test_the_circulant_method_loads_only_the_extras_that_pyfftw_does():
    """pyfftw imports Dask wherever that is installed."""
    assert extras_loaded_by(sampling_with("Circulant()")) <= extras_loaded_by("import pyfftw")


def test_a_disabled_compiler_is_named():
    result = run("-c", "import qfbm_fast as qf; qf.fbm(8, 0.7)", NUMBA_DISABLE_JIT=1)
    assert result.stderr.splitlines()[-1].startswith(
        "OSError: qfbm_fast cannot sample while NUMBA_DISABLE_JIT is set"
    )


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
