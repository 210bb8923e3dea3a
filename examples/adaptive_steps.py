"""Solve dX = X (r - X) dt + s X dB with adaptive steps, on one path of fBm.

The solver picks its own times, rejects steps and goes back. A lazy path answers for any time, in
any order, so every tolerance sees the same noise, and the solutions converge to that path's own.
"""

import numpy as np
from matplotlib import pyplot
from scipy.integrate import cumulative_trapezoid

import qfbm_fast as qf

HURST, T_MAX = 0.7, 4.0  # above H = 1/2, the usual rules of calculus hold along a path
GROWTH, NOISE, START = 2.0, 1.0, 0.05


def heun_step(x, dt, db):
    def change(x):
        return x * (GROWTH - x) * dt + NOISE * x * db

    return x + (change(x) + change(x + change(x))) / 2


def solve(path, tolerance):
    """Return times and values. A step is kept if its two halves end within the tolerance of it."""
    times, values, dt = [0.0], [START], T_MAX / 16
    while times[-1] < T_MAX:
        t, x = times[-1], values[-1]
        end = min(t + dt, T_MAX)
        dt = end - t
        first, second = np.diff(path([t, t + dt / 2, end]))
        in_halves = heun_step(heun_step(x, dt / 2, first), dt / 2, second)
        error = abs(in_halves - heun_step(x, dt, first + second)) / x
        if error <= tolerance:
            times.append(end)
            values.append(in_halves)
        dt *= np.clip(0.8 * np.sqrt(tolerance / max(error, 1e-300)), 0.2, 1.5)
    return np.array(times), np.array(values)


def closed_form(path, times):
    """X = E / (1 / X(0) + the integral of E), where E = exp(r t + s B)."""
    fine = np.linspace(0, T_MAX, 2**15 + 1)
    integral = cumulative_trapezoid(np.exp(GROWTH * fine + NOISE * path(fine)), fine, initial=0)
    free = np.exp(GROWTH * times + NOISE * path(times))
    return free / (1 / START + np.interp(times, fine, integral))


def main(tolerances=(1e-2, 1e-3, 1e-4, 1e-5, 1e-6), picture="adaptive_steps.png"):
    path = qf.FBM(2**48, HURST, t_max=T_MAX, method=qf.Wavelet()).lazy(seed=1)
    solutions = [solve(path, tolerance) for tolerance in tolerances]
    errors = [abs(values - closed_form(path, times)).max() for times, values in solutions]
    for tolerance, (times, _), error in zip(tolerances, solutions, errors, strict=True):
        print(f"Tolerance {tolerance:.0e}: {len(times) - 1:4} steps, largest error {error:.1e}.")

    figure, (left, right) = pyplot.subplots(1, 2, figsize=(9, 3.4), layout="constrained")
    left.plot(*solutions[-1], linewidth=0.8, label=f"tolerance {tolerances[-1]:.0e}")
    left.plot(*solutions[1], "o", markersize=3, label=f"tolerance {tolerances[1]:.0e}")
    left.set(title=f"Logistic growth under one path, H = {HURST}", xlabel="t", ylabel="X")
    left.legend()
    right.loglog(tolerances, errors, "o-")
    right.set(title="Largest error against the closed form", xlabel="relative tolerance of a step")
    right.invert_xaxis()
    figure.savefig(picture, dpi=130)
    return np.array(errors)


if __name__ == "__main__":
    main()
