"""From a record to its possible futures, for values about a level and for a wandering path.

Both records are made up. Their last stretch is held back, to compare the forecast with.
"""

import numpy as np
from matplotlib import pyplot

import qfbm_fast as qf


def draw(ax, record, held_back, future, members):
    ax.plot(future.times, members.T, color="C0", alpha=0.2, linewidth=0.6)
    ax.plot([], [], color="C0", linewidth=0.6, label=f"{len(members)} futures")
    record_times = future.times[0] + np.arange(-record.size, 0)
    ax.plot(record_times, record, color="black", linewidth=0.8, label="record")
    ax.plot(future.times, held_back, color="C3", linewidth=0.8, label="held back")
    ax.plot(future.times, future.mean(), color="C1", label="mean and 95 % band")
    for side in -1.96, 1.96:
        ax.plot(future.times, future.mean() + side * future.std(), color="C1", linestyle="--")


def main(n_seen=400, n_ahead=100, n_members=30, picture="forecast.png"):
    n_values = n_seen + n_ahead
    flows = 100 + 15 * qf.fgn(n_values, 0.85, dt=1, seed=1)
    flows[150:170] = np.nan  # the gauge was out of order
    positions = 0.2 * np.arange(n_values) + 2 * qf.fbm(n_values - 1, 0.7, dt=1, seed=2)
    series = {"A river's flow": (flows, True), "A drifter's position": (positions, False)}

    figure, axes = pyplot.subplots(1, 2, figsize=(10, 3.6), layout="constrained")
    results = []
    for ax, (title, (values, increments)) in zip(axes, series.items(), strict=True):
        record, held_back = values[:n_seen], values[n_seen:]
        found = qf.fit(record, increments=increments)
        future = found.future(n_ahead)
        draw(ax, record, held_back, future, future.sample(n_members, seed=3))
        title += f": H = {found.hurst:.2f} ± {found.standard_error:.2f}"
        ax.set(title=title, xlabel="time in steps")
        print(title)
        results.append((found, future, held_back))
    axes[1].legend()
    figure.savefig(picture, dpi=130)
    return results


if __name__ == "__main__":
    main()
