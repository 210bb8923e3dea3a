"""Places on S², as latitudes and longitudes in degrees or as unit vectors."""

import numpy as np

from qfbm_fast._kernels.arrays import Doubles

# Angles that differ by less than this many degrees are taken for the same. It is a hundredth of a
# millimetre on the Earth, and covers the rounding in an axis made by numpy.arange or linspace.
SAME_ANGLE = 1e-10

# A file's coordinates name a place if they are within this many degrees of it. That covers rounding
# to float32, or to four decimals.
SAME_LABEL = 1e-4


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
