import threading
import time

import pytest

from qfbm_fast._kernels.threads import pieces, spread


@pytest.mark.parametrize("count", [1, 2, 17, 1000, 10**12 + 1])
@pytest.mark.parametrize("threads", [1, 2, 7])
@pytest.mark.parametrize("multiple", [1, 16])
def test_slices_cover_the_range_once_and_start_at_multiples(count, threads, multiple):
    parts = []
    spread(parts.append, count, threads, multiple)
    starts, stops = zip(*sorted((part.start, part.stop) for part in parts), strict=True)
    assert (*starts, count) == (0, *stops)
    assert len(set(starts)) == len(starts) <= 12 * threads
    assert all(start % multiple == 0 for start in starts)


@pytest.mark.parametrize("threads", [1, 3])
def test_no_slice_is_longer_than_the_most(threads):
    parts = []
    spread(parts.append, 1000, threads, 16, most=32)
    assert max(part.stop - part.start for part in parts) == 32
    assert sum(part.stop - part.start for part in parts) == 1000


@pytest.mark.parametrize("failing", [0, 1])
@pytest.mark.parametrize("error", [KeyboardInterrupt, ValueError])
def test_an_error_in_one_thread_stops_the_other_in_the_middle_of_its_work(failing, error):
    both_at_work, n_before = threading.Barrier(2), threading.active_count()
    finished = []

    def work(part):
        both_at_work.wait()
        if part.start == failing:
            raise error
        for _ in pieces(10_000, 1):
            time.sleep(0.001)
        finished.append(part)

    with pytest.raises(error):
        spread(work, 2, 2)
    assert not finished
    assert threading.active_count() <= n_before


def test_no_room_for_threads_is_said_before_any_work(monkeypatch):
    start, started, parts = threading.Thread.start, [], []

    def start_only_two(thread):
        if len(started) == 2:
            raise RuntimeError("can't start new thread")
        started.append(thread)
        start(thread)

    monkeypatch.setattr(threading.Thread, "start", start_only_two)
    with pytest.raises(OSError, match=r"no room for 8 threads.*Lower `threads`"):
        spread(parts.append, 100, 8)
    assert not parts
    assert not any(thread.is_alive() for thread in started)
