"""Map projections, both ways. Angles are in radians, and east is to the right."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from qfbm_fast._kernels.arrays import Doubles

_Pair = tuple[Doubles, Doubles]

_TABULATED_ANGLES = 2001  # enough to place a point within a hundredth of a pixel


@dataclass(frozen=True)
class Mollweide:
    """The whole sphere, with true areas, in an ellipse with the half axes 2 and 1.

    A parallel is at the height sin(angle), where 2 angle + sin(2 angle) = π sin(lat).
    """

    half_width: ClassVar[int] = 2
    lon: float = 0.0

    def to_plane(self, lat: Doubles, lon: Doubles) -> _Pair:
        """Return x and y of places on the sphere."""
        table = np.linspace(-np.pi / 2, np.pi / 2, _TABULATED_ANGLES)
        angle = np.interp(np.pi * np.sin(lat), 2 * table + np.sin(2 * table), table)
        east = (lon - self.lon + np.pi) % (2 * np.pi) - np.pi
        return 2 * east / np.pi * np.cos(angle), np.sin(angle)

    def to_sphere(self, x: Doubles, y: Doubles) -> _Pair:
        """Invert `to_plane`, for places strictly inside the outline."""
        angle = np.arcsin(y)
        lat = np.arcsin((2 * angle + np.sin(2 * angle)) / np.pi)
        return lat, self.lon + np.pi * x / (2 * np.cos(angle))


@dataclass(frozen=True)
class Orthographic:
    """The half of the sphere around a point, as seen from afar, in the unit disc.

    Below, `up` is a place's height along the polar axis, and `front` is how far it lies from that
    axis towards the viewer's meridian. The view tilts these two by the viewer's latitude.
    """

    half_width: ClassVar[int] = 1
    lat: float
    lon: float

    def to_plane(self, lat: Doubles, lon: Doubles) -> _Pair:
        """Return x and y of places on the sphere. On the far side, x is NaN."""
        front, up = np.cos(lat) * np.cos(lon - self.lon), np.sin(lat)
        hidden = front * np.cos(self.lat) + up * np.sin(self.lat) < 0
        x = np.where(hidden, np.nan, np.cos(lat) * np.sin(lon - self.lon))
        return x, up * np.cos(self.lat) - front * np.sin(self.lat)

    def to_sphere(self, x: Doubles, y: Doubles) -> _Pair:
        """Invert `to_plane`, for places strictly inside the outline."""
        depth = np.sqrt(1 - x**2 - y**2)
        front = depth * np.cos(self.lat) - y * np.sin(self.lat)
        up = depth * np.sin(self.lat) + y * np.cos(self.lat)
        return np.arctan2(up, np.hypot(x, front)), self.lon + np.arctan2(x, front)
