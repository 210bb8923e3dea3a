"""An output's name: its suffix picks the format, and only `overwrite` lets it replace another."""

import contextlib
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np

from qfbm_fast import _checks
from qfbm_fast._files import disk
from qfbm_fast._files.file_names import FileName, resolve_file
from qfbm_fast._kernels.arrays import Floats
from qfbm_fast.stores.errors import Altered, LostParameters, NotAStore
from qfbm_fast.stores.netcdf import NetcdfStore
from qfbm_fast.stores.store import Store


def checked_suffix(name: str, suffixes: tuple[str, ...]) -> str:
    suffix = Path(name).suffix.lower()
    if suffix not in suffixes:
        raise ValueError(
            f"The output's name must end in {' or '.join(suffixes)}, which picks the format, got "
            f"{name!r}."
        )
    return suffix


def _kept(location: object, reason: str) -> FileExistsError:
    return FileExistsError(
        f"{location} exists, and {reason}. So not even `overwrite=True` replaces it. Choose "
        "another name, or move it away yourself."
    )


def check_may_replace(
    location: object, opened: Callable[[], Store] | None, overwrite: bool
) -> None:
    """Refuse to replace an output. For a store, `opened` opens it.

    xarray carries a store's attributes over to all that is derived from it, so they prove nothing.
    """
    if not overwrite:
        finish = ", `resume=True` to finish it" if str(location).lower().endswith(".zarr") else ""
        raise FileExistsError(
            f"{location} exists. Pass `overwrite=True` to replace it{finish}, or choose another "
            "name."
        )
    try:
        if opened is not None:
            opened().check_is_ours()
    except NotAStore:
        raise _kept(location, "it is no store of qfbm_fast") from None
    except Altered as change:
        raise _kept(location, change.detail) from None
    except LostParameters:
        raise _kept(location, "it is too damaged to show that it is ours") from None


class Output:
    """A single file that a command or `write` is to make, with one of some suffixes."""

    def __init__(self, path: FileName, suffixes: tuple[str, ...], overwrite: bool) -> None:
        self.location, self._overwrite = resolve_file(path), _checks.flag("overwrite", overwrite)
        self.suffix = checked_suffix(self.location.name, suffixes)

    def _check_replaceable(self, file: Path) -> None:
        if not file.is_file():
            raise _kept(file, "it is no plain file")
        is_store = self.suffix == ".nc" and not disk.is_vacant(file)
        check_may_replace(file, (lambda: NetcdfStore(file)) if is_store else None, self._overwrite)

    def whole_file(self, n_bytes: int) -> contextlib.AbstractContextManager[Path]:
        """Return a context that yields a draft for about n_bytes, and then gives it the name."""
        return disk.whole_file(self.location, n_bytes, self._check_replaceable)


def write_npy(
    draft: Path, shape: tuple[int, ...], dtype: np.dtype[Any], pieces: Iterable[Floats]
) -> None:
    """Write an array from its consecutive pieces. A memory map would count as resident memory."""
    with draft.open("wb") as file:
        header = {"descr": dtype.str, "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(file, header)
        for piece in pieces:
            file.write(piece.data)
            file.flush()
            disk.begin_sync(file.fileno())
