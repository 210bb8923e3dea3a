"""Get bytes onto the disk, so that a power loss cannot leave a file that only looks finished."""

import contextlib
import errno
import os
import shutil
import sys
from pathlib import Path

# What a file system answers if it cannot sync at all. Linux leaks 524, its inner "not supported".
_CANNOT_SYNC = {errno.EINVAL, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP, 524}


def begin_sync(descriptor: int) -> None:
    """Have the system start writing a file out, without waiting for it.

    The disk then works while we compute, and the last `sync`, which Ctrl-C cannot end, is short.
    """
    if hasattr(os, "posix_fadvise"):
        with contextlib.suppress(OSError):  # it is only advice
            os.posix_fadvise(descriptor, 0, 0, os.POSIX_FADV_DONTNEED)


def sync(location: Path) -> None:
    """Wait until a file's bytes, or a folder's list of names, are on the disk."""
    on_windows = sys.platform == "win32"
    if on_windows and location.is_dir():
        return  # Windows cannot open a folder
    try:
        descriptor = os.open(location, os.O_RDWR if on_windows else os.O_RDONLY)
    except PermissionError:
        if location.is_dir():
            return  # a drop box, which may be written to but not listed
        raise
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in _CANNOT_SYNC:
            raise
    finally:
        os.close(descriptor)


def sync_tree(location: Path) -> None:
    """Sync a file, or a folder with all that is in it."""
    if location.is_dir():
        for entry in location.iterdir():
            sync_tree(entry)
    sync(location)


def remove(location: Path) -> None:
    """Remove a file or a folder, if there is one. A link is removed, and never followed."""
    if location.is_dir() and not location.is_symlink():
        shutil.rmtree(location)
    else:
        location.unlink(missing_ok=True)
