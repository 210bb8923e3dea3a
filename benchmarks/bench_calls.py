"""Loops of single short paths, and what a solver asks for."""

import itertools

import numpy as np
import pytest

import qfbm_fast as qf
from qfbm_fast.paths.covariance import autocovariance

N_STEPS, N_CALLS = 200, 200


def ours(hursts, rng):
    sampler, seeds = qf.FBM(N_STEPS, 0.7), itertools.count()
    return {
        "a new H in each call": lambda: qf.fbm(N_STEPS, next(hursts)),
        "one H": lambda: qf.fbm(N_STEPS, 0.7),
        "a kept sampler": lambda: sampler.sample(seed=next(seeds)),
    }


def stochastic(hursts, rng):
    sampler = pytest.importorskip("stochastic.processes.continuous").FractionalBrownianMotion
    kept = sampler(hurst=0.7, rng=rng)
    return {
        "a new H in each call": lambda: sampler(hurst=next(hursts), rng=rng).sample(N_STEPS),
        "one H": lambda: sampler(hurst=0.7, rng=rng).sample(N_STEPS),
        "a kept sampler": lambda: kept.sample(N_STEPS),
    }


@pytest.mark.parametrize("row", ["a new H in each call", "one H", "a kept sampler"])
@pytest.mark.parametrize("library", [ours, stochastic])
def test_short_calls(measure, library, row):
    rng = np.random.default_rng(0)
    hursts = (rng.uniform(0.1, 0.9) for _ in itertools.count())
    call, column = library(hursts, rng)[row], "qfbm_fast" if library is ours else "stochastic"
    paths = measure("calls", row, column, lambda: [call() for _ in range(N_CALLS)], points=N_CALLS)
    assert abs(np.mean(np.array(paths)[:, -1] ** 2) - 1) < 6 * np.sqrt(2 / N_CALLS)


@pytest.mark.sizes("n_paths", [1024], [4])
def test_stationary(measure, n_paths):
    sampler = qf.Stationary(1024, autocovariance(np.arange(1025), 0.7), dt=1)
    measure(
        "solvers",
        "`Stationary` ÷ `fgn`",
        "ratio of times",
        lambda: sampler.sample(n_paths, seed=1),
        baseline=lambda: qf.fgn(1024, 0.7, dt=1, n_paths=n_paths, seed=1),
    )


@pytest.mark.sizes("lmax", [127], [15])
def test_members(measure, lmax):
    process = qf.QFOU(qf.Spectrum.power_law(3, lmax), 2**20, 0.7, 1.0, dt=1)
    grid, options = qf.GaussLegendre(lmax + 1), {"seed": 1, "n_members": 16, "increments": True}
    maps = np.empty((16, *grid.shape))
    frames = process.frames(grid, out=maps, **options)
    paths = process.coefficient_frames(out=np.empty((16, (lmax + 1) ** 2)), **options)
    measure(
        "solvers",
        "a step of 16 members ÷ their coefficients and `synthesize`",
        "ratio of times",
        lambda: [next(frames) for _ in range(16)],
        baseline=lambda: [qf.synthesize(next(paths), grid, out=maps) for _ in range(16)],
    )
