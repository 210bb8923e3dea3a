"""Places on S² in degrees or as unit vectors, and the cells around the values of an axis."""

import numpy as np

from qfbm_fast._kernels.arrays import Doubles, Integers

# Angles that differ by less than this many degrees are taken for the same. It is a hundredth of a
# millimetre on the Earth, and covers the rounding in an axis made by numpy.arange or linspace.
SAME_ANGLE = 1e-10

# A file's coordinates name a place if they are within this many degrees of it. That covers rounding
# to float32, or to four decimals.
SAME_LABEL = 1e-4

# An axis reaches a pole, or closes around the sphere, if the gap that is left is at most this many
# of the steps beside it. The outermost Gauss-Legendre ring is 0.77 steps from its pole.
_WIDEST_CLOSED_GAP = 1.5


def wrapped(lon: Doubles) -> Doubles:
    """Return longitudes in [0, 360)."""
    # The first remainder rounds a tiny negative number up to 360, which the second takes to 0.
    return lon % 360 % 360


def east_of(lon: Doubles, reference: Doubles | float) -> Doubles:
    """Return how many degrees longitudes lie east of a reference, from -180 to 180."""
    return (lon - reference + 180) % 360 - 180


def to_vectors(lat: Doubles, lon: Doubles) -> Doubles:
    """Return unit vectors along a new last axis. The third coordinate points north."""
    lat, lon = np.radians(lat), np.radians(lon)
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


def to_angles(vectors: Doubles) -> tuple[Doubles, Doubles]:
    """Invert `to_vectors`."""
    x, y, z = np.moveaxis(vectors, -1, 0)
    return np.degrees(np.arctan2(z, np.hypot(x, y))), wrapped(np.degrees(np.arctan2(y, x)))


def check_latitudes(lat: Doubles) -> None:
    """Check that no latitude lies beyond a pole."""
    farthest = lat.flat[abs(lat).argmax()]
    if abs(farthest) <= 90 + SAME_ANGLE:
        return
    if abs(farthest) <= 90 + SAME_LABEL:
        advice = "If that is rounding, pass numpy.clip(lat, -90, 90)."
    else:
        advice = "Are lat and lon swapped, or is this a colatitude?"
    raise ValueError(f"lat must be between -90 and 90 degrees, got {farthest}. {advice}")


def within_poles(lat: Doubles) -> Doubles:
    """Return checked latitudes without the rounding that may take one just past a pole."""
    return np.clip(lat, -90.0, 90.0)


class Bands:
    """The bands around some latitudes, which meet halfway between them."""

    def __init__(self, lat: Doubles) -> None:
        self.rows = np.argsort(-lat)  # the axis's indices, from north to south
        self.centres = lat[self.rows]
        if len(lat) == 1:
            north, south = 90.0, -90.0
        else:
            north = _northern_edge(self.centres[0], self.centres[1])
            south = -_northern_edge(-self.centres[-1], -self.centres[-2])
        halfway = (self.centres[:-1] + self.centres[1:]) / 2
        self.edges = np.concatenate([[north], halfway, [south]])

    def areas(self) -> Doubles:
        """Return the area of each band on the unit sphere, from north to south."""
        return -2 * np.pi * np.diff(np.sin(np.radians(self.edges)))

    def rows_at(self, lat: Doubles) -> Integers:
        """Return the index on the axis whose band holds each latitude, or -1."""
        bands = np.searchsorted(-self.edges[1:-1], -lat)
        is_inside = (lat <= self.edges[0]) & (lat >= self.edges[-1])
        return np.where(is_inside, self.rows[bands], -1)


def _northern_edge(outermost: float, next_inward: float) -> float:
    step = outermost - next_inward
    reaches_pole = 90 - outermost <= _WIDEST_CLOSED_GAP * step
    return 90.0 if reaches_pole else outermost + step / 2


class Sectors:
    """The sectors around some longitudes, which meet halfway between them.

    They are listed eastward from the widest gap, which is the outside of a region. Longitudes that
    name one meridian, such as -180 and 180, share a sector.
    """

    def __init__(self, lon: Doubles) -> None:
        eastward = np.argsort(wrapped(lon), kind="stable")
        around = wrapped(lon)[eastward]
        gaps_to_the_west = np.diff(around, prepend=around[-1] - 360)
        is_distinct = gaps_to_the_west > SAME_ANGLE
        eastward, gaps_to_the_west = eastward[is_distinct], gaps_to_the_west[is_distinct]
        first = int(gaps_to_the_west.argmax())
        self.widest_gap = float(gaps_to_the_west[first])

        self.columns = np.roll(eastward, -first)  # the axis's indices
        around = wrapped(lon)[self.columns]
        start = east_of(around[0], 0)
        self.centres = start + wrapped(around - around[0])
        steps = np.diff(self.centres)
        outer_steps = steps[[0, -1]] if steps.size else np.full(2, 360.0)
        self.are_closed = bool(self.widest_gap <= _WIDEST_CLOSED_GAP * outer_steps.max())
        to_west, to_east = np.full(2, self.widest_gap / 2) if self.are_closed else outer_steps / 2
        halfway = self.centres[:-1] + steps / 2
        self.edges = np.concatenate([[start - to_west], halfway, [self.centres[-1] + to_east]])

    def columns_at(self, lon: Doubles) -> Integers:
        """Return the index on the axis whose sector holds each longitude, or -1."""
        unrolled = self.edges[0] + wrapped(lon - self.edges[0])
        sectors = np.searchsorted(self.edges[1:-1], unrolled)
        is_inside = self.are_closed | (unrolled <= self.edges[-1])
        return np.where(is_inside, self.columns[sectors], -1)
