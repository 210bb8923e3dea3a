import pytest

from qfbm_fast._support.threads import spread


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
