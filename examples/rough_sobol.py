"""Rough paths from scrambled Sobol points, for a call on the geometric mean of exp(B).

CRMD takes its normals from coarse to fine, so the best Sobol coordinates shape the path most.
"""

import numpy as np
from matplotlib import pyplot
from scipy.stats import norm, qmc

import qfbm_fast as qf
from qfbm_fast import plot

HURST, N_STEPS = 0.1, 252
SAMPLER = qf.FBM(N_STEPS, HURST, method=qf.CRMD(256))  # mu = n_normals is exact


def payoff(paths):
    return np.maximum(np.exp(paths[:, 1:].mean(axis=1)) - 1, 0)


def exact_price():
    """The mean of the path is normal, so this is Black's formula."""
    t, p = SAMPLER.times[1:], 2 * HURST
    variance = np.mean(t[:, None] ** p + t**p - abs(t[:, None] - t) ** p) / 2
    return np.exp(variance / 2) * norm.cdf(np.sqrt(variance)) - 0.5


def sobol_paths(n_paths, seed):
    points = qmc.Sobol(SAMPLER.n_normals, bits=32, rng=seed).random(n_paths)
    return SAMPLER.from_normals(norm.ppf(points + 2.0**-33))  # cell centres: 0 would be -inf


def main(log_paths=14, n_repeats=32, picture="rough_sobol.png"):
    sizes, exact = 2 ** np.arange(6, log_paths + 1), exact_price()
    ways = {"Monte Carlo": SAMPLER.sample, "scrambled Sobol": sobol_paths}
    figure, (left, right) = pyplot.subplots(1, 2, figsize=(9, 3.4), layout="constrained")
    prices, errors = {}, {}
    for name, paths in ways.items():
        payoffs = [payoff(paths(int(sizes[-1]), seed=seed)) for seed in range(n_repeats)]
        prices[name] = np.cumsum(payoffs, axis=1)[:, sizes - 1] / sizes
        errors[name] = np.sqrt(np.mean((prices[name] - exact) ** 2, axis=0))
        right.loglog(sizes, errors[name], "o-", label=name)
    last = prices["scrambled Sobol"][:, -1]
    gain = (errors["Monte Carlo"][-1] / errors["scrambled Sobol"][-1]) ** 2
    error = last.std(ddof=1) / np.sqrt(n_repeats)
    print(f"Price {last.mean():.5f} ± {error:.5f}; in closed form {exact:.5f}.")
    print(f"Plain Monte Carlo needs {gain:.0f} times the {sizes[-1]} paths for the same error.")

    plot.paths(sobol_paths(2, seed=0), times=SAMPLER.times, ax=left).set_title(f"H = {HURST}")
    right.set(title="Root mean square error of the price", xlabel="paths")
    right.legend()
    figure.savefig(picture, dpi=130)
    return {"estimate": last.mean(), "error": error, "exact": exact, "gain": gain}


if __name__ == "__main__":
    main()
