"""Claim a file name, so that one writer at a time makes an output appear whole or not at all."""

import contextlib
import os
import shutil
from collections.abc import Callable, Iterator
from pathlib import Path

from qfbm_fast._files import disk, interrupts
from qfbm_fast._files.locks import Lock
from qfbm_fast._memory import size_text


def is_vacant(location: Path) -> bool:
    """Say whether there is nothing to lose at a location: no entry, or an empty file or folder."""
    if location.is_dir():
        return not any(location.iterdir())
    return not location.exists() or (location.is_file() and location.stat().st_size == 0)


class Destination:
    """Where an output goes. Its draft and its lock are hidden files beside it.

    Parameters
    ----------
    location
        The output's name, from `resolve_file`. Its folder must exist and be writable.
    check_replaceable
        Called with the location if something is there, before the work and again just before it
        is replaced. It raises unless that may be lost.
    """

    def __init__(self, location: Path, check_replaceable: Callable[[Path], None]) -> None:
        self.location = Path(os.path.realpath(location))  # a link stays, and its target is written
        self._check_replaceable = check_replaceable
        folder = self.location.parent
        if not folder.is_dir():
            raise FileNotFoundError(f"The folder {folder} does not exist. Make it first.")
        if not os.access(folder, os.W_OK):
            raise PermissionError(f"The folder {folder} is not writable. Choose another.")
        self._draft = self._beside("partial")
        self._replaced = self._beside("replaced")

    def _beside(self, role: str) -> Path:
        # The suffix stays last, since libraries pick their format by it.
        return self.location.with_name(f".{self.location.stem}.{role}{self.location.suffix}")

    def _leftovers(self) -> list[Path]:
        return [entry for entry in (self._draft, self._replaced) if os.path.lexists(entry)]

    @contextlib.contextmanager
    def locked(self) -> Iterator[Lock]:
        """Keep other writers out, and clear away what a killed one left."""
        lock = Lock(self._beside("lock"))
        leftovers_are_ours = False
        try:
            with interrupts.deferred():
                if not lock.acquire():
                    raise FileExistsError(
                        f"Another writer is at work on {self.location}. Wait for it to end, or "
                        "stop it."
                    )
                # A writer that leaves a draft leaves its lock file too.
                leftovers_are_ours = lock.was_left_behind or not self._leftovers()
            if not leftovers_are_ours:
                raise FileExistsError(
                    f"{self._leftovers()[0]} has a name that we need for a draft, and no sign of "
                    "being ours. Move it away, or choose another name for the output."
                )
            self._clear_leftovers()
            yield lock
        finally:
            with interrupts.deferred():
                lock.release(keep_file=leftovers_are_ours and bool(self._leftovers()))

    def _clear_leftovers(self) -> None:
        if self._draft.exists() and self._replaced.is_dir() and not self.location.exists():
            self._replaced.rename(self.location)  # its writer was killed between the two renames
        for entry in self._leftovers():
            disk.remove(entry)

    def check_replaceable(self) -> None:
        """Refuse if there is something at the location that must not be lost."""
        if self.location.exists():
            self._check_replaceable(self.location)

    def check_disk(self, n_bytes: int, freed: int = 0) -> None:
        """Refuse to start on what the disk cannot hold, even with some bytes freed."""
        free = shutil.disk_usage(self.location.parent).free + freed
        if n_bytes > free:
            raise OSError(
                f"{self.location} needs {size_text(n_bytes)} of disk space, but {size_text(free)} "
                "is free. Make room, choose another disk, or write less."
            )

    @contextlib.contextmanager
    def drafting(self) -> Iterator[Path]:
        """Yield where to build a file or folder, then sync that and move it into place.

        Hold the lock for this.
        """
        try:
            yield self._draft
            disk.sync_tree(self._draft)
            self.check_replaceable()  # again, since something may have appeared meanwhile
            with interrupts.deferred():
                self._move_into_place()
        except BaseException:
            # A failure to tidy up must not hide the cause. The next writer clears what is left.
            with interrupts.deferred(), contextlib.suppress(OSError):
                disk.remove(self._draft)
            raise
        disk.remove(self._replaced)

    def _move_into_place(self) -> None:
        if self.location.is_dir():  # no system can rename over a folder that has content
            self.location.rename(self._replaced)
            try:
                self._draft.rename(self.location)
            except OSError:
                self._replaced.rename(self.location)
                raise
        else:
            self._draft.replace(self.location)
        disk.sync(self.location.parent)

    @contextlib.contextmanager
    def whole_file(self, n_bytes: int) -> Iterator[Path]:
        """Lock, check and draft, for a single file of about n_bytes."""
        with self.locked():
            self.check_replaceable()
            self.check_disk(n_bytes)
            with self.drafting() as draft:
                yield draft
