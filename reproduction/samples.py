"""Figure 1: the same noise for three Hurst indices, at three times."""

import numpy as np

import qfbm_fast as qf
from qfbm_fast import plot
from reproduction.presentation import new_figure

HURSTS = 0.1, 0.5, 0.9
SEED = 53  # degree 0 has most of the power; with this seed it is small and hides nothing


def run(quick):
    spectrum, grid = qf.Spectrum.power_law(5, 127), qf.LatLon(361, 720)
    maps = np.array(
        [qf.QFBM(spectrum, 3, hurst, dt=1).sample(grid, seed=SEED)[1:] for hurst in HURSTS]
    )
    figure, axes = new_figure(3, 3, size=(7.2, 6.6))
    for (row, column), ax in np.ndenumerate(axes):
        plot.globe(maps[row, column], grid, ax=ax, limit=abs(maps).max(), colorbar=False)
        ax.set_title(f"$H = {HURSTS[row]}$, $t = {column + 1}$")
    figure.colorbar(axes[0, 0].images[0], ax=axes, shrink=0.6, label="$B(t, x)$")
    return figure, None
