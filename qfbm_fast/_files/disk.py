"""Write to the disk so that a kill, a power loss or a second writer leaves nothing half done."""

import contextlib
import errno
import glob
import os
import secrets
import shutil
import signal
import stat
import sys
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from types import FrameType
from typing import Any

from qfbm_fast._memory import size_text

# What a file system answers if it cannot lock or sync. Linux leaks 524, its inner "not supported".
_UNSUPPORTED = {errno.EINVAL, errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP, errno.EOPNOTSUPP, 524}
# The signals by which a user, a batch system or a timer ends a job. Windows has only the first two.
_ENDINGS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGALRM", "SIGUSR1", "SIGUSR2", "SIGXCPU")
_PATIENCE_SECONDS = 3  # for a shared lock, whose last holder takes it alone to remove its file


@contextlib.contextmanager
def signals_deferred() -> Iterator[None]:
    """Run Python's handlers of the signals that arrive in a short block only when it ends."""
    if threading.current_thread() is not threading.main_thread():
        yield  # handlers run in the main thread only
        return
    handlers: dict[int, Any] = {}
    arrived: dict[int, FrameType | None] = {}
    deferring = True

    def note(number: int, frame: FrameType | None) -> None:
        if deferring:
            arrived[number] = frame
        else:  # a signal came while the handlers were being put back
            handlers[number](number, frame)

    try:
        for number in (getattr(signal, name) for name in _ENDINGS if hasattr(signal, name)):
            if callable(signal.getsignal(number)):
                handlers[number] = signal.getsignal(number)
                signal.signal(number, note)
        yield
    finally:
        deferring = False
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for number, frame in arrived.items():
            handlers[number](number, frame)


@contextlib.contextmanager
def _if_supported() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno not in _UNSUPPORTED:
            raise


def begin_sync(descriptor: int) -> None:
    """Have the system start writing a file out, without waiting for it.

    The disk then works while we compute, and the last `sync`, which Ctrl-C cannot end, is short.
    """
    if hasattr(os, "posix_fadvise"):
        with contextlib.suppress(OSError):  # it is only advice
            os.posix_fadvise(descriptor, 0, 0, os.POSIX_FADV_DONTNEED)


def sync(location: Path | str) -> None:
    """Wait until a file's bytes, or a folder's list of names, are on the disk."""
    flags = os.O_RDONLY
    if sys.platform == "win32":  # which syncs only what is open for writing
        flags = os.O_RDWR | os.O_BINARY  # text mode would cut off a last byte 0x1A
    try:
        descriptor = os.open(location, flags)
    except PermissionError:
        if os.path.isdir(location):
            return  # Windows opens no folder, and nobody opens a drop box
        raise
    try:
        with _if_supported():
            os.fsync(descriptor)
    finally:
        os.close(descriptor)


def is_vacant(location: Path) -> bool:
    """Say whether there is nothing to lose at a file's name: no entry, or an empty file."""
    return not location.exists() or (location.is_file() and location.stat().st_size == 0)


def check_unprotected(location: Path | str) -> None:
    """Refuse to replace what its owner has made read-only, even if the system would allow it."""
    if not (os.stat(location).st_mode & stat.S_IWUSR and os.access(location, os.W_OK)):
        raise PermissionError(
            f"{location} is write-protected, so nothing was replaced. Make it writable, or choose "
            "another name."
        )


def check_room(location: Path, n_bytes: int, freed: int = 0) -> None:
    """Refuse to start on what the disk cannot hold, even with some bytes freed."""
    free = shutil.disk_usage(location.parent).free + freed
    if n_bytes > free:
        raise OSError(
            f"{location} needs {size_text(n_bytes)} of disk space, but {size_text(free)} is free. "
            "Make room, choose another disk, or write less."
        )


def _beside(location: Path, role: str) -> Path:
    """Return a hidden name. The suffix stays last, since libraries pick their format by it."""
    return location.with_name(f".{location.stem}.{role}{location.suffix}")


def _another_writer(location: Path) -> FileExistsError:
    return FileExistsError(
        f"Another writer is at work on {location}. Wait for it to end, or stop it."
    )


def _lock_alone(location: Path, release: contextlib.ExitStack) -> None:
    import filelock  # here, since only writers need it and it is slow to import

    file = _beside(location, "lock")
    was_left_behind = file.exists()
    lock = filelock.FileLock(file, blocking=False, fallback_to_soft=False)
    try:
        with _if_supported():
            release.enter_context(lock)
    except filelock.Timeout:
        raise _another_writer(location) from None
    release.callback(_remove_quietly, file)
    if was_left_behind and lock.is_locked:  # so its last holder was killed, and may have left these
        drafts = _beside(Path(glob.escape(location.name)), "partial." + 8 * "[0-9a-f]")
        for draft in location.parent.glob(drafts.name):
            draft.unlink()


def _lock_together(location: Path, release: contextlib.ExitStack) -> None:
    """Share the lock that `_lock_alone` takes, which filelock cannot do."""
    if sys.platform == "win32":
        return
    import fcntl

    def remove_if_last() -> None:
        with contextlib.suppress(OSError):
            with _if_supported():
                fcntl.flock(opened, fcntl.LOCK_EX | fcntl.LOCK_NB)
            file.unlink()

    file, limit = _beside(location, "lock"), time.monotonic() + _PATIENCE_SECONDS
    while time.monotonic() < limit:
        opened = release.enter_context(file.open("a+b"))
        with contextlib.suppress(BlockingIOError, FileNotFoundError):
            with _if_supported():
                fcntl.flock(opened, fcntl.LOCK_SH | fcntl.LOCK_NB)
            if os.path.samestat(os.fstat(opened.fileno()), file.stat()):  # it was not just removed
                release.callback(remove_if_last)
                return
        opened.close()
        time.sleep(0.05)
    raise _another_writer(location)


def _remove_quietly(file: Path) -> None:
    """Tidy up, without letting a failure to do so hide the outcome."""
    with contextlib.suppress(OSError):
        file.unlink()


@contextlib.contextmanager
def locked(location: Path, *, shared: bool = False) -> Iterator[None]:
    """Refuse other writers, but for those that share the lock. The system frees it after a kill.

    Some file systems have no locks, so no writer may depend on this for a right result.
    """
    folder = location.parent
    if not folder.is_dir():
        raise FileNotFoundError(f"The folder {folder} does not exist. Make it first.")
    if not os.access(folder, os.W_OK):
        raise PermissionError(f"The folder {folder} is not writable. Choose another.")
    release = contextlib.ExitStack()
    try:
        with signals_deferred():
            (_lock_together if shared else _lock_alone)(location, release)
        yield
    finally:
        with signals_deferred():
            release.close()


@contextlib.contextmanager
def whole_file(
    file: Path, n_bytes: int, check_replaceable: Callable[[Path], None]
) -> Iterator[Path]:
    """Yield a hidden draft for a file of about n_bytes, and then sync it and give it the name.

    If the name is taken, `check_replaceable` is called with it, before the work and again after it.
    It raises unless what is there may be lost.
    """
    file = Path(os.path.realpath(file))  # a link stays, and its target is written

    def check_name() -> None:
        if file.exists():
            check_replaceable(file)
            check_unprotected(file)

    with locked(file):
        check_name()
        check_room(file, n_bytes)
        draft = _beside(file, f"partial.{secrets.token_hex(4)}")
        try:
            yield draft
            sync(draft)
            check_name()
            draft.replace(file)
        except BaseException:
            _remove_quietly(draft)
            raise
        sync(file.parent)
