"""The three views of the sphere: whole, as a globe, and in a box. Angles are in degrees."""

import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.patches import Ellipse, Patch
from matplotlib.ticker import MultipleLocator
from numpy.typing import NDArray

from qfbm_fast import _checks
from qfbm_fast._kernels.arrays import Doubles
from qfbm_fast.plot import graticule
from qfbm_fast.plot.projections import Mollweide, Orthographic
from qfbm_fast.sphere.grids import Grid, check_grid
from qfbm_fast.sphere.grids.cells import Box, box_of
from qfbm_fast.sphere.grids.places import wrapped

_OVAL_PIXELS = 500  # from bottom to top
_BOX_PIXELS = 1000  # each way
_MAP_INCHES = 3.5  # the height of a map in a new figure
_BOX_INCHES = 6.5, 4.2  # the most that a box takes
_POINTS_ON_A_LINE = 721
_OVAL_STEP = 30.0  # the degrees between the lines of a graticule


class Pixels(NamedTuple):
    """A picture's pixels from its bottom row up: which show the sphere, and what places."""

    inside: NDArray[np.bool_]
    lat: Doubles
    lon: Doubles


class View(ABC):
    """A part of the sphere, laid out in the plane."""

    extent: tuple[float, float, float, float]  # left, right, bottom, top
    figure_size: tuple[float, float]  # in inches, with room for a colour bar
    span: float  # the most degrees of latitude or longitude in sight
    if_empty: str  # the warning for a grid of which nothing can be seen
    is_cut_out = False  # whether the user chose a part, whose values alone are to set the colours

    @abstractmethod
    def pixels(self) -> Pixels: ...

    @abstractmethod
    def to_plane(self, lat: Doubles, lon: Doubles) -> tuple[Doubles, Doubles]:
        """Return x and y of some places. Where one is out of sight, x is NaN."""

    @abstractmethod
    def draw_frame(self, ax: Axes) -> Patch:
        """Set the axes up, and return the outline."""

    @abstractmethod
    def draw_graticule(self, ax: Axes, step: float | None) -> None:
        """Draw parallels and meridians this many degrees apart, or at the view's own steps."""


def _centres(n: int) -> Doubles:
    """Return the centres of n equal parts of [-1, 1]."""
    return np.arange(1.0 - n, n, 2) / n


class _OvalView(View):
    """A projection whose outline is an ellipse of height 2."""

    span = 360.0

    def __init__(self, projection: Mollweide | Orthographic) -> None:
        self._projection = projection
        self._lon = math.degrees(projection.lon)
        half_width = projection.half_width
        self.extent = (-half_width, half_width, -1, 1)
        self.figure_size = (_MAP_INCHES * half_width + 1.1, _MAP_INCHES + 0.4)

    def pixels(self) -> Pixels:
        half_width = self._projection.half_width
        x, y = np.meshgrid(half_width * _centres(half_width * _OVAL_PIXELS), _centres(_OVAL_PIXELS))
        inside = np.hypot(x / half_width, y) < 1
        lat, lon = self._projection.to_sphere(x[inside], y[inside])
        return Pixels(inside, np.degrees(lat), np.degrees(lon))

    def to_plane(self, lat: Doubles, lon: Doubles) -> tuple[Doubles, Doubles]:
        return self._projection.to_plane(np.radians(lat), np.radians(lon))

    def draw_frame(self, ax: Axes) -> Patch:
        half_width = self._projection.half_width
        outline = Ellipse((0, 0), 2 * half_width, 2, fill=False, edgecolor="0.2", zorder=3)
        ax.add_patch(outline)
        ax.set(xlim=(-half_width - 0.02, half_width + 0.02), ylim=(-1.02, 1.02), aspect="equal")
        ax.set_axis_off()
        return outline

    def _parallels(self, step: float) -> Doubles:
        return graticule.multiples(step, -89.999, 89.999)

    def _meridians(self, step: float) -> Doubles:
        return graticule.multiples(step, -179.999, 180)

    def draw_graticule(self, ax: Axes, step: float | None) -> None:
        step = step or _OVAL_STEP
        along = np.linspace(-1, 1, _POINTS_ON_A_LINE)
        around = self._lon + 179.999 * along  # stops short of the cut behind the map
        for lat in self._parallels(step):
            ax.plot(*self.to_plane(np.full_like(along, lat), around), **graticule.LINE)
        for lon in self._meridians(step):
            ax.plot(*self.to_plane(90 * along, np.full_like(along, lon)), **graticule.LINE)


class WholeView(_OvalView):
    """Mollweide's map, with a longitude in the middle."""

    if_empty = "The grid is too small to be seen on a whole map. Use plot.region."

    def __init__(self, lon: float) -> None:
        super().__init__(Mollweide(math.radians(_checks.real("lon", lon, unit="degrees"))))

    def draw_graticule(self, ax: Axes, step: float | None) -> None:
        step = step or _OVAL_STEP
        super().draw_graticule(ax, step)
        # Parallels are named left of the outline, and meridians on the equator.
        text: dict[str, Any] = {"textcoords": "offset points", "fontsize": "small"}
        for lat in self._parallels(step * math.ceil(30 / step)):
            _, y = self.to_plane(lat, np.asarray(self._lon))
            place = (-2 * math.sqrt(1 - y**2), float(y))
            name = graticule.latitude_text(lat)
            ax.annotate(name, place, (-5, 6 * place[1]), ha="right", va="center", **text)
        halo = [patheffects.withStroke(linewidth=2, foreground="white", alpha=0.8)]
        for lon in self._meridians(step * math.ceil(60 / step)):
            x, _ = self.to_plane(np.zeros(()), lon)
            if abs(x) < 1.85:  # or the name would cross the outline
                name = graticule.longitude_text(lon)
                ax.annotate(name, (float(x), 0), (0, 3), ha="center", path_effects=halo, **text)


class GlobeView(_OvalView):
    """The globe, as seen from above a place."""

    if_empty = (
        "The grid is on the globe's far side, or too small to be seen. Turn the globe with lat "
        "and lon, or use plot.region."
    )

    def __init__(self, lat: float, lon: float) -> None:
        lat = _checks.real("lat", lat, unit="degrees")
        lon = _checks.real("lon", lon, unit="degrees")
        if abs(lat) > 90:
            raise ValueError(f"lat must be between -90 and 90 degrees, got {lat}.")
        super().__init__(Orthographic(math.radians(lat), math.radians(lon)))


def _pair(name: str, value: Any, words: str) -> list[float]:
    pair = _checks.real_array(name, value, unit="degrees")
    if pair.shape != (2,):
        raise ValueError(f"{name} must be a pair of degrees, {words}, got {value!r}.")
    return pair.tolist()


def _chosen_box(default: Box, lat: Any, lon: Any) -> Box:
    south, north, west, east = default
    if lat is not None:
        south, north = _pair("lat", lat, "(south, north)")
        if not -90 <= south < north <= 90:
            raise ValueError(f"lat must be (south, north), rising within -90 to 90, got {lat}.")
    if lon is not None:
        west, east = _pair("lon", lon, "(west, east)")
        if east < west:  # such as (350, 20), or (170, -170)
            east += 360
        if not 0 < east - west <= 360:
            raise ValueError(f"lon must be (west, east), apart by up to 360 degrees, got {lon}.")
    return Box(south, north, west, east)


class BoxView(View):
    """Longitude against latitude, with true shapes on the middle parallel."""

    if_empty = "No part of the grid is in the box. Change lat and lon, or leave them out."

    def __init__(self, grid: Grid, lat: Any = None, lon: Any = None) -> None:
        self.is_cut_out = lat is not None or lon is not None
        south, north, west, east = _chosen_box(box_of(grid), lat, lon)
        self.extent = (west, east, south, north)
        self._lat_step = graticule.round_step(north - south)
        self._lon_step = graticule.round_step(east - west)
        self.span = max(north - south, east - west)

        self._stretch = 1 / math.cos(math.radians((south + north) / 2))
        width, height = east - west, (north - south) * self._stretch
        inches_per_degree = min(_BOX_INCHES[0] / width, _BOX_INCHES[1] / height)
        self.figure_size = (
            max(width * inches_per_degree, 2) + 1.9,
            max(height * inches_per_degree, 1.5) + 0.7,
        )

    def pixels(self) -> Pixels:
        west, east, south, north = self.extent
        shares = (_centres(_BOX_PIXELS) + 1) / 2
        lon, lat = np.meshgrid(west + (east - west) * shares, south + (north - south) * shares)
        return Pixels(np.ones(lat.shape, bool), lat.ravel(), lon.ravel())

    def to_plane(self, lat: Doubles, lon: Doubles) -> tuple[Doubles, Doubles]:
        west, east, south, north = self.extent
        x = west + wrapped(lon - west)
        is_inside = (x <= east) & (south <= lat) & (lat <= north)
        return np.where(is_inside, x, np.nan), lat

    def draw_frame(self, ax: Axes) -> Patch:
        ax.set(xlim=self.extent[:2], ylim=self.extent[2:], aspect=self._stretch)
        ax.xaxis.set_major_locator(MultipleLocator(self._lon_step))
        ax.yaxis.set_major_locator(MultipleLocator(self._lat_step))
        ax.xaxis.set_major_formatter(graticule.longitude_text)
        ax.yaxis.set_major_formatter(graticule.latitude_text)
        return ax.patch

    def draw_graticule(self, ax: Axes, step: float | None) -> None:
        west, east, south, north = self.extent
        for lat in graticule.multiples(step or self._lat_step, south, north):
            ax.axhline(lat, **graticule.LINE)
        for lon in graticule.multiples(step or self._lon_step, west, east):
            ax.axvline(lon, **graticule.LINE)


def check_drawable(grid: Grid) -> None:
    """Check for a grid on the ordinary sphere."""
    check_grid(grid)
    if grid.ambient_dim != 3:
        raise ValueError(f"`grid` must be on S² to be drawn, got {grid}.")


def best_projection(grid: Grid) -> str:
    """Return "region" for a grid whose box covers less than half the sphere, or "mollweide"."""
    check_drawable(grid)
    return "region" if box_of(grid).share < 0.5 else "mollweide"


def view_for(projection: str, grid: Grid, lat: Any = None, lon: Any = None) -> View:
    """Return a view by its name, with the arguments of the function of that name."""
    check_drawable(grid)
    if projection == "region":
        return BoxView(grid, lat, lon)
    if projection == "globe":
        return GlobeView(20.0 if lat is None else lat, 0.0 if lon is None else lon)
    if projection != "mollweide":
        raise ValueError(
            f"`projection` must be 'mollweide', 'globe' or 'region', got {projection!r}."
        )
    if lat is not None:
        raise ValueError("lat turns a globe or bounds a region. Leave it out for Mollweide's map.")
    return WholeView(0.0 if lon is None else lon)
