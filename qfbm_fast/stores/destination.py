"""Claim a path, so that one writer at a time makes an output appear there whole or not at all."""

import contextlib
import errno
import os
import shutil
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path

from qfbm_fast._support import checks
from qfbm_fast._support.sizes import size_text
from qfbm_fast.stores.identity import check_replaceable


def _try_lock(descriptor: int) -> bool:
    """Lock a file. The system lets go when the process dies, so a crash leaves no stale lock."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    except OSError as error:
        if error.errno not in (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP):
            raise
        warnings.warn(
            "This file system has no locks: a second writer goes unnoticed.", stacklevel=2
        )
    return True


def _remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


class Destination:
    """A checked output path. Its drafts and its lock are hidden files beside it."""

    def __init__(
        self, path: str | os.PathLike[str], suffixes: tuple[str, ...], overwrite: bool
    ) -> None:
        checks.instance("path", path, str | os.PathLike, "a file name")
        self.overwrite = checks.flag("overwrite", overwrite)
        self.suffix = Path(path).suffix.lower()
        if self.suffix not in suffixes:
            raise ValueError(
                f"The output's name must end in {' or '.join(suffixes)}, which picks the format, "
                f"got {os.fspath(path)!r}."
            )
        if "://" in os.fspath(path):
            raise ValueError(
                f"The output must be a path in a file system, got {os.fspath(path)!r}."
            )
        self.path = Path(path).expanduser().resolve()
        if not self.path.parent.is_dir():
            raise FileNotFoundError(f"The folder {self.path.parent} does not exist. Make it first.")
        if not os.access(self.path.parent, os.W_OK):
            raise PermissionError(f"The folder {self.path.parent} is not writable. Choose another.")

    def _beside(self, role: str) -> Path:
        # The suffix stays last, since libraries pick their format by it.
        return self.path.with_name(f".{self.path.stem}.{role}{self.path.suffix}")

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        """Keep other writers out, and clear away what a killed one left."""
        lock = self._beside("lock")
        while True:
            file = lock.open("ab")
            if not _try_lock(file.fileno()):
                file.close()
                raise FileExistsError(
                    f"Another writer is at work on {self.path}. Wait for it to end, or stop it."
                )
            # The last holder may have removed the file between our opening and locking it.
            with contextlib.suppress(FileNotFoundError):
                if os.path.samestat(os.fstat(file.fileno()), lock.stat()):
                    break
            file.close()
        with file:
            try:
                for role in "partial", "replaced":
                    _remove(self._beside(role))
                yield
            finally:
                with contextlib.suppress(OSError):  # Windows keeps a file that is open
                    lock.unlink()

    def check_replaceable(self) -> None:
        check_replaceable(self.path, self.suffix, self.overwrite)

    def check_disk(self, n_bytes: int, freed: int = 0) -> None:
        """Refuse to start on what the disk cannot hold, even with some bytes freed."""
        if n_bytes > (free := shutil.disk_usage(self.path.parent).free + freed):
            raise OSError(
                f"{self.path} needs {size_text(n_bytes)} of disk space, but {size_text(free)} is "
                "free. Make room, choose another disk, or write less."
            )

    @contextlib.contextmanager
    def drafting(self) -> Iterator[Path]:
        """Yield a path to build the output at, and move that into place. Hold the lock for this."""
        draft, old = self._beside("partial"), self._beside("replaced")
        try:
            yield draft
            self.check_replaceable()  # again, since something may have appeared meanwhile
            if self.path.is_dir():
                self.path.rename(old)
            draft.replace(self.path)
        finally:
            _remove(draft)
        _remove(old)

    @contextlib.contextmanager
    def whole_file(self, n_bytes: int) -> Iterator[Path]:
        """Do all of the above, for a single file of about n_bytes."""
        with self.locked():
            self.check_replaceable()
            self.check_disk(n_bytes)
            with self.drafting() as draft:
                yield draft
