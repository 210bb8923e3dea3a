"""The marks by which a file or folder is known for one of our stores."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

SOFTWARE = "qfbm_fast"
FORMAT_VERSION = 2  # that of new stores
KNOWN_FORMATS = (1, 2)

HDF5_MAGIC = b"\x89HDF"
NPY_MAGIC = b"\x93NUMPY"


class NotAStore(ValueError):
    """A file or folder does not have our attributes."""


def begins_with(file: Path, magic: bytes) -> bool:
    if not file.is_file():
        return False
    with file.open("rb") as opened:
        return opened.read(len(magic)) == magic


def not_a_store(location: Path) -> NotAStore:
    return NotAStore(f"{location} is not a .zarr or .nc store that qfbm_fast wrote, or is damaged.")


def check_marks(location: Path, attributes: Mapping[str, Any]) -> None:
    """Check that some root attributes are those of our store, in a format that we know."""
    if attributes.get("software") != SOFTWARE:
        raise not_a_store(location)
    version = attributes.get("format_version")
    if version not in KNOWN_FORMATS:
        raise ValueError(
            f"{location} has format_version {version}, and this qfbm_fast knows only 1 to "
            f"{FORMAT_VERSION}. Upgrade qfbm_fast."
        )
