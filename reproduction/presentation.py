"""One look for every figure and table."""

import matplotlib
import numpy as np
from matplotlib.figure import Figure

STYLE = {
    "axes.grid": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": "medium",
    "grid.alpha": 0.25,
    "legend.fontsize": "small",
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "lines.markersize": 4,
    "savefig.dpi": 150,
}


def new_figure(n_rows=1, n_columns=1, *, size, **options):
    matplotlib.rcParams.update(STYLE)
    figure = Figure(size, layout="constrained")
    return figure, figure.subplots(n_rows, n_columns, **options)


def markdown_table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def slope(x, y):
    """Return the least-squares slope of log y against log x."""
    return np.polyfit(np.log(x), np.log(y), 1)[0]
