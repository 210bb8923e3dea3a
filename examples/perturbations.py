"""Long-memory perturbation patterns for an ensemble, fed into a model's loop and restarted.

A restart needs no saved state: the seed, the member and the step are all there is to it.
"""

import itertools

import numpy as np
from matplotlib import pyplot
from scipy.linalg import toeplitz

import qfbm_fast as qf
from qfbm_fast import plot

HURST, N_LAGS = 0.85, 8


def main(shape=(721, 1440), lmax=127, n_steps=96, n_members=3, picture="perturbations.png"):
    spectrum = qf.Spectrum.matern(smoothness=1.5, length=0.1, lmax=lmax).normalized()
    process = qf.QFBM(spectrum, n_steps, HURST, dt=1, method=qf.CRMD(16))
    grid, pattern = qf.LatLon(*shape), np.empty(shape, np.float32)
    weights = grid.weights / (4 * np.pi)

    def patterns(member, start):
        return process.frames(
            grid, seed=7, member=member, increments=True, start=start, out=pattern
        )

    products = [[] for _ in range(N_LAGS)]
    for member in range(n_members):
        stop, recent = n_steps // 3, []
        first_job, second_job = itertools.islice(patterns(member, 0), stop), patterns(member, stop)
        for _ in itertools.chain(first_job, second_job):
            # A model would multiply its tendencies by 1 + 0.1 * pattern here.
            recent = [pattern * weights, *recent[: N_LAGS - 1]]
            for lag, earlier in enumerate(recent):
                products[lag].append(np.sum(earlier * pattern))

    measured, k, p = np.array([np.mean(each) for each in products]), np.arange(n_steps), 2 * HURST
    exact = ((k + 1) ** p - 2 * k**p + abs(k - 1) ** p) / 2
    # The standard error at lag 0, which is about the largest.
    in_space = qf.Spectrum(spectrum.values**2).trace / spectrum.trace**2
    error = np.sqrt(2 * in_space * np.mean(toeplitz(exact) ** 2) / n_members)
    print(f"Autocovariance {measured.round(3)} ± {error:.3f};")
    print(f"in closed form {exact[:N_LAGS].round(3)}.")

    figure, (left, right) = pyplot.subplots(
        1, 2, figsize=(10, 3.3), width_ratios=[2, 1], layout="constrained"
    )
    plot.mollweide(pattern, grid, ax=left).set_title("The last pattern")
    right.plot(exact[:N_LAGS], label="closed form")
    right.errorbar(range(N_LAGS), measured, error, fmt="o", label="across the restart")
    right.set(title="Autocovariance", xlabel="lag in steps", ylim=(0, 1.1))
    right.legend()
    figure.savefig(picture, dpi=130)
    return {"estimate": measured, "error": error, "exact": exact[:N_LAGS]}


if __name__ == "__main__":
    main()
