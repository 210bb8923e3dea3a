"""Maps on S², still and moving, in colours that diverge from zero."""

import math
import warnings
from collections.abc import Callable, Sequence
from typing import Any, Literal

import numpy as np
from matplotlib.animation import FuncAnimation
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.patches import Ellipse
from numpy.typing import ArrayLike

from qfbm_fast._support import checks
from qfbm_fast._support.arrays import Doubles
from qfbm_fast.plot.axes import axes_or_new
from qfbm_fast.plot.projections import Mollweide, Orthographic, Projection
from qfbm_fast.plot.raster import Raster
from qfbm_fast.sphere.grids import Grid, Points, check_grid, flat_coordinates

COLOURS = "RdBu_r"
_PROJECTIONS: dict[str, Projection] = {"mollweide": Mollweide(), "globe": Orthographic()}


def _checked_map(name: str, values: ArrayLike, grid: Grid) -> Doubles:
    check_grid(grid)
    if grid.ambient_dim != 3:
        raise ValueError(f"grid must be on S² to be drawn, got {grid}.")
    array = checks.real_array(name, values)
    if array.shape != grid.shape:
        raise ValueError(
            f"{name} must be one map, of the grid's shape {grid.shape}, got {array.shape}. "
            "Pick one member and one time, as in maps[-1]."
        )
    return array


def _add_artist(
    ax: Axes, grid: Grid, projection: Projection, style: dict[str, Any]
) -> tuple[Any, Callable[[Doubles], None]]:
    """Return what shows the grid, and a function that gives it values."""
    if isinstance(grid, Points):
        x, y = projection.to_plane(*np.radians(flat_coordinates(grid)))
        seen = ~np.isnan(x)
        if not seen.any():
            warnings.warn(
                "All points are on the globe's far side. Use Mollweide's map.", stacklevel=5
            )
        size = min(40.0, max(1.0, 40_000 / x.size))
        dots = ax.scatter(
            x[seen], y[seen], size, np.zeros(seen.sum()), linewidths=0.3 * (size > 20),
            edgecolors="0.3", **style,
        )  # fmt: skip
        return dots, lambda values: dots.set_array(values.ravel()[seen])
    raster, width = Raster(grid, projection), projection.half_width
    image = ax.imshow([[0.0]], origin="lower", extent=(-width, width, -1, 1), **style)
    return image, lambda values: image.set_data(raster(values))


def _prepare(
    ax: Axes | None, grid: Grid, projection: Projection, limit: float, cmap: Any, colorbar: bool
) -> tuple[Axes, Callable[[Doubles], None]]:
    width, colorbar = projection.half_width, checks.flag("colorbar", colorbar)
    style = {"norm": Normalize(-checks.positive("limit", limit), limit), "cmap": cmap}
    ax = axes_or_new(ax, (1 + 3.5 * width, 3.9))
    artist, show = _add_artist(ax, grid, projection, style)
    ax.add_patch(Ellipse((0, 0), 2 * width, 2, fill=False, edgecolor="0.2", linewidth=1))
    ax.set(xlim=(-width - 0.02, width + 0.02), ylim=(-1.02, 1.02), aspect="equal")
    ax.set_axis_off()
    if colorbar:
        ax.figure.colorbar(artist, ax=ax, shrink=0.8)
    return ax, show


def _draw(
    values: ArrayLike, grid: Grid, projection: Projection, ax: Axes | None, limit: float | None,
    cmap: Any, colorbar: bool,
) -> Axes:  # fmt: skip
    array = _checked_map("values", values, grid)
    limit = (abs(array).max() or 1.0) if limit is None else limit
    ax, show = _prepare(ax, grid, projection, limit, cmap, colorbar)
    show(array)
    return ax


def mollweide(
    values: ArrayLike,
    grid: Grid,
    *,
    ax: Axes | None = None,
    limit: float | None = None,
    lon: float = 0.0,
    cmap: Any = COLOURS,
    colorbar: bool = True,
) -> Axes:
    """Draw a whole map, with north up and east to the right, and return its axes.

    Parameters
    ----------
    values
        One map, of the grid's shape.
    grid
        Any grid on S². `Points` are drawn as dots.
    ax
        Ordinary axes, without a projection. The default is a new figure.
    limit
        The colours run from ``-limit`` to ``limit``. The default is the largest absolute value;
        pass one limit to maps that are to be compared.
    lon
        The longitude in the middle, in degrees.
    cmap
        A Matplotlib colour map.
    colorbar
        Add a colour bar.
    """
    projection = Mollweide(math.radians(checks.real("lon", lon)))
    return _draw(values, grid, projection, ax, limit, cmap, colorbar)


def globe(
    values: ArrayLike,
    grid: Grid,
    *,
    ax: Axes | None = None,
    limit: float | None = None,
    lat: float = 20.0,
    lon: float = 0.0,
    cmap: Any = COLOURS,
    colorbar: bool = True,
) -> Axes:
    """Draw a map as a globe, seen from above ``lat`` and ``lon``. The rest is as in `mollweide`."""
    if abs(checks.real("lat", lat)) > 90:
        raise ValueError(f"lat must be between -90 and 90 degrees, got {lat}.")
    projection = Orthographic(math.radians(lat), math.radians(checks.real("lon", lon)))
    return _draw(values, grid, projection, ax, limit, cmap, colorbar)


def animate(
    maps: Sequence[ArrayLike] | np.ndarray[Any, Any],
    grid: Grid,
    *,
    ax: Axes | None = None,
    times: ArrayLike | None = None,
    projection: Literal["mollweide", "globe"] = "mollweide",
    limit: float | None = None,
    cmap: Any = COLOURS,
    colorbar: bool = True,
) -> FuncAnimation:
    """Return an animation on one colour scale, at ten maps a second. Show it, or ``save`` it.

    Parameters
    ----------
    maps
        A sequence of maps. They are read one at a time, so a lazy array will do.
    times
        The time of each map, for the title.
    projection
        Which of the two pictures to draw.
    grid, ax, limit, cmap, colorbar
        As in `mollweide`. The default limit is the largest absolute value in all the maps.
    """
    if projection not in _PROJECTIONS:
        raise ValueError(f"projection must be 'mollweide' or 'globe', got {projection!r}.")
    if not hasattr(maps, "__len__"):
        raise TypeError(f"maps must be a sequence, got {maps!r}. Make a list of a stream's frames.")
    if len(maps) == 0:
        raise ValueError("maps must hold at least one map, got none.")
    stamps = None if times is None else checks.real_array("times", times)
    if stamps is not None and stamps.shape != (len(maps),):
        raise ValueError(f"times must have one value a map, {len(maps)}, got {stamps.shape}.")

    def read(index: int) -> Doubles:
        return _checked_map(f"maps[{index}]", maps[index], grid)

    read(0)
    if limit is None:
        limit = max(abs(read(index)).max() for index in range(len(maps))) or 1.0
    axes, show = _prepare(ax, grid, _PROJECTIONS[projection], limit, cmap, colorbar)

    def draw(index: int) -> Any:
        show(read(index))
        if stamps is not None:
            axes.set_title(f"t = {stamps[index]:.6g}")

    draw(0)
    figure: Any = axes.get_figure(root=True)
    return FuncAnimation(figure, draw, len(maps), interval=100)
