"""Know a latitude and a longitude by their labels, after the CF conventions."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from qfbm_fast import _checks, _units
from qfbm_fast._kernels.arrays import Doubles
from qfbm_fast.sphere.grids.places import SAME_LABEL, east_of

WORDS = {"lat": "latitude", "lon": "longitude"}

# CF allows six spellings of each direction: degrees_north, degree_N, degreesN and so on.
_UNITS = re.compile(r"degrees?[_ ]?(?:(?P<lat>north|n)|(?P<lon>east|e))", re.IGNORECASE)
_REVERSED_UNITS = re.compile(r".*(west|south|[_ °][ws])|degrees?w|degreess")
# The usual names, with those of SCRIP and MPAS.
_NAMES = re.compile(
    r"(?:grid_center_)?(?:(?P<lat>lat(?:s|itude)?)|(?P<lon>lon(?:s|gitude)?))(?:cell|edge|vertex)?",
    re.IGNORECASE,
)
_MPAS = re.compile(r"(lat|lon)(Cell|Edge|Vertex)")  # which are in radians without saying so
_RADIANS = re.compile(r"rad|radians?", re.IGNORECASE)
_BOUNDS = re.compile(r"_(bnds|bounds|vertices)$|corner")


def role_of(name: Any, attributes: Mapping[str, Any]) -> str | None:
    """Return "lat" or "lon" if a variable is a latitude or a longitude, or else None.

    CF's marks decide: the standard name, or else the units. A variable without either may still
    have one of the usual names. So a rotated grid's "grid_latitude" is none, whatever its name.
    """
    if "standard_name" in attributes:
        match = _NAMES.fullmatch(str(attributes["standard_name"]))
    else:
        label = str(attributes.get("units", "")).strip()
        match = _UNITS.fullmatch(label) or _NAMES.fullmatch(str(name))
    return match.lastgroup if match else None


def coordinates(role: str, data: Any, variables: Mapping[Any, Any]) -> dict[str, Any]:
    """Return the latitudes, or the longitudes, of a Dataset or DataArray among some variables."""
    bounds = {str(variable.attrs.get("bounds")) for variable in variables.values()}
    found: dict[str, Any] = {}
    for name, variable in variables.items():
        is_bounds = name in bounds or _BOUNDS.search(str(name))
        if role_of(name, variable.attrs) == role and not is_bounds:
            found[name] = variable
    listed = str(data.encoding.get("coordinates") or data.attrs.get("coordinates")).split()
    if hasattr(data, "dtype") and found.keys() & listed:  # one variable, which names its own
        return {name: variable for name, variable in found.items() if name in listed}
    if f"{role}Cell" in found:  # MPAS has its fields there, unless they have another axis
        return {f"{role}Cell": found[f"{role}Cell"]}
    # An ocean model's axes have nominal degrees, and its true coordinates span both of them.
    spans = [set(variable.dims) for name, variable in found.items() if name in data.coords]
    return {name: v for name, v in found.items() if not any(set(v.dims) < span for span in spans)}


def pair_in_degrees(lat: Any, lon: Any) -> tuple[Doubles, Doubles]:
    """Check the arguments lat and lon of a grid, and convert them if they are quantities."""
    # One wrong label proves nothing: xarray.zeros_like(lat) is a longitude with a latitude's label.
    roles = [role_of(None, getattr(angles, "attrs", {})) for angles in (lat, lon)]
    if roles == ["lon", "lat"]:
        raise ValueError(
            "lat is labelled as a longitude, and lon as a latitude. Swap them, or pass their bare "
            "values if the labels are wrong."
        )
    return _north_or_east("lat", lat), _north_or_east("lon", lon)


def _north_or_east(role: str, angles: Any) -> Doubles:
    """Return some angles in degrees, unless their label says that they run the other way."""
    label = str(getattr(angles, "attrs", {}).get("units", "")).strip()
    if _REVERSED_UNITS.fullmatch(label.lower()):
        raise ValueError(
            f"{role} counts degrees north or east, but its values are marked as {label!r}. Turn "
            "their sign if they need it, and mend or remove that label."
        )
    return _checks.real_array(role, angles, unit="degrees")


def in_degrees(role: str, name: str, variable: Any) -> Doubles:
    """Return a coordinate of xarray in degrees. As in any CF file, its units say what it is in."""
    label = variable.attrs.get("units", "radians" if _MPAS.fullmatch(str(name)) else "")
    if not _RADIANS.fullmatch(str(label).strip()):
        _units.require_label(role, variable, "degrees")
        return _north_or_east(role, variable)
    radians = _checks.real_array(role, variable.values)
    # float32 rounds π / 2 up, which would put a pole beyond itself.
    is_pole = abs(radians) == np.float32(np.pi / 2)
    return np.where(is_pole & (role == "lat"), 90 * np.sign(radians), np.degrees(radians))


def first_mismatch(
    role: str, labels: Doubles, lat: Doubles, lon: Doubles, tolerance: float = SAME_LABEL
) -> str | None:
    """Describe the first place whose latitude or longitude is not its label, if there is one."""
    labels, lat, lon = np.broadcast_arrays(labels, lat, lon)
    if role == "lat":
        expected, differs = lat, abs(labels - lat) > tolerance
    else:
        is_pole = abs(lat) >= 90 - SAME_LABEL  # where every longitude is right
        expected = lon
        differs = (abs(east_of(labels, lon)) > tolerance) & ~is_pole
    if not differs.any():
        return None
    first = differs.argmax()
    return f"{WORDS[role]} {labels.flat[first]:.8g} where the grid has {expected.flat[first]:.8g}"
