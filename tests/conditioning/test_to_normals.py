"""`to_normals` undoes `from_normals`."""

import numpy as np
import pytest

import qfbm_fast as qf
from tests.conditioning.test_given import UNEVEN
from tests.helpers import assert_equal

SPECTRUM = qf.Spectrum([0, 2, 0.5, 0.1])


@pytest.mark.parametrize("increments", [False, True])
@pytest.mark.parametrize(
    "sampler",
    [
        qf.FBM(1, 0.3, method=qf.Cholesky()),
        qf.FBM(3000, 0.02, method=qf.Cholesky()),  # several blocks
        qf.FBM(50, 0.5, t_max=1e-30, method=qf.Cholesky()),
        qf.FBM.at(UNEVEN, 0.9),
        qf.FOU(700, 0.7, 40),
        qf.FOU.at(UNEVEN, 0.2, 3),
    ],
    ids=repr,
)
def test_paths(sampler, increments):
    z = qf.normals(sampler.n_normals, seed=1, n_paths=6).reshape(2, 3, -1)
    values = sampler.from_normals(z, increments=increments)
    assert_equal(sampler.to_normals(values, increments=increments), z, 1e-9)
    assert sampler.to_normals(values[:0], increments=increments).shape == z[:0].shape


@pytest.mark.parametrize(
    "sampler",
    [
        qf.FOU(100, 0.8, 2, stationary=True, normalized=True),
        qf.FOU.at(UNEVEN, 0.3, 2, stationary=True),
    ],
    ids=repr,
)
def test_a_stationary_start_has_a_normal_that_increments_lack(sampler):
    z = qf.normals(sampler.n_normals, seed=1)
    assert_equal(sampler.to_normals(sampler.from_normals(z)), z, 1e-9)
    with pytest.raises(ValueError, match="increments=False"):
        sampler.to_normals(sampler.from_normals(z, increments=True), increments=True)


def test_many_long_paths_are_taken_in_tiles():
    sampler = qf.FOU(300, 0.3, 5, stationary=True)
    assert_equal(
        sampler.to_normals(sampler.sample(600, seed=1)), qf.normals(301, seed=1, n_paths=600), 1e-9
    )


def test_a_path_may_start_anywhere():
    sampler = qf.FBM(30, 0.7, method=qf.Cholesky())
    assert_equal(sampler.to_normals(sampler.sample(seed=1) + 5), qf.normals(30, seed=1), 1e-9)


@pytest.mark.parametrize("stationary", [False, True])
def test_fields_with_parameters_by_degree(stationary):
    process = qf.QFOU(SPECTRUM, 20, [0.2, 0.5, 0.7, 0.9], [1, 2, 6, 12], stationary=stationary)
    z = qf.normals(process.n_normals, seed=1, n_paths=32).reshape(2, 16, -1)
    coefficients = process.from_normals(z)
    z[:, 0] = 0  # the spectrum has nothing there
    assert_equal(process.to_normals(coefficients), z, 1e-9)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: qf.FBM(4, 0.7).to_normals(np.zeros(5)), r"method=Cholesky\(\)"),
        (lambda: qf.QFBM(SPECTRUM, 4, 0.7).to_normals(np.zeros((5, 16))), r"method=Cholesky\(\)"),
        (lambda: qf.FOU(4, 0.7, 1).to_normals(np.zeros(4)), r"shape \(\.\.\., 5\)"),
        (lambda: qf.FOU(4, 0.7, 1).to_normals(1.0), r"shape \(\.\.\., 5\)"),
        (lambda: qf.FOU(4, 0.7, 1).to_normals([0, 1, np.nan, 1, 1]), "finite"),
        (lambda: qf.QFOU(SPECTRUM, 4, 0.7, 1).to_normals(np.zeros((16, 5))), r"\.\.\., 5, 16\)"),
        (lambda: qf.QFOU(SPECTRUM, 4, 0.7, 1).to_normals(np.ones((5, 16))), "0 at degree 0"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
