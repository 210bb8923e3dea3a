"""The laws that run on the Cholesky method, each against that method's fBm."""

import numpy as np
import pytest

import qfbm_fast as qf
from benchmarks.cases import HURST

N_STEPS = 252
SQUARES = np.linspace(0, 1, N_STEPS + 1) ** 2
LAWS = {
    "`FOU`, stationary": (qf.FOU(N_STEPS, 0.1, 2, stationary=True), {}),
    "`FOU`, H = ½": (qf.FOU(N_STEPS, 0.5, 2, stationary=True), {}),
    "`FBM.at`, squares": (qf.FBM.at(SQUARES, 0.1), {}),
    "`RiemannLiouville`": (qf.RiemannLiouville(N_STEPS, 0.1), {}),
    "`RiemannLiouville` and its driver": (qf.RiemannLiouville(N_STEPS, 0.1), {"driver": True}),
}
many_paths = pytest.mark.sizes("n_paths", [4096], [16])
one_or_many_paths = pytest.mark.sizes("n_paths", [4096, 1], [16])


@one_or_many_paths
@pytest.mark.parametrize("name", LAWS)
def test_law(measure, name, n_paths):
    (sampler, options), plain = LAWS[name], qf.FBM(N_STEPS, 0.1, method=qf.Cholesky())
    measure(
        "laws",
        name,
        n_paths,
        lambda: sampler.sample(n_paths, seed=1, **options),
        baseline=lambda: plain.sample(n_paths, seed=1),
    )


@one_or_many_paths
def test_the_driver(measure, n_paths):
    def sample(driver):
        sampler = qf.FOU(N_STEPS, 0.1, 2, stationary=True, driver=driver)
        return lambda: sampler.sample(n_paths, seed=1)

    row = "`FOU` with its driver ÷ without"
    measure("laws", row, n_paths, sample(True), baseline=sample(False))


@one_or_many_paths
def test_a_future(measure, n_paths):
    plain = qf.FBM(N_STEPS, 0.1, method=qf.Cholesky())
    future = plain.given(plain.sample(seed=1)[:10], increments=False)
    measure(
        "laws",
        "a future of `FBM`",
        n_paths,
        lambda: future.sample(n_paths, seed=1),
        baseline=lambda: plain.sample(n_paths, seed=1),
    )


@pytest.mark.sizes("n", [2**14], [64])
@pytest.mark.parametrize("name", ["at uneven times", "of `FOU` with its driver"])
def test_one_long_path(measure, name, n):
    """It has no other paths to share each step's set-up with."""
    sampler, plain = qf.FOU(n, 0.1, 2, driver=True), qf.FBM(n, 0.1, method=qf.Cholesky())
    if name == "at uneven times":
        sampler = qf.FBM.at(np.linspace(0, 1, n + 1) ** 2, 0.1)
    measure("laws", f"{n} steps {name}", 1, sampler.sample, baseline=plain.sample)


@many_paths
def test_a_hurst_for_each_path(measure, n_paths):
    def sample(hurst):
        return lambda: qf.fbm(N_STEPS, hurst, method=qf.Cholesky(), n_paths=n_paths, seed=1)

    each, row = sample(np.linspace(0.05, 0.95, n_paths)), "an H for each path, with set-up"
    measure("laws", row, n_paths, each, baseline=sample(0.1))


@pytest.mark.sizes("lmax", [255], [7])
def test_the_heat_equation(measure, lmax):
    spectrum, grid = qf.Spectrum.power_law(3, lmax), qf.GaussLegendre(lmax + 1)
    degrees = np.arange(lmax + 1)
    heat = qf.QFOU(spectrum, 128, HURST, degrees * (degrees + 1))
    plain = qf.QFBM(spectrum, 128, HURST, method=qf.Cholesky())
    measure(
        "sphere",
        "`QFOU` with a rate for each degree ÷ `QFBM`",
        lmax,
        lambda: heat.sample(grid, seed=1),
        points=128,
        baseline=lambda: plain.sample(grid, seed=1),
    )
