"""Our own FFT against NumPy's, for every kind of length that it takes."""

import numpy as np
import pytest

from qfbm_fast._kernels.arrays import Buffer, Row
from qfbm_fast._kernels.jit import kernel
from qfbm_fast.sphere.transforms.batched.fft import LaneFFT, has_lane_fft, make_lane_fft, sum_waves
from qfbm_fast.sphere.transforms.lanes import GROUP

SMOOTH = sorted(2 ** (a + 1) * 3**b * 5**c for a in range(12) for b in range(8) for c in range(6))


@kernel
def compiled_sum_waves(fft: LaneFFT, values: Row) -> None:
    sum_waves(fft, values)


def test_it_takes_the_even_lengths_with_no_prime_factor_above_5():
    taken = [length for length in range(1, 4097) if has_lane_fft(length)]
    assert taken == [length for length in SMOOTH if length <= 4096]
    assert make_lane_fft(258) is None


@pytest.mark.parametrize("lengths", [[n for n in SMOOTH if n <= 4096], [8640, 36000, 2**16]])
def test_each_lane_equals_numpys_transform(lengths, guards):
    rng = np.random.default_rng(0)
    for length in lengths:
        fft, values = make_lane_fft(length), Buffer((length // 2 + 1, 2, GROUP)).zeros()
        values[...] = rng.standard_normal(values.shape)
        values[[0, -1], 1] = 0.0
        waves = values[:, 0] + 1j * values[:, 1]
        expected = np.fft.irfft(waves, length, axis=0, norm="forward")
        compiled_sum_waves(fft, values.ravel())
        points = values.ravel()[fft.places[:, None] + np.arange(GROUP)]
        # Either transform rounds a few times in each of its passes, of which there are up to 8.
        assert abs(points - expected).max() < 2e-15 * abs(expected).max(), length
    guards.check()
