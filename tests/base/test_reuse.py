"""The cache of tables keeps to its bound, also when it is interrupted."""

import functools
import itertools
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from qfbm_fast._reuse import ByteCache
from tests.helpers import interrupt_at


def one_byte():
    return np.zeros(1, np.uint8)


def test_the_least_recently_used_value_goes_first_and_one_too_large_is_not_kept():
    cache = ByteCache(2)
    for key in "abac":
        cache.get(key, one_byte)
    assert cache.get("d", lambda: np.zeros(3, np.uint8)).size == 3
    assert cache.nbytes == 2
    assert [key for key in "abcd" if key in cache] == ["a", "c"]


def test_ctrl_c_at_any_call_leaves_it_whole():
    for n_calls in itertools.count(1):
        cache = ByteCache(3)
        for key in range(3):
            cache.get(key, one_byte)
        if not interrupt_at(n_calls, functools.partial(cache.get, 3, one_byte)):
            break
        for key in range(4, 9):
            cache.get(key, one_byte)
        assert [key for key in range(9) if key in cache] == [6, 7, 8]
    assert n_calls > 10


def test_threads_may_fill_and_empty_it_together():
    cache, interval = ByteCache(5), sys.getswitchinterval()

    def use(first_key):
        for key in range(first_key, first_key + 3000):
            value = cache.get(key % 20, functools.partial(np.full, 1, key % 20, np.uint8))
            assert value[0] == key % 20

    sys.setswitchinterval(1e-6)
    try:
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(use, range(4)))
    finally:
        sys.setswitchinterval(interval)
    assert 0 < cache.nbytes <= 5
