"""A lock file that the system releases when its holder dies, so that no crash leaves a stale lock.

The package filelock does not fit. It leaves its file behind, raises where Lustre or macOS has no
locks, and elsewhere falls back on a marker file, which a job that is killed on one node of a
cluster leaves in the way of the next. It also takes longer to import than a stream takes to save.
"""

import contextlib
import errno
import os
import sys
import uuid
import warnings
from pathlib import Path

# What a file system without locks answers. 524 is Linux's inner "not supported", which Cray's leak.
_NO_LOCKS = {errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP, errno.EOPNOTSUPP, errno.EINVAL, 524}
_SIGNATURE_START = b"qfbm_fast run "

# A forked child shares its parent's locks, and would hold them after the parent's death. So it
# closes them. No fork may fall between opening a lock file and listing it here.
_open_descriptors: set[int] = set()


def _close_in_child() -> None:
    while _open_descriptors:
        os.close(_open_descriptors.pop())


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_close_in_child)


def _open(file: Path, flags: int) -> int:
    descriptor = os.open(file, os.O_RDWR | flags, 0o666)
    _open_descriptors.add(descriptor)
    return descriptor


def _close(descriptor: int) -> None:
    if descriptor in _open_descriptors:
        _open_descriptors.remove(descriptor)
        os.close(descriptor)


def _try_lock(descriptor: int) -> bool:
    """Lock an open file, or return False if another holder has it."""
    try:
        if sys.platform == "win32":
            import msvcrt

            # Windows keeps readers out of what is locked, so lock a byte beyond the signature.
            os.lseek(descriptor, 4096, os.SEEK_SET)
            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    except OSError as error:
        if error.errno not in _NO_LOCKS:
            raise
        warnings.warn(
            "This file system has no locks: a second writer goes unnoticed.", stacklevel=2
        )
    return True


class Lock:
    """One holder's claim on a lock file.

    Attributes
    ----------
    was_left_behind
        Whether the file was there already, which shows that its last holder was killed.
    """

    def __init__(self, file: Path) -> None:
        self.file = file
        self.was_left_behind = False
        self._descriptor: int | None = None

    def acquire(self) -> bool:
        """Take the lock without waiting, or return False if another holder has it."""
        while self._descriptor is None:
            descriptor = self._create_or_open()
            if descriptor is None:
                continue
            try:
                if not _try_lock(descriptor):
                    return False
                # The last holder may have removed the file between our opening and locking it.
                with contextlib.suppress(FileNotFoundError):
                    if os.path.samestat(os.fstat(descriptor), self.file.stat()):
                        self._check_content(descriptor)
                        self._descriptor = descriptor
            finally:
                if self._descriptor is None:
                    _close(descriptor)
        return True

    def _create_or_open(self) -> int | None:
        """Return the open lock file, or None if its holder removed it just now."""
        try:
            self.was_left_behind = False
            return _open(self.file, os.O_CREAT | os.O_EXCL)
        except FileExistsError:
            self.was_left_behind = True
        if self.file.is_symlink() or self.file.is_dir():
            raise self._not_a_lock()
        try:
            return _open(self.file, 0)
        except FileNotFoundError:
            return None

    def _check_content(self, descriptor: int) -> None:
        os.lseek(descriptor, 0, os.SEEK_SET)
        if os.read(descriptor, len(_SIGNATURE_START)) not in (b"", _SIGNATURE_START):
            raise self._not_a_lock()
        os.ftruncate(descriptor, 0)  # the tasks of a killed run stop when its signature goes

    def _not_a_lock(self) -> FileExistsError:
        return FileExistsError(
            f"{self.file} has the name of our lock file, but is something else. Move it away, or "
            "choose another name for the output."
        )

    def sign(self) -> bytes:
        """Write a new signature, by which other machines can tell that this holder is still on."""
        assert self._descriptor is not None
        signature = _SIGNATURE_START + uuid.uuid4().hex.encode()
        os.lseek(self._descriptor, 0, os.SEEK_SET)
        os.write(self._descriptor, signature)
        os.fsync(self._descriptor)
        return signature

    def release(self, *, keep_file: bool = False) -> None:
        """Let go of the lock, if it is held."""
        descriptor, self._descriptor = self._descriptor, None
        if descriptor is None or descriptor not in _open_descriptors:
            return  # in a forked child, the file is the parent's
        with contextlib.suppress(OSError):
            os.ftruncate(descriptor, 0)
            if not keep_file:
                self.file.unlink()  # Windows refuses, since the file is open, and so it stays
        _close(descriptor)


def bears_signature(file: Path, signature: bytes) -> bool:
    """Say whether a lock file still has the signature that `Lock.sign` returned."""
    try:
        return file.read_bytes() == signature
    except FileNotFoundError:
        return False
