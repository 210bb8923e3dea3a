"""From a field's record to its possible futures: fit H degree by degree, then continue it.

The record is made up, with large scales that remember more than small ones. Only its maps are
used, as if they had been observed.
"""

import numpy as np
from matplotlib import pyplot

import qfbm_fast as qf

PLACE = qf.Points(lat=[52.0], lon=[13.0])


def true_hursts(lmax):
    return 0.55 + 0.35 * np.exp(-np.arange(lmax + 1) / 6)


def observe(grid, lmax, n_seen):
    """Return the maps of a record, whose law the forecaster does not know."""
    spectrum = qf.Spectrum.power_law(2.5, lmax)
    return qf.QFBM(spectrum, n_seen, true_hursts(lmax), dt=1).sample(grid, seed=1)


def fit_by_degree(coefficients, lmax):
    """Fit each degree. Its 2l + 1 modes are independent and have one law, so they are pooled."""
    return [
        qf.fit(coefficients[:, l**2 : (l + 1) ** 2], increments=False, axis=0, pool=1)
        for l in range(lmax + 1)
    ]


def draw_hursts(ax, hursts, errors):
    degrees = np.arange(hursts.size)
    ax.plot(degrees, true_hursts(degrees[-1]), color="0.4", label="true")
    ax.errorbar(degrees, hursts, 1.96 * errors, fmt="o", markersize=4, label="fitted, 95 %")
    ax.set(title="Memory by scale", xlabel="degree $l$", ylabel="Hurst index")
    ax.legend()


def draw_fan(ax, record, times, members, mean, deviation):
    ax.plot(record, color="black", label="record")
    ax.plot(times, members.T, color="C0", alpha=0.15, linewidth=0.7)
    ax.plot([], [], color="C0", linewidth=0.7, label=f"{len(members)} members")
    ax.plot(times, mean, color="C1", label="exact mean and 95 % band")
    for side in -1.96, 1.96:
        ax.plot(times, mean + side * deviation, color="C1", linestyle="--")
    ax.set(title="The forecast at 52° N, 13° E", xlabel="time in steps", ylabel="field")
    ax.legend()


def main(lmax=23, n_seen=300, n_ahead=100, n_members=100, picture="forecast.png"):
    grid = qf.GaussLegendre(lmax + 1)
    coefficients = qf.analyze(observe(grid, lmax, n_seen), grid, lmax=lmax)

    fits = fit_by_degree(coefficients, lmax)
    hursts = np.array([each.hurst for each in fits])
    errors = np.array([each.standard_error for each in fits])
    spectrum = qf.Spectrum([each.scale**2 for each in fits])

    # The model's run covers the steps that were seen, and those to come.
    future = qf.QFBM(spectrum, n_seen + n_ahead, hursts, dt=1).given(coefficients, increments=False)
    members = future.sample(PLACE, n_members=n_members, seed=2)[..., 0]

    # The modes stay independent, so the variance at a point is a sum over the basis there.
    basis = qf.synthesize(np.eye(coefficients.shape[1]), PLACE)[:, 0]
    mean, deviation = future.mean() @ basis, np.sqrt(future.std() ** 2 @ basis**2)
    spread = members[:, -1].std(ddof=1)
    spread_error = deviation[-1] / np.sqrt(2 * (n_members - 1))
    print(f"After {n_ahead} steps the members spread by {spread:.2f} ± {spread_error:.2f};")
    print(f"in closed form {deviation[-1]:.2f}.")

    figure, (left, right) = pyplot.subplots(
        1, 2, figsize=(10, 3.6), width_ratios=[2, 3], layout="constrained"
    )
    draw_hursts(left, hursts, errors)
    draw_fan(right, coefficients @ basis, future.times, members[:100], mean, deviation)
    figure.savefig(picture, dpi=130)
    return {
        "hursts": hursts,
        "hurst_errors": errors,
        "members": members,
        "mean": mean,
        "deviation": deviation,
    }


if __name__ == "__main__":
    main()
