"""Tell our own outputs from other people's files."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from qfbm_fast._support.extras import import_extra

SOFTWARE = "qfbm_fast"
FORMAT_VERSION = 1

STORE_ENTRIES = frozenset(
    "zarr.json field time member lat lon cell vectors crs spectrum degree".split()  # noqa: SIM905
)
_BEGINNINGS = {
    ".npy": b"\x93NUMPY",
    ".csv": b"time,path_",
    ".png": b"\x89PNG",
    ".gif": b"GIF8",
}


def _begins_with(path: Path, magic: bytes) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(magic)) == magic


def is_netcdf(path: Path) -> bool:
    return _begins_with(path, b"\x89HDF")


def netcdf_library() -> Any:
    import_extra("h5py", "xarray", "NetCDF")
    return import_extra("h5netcdf", "xarray", "NetCDF")


def store_attributes(path: Path) -> dict[str, Any] | None:
    """Return the root attributes of one of our Zarr or NetCDF stores, or else None."""
    try:
        if is_netcdf(path):
            with netcdf_library().File(path, "r") as file:
                attributes = {
                    k: v.item() if hasattr(v, "item") else v for k, v in file.attrs.items()
                }
        else:
            attributes = dict(json.loads((path / "zarr.json").read_bytes())["attributes"])
    except PermissionError:
        raise
    except (OSError, ValueError, KeyError, TypeError):
        return None
    return attributes if attributes.get("software") == SOFTWARE else None


def open_attributes(path: Path) -> Mapping[str, Any]:
    """Return the root attributes of a store in a format that this version knows."""
    if not path.exists():
        raise FileNotFoundError(f"{path} does not exist.")
    if _begins_with(path, _BEGINNINGS[".npy"]):
        raise ValueError(
            f"{path} is a bare array without a grid or times: open it with numpy.load, or write a "
            ".zarr or .nc store."
        )
    if (attributes := store_attributes(path)) is None:
        raise ValueError(
            f"{path} is not a .zarr or .nc store that {SOFTWARE} wrote, or is damaged."
        )
    if (version := attributes.get("format_version")) != FORMAT_VERSION:
        raise ValueError(
            f"{path} has format_version {version}, and this {SOFTWARE} knows only "
            f"{FORMAT_VERSION}. Upgrade {SOFTWARE}."
        )
    return attributes


def is_vacant(path: Path) -> bool:
    """Say whether there is nothing at a path to lose."""
    if path.is_dir():
        return not any(path.iterdir())
    return not path.exists() or (path.is_file() and path.stat().st_size == 0)


def check_replaceable(path: Path, suffix: str, overwrite: bool) -> None:
    """Refuse an existing path, unless it is an output of this kind and may be overwritten."""
    if not path.exists():
        return
    if path.is_dir() != (suffix == ".zarr"):
        ours = False
    elif is_vacant(path):
        ours = True
    elif suffix in _BEGINNINGS:
        ours = _begins_with(path, _BEGINNINGS[suffix])
    else:
        ours = store_attributes(path) is not None
    if not ours:
        raise FileExistsError(
            f"{path} exists and is no {suffix} output of {SOFTWARE}, so not even overwrite=True "
            "replaces it. Choose another name, or remove it yourself."
        )
    if not overwrite:
        resume = ", resume=True to finish it" if suffix == ".zarr" else ""
        raise FileExistsError(
            f"{path} exists. Pass overwrite=True to replace it{resume}, or choose another name."
        )
    if path.is_dir():
        for entry in path.iterdir():
            if entry.name not in STORE_ENTRIES and not entry.name.startswith((".DS_", "zarr.")):
                raise FileExistsError(
                    f"{path} holds {entry.name}, which {SOFTWARE} did not write and would lose. "
                    "Move it out, or choose another name."
                )
