"""From the text of --grid to a grid."""

import re
from typing import Any

import qfbm_fast as qf
from qfbm_fast._files.file_names import resolve_file
from qfbm_fast.cli.options import blaming

_NETCDF_BEGINNINGS = (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05")


def _grid_in_file(text: str) -> Any:
    from qfbm_fast.tables.points import read_points

    location = resolve_file(text, "--grid")
    if not location.exists():
        raise ValueError(
            "--grid must be gl, a size like 181x360, O96, healpix:NSIDE, healpix:NSIDE:nested or "
            f"a file that exists, got {text!r}."
        )
    is_dataset = location.is_dir()
    if location.is_file():  # and no pipe, which can be read only once
        with location.open("rb") as file:
            is_dataset = file.read(4) in _NETCDF_BEGINNINGS
    return qf.grid_of(location) if is_dataset else read_points(text)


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
