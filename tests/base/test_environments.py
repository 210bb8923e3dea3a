"""Other CPUs, a compiler that is switched off, and extras that are missing or not needed."""

import pytest

from tests.helpers import ROOT, python, run


def test_pinned_samples_hold_on_a_cpu_without_vector_extensions():
    arguments = "-m", "pytest", "-q", "-p", "no:cacheprovider", "tests/test_pinned.py"
    result = run(*arguments, cwd=ROOT, NUMBA_CPU_NAME="generic", DUCC0_MAX_PSABI_LEVEL=1)
    assert result.returncode == 0, result.stdout


def test_sampling_loads_no_extra_but_those_that_pyfftw_does():
    """pyfftw, which only the circulant method uses, imports Dask wherever that is installed."""
    code = """
        import sys, qfbm_fast as qf
        def sample(method):
            qf.QFBM(qf.Spectrum([1]), 1, 0.6, method=method).sample(qf.Healpix(1))
        def print_extras():
            extras = {"astropy", "dask", "h5py", "matplotlib", "pandas", "typer", "xarray", "zarr"}
            print(sorted(extras.intersection(sys.modules)))
        sample(qf.CRMD(2)), sample(qf.Cholesky()), print_extras()
        import pyfftw
        print_extras()
        sample(qf.Circulant()), print_extras()
    """
    without_pyfftw, with_pyfftw, at_the_end = python(code).splitlines()
    assert without_pyfftw == "[]"
    assert at_the_end == with_pyfftw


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
