"""The stochastic heat equation du = Δu dt + dB on the sphere: exactly, and by time stepping.

Degree l decays at the rate l (l + 1), so `QFOU` samples the solution with no error in time. A
scheme that is fed the noise's increments misses what happens within a step. For rough noise, that
is most of the variance of the high degrees.
"""

import numpy as np
from matplotlib import pyplot
from scipy.special import hyp1f1

import qfbm_fast as qf
from qfbm_fast import plot

HURST, ALPHA, N_STEPS = 0.2, 2.5, 64


def closed_form(rates):
    """Return the variance of u(1) for a mode with noise of unit strength."""
    power = 2 * HURST
    return (hyp1f1(power, power + 1, -rates) + np.exp(-rates) * hyp1f1(1, power + 1, -rates)) / 2


def step_through(noise, rates):
    """Return u(1) from increments (..., time, mode), as if the noise were linear within a step."""
    decays = rates / N_STEPS
    weights = np.ones_like(decays)  # the mean of exp(-rate s) over a step
    weights[decays > 0] = -np.expm1(-decays[decays > 0]) / decays[decays > 0]
    u = 0
    for step in range(N_STEPS):
        u = np.exp(-decays) * u + weights * noise[..., step, :]
    return u


def by_degree(coefficients, degrees):
    """Return the mean square of coefficients (member, mode) in each degree."""
    return np.bincount(degrees, np.mean(coefficients**2, axis=0)) / np.bincount(degrees)


def main(lmax=63, n_members=100, picture="heat_equation.png"):
    spectrum, l = qf.Spectrum.power_law(ALPHA, lmax), np.arange(lmax + 1)
    rates = l * (l + 1.0)

    # The same seed gives both the same normals, so that the two maps can be compared by eye.
    heat = qf.QFOU(spectrum, N_STEPS, HURST, rates)
    exact = heat.coefficients(n_members=n_members, seed=1)[:, -1]
    forcing = qf.QFBM(spectrum, N_STEPS, HURST, method=qf.Cholesky())
    noise = forcing.coefficients(n_members=n_members, seed=1, increments=True)
    stepped = step_through(noise, rates[spectrum.degrees])

    solutions = {"QFOU": exact, f"{N_STEPS} time steps": stepped}
    true_variances = spectrum.values * closed_form(rates)
    shares = {
        name: by_degree(u, spectrum.degrees) / true_variances for name, u in solutions.items()
    }
    for name, share in shares.items():
        print(f"{name}: degree {lmax} has {100 * share[-1]:.1f} % of its variance in closed form.")

    layout = [["QFOU", "shares"], [f"{N_STEPS} time steps", "shares"]]
    figure, axes = pyplot.subplot_mosaic(layout, figsize=(9, 4.6), layout="constrained")
    grid = qf.LatLon(181, 360)
    maps = qf.synthesize(np.array([exact[0], stepped[0]]), grid)
    for name, values in zip(solutions, maps, strict=True):
        plot.mollweide(values, grid, ax=axes[name], vmin=maps.min(), vmax=maps.max())
        axes[name].set_title(f"u(1) by {name}")
        axes["shares"].semilogy(l, shares[name], ".-", label=name)
    axes["shares"].set(title="Variance ÷ its closed form", xlabel="degree")
    axes["shares"].legend()
    figure.savefig(picture, dpi=130)

    # A mean of n squared normals has the relative standard error √(2 / n).
    errors = np.sqrt(2 / (n_members * (2 * l + 1)))
    exact_share, stepped_share = shares.values()
    return {"estimate": exact_share, "error": errors, "exact": 1, "stepped": stepped_share}


if __name__ == "__main__":
    main()
