"""Claiming a file name: locks, drafts, syncing and renaming."""

import errno
import os
import signal
import sys
from pathlib import Path

import pytest

from qfbm_fast._files import disk, interrupts
from qfbm_fast._files.destination import Destination
from tests.helpers import python

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX locks and signals")


def anything_may_go(location):
    pass


def save(file, text, check=anything_may_go):
    with Destination(file, check).whole_file(len(text)) as draft:
        draft.write_text(text)


def names(folder):
    return sorted(entry.name for entry in folder.iterdir())


def test_the_bytes_are_synced_before_the_rename_and_the_folder_after(tmp_path, monkeypatch):
    file, seen = tmp_path / "a.txt", []
    monkeypatch.setattr(disk, "sync", lambda location: seen.append((location, file.exists())))
    save(file, "new")
    assert seen == [(tmp_path / ".a.partial.txt", False), (tmp_path, True)]
    assert names(tmp_path) == ["a.txt"]


def test_a_file_that_appears_during_the_work_is_checked_too(tmp_path):
    def refuse(location):
        raise FileExistsError("not ours")

    file = tmp_path / "a.txt"
    with pytest.raises(FileExistsError, match="not ours"):  # noqa: PT012, SIM117
        with Destination(file, refuse).whole_file(3) as draft:
            draft.write_text("new")
            file.write_text("mine")
    assert file.read_text() == "mine"
    assert names(tmp_path) == ["a.txt"]


def test_a_failure_to_tidy_up_does_not_hide_the_cause(tmp_path, monkeypatch):
    def fail(location):
        raise OSError(errno.ENOTEMPTY, "Directory not empty")

    file = tmp_path / "a.txt"
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):  # noqa: PT012, SIM117
        with Destination(file, anything_may_go).whole_file(3) as draft:
            draft.write_text("half")
            patch.setattr(disk, "remove", fail)
            raise KeyboardInterrupt
    save(file, "new")
    assert names(tmp_path) == ["a.txt"]


@pytest.mark.parametrize("name", [".a.partial.txt", ".a.replaced.txt", ".a.lock.txt"])
def test_a_users_file_with_one_of_our_hidden_names_is_kept(tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(FileExistsError, match="Move it away"):
        save(tmp_path / "a.txt", "new")
    assert names(tmp_path) == [name]
    assert (tmp_path / name).read_text() == "mine"


def test_a_folder_comes_back_if_its_writer_died_between_the_two_renames(tmp_path):
    for name in ".a.replaced.d", ".a.partial.d":
        (tmp_path / name).mkdir()
        (tmp_path / name / "content").write_text(name)
    (tmp_path / ".a.lock.d").touch()
    with Destination(tmp_path / "a.d", anything_may_go).locked():
        assert (tmp_path / "a.d/content").read_text() == ".a.replaced.d"
    assert names(tmp_path) == ["a.d"]


def test_a_second_writer_is_refused_and_leaves_the_lock(tmp_path):
    with Destination(tmp_path / "a.txt", anything_may_go).locked():
        for _ in range(2):
            with pytest.raises(FileExistsError, match="Another writer"):
                save(tmp_path / "a.txt", "new")


@pytest.mark.parametrize("number", [524, errno.ENOTSUP, errno.ENOSYS, errno.ENOLCK])
def test_a_file_system_without_locks_gives_a_warning(tmp_path, monkeypatch, number):
    def flock(descriptor, operation):
        raise OSError(number, "not supported")

    monkeypatch.setattr("fcntl.flock", flock)
    with pytest.warns(UserWarning, match="no locks"):
        save(tmp_path / "a.txt", "new")
    assert (tmp_path / "a.txt").read_text() == "new"


def test_a_forked_child_does_not_keep_the_lock_of_a_dead_parent(tmp_path):
    code = """
        import os
        from pathlib import Path
        from qfbm_fast._files.destination import Destination
        destination = Destination(Path("a.txt"), print)
        reading, writing = os.pipe()
        if os.fork() == 0:
            with destination.locked():
                if os.fork() == 0:
                    os.write(writing, b"!")
                    os.close(1), os.close(2)
                    import time; time.sleep(5)
                os._exit(0)
        os.wait(), os.read(reading, 1)
        with destination.locked():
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
        with pytest.raises(KeyboardInterrupt), interrupts.deferred():  # noqa: PT012
            with interrupts.deferred():
                os.kill(os.getpid(), signal.SIGINT)
            finished = True
        assert finished
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)
