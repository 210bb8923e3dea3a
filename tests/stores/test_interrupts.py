"""Signals and forks in the middle of a write. Each test has a process of its own to crash."""

import sys

import pytest

from tests.helpers import python

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and fork")

# Writes the same output again and again, with a signal at the next call that changes the disk.
SIGNAL_AT_EVERY_WRITE = """
    import itertools, os, shutil, signal, sys
    from pathlib import Path
    import numpy as np
    import qfbm_fast as qf

    process, grid = qf.QFBM(qf.Spectrum.power_law(3, 3), 3, 0.7), qf.LatLon(3, 4)
    writes = {"write", "writelines", "truncate", "mkdir", "replace", "rename", "unlink"}
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))
    stops = {signal.SIGINT: KeyboardInterrupt, signal.SIGTERM: SystemExit}

    def count_a_write(*_):
        global left
        left -= 1
        if left == 0:
            os.kill(os.getpid(), number)

    def count(frame, event, function):
        if event == "c_call" and function.__name__ in writes:
            count_a_write()

    left = 0
    os.fsync = count_a_write  # a moment like the others, but without waiting for the disk

    for name in "a.nc", "a.zarr", "a.npy":
        qf.write(name, process, grid, seed=1)
        for moment, number in ((m, stop) for m in itertools.count(1) for stop in stops):
            shutil.rmtree(name) if os.path.isdir(name) else Path(name).unlink(missing_ok=True)
            left = moment
            sys.setprofile(count)
            try:
                qf.write(name, process, grid, seed=1)
            except stops[number]:
                sys.setprofile(None)
            else:
                sys.setprofile(None)
                assert left > 0, "the signal was swallowed"
                left = 0
                break
            assert set(os.listdir()) <= {name}, os.listdir()
            assert not list(Path().rglob("*.partial"))
            if name == "a.zarr":
                qf.write(name, process, grid, seed=1, resume=True)
            if name == "a.npy" and os.path.exists(name):
                assert np.load(name).shape == (4, 3, 4)
            elif os.path.exists(name):
                assert qf.verify(name).whole
        shutil.rmtree(name) if os.path.isdir(name) else os.remove(name)
        print(moment)
"""


def test_a_signal_at_any_write_stops_the_run_and_leaves_nothing_half_done(tmp_path):
    n_moments = [int(word) for word in python(SIGNAL_AT_EVERY_WRITE, cwd=tmp_path).split()]
    assert min(n_moments[:2]) > 20
    assert len(n_moments) == 3


FORKS_BESIDE_WRITERS = """
    import faulthandler, os, signal, sys, threading, time, warnings
    import numpy as np
    import qfbm_fast as qf

    signal.alarm(200)  # a deadlock ends here, and shows where each thread was
    faulthandler.register(signal.SIGALRM, chain=True)
    warnings.simplefilter("ignore", DeprecationWarning)  # of forking beside threads
    process, grid = qf.QFBM(qf.Spectrum.power_law(3, 3), 30, 0.7), qf.LatLon(30, 40)
    expected, stop, failures = process.sample(grid, seed=1), threading.Event(), []

    def write_and_load(name):
        qf.write(name, process, grid, seed=1, overwrite=True)
        with qf.load(name) as data:
            assert np.allclose(data.field, expected, atol=1e-6)

    def keep_writing(name):
        try:
            while not stop.is_set():
                qf.write(name, process, grid, seed=1, overwrite=True)
                assert qf.verify(name).whole
        except BaseException as error:
            failures.append(error)

    names = "a.zarr", "a.nc"
    for name in names:
        write_and_load(name)  # which starts the threads of Zarr and of Dask
    threads = [threading.Thread(target=keep_writing, args=[name]) for name in names]
    for thread in threads:
        thread.start()
    children = []
    for number in range(3):
        time.sleep(0.05)  # so that each fork finds the writers at another point
        child = os.fork()
        if child == 0:
            signal.alarm(100)
            for name in names:
                write_and_load(f"{number}{name}")
            sys.exit()  # and so lets HDF5 close all that it has open
        children.append(child)
    statuses = [os.waitpid(child, 0)[1] for child in children]
    failures += [status for status in statuses if status]
    stop.set()
    for thread in threads:
        thread.join()
    print(failures)
"""


def test_a_child_that_is_forked_beside_writers_can_write_and_load(tmp_path):
    assert python(FORKS_BESIDE_WRITERS, cwd=tmp_path) == "[]"
