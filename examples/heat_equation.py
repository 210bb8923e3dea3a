"""Strong convergence of a scheme for the stochastic heat equation du = Δu dt + dB on the sphere.

Degree l decays at the rate l (l + 1), so `QFOU` samples the solution with no error in time, and
`driver=True` gives the noise B that drove it. The scheme gets only B's values at its own steps, and
takes B as linear between them. What it misses there is its whole error.

A degree that a step Δ resolves has a squared error in proportion to rate · Δ^(2H + 1), and one that
it does not loses all of its variance. Summed over a spectrum A_l ~ l^-α, that gives the order
H + 1/2 for α > 4, and H + (α - 2) / 4 for rougher noise.
"""

import numpy as np
from matplotlib import pyplot
from scipy.special import exprel

import qfbm_fast as qf

CASES = [(0.2, 3), (0.5, 3), (0.2, 6), (0.5, 6), (0.8, 6)]  # H and α
STEP_COUNTS = np.array([16, 32, 64, 128, 256])


def step_through(noise, rates):
    """Return u(1) from B's values (time, mode) at equal steps from 0 to 1."""
    decays = rates / (len(noise) - 1)
    kept, weights = np.exp(-decays), exprel(-decays)  # the mean of exp(-rate s) over a step
    u = 0
    for increment in np.diff(noise, axis=0):
        u = kept * u + weights * increment
    return u


def strong_errors(hurst, alpha, lmax, n_members):
    """Return the root mean square of the L² error at time 1, for each number of steps."""
    spectrum, l = qf.Spectrum.power_law(alpha, lmax), np.arange(lmax + 1)
    rates, finest = l * (l + 1.0), STEP_COUNTS[-1]
    heat = qf.QFOU(spectrum, finest, hurst, rates, driver=True)
    squares = np.zeros(STEP_COUNTS.size)
    for member in range(n_members):
        u, noise = heat.coefficients(seed=1, first_member=member).swapaxes(0, 1)
        for i, n_steps in enumerate(STEP_COUNTS):
            stepped = step_through(noise[:: finest // n_steps], rates[spectrum.degrees])
            squares[i] += np.sum((stepped - u[-1]) ** 2)  # the basis is orthonormal
    return np.sqrt(squares / n_members)


def main(cases=CASES, lmax=63, n_members=40, picture="heat_equation.png"):
    figure, axes = pyplot.subplots(figsize=(7.5, 4.4), layout="constrained")
    measured, expected = [], []
    for hurst, alpha in cases:
        errors = strong_errors(hurst, alpha, lmax, n_members)
        measured.append(-np.polyfit(np.log(STEP_COUNTS), np.log(errors), 1)[0])
        expected.append(hurst + min(0.5, (alpha - 2) / 4))
        label = f"H = {hurst}, α = {alpha}: order {measured[-1]:.2f} ({expected[-1]:.2f})"
        print(label)
        (points,) = axes.loglog(STEP_COUNTS, errors, "o", label=label)
        line = errors[2] * (STEP_COUNTS / STEP_COUNTS[2]) ** -expected[-1]
        axes.loglog(STEP_COUNTS, line, color=points.get_color(), linewidth=1)
    axes.set(title="Error against the exact solution", xlabel="steps", ylabel="L² error at time 1")
    axes.set_xticks(STEP_COUNTS, STEP_COUNTS)
    axes.set_xticks([], minor=True)
    figure.legend(loc="outside right center", title="measured (theory, as a line)")
    figure.savefig(picture, dpi=130)
    return np.array(measured), np.array(expected)


if __name__ == "__main__":
    main()
