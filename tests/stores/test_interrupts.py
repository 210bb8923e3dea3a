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
        for moment, number in enumerate(itertools.cycle(stops), start=1):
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


FORKS_AFTER_USE = """
    import os, signal, warnings
    import numpy as np
    import qfbm_fast as qf

    warnings.simplefilter("ignore", DeprecationWarning)  # of forking beside threads
    process, grid = qf.QFBM(qf.Spectrum.power_law(3, 3), 30, 0.7), qf.LatLon(30, 40)

    def write_and_load(stem):
        for name in f"{stem}.zarr", f"{stem}.nc":
            qf.write(name, process, grid, seed=1)
            with qf.load(name) as data:
                assert np.allclose(data.field, process.sample(grid, seed=1), atol=1e-6)

    write_and_load("parent")  # which starts the threads of Zarr and of Dask
    if os.fork() == 0:
        signal.alarm(100)  # a deadlock ends here
        write_and_load("child")
    else:
        print(os.wait()[1])
"""


def test_a_forked_child_can_write_and_load(tmp_path):
    assert python(FORKS_AFTER_USE, cwd=tmp_path) == "0"
