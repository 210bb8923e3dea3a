"""Know a latitude and a longitude by their labels, after the CF conventions."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from qfbm_fast import _checks, _units
from qfbm_fast._kernels.arrays import Doubles

WORDS = {"lat": "latitude", "lon": "longitude"}

# CF allows six spellings of each direction: degrees_north, degree_N, degreesN and so on.
_NORTHWARD = re.compile(r"degrees?[_ ]?(north|n)", re.IGNORECASE)
_EASTWARD = re.compile(r"degrees?[_ ]?(east|e)", re.IGNORECASE)
_RADIANS = re.compile(r"rad|radians?", re.IGNORECASE)
_USUAL_NAMES = {
    "lat": "lat",
    "lats": "lat",
    "latitude": "lat",
    "lon": "lon",
    "lons": "lon",
    "longitude": "lon",
}


def role_of(name: Any, attributes: Mapping[str, Any]) -> str | None:
    """Return "lat" or "lon" if a variable is a latitude or a longitude, or else None.

    CF's marks decide: the standard name, or else the units. A variable without either may still
    have one of the usual names. So a rotated grid's "grid_latitude" is none, whatever its name.
    """
    if "standard_name" in attributes:
        standard_name = str(attributes["standard_name"]).lower()
        return _USUAL_NAMES.get(standard_name)
    label = str(attributes.get("units", "")).strip()
    if _NORTHWARD.fullmatch(label):
        return "lat"
    if _EASTWARD.fullmatch(label):
        return "lon"
    return _USUAL_NAMES.get(str(name).lower())


def pair_in_degrees(lat: Any, lon: Any) -> tuple[Doubles, Doubles]:
    """Check the arguments lat and lon of a grid, and convert them if they are quantities."""
    # One wrong label proves nothing: xarray.zeros_like(lat) is a longitude with a latitude's label.
    roles = [role_of(None, getattr(angles, "attrs", {})) for angles in (lat, lon)]
    if roles == ["lon", "lat"]:
        raise ValueError(
            "lat is labelled as a longitude, and lon as a latitude. Swap them, or pass their bare "
            "values if the labels are wrong."
        )
    return (
        _checks.real_array("lat", lat, unit="degrees"),
        _checks.real_array("lon", lon, unit="degrees"),
    )


def coordinate_in_degrees(role: str, variable: Any) -> Doubles:
    """Return a coordinate of xarray in degrees. As in any CF file, its units say what it is in."""
    if not _RADIANS.fullmatch(str(variable.attrs.get("units", "")).strip()):
        _units.require_label(role, variable, "degrees")
        return _checks.real_array(role, variable, unit="degrees")
    radians = _checks.real_array(role, variable.values)
    # float32 rounds π / 2 up, which would put a pole beyond itself.
    is_pole = abs(radians) == np.float32(np.pi / 2)
    return np.where(is_pole & (role == "lat"), 90 * np.sign(radians), np.degrees(radians))
