"""The cache of tables keeps to its bound, also when it is interrupted."""

import sys

import numpy as np
import pytest

from qfbm_fast._support.reuse import ByteCache


def one_byte():
    return np.zeros(1, np.uint8)


def test_the_least_recently_used_value_goes_first_and_one_too_large_is_not_kept():
    cache = ByteCache(2)
    for key in "abac":
        cache.get(key, one_byte)
    assert cache.get("d", lambda: np.zeros(3, np.uint8)).size == 3
    assert cache.nbytes == 2
    assert [key for key in "abcd" if key in cache] == ["a", "c"]


@pytest.mark.parametrize("n_calls", range(1, 14))
@pytest.mark.usefixtures("no_collection")
def test_ctrl_c_at_any_call_leaves_it_whole(n_calls):
    cache, calls = ByteCache(3), []
    for key in range(3):
        cache.get(key, one_byte)

    def interrupt(frame, event, argument):
        if event in ("call", "c_return"):  # where Python looks for signals
            calls.append(event)
            if len(calls) == n_calls:
                raise KeyboardInterrupt

    def get_while_watched():
        sys.setprofile(interrupt)
        try:
            cache.get(3, one_byte)
        finally:
            sys.setprofile(None)

    with pytest.raises(KeyboardInterrupt):
        get_while_watched()
    for key in range(4, 9):
        cache.get(key, one_byte)
    assert [key for key in range(9) if key in cache] == [6, 7, 8]
