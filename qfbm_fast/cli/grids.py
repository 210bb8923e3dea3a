"""From the text of --grid to a grid."""

import re
from typing import Any

import qfbm_fast as qf
from qfbm_fast._files.file_names import resolve_file
from qfbm_fast.cli.options import blaming


def file_and_names(text: str) -> tuple[str, str]:
    """Split FILE:VARIABLE or FILE:LAT,LON, unless the whole text is the name of a file."""
    file, _, names = text.rpartition(":")
    is_whole = not file or resolve_file(text, "--grid").exists()
    return (text, "") if is_whole else (file, names)


def _grid_in_file(text: str) -> Any:
    from qfbm_fast.sphere.grids.datasets import engine_for, grid_in_file
    from qfbm_fast.tables.points import read_points

    file, names = file_and_names(text)
    location = resolve_file(file, "--grid")
    if not location.exists():
        raise ValueError(
            "--grid must be gl, a size like 181x360, O96, healpix:NSIDE, healpix:NSIDE:nested or "
            f"a file that exists, got {text!r}."
        )
    if not (names or location.is_dir() or engine_for(location)):
        return read_points(file)
    lat, comma, lon = names.partition(",")
    if comma:
        return grid_in_file(location, None, lat, lon)
    return grid_in_file(location, names or None, None, None)


def _named_grid(name: str, lmax: int) -> Any:
    """Return the grid of this name, or None if it is no name of a grid."""
    if name == "gl":
        return qf.GaussLegendre(lmax + 1)
    if match := re.fullmatch(r"(\d+) ?[x×] ?(\d+)", name):
        return qf.LatLon(int(match[1]), int(match[2]))
    if match := re.fullmatch(r"o(\d+)", name):
        return qf.ReducedGaussian.octahedral(int(match[1]))
    if match := re.fullmatch(r"healpix:(\d+)(:nested)?", name):
        return qf.Healpix(int(match[1]), nested=bool(match[2]))
    return None


def choose_grid(text: str, lmax: int) -> Any:
    """Return the grid that has this name, or that is in the file of this name."""
    with blaming(f"--grid {text}"):
        grid = _named_grid(text.strip().lower(), lmax)
    return _grid_in_file(text) if grid is None else grid
