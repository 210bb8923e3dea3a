"""A store's spec remakes every kind of process, and its axes and variables say what they are."""

import numpy as np
import pytest
import xarray

import qfbm_fast as qf
from tests.helpers import assert_equal
from tests.stores.helpers import GRID, SPECTRUM, chunk_files, chunks_of_bytes, field, remade

HURSTS, RATES = np.linspace(0.2, 0.8, 9), np.arange(9.0) + 1
TIMES = [0, 0.1, 0.5, 0.6, 2, 3]
LEVELS = np.array([[1, 0.5, 0], [0.5, 2, 0.1], [0, 0.1, 1]])


def exact(hurst=0.7, spectrum=SPECTRUM):
    return qf.QFBM(spectrum, 5, hurst, dt=0.5, method=qf.Cholesky())


def red(rate=RATES):
    return qf.QFOU(SPECTRUM, 5, HURSTS, rate, dt=0.5, stationary=True, normalized=True)


def continued(factor=1):
    return exact().given(factor * exact().coefficients(seed=5)[:3], increments=False, check=False)


# Each makes a process, and with an argument one that differs from it in one array or one number.
PROCESSES = {
    "cholesky": lambda change=0: exact(0.7 + change),
    "hurst by degree": lambda change=0: qf.QFBM(SPECTRUM, 5, HURSTS + change),
    "ornstein-uhlenbeck": lambda change=0: red(RATES + change),
    "uneven": lambda change=0: qf.QFBM.at(SPECTRUM, [0, 0.1 + change, *TIMES[2:]], 0.3),
    "sum": lambda change=0: red() + exact(0.3 + change, qf.Spectrum([1, 2, 3])),
    "levels": lambda change=0: exact().correlated(LEVELS + change * np.eye(3)),
    "winds": lambda change=0: (exact().curl() + red(1 + change).gradient()).correlated(LEVELS),
    "continued": lambda change=0: continued(1 + change),
}


@pytest.mark.parametrize("kind", PROCESSES)
@pytest.mark.parametrize(
    ("suffix", "options"),
    [(".zarr", {"time_first": True}), (".nc", {"increments": True}), (".npy", {})],
)
def test_a_store_holds_the_sample_and_remakes_it(tmp_path, monkeypatch, kind, suffix, options):
    chunks_of_bytes(monkeypatch, 2000)
    process, path = PROCESSES[kind](), tmp_path / f"a{suffix}"
    qf.write(path, process, GRID, n_members=3, seed=1, dtype=np.float64, **options)
    expected = process.sample(GRID, n_members=3, seed=1, increments="increments" in options)
    assert_equal(field(path), expected)
    if suffix != ".npy":
        assert_equal(remade(path), expected)
        assert qf.verify(path).whole
        qf.write(path, process, GRID, overwrite=True)


@pytest.mark.parametrize("kind", PROCESSES)
def test_resume_restores_every_variable_but_only_for_the_same_process(tmp_path, kind):
    path, make = tmp_path / "a.zarr", PROCESSES[kind]
    qf.write(path, make(), GRID)
    before = {file: file.read_bytes() for file in chunk_files(path)}
    with pytest.raises(ValueError, match="with other parameters"):
        qf.write(path, make(0.01), GRID, resume=True)
    for file in before:
        file.unlink()
    with pytest.raises(ValueError, match="with other parameters"):
        qf.write(path, make(0.01), GRID, resume=True)
    qf.write(path, make(), GRID, resume=True)
    assert {file: file.read_bytes() for file in chunk_files(path)} == before


@pytest.mark.parametrize("kind", PROCESSES)
def test_a_lazy_dataset_is_the_stored_one(tmp_path, kind):
    options = {"n_members": 2, "seed": 1, "dtype": np.float64, "name": "u", "units": "days"}
    options |= {"epoch": "2024-02-28", "time_unit": "days"}
    process = PROCESSES[kind]()
    qf.write(tmp_path / "a.zarr", process, GRID, **options)
    stored, lazy = qf.load(tmp_path / "a.zarr"), qf.to_xarray(process, GRID, **options)
    xarray.testing.assert_allclose(stored, lazy, rtol=0, atol=1e-12)
    assert (stored.attrs, stored.u.attrs) == (lazy.attrs | {"complete": 1}, lazy.u.attrs)


def test_the_new_axes_and_parameters_are_labelled(tmp_path):
    def stored(kind, **options):
        qf.write(tmp_path / f"{kind}.zarr", PROCESSES[kind](), GRID, **options)
        return xarray.open_zarr(tmp_path / f"{kind}.zarr")

    winds = stored("winds", n_members=2)
    assert winds.field.dims == ("member", "time", "level", "component", "lat", "lon")
    assert winds.component.flag_meanings == "east north"
    noise = stored("ornstein-uhlenbeck")
    assert (noise.law, noise.stationary) == ("fractional_ornstein_uhlenbeck", 1)
    assert noise.hurst.dims == noise.rate.dims == ("degree",)
    assert_equal(noise.rate, RATES)
    assert_equal(stored("uneven", increments=True).time, TIMES[1:])
    assert_equal(stored("continued").time, [1.5, 2, 2.5])


@pytest.mark.parametrize(
    ("grid", "other"),
    [
        (qf.ReducedGaussian([4, 8, 8, 4]), qf.ReducedGaussian([8, 4, 4, 8])),
        (qf.Rectilinear(lat=[0, 9], lon=[1, 2]), qf.Rectilinear(lat=[9, 0], lon=[1, 2])),
        (qf.Points.from_vectors(np.eye(3)), qf.Points.from_vectors(-np.eye(3))),
    ],
)
def test_resume_tells_grids_of_one_shape_apart(tmp_path, grid, other):
    qf.write(path := tmp_path / "a.zarr", exact(), grid)
    qf.write(path, exact(), grid, resume=True)
    with pytest.raises(ValueError, match="other points"):
        qf.write(path, exact(), other, resume=True)
