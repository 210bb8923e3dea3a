"""The colour scale of a picture: its two ends, and the colours between them."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.colors import Colormap, ListedColormap, Normalize

from qfbm_fast import _checks
from qfbm_fast._kernels.arrays import Doubles


class _Default(str):
    """A default's name, which can be told from the same name when a caller passes it."""


DIVERGING = _Default("RdBu_r")
SEQUENTIAL = "viridis"
MISSING = "0.71"  # a grey that neither of the two holds, and that a GIF's palette has


class Range(NamedTuple):
    """The lowest and the highest of some values."""

    low: float
    high: float


def range_of(maps: Iterable[Doubles]) -> Range:
    """Return the range of the values in some maps, without NaN. If there are none, it is 0 to 0."""
    low, high = math.inf, -math.inf
    for values in maps:
        low = np.fmin.reduce(values, axis=None, initial=low)
        high = np.fmax.reduce(values, axis=None, initial=high)
    return Range(float(low), float(high)) if low <= high else Range(0.0, 0.0)


class Scale(NamedTuple):
    """How values become colours."""

    norm: Normalize
    cmap: Colormap
    extend: str  # the ends of the colour bar that get an arrow, since values may lie beyond them


class Colours:
    """A caller's checked choices about the scale. The values settle the rest."""

    def __init__(
        self, limit: float | None, vmin: float | None, vmax: float | None, cmap: Any
    ) -> None:
        self._vmin = None if vmin is None else _checks.real("vmin", vmin)
        self._vmax = None if vmax is None else _checks.real("vmax", vmax)
        if limit is not None:
            if vmin is not None or vmax is not None:
                raise ValueError("Pass `limit`, or `vmin` and `vmax`, but not both.")
            self._vmax = _checks.positive("limit", limit)
            self._vmin = -self._vmax
        self._cmap = None if cmap is DIVERGING else matplotlib.colormaps.get_cmap(cmap)

    @property
    def depend_on_values(self) -> bool:
        return self._vmin is None or self._vmax is None

    def _ends(self, values: Range) -> Range:
        if self._vmin is None and self._vmax is None:
            largest = max(-values.low, values.high) or 1.0
            return Range(-largest, largest)
        low = values.low if self._vmin is None else self._vmin
        high = values.high if self._vmax is None else self._vmax
        if low == high and self.depend_on_values:  # such as a map of zeros with vmin=0
            room = abs(low) or 1.0
            return Range(low, low + room) if self._vmax is None else Range(high - room, high)
        return Range(low, high)

    def scale(self, values: Range | None) -> Scale:
        """Return the scale for values in a range. It may be unknown if both ends were chosen."""
        values = values or Range(-math.inf, math.inf)
        low, high = self._ends(values)
        if not 0 < high - low < math.inf:
            raise ValueError(
                "The colours must run from `vmin` up to `vmax`, over a span that fits in a float, "
                f"but would run from {low:g} to {high:g}. Pass both, the lower first."
            )
        cmap = _default_cmap(low, high) if self._cmap is None else self._cmap
        if not cmap.get_bad().any():  # it has no colour of its own for missing values
            cmap = cmap.with_extremes(bad=MISSING)
        return Scale(Normalize(low, high), cmap, _arrows(values.low < low, values.high > high))


def _arrows(is_below: bool, is_above: bool) -> str:
    if is_below:
        return "both" if is_above else "min"
    return "max" if is_above else "neither"


def _default_cmap(low: float, high: float) -> Colormap:
    """Return colours that are white at zero, or for a scale on one side of zero, a sequence."""
    if low >= 0 or high <= 0:
        return matplotlib.colormaps[SEQUENTIAL]
    diverging = matplotlib.colormaps[DIVERGING]
    if low == -high:
        return diverging
    largest = max(-low, high)
    shares = np.linspace(low / largest, high / largest, diverging.N)
    return ListedColormap(diverging((shares + 1) / 2))
