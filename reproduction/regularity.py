"""The Hölder exponents in time and in space, as half the slope of samples' variograms."""

import numpy as np

import qfbm_fast as qf
from reproduction.presentation import markdown_table, new_figure, slope


def in_time(hurst, n_steps):
    process = qf.QFBM(qf.Spectrum.power_law(3, 15), n_steps, hurst)
    maps, lags = process.sample(qf.Healpix(4), n_members=8, seed=1), 2 ** np.arange(7)
    return lags * process.dt, [np.mean((maps[:, k:] - maps[:, :-k]) ** 2) for k in lags]


def in_space(alpha, lmax):
    """Along meridians, at lags well above the finest scale that lmax resolves."""
    grid, lags = qf.LatLon(lmax // 4 + 1, 256), np.array([1, 2, 4, 8])
    process = qf.QFBM(qf.Spectrum.power_law(alpha, lmax), 1, 0.7)
    maps = process.sample(grid, n_members=4, seed=1, increments=True)[:, 0]
    angles = lags * np.pi / (grid.n_lat - 1)
    law = 2 * (process.covariance(1, 1, 0) - process.covariance(1, 1, angles))
    return angles, [np.mean((maps[:, k:] - maps[:, :-k]) ** 2) for k in lags], law


def run(quick):
    figure, (left, right) = new_figure(1, 2, size=(10, 3.6))
    rows = []

    def add(ax, label, lags, variogram, exponent):
        (dots,) = ax.loglog(lags, variogram, "o", label=label)
        line = (lags / lags[0]) ** (2 * exponent)
        ax.loglog(lags, line * np.exp(np.mean(np.log(variogram / line))), color=dots.get_color())
        return f"{exponent:g}", f"{slope(lags, variogram) / 2:.3f}"

    for hurst in 0.1, 0.3, 0.5, 0.7, 0.9:
        found = add(left, f"$H = {hurst}$", *in_time(hurst, 256 if quick else 8192), hurst)
        rows.append([f"time, H = {hurst}", *found, f"{hurst:.3f}"])
    for alpha in 2.5, 3, 3.5:
        angles, variogram, law = in_space(alpha, 64 if quick else 4096)
        found = add(right, rf"$\alpha = {alpha}$", angles, variogram, (alpha - 2) / 2)
        rows.append([f"space, α = {alpha}", *found, f"{slope(angles, law) / 2:.3f}"])
    left.set(title="In time", xlabel="$|t - s|$", ylabel="mean squared difference")
    right.set(title="In space", xlabel="angle in radians")
    right.set_xticks(angles, [f"{angle:.3f}" for angle in angles])
    right.set_xticks([], minor=True)
    right.plot([], [], "k", label="theorem's\nslope")
    for ax in left, right:
        ax.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    return figure, markdown_table(["", "theorem", "samples", "exact law at these lags"], rows)
