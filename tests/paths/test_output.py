import numba
import numpy as np
import pytest

from qfbm_fast.paths.output import GROUP, emit_along

STEPS = np.random.default_rng(0).standard_normal(5 * GROUP + 3)


@numba.njit
def emit(steps, first, total, increments, out):
    return emit_along(steps, first, 0.5, total, increments, out)


def in_blocks(size, increments):
    out, total = np.full(STEPS.size, np.nan), 0.0
    for at in range(0, STEPS.size, size):
        first = at % GROUP
        total, rest = emit(STEPS[at - first :], first, total, increments, out[at : at + size])
    return out, total + rest


def test_the_sum_is_the_plain_running_sum():
    out, end = in_blocks(STEPS.size, increments=False)
    np.testing.assert_allclose(out, 0.5 * np.cumsum(STEPS), rtol=0, atol=1e-14)
    assert 0.5 * end == out[-1]


@pytest.mark.parametrize("size", range(1, 2 * GROUP + 2))
def test_the_bits_do_not_depend_on_where_blocks_end(size):
    assert np.array_equal(in_blocks(size, False)[0], in_blocks(STEPS.size, False)[0])
    assert np.array_equal(in_blocks(size, True)[0], 0.5 * STEPS)
