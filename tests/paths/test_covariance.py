import mpmath
import numpy as np
import pytest

from qfbm_fast.paths.covariance import autocovariance, fbm_covariance

HURSTS = [0.001, 0.1, 0.4999, 0.5, 0.51, 0.9, 0.999]


@pytest.mark.parametrize("hurst", HURSTS)
def test_autocovariance_has_all_its_digits(hurst):
    lags = [*range(12), 100, 1024, 1025, 10**4, 10**7, 2**48]
    with mpmath.workdps(80):
        p = 2 * mpmath.mpf(hurst)
        exact = [float(((k + 1) ** p - 2 * k**p + abs(k - 1) ** p) / 2) for k in lags]
    np.testing.assert_allclose(autocovariance(lags, hurst), exact, rtol=1e-14, atol=1e-60)


@pytest.mark.parametrize("hurst", HURSTS)
@pytest.mark.parametrize(("s", "t"), [(0, 0), (0, 2), (3, 3), (2, 5), (1e-12, 1), (1, 1 + 1e-12)])
def test_covariance_of_points_does_not_cancel(hurst, s, t):
    with mpmath.workdps(80):
        p, a, b = 2 * mpmath.mpf(hurst), mpmath.mpf(s), mpmath.mpf(t)
        exact = float((a**p + b**p - abs(a - b) ** p) / 2)
    assert fbm_covariance(np.float64(s), np.float64(t), hurst) == pytest.approx(exact, 1e-13, 0)
