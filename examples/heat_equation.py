"""The stochastic heat equation du = Δu dt + dB on the sphere, and multilevel Monte Carlo for it.

With CRMD, one seed gives the same noise at every n_steps and lmax, so levels couple by themselves.
"""

import numpy as np
from matplotlib import pyplot
from scipy.special import hyp1f1

import qfbm_fast as qf

HURST, ALPHA, METHOD = 0.7, 3, qf.CRMD(8)


def response(degrees, n_steps):
    """Return each step's weight in u(1), which is exact for noise that is linear within steps."""
    rate = np.maximum(degrees * (degrees + 1) / n_steps, 1e-300)
    return np.exp(-rate * np.arange(n_steps)[::-1, None]) * -np.expm1(-rate) / rate


def solve(n_steps, lmax, n_members, seed):
    """Return the coefficients of u(1), from u(0) = 0."""
    process = qf.QFBM(qf.Spectrum.power_law(ALPHA, lmax), n_steps, HURST, method=METHOD)
    noise = process.coefficients(n_members=n_members, seed=seed, increments=True)
    return np.einsum("mtj,tj->mj", noise, response(process.spectrum.degrees, n_steps))


def distance(coarse, fine):
    coarse = np.pad(coarse, [(0, 0), (0, fine.shape[1] - coarse.shape[1])])
    return np.sqrt(np.mean(np.sum((fine - coarse) ** 2, axis=1)))


def energy(variances):
    """Return E‖u(1)‖² from the variance that each degree has under unit noise."""
    return qf.Spectrum(qf.Spectrum.power_law(ALPHA, len(variances) - 1).values * variances).trace


def exact_energy(lmax):
    x, a = np.arange(lmax + 1.0) * np.arange(1, lmax + 2), 2 * HURST
    return energy((hyp1f1(a, a + 1, -x) + np.exp(-x) * hyp1f1(1, a + 1, -x)) / 2)


def scheme_energy(n_steps, lmax, method):
    """Return the scheme's own expectation, exactly, from the sampler's matrix."""
    sampler = qf.FBM(n_steps, HURST, method=method)
    matrix = sampler.from_normals(np.eye(sampler.n_normals), increments=True)
    return energy(np.sum((matrix @ response(np.arange(lmax + 1), n_steps)) ** 2, axis=0))


def main(n_levels=6, n_members=40_000, picture="heat_equation.png"):
    steps, degrees = 2 ** np.arange(1, n_levels + 2), 2 ** np.arange(n_levels + 1)
    reference = solve(steps[-1], degrees[-1], 32, seed=1)
    in_time = [distance(solve(n, degrees[-1], 32, seed=1), reference) for n in steps[:-1]]
    in_space = [distance(solve(steps[-1], l, 32, seed=1), reference) for l in degrees[:-1]]

    estimate, variances, counts = 0.0, [], np.maximum(n_members >> 2 * np.arange(n_levels), 50)
    for level, count in enumerate(counts):
        both = [
            solve(steps[k], degrees[k], count, (2, level)) for k in (level - 1, level) if k >= 0
        ]
        coarse, fine = (np.sum(u**2, axis=1) for u in (both[0], both[-1]))
        estimate += np.mean(fine - coarse * (level > 0))
        variances.append(np.var(fine - coarse * (level > 0), ddof=1))
    error, exact = np.sqrt(np.sum(variances / counts)), exact_energy(1000)
    with_crmd, without = (
        scheme_energy(steps[-2], degrees[-2], m) for m in (METHOD, qf.Circulant())
    )
    print(f"E‖u(1)‖² = {estimate:.4f} ± {error:.4f}; in closed form {exact:.4f}.")
    print(f"Bias of the finest level: {without - exact:.1e}; of CRMD: {with_crmd - without:.1e}.")

    figure, (left, right) = pyplot.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
    left.loglog(steps[:-1], in_time, "o-", label="n_steps")
    left.loglog(degrees[:-1], in_space, "s-", label="lmax")
    left.set(title="Strong error on shared noise", xlabel="resolution")
    left.legend()
    right.semilogy(variances, "o-")
    right.set(title="Variance of a level's correction", xlabel="level", xticks=range(n_levels))
    figure.savefig(picture, dpi=130)
    return {
        "estimate": estimate,
        "error": error,
        "exact": exact,
        "falling": [in_time, in_space, variances],
    }


if __name__ == "__main__":
    main()
