"""Claiming a file name: locks, drafts, syncing and renaming."""

import errno
import os
import signal
import sys
from pathlib import Path

import pytest

from qfbm_fast._files import disk
from tests.helpers import python

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX locks and signals")


def anything_may_go(location):
    pass


def save(file, text, check=anything_may_go):
    with disk.whole_file(file, len(text), check) as draft:
        draft.write_text(text)


def names(folder):
    return sorted(entry.name for entry in folder.iterdir())


def test_the_bytes_are_synced_before_the_rename_and_the_folder_after(tmp_path, monkeypatch):
    file, seen = tmp_path / "a.txt", []
    monkeypatch.setattr(
        disk, "sync", lambda location: seen.append((location.is_dir(), file.exists()))
    )
    save(file, "new")
    assert seen == [(False, False), (True, True)]
    assert names(tmp_path) == ["a.txt"]


def test_a_file_that_appears_during_the_work_is_checked_too(tmp_path):
    def refuse(location):
        raise FileExistsError("not ours")

    file = tmp_path / "a.txt"
    with pytest.raises(FileExistsError, match="not ours"):  # noqa: PT012, SIM117
        with disk.whole_file(file, 3, refuse) as draft:
            draft.write_text("new")
            file.write_text("mine")
    assert file.read_text() == "mine"
    assert names(tmp_path) == ["a.txt"]


def test_the_draft_of_a_killed_writer_is_removed_and_no_other_file(tmp_path):
    for name in ".a[1].lock.txt", ".a[1].partial.0123abcd.txt", ".a[1].partial.notes.txt":
        (tmp_path / name).touch()
    save(tmp_path / "a[1].txt", "new")
    assert names(tmp_path) == [".a[1].partial.notes.txt", "a[1].txt"]


def test_a_sync_on_windows_keeps_a_last_byte_1a(tmp_path, monkeypatch):
    """Windows cuts that off a file which is opened in text mode, for reading and writing."""
    binary, open_descriptor = 1 << 30, os.open

    def open_as_windows_does(file, flags, *more):
        if flags & os.O_RDWR and not flags & binary:
            Path(file).write_bytes(Path(file).read_bytes().removesuffix(b"\x1a"))
        return open_descriptor(file, flags & ~binary, *more)

    (file := tmp_path / "chunk").write_bytes(b"values\x1a")
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "win32")
        patch.setattr(os, "O_BINARY", binary, raising=False)
        patch.setattr(os, "open", open_as_windows_does)
        disk.sync(file)
    assert file.read_bytes() == b"values\x1a"


def test_a_second_writer_is_refused_and_leaves_the_lock(tmp_path):
    with disk.locked(tmp_path / "a.txt"):
        for _ in range(2):
            with pytest.raises(FileExistsError, match="Another writer"):
                save(tmp_path / "a.txt", "new")


@pytest.mark.parametrize("number", [524, errno.ENOTSUP, errno.ENOSYS, errno.ENOLCK])
def test_a_file_system_without_locks_keeps_two_writers_apart_all_the_same(
    tmp_path, monkeypatch, number
):
    def flock(descriptor, operation):
        raise OSError(number, "not supported")

    monkeypatch.setattr("fcntl.flock", flock)
    with disk.whole_file(file := tmp_path / "a.txt", 5, anything_may_go) as draft:
        draft.write_text("first")
        save(file, "the second writer's")
    assert file.read_text() == "first"
    with disk.locked(file, shared=True):
        pass
    assert names(tmp_path) == ["a.txt"]


def test_a_forked_child_does_not_keep_the_lock_of_a_dead_parent(tmp_path):
    code = """
        import os
        from pathlib import Path
        from qfbm_fast._files import disk
        reading, writing = os.pipe()
        if os.fork() == 0:
            with disk.locked(Path("a.txt")):
                if os.fork() == 0:
                    os.write(writing, b"!")
                    os.close(1), os.close(2)
                    import time; time.sleep(5)
                os._exit(0)
        os.wait(), os.read(reading, 1)
        with disk.locked(Path("a.txt")):
            print("free")
    """
    assert python(code, cwd=tmp_path) == "free"


def test_a_link_stays_a_link(tmp_path):
    (tmp_path / "link.txt").symlink_to("target.txt")
    save(tmp_path / "link.txt", "new")
    assert (tmp_path / "link.txt").readlink() == Path("target.txt")
    assert (tmp_path / "target.txt").read_text() == "new"


def test_a_deferred_signal_is_raised_at_the_end_of_the_block():
    before, finished = signal.signal(signal.SIGINT, signal.default_int_handler), False
    try:
        with pytest.raises(KeyboardInterrupt), disk.signals_deferred():  # noqa: PT012
            with disk.signals_deferred():
                os.kill(os.getpid(), signal.SIGINT)
            finished = True
        assert finished
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)
