"""Parallels and meridians: which to draw, how they look, and what to call them."""

import math
from typing import Any

import numpy as np
from matplotlib import patheffects

from qfbm_fast import _checks
from qfbm_fast._kernels.arrays import Doubles

# A faint white edge keeps a line in sight on dark colours.
_EDGE = patheffects.withStroke(linewidth=1.4, foreground="white", alpha=0.3)
LINE: dict[str, Any] = {"color": "0.15", "alpha": 0.5, "linewidth": 0.5, "path_effects": [_EDGE]}

_MOST_LINES = 1000
_MOST_LABELS = 6
_ROUND_STEPS = 1, 2, 5, 10, 15, 20, 30, 60, 90


def check(graticule: bool | float, span: float) -> tuple[bool, float | None]:
    """Return whether the argument asks for lines, and the degrees between them if it says."""
    if isinstance(graticule, bool | np.bool_):
        return bool(graticule), None
    step = _checks.positive("graticule", graticule, unit="degrees")
    if span / step > _MOST_LINES:
        raise ValueError(
            f"graticule must leave room between its lines, got a step of {step} degrees for a "
            f"picture that spans {span:g}. Pass a larger step, or True."
        )
    return True, step


def round_step(span: float) -> float:
    """Return a round number of degrees that cuts a span into few enough parts to label."""
    shortest = span / _MOST_LABELS
    unit = min(1.0, 10.0 ** math.floor(math.log10(shortest)))
    return next(step * unit for step in _ROUND_STEPS if step * unit >= shortest)


def multiples(step: float, low: float, high: float) -> Doubles:
    """Return the multiples of a step from low to high."""
    return step * np.arange(math.ceil(low / step), math.floor(high / step) + 1, dtype=float)


def latitude_text(lat: float, _: Any = None) -> str:
    """Return a latitude as it stands on a map. Matplotlib also passes the tick's number.

    >>> latitude_text(-30.0), latitude_text(0.0)
    ('30°S', '0°')
    """
    return _text(lat, "N", "S")


def longitude_text(lon: float, _: Any = None) -> str:
    """Return a longitude as it stands on a map. Matplotlib also passes the tick's number.

    >>> longitude_text(350.0), longitude_text(-180.0)
    ('10°W', '180°')
    """
    return _text((lon + 180) % 360 - 180, "E", "W")


def _text(angle: float, positive: str, negative: str) -> str:
    size = round(abs(angle), 9)
    if size in (0, 180):
        return f"{size:g}°"
    return f"{size:.10g}°{positive if angle > 0 else negative}"
