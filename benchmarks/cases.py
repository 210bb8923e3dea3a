"""What several benchmarks time."""

import numpy as np
import pytest

import qfbm_fast as qf

HURST = 0.8
METHODS = {
    "circulant": qf.Circulant(),
    "Cholesky": qf.Cholesky(),
    "wavelet": qf.Wavelet(),
    **{f"CRMD μ={mu}": qf.CRMD(mu) for mu in (2, 5, 20)},
}

every_method = pytest.mark.parametrize("name", METHODS)
main_methods = pytest.mark.parametrize("name", ["circulant", "Cholesky", "wavelet", "CRMD μ=5"])
lengths = pytest.mark.sizes("log_n", range(15, 25), [12, 13])
long_path = pytest.mark.sizes("n", [2**20], [2**12])


def paths(n_steps, method, n_paths=None, hurst=HURST, dtype=float, **options):
    """Return a call that samples into one array, again and again."""
    sampler = qf.FBM(n_steps, hurst, method=method)
    out = sampler.sample(n_paths, dtype=dtype, **options)
    return lambda: sampler.sample(n_paths, seed=1, out=out, **options)


def numpy_normals(count):
    rng, out = np.random.default_rng(0), np.empty(count)
    return lambda: rng.standard_normal(out=out)


def is_fbm(path):
    """Say whether a path on [0, 1] has the variance of second differences that HURST gives."""
    second = np.diff(path, 2)
    exact = (4 - 4**HURST) * (path.size - 1) ** (-2 * HURST)
    return bool(abs(np.mean(second**2) / exact - 1) < 6 * np.sqrt(2.6 / second.size))
