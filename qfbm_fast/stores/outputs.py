"""An output's name, checked: its suffix picks the format, and only our own outputs are replaced."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from qfbm_fast import _checks
from qfbm_fast._files.destination import Destination, is_vacant
from qfbm_fast._files.file_names import FileName, resolve_file
from qfbm_fast.stores import csv_marks
from qfbm_fast.stores.errors import ForeignChange, LostParameters
from qfbm_fast.stores.marks import NPY_MAGIC, NotAStore, begins_with
from qfbm_fast.stores.reading import is_store, open_store
from qfbm_fast.stores.zarr3.entries import walk

_NOT_OURS = "it is no such output of qfbm_fast"


class _Kind(NamedTuple):
    """How outputs with one suffix are known for ours."""

    #: Says why an output must not be lost, or returns None. It looks at every value if asked to.
    objection: Callable[[Path, bool], str | None]
    is_folder: bool = False
    #: Called with a finished draft, for a format that has no mark of ours inside.
    mark: Callable[[Path], None] = lambda draft: None


def _objection_to_store(location: Path, thoroughly: bool) -> str | None:
    if not is_store(location):
        return _NOT_OURS
    try:
        open_store(location).check_ours(thoroughly=thoroughly)
    except NotAStore:
        return _NOT_OURS
    except ForeignChange as change:
        return change.detail
    except LostParameters:
        return "it is too damaged to show that it is ours"
    return None


def _objection_by_magic(magic: bytes, location: Path, thoroughly: bool) -> str | None:
    """Take any file of a format that has no room for a mark."""
    return None if begins_with(location, magic) else _NOT_OURS


_KINDS = {
    ".zarr": _Kind(_objection_to_store, is_folder=True),
    ".nc": _Kind(_objection_to_store),
    ".csv": _Kind(csv_marks.objection, mark=csv_marks.mark),
    ".npy": _Kind(functools.partial(_objection_by_magic, NPY_MAGIC)),
    ".png": _Kind(functools.partial(_objection_by_magic, b"\x89PNG")),
    ".gif": _Kind(functools.partial(_objection_by_magic, b"GIF8")),
}


def _state_of(location: Path) -> int:
    """Return a number that changes when anything at a location is written, added or removed."""
    statuses = [location.stat()]
    if location.is_dir():
        statuses += [entry.stat(follow_symlinks=False) for entry in walk(location)]
    return hash(
        frozenset(
            (status.st_ino, status.st_size, status.st_ctime_ns, status.st_mtime_ns)
            for status in statuses
        )
    )


class Output(Destination):
    """The destination of a command or of `write`, with one of some suffixes."""

    def __init__(self, path: FileName, suffixes: tuple[str, ...], overwrite: bool) -> None:
        location = resolve_file(path)
        self.overwrite = _checks.flag("overwrite", overwrite)
        self.suffix = location.suffix.lower()
        if self.suffix not in suffixes:
            raise ValueError(
                f"The output's name must end in {' or '.join(suffixes)}, which picks the format, "
                f"got {location.name!r}."
            )
        super().__init__(location, self._check_may_go)
        self._kind = _KINDS[self.suffix]
        self._cleared_state: int | None = None

    def _objection(self, location: Path) -> str | None:
        is_right_sort = location.is_dir() if self._kind.is_folder else location.is_file()
        if not is_right_sort:
            return _NOT_OURS
        if is_vacant(location):
            return None
        state = _state_of(location)
        if state == self._cleared_state:  # the thorough look takes time, and is asked for twice
            return None
        objection = self._kind.objection(location, self.overwrite)
        if objection is None and self.overwrite:
            self._cleared_state = state
        return objection

    def _check_may_go(self, location: Path) -> None:
        objection = self._objection(location)
        if objection is not None:
            raise FileExistsError(
                f"{location} exists, and {objection}. We replace only what is just as we wrote it, "
                "so not even `overwrite=True` will do. Choose another name, or move it away "
                "yourself."
            )
        if not self.overwrite:
            finish = ", `resume=True` to finish it" if self._kind.is_folder else ""
            raise FileExistsError(
                f"{location} exists. Pass `overwrite=True` to replace it{finish}, or choose "
                "another name."
            )

    @contextlib.contextmanager
    def drafting(self) -> Iterator[Path]:
        with super().drafting() as draft:
            yield draft
            self._kind.mark(draft)
