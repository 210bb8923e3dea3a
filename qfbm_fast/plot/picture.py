"""A grid in a view, on Matplotlib axes: filled cells, or dots for scattered points."""

import re
import textwrap
import warnings
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from qfbm_fast import _checks
from qfbm_fast._kernels.arrays import Doubles, Integers
from qfbm_fast.plot import graticule as lines
from qfbm_fast.plot.axes import axes_or_new
from qfbm_fast.plot.colours import Scale
from qfbm_fast.plot.views import View
from qfbm_fast.sphere.grids.cells import cells_at
from qfbm_fast.sphere.grids.grid import Grid

# Dots share this area, in square points, within limits. Those that are large enough get an edge.
_AREA_OF_ALL_DOTS = 40_000
_SMALLEST_DOT = 1.0
_LARGEST_DOT = 40.0

_OPACITY_OUTSIDE = 0.4  # the sphere outside a grid is a lighter grey than a missing value

_LABEL_WIDTH = 36  # letters, which fit beside the colour bar of the lowest figure
_FORMULA = re.compile(r"(?<!\\)\$")


def _wrapped(label: str) -> str:
    """Return a label in lines that stay inside the figure. A formula cannot be broken."""
    if _FORMULA.search(label):
        return label
    return "\n".join(textwrap.fill(line, _LABEL_WIDTH) for line in label.splitlines())


class _Layer(ABC):
    """What shows a grid's values."""

    cells: Integers  # those in sight
    artist: Any

    @abstractmethod
    def add_to(self, ax: Axes, scale: Scale) -> None: ...

    @abstractmethod
    def clip_to(self, outline: Patch) -> None: ...

    @abstractmethod
    def show(self, values: Doubles) -> None: ...


class _Image(_Layer):
    """Each pixel has the value of the cell that it lies in, so nothing is smoothed."""

    def __init__(self, view: View, inside: Any, cells: Integers) -> None:
        self._extent = view.extent
        self._has_cell = inside.copy()
        self._has_cell[inside] = cells >= 0
        self.cells = cells[cells >= 0]

    def add_to(self, ax: Axes, scale: Scale) -> None:
        self.artist = ax.imshow(
            np.zeros(self._has_cell.shape),
            alpha=np.where(self._has_cell, 1.0, _OPACITY_OUTSIDE),
            origin="lower",
            extent=self._extent,
            norm=scale.norm,
            cmap=scale.cmap,
        )

    def clip_to(self, outline: Patch) -> None:
        self.artist.set_clip_path(outline)  # the pixels around it have no values, and so are grey

    def show(self, values: Doubles) -> None:
        pixels = np.full(self._has_cell.shape, np.nan)
        pixels[self._has_cell] = values[self.cells]
        self.artist.set_data(pixels)


class _Dots(_Layer):
    """A dot at each point."""

    def __init__(self, view: View, grid: Grid) -> None:
        x, y = view.to_plane(*grid.flat_coordinates())
        self.cells = np.flatnonzero(~np.isnan(x))
        self._x, self._y = x[self.cells], y[self.cells]

    def add_to(self, ax: Axes, scale: Scale) -> None:
        area = np.clip(_AREA_OF_ALL_DOTS / max(self.cells.size, 1), _SMALLEST_DOT, _LARGEST_DOT)
        self.artist = ax.scatter(
            self._x,
            self._y,
            s=area,
            c=np.zeros(self.cells.size),
            norm=scale.norm,
            cmap=scale.cmap,
            edgecolors="0.3",
            linewidths=0.3 if area > _LARGEST_DOT / 2 else 0,
            zorder=2.5,  # above the graticule
        )

    def clip_to(self, outline: Patch) -> None:
        self.artist.set_clip_on(False)  # a dot on the outline stays whole

    def show(self, values: Doubles) -> None:
        self.artist.set_array(values[self.cells])


class Picture:
    """Making one checks the caller's choices. Only `set_up` touches a figure."""

    def __init__(
        self, grid: Grid, view: View, *, colorbar: bool, label: str, graticule: bool | float
    ) -> None:
        _checks.instance("label", label, str, "a text")
        self._view = view
        self._label = label
        self._has_colorbar = _checks.flag("colorbar", colorbar)
        self._has_graticule, self._graticule_step = lines.check(graticule, view.span)

        pixels = view.pixels()
        cells = cells_at(grid, pixels.lat, pixels.lon)
        self._layer = _Dots(view, grid) if cells is None else _Image(view, pixels.inside, cells)

    def for_scale(self, values: Doubles) -> Doubles:
        """Return those values of a flat map that the colours have to span."""
        return values[self._layer.cells] if self._view.is_cut_out else values

    def warn_if_empty(self, stacklevel: int) -> None:
        if self._layer.cells.size == 0:
            warnings.warn(self._view.if_empty, stacklevel=stacklevel + 1)

    def set_up(self, ax: Axes | None, scale: Scale) -> Axes:
        """Draw all but the values, and return the axes."""
        ax = axes_or_new(ax, self._view.figure_size)
        self._layer.add_to(ax, scale)
        self._layer.clip_to(self._view.draw_frame(ax))
        if self._has_graticule:
            self._view.draw_graticule(ax, self._graticule_step)
        if self._has_colorbar:
            ax.figure.colorbar(
                self._layer.artist,
                ax=ax,
                shrink=0.8,
                label=_wrapped(self._label),
                extend=scale.extend,
                # Ticks that went by the bar's length would change once room has been made for them.
                ticks=MaxNLocator(8, steps=[1, 2, 2.5, 5, 10]),
            )
        return ax

    def show(self, values: Doubles) -> None:
        """Put the values of a flat map into the picture."""
        self._layer.show(values)
