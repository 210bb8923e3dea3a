import astropy.units
import numpy as np
import pint
import pytest
import scipy.optimize

import qfbm_fast as qf
from qfbm_fast.paths.covariance import autocovariance
from tests.helpers import assert_equal


@pytest.mark.parametrize("hurst", [0.1, 0.2, 0.3, 0.5, 0.7, 0.8, 0.9])
def test_hurst_is_unbiased_and_its_interval_covers(hurst):
    estimate = qf.estimate_hurst(
        qf.fbm(4096, hurst, n_paths=2000, seed=9), axis=1, increments=False
    )
    errors = estimate.hurst - hurst
    assert abs(errors.mean()) < 0.005
    # With 2000 paths the coverage has a standard error of 0.005.
    assert 0.92 <= np.mean(abs(errors) < 1.96 * estimate.standard_error) <= 0.98


def test_offset_drift_scale_and_layout_do_not_matter():
    paths = qf.fbm(500, 0.6, n_paths=6, seed=1)
    expected = [qf.estimate_hurst(path, increments=False).hurst for path in paths]
    moved = 1e-200 * (paths + 100 + 3 * np.arange(501))
    assert_equal(qf.estimate_hurst(moved, axis=-1, increments=False).hurst, expected, 1e-7)
    steps = np.diff(paths).T.reshape(500, 2, 3) + 5
    found = qf.estimate_hurst(steps, axis=0, increments=True).hurst
    assert_equal(found, np.reshape(expected, (2, 3)), 1e-7)


def test_a_unit_does_not_matter():
    path = qf.fbm(500, 0.6, seed=1)
    for quantity in path * astropy.units.km, pint.Quantity(path, "km"):
        assert qf.estimate_hurst(quantity, increments=False) == qf.estimate_hurst(
            path, increments=False
        )


@pytest.mark.parametrize("n", [16, 501, 5000, 20_001], ids="{} steps".format)
def test_the_estimate_is_the_minimum_of_whittles_sum(n):
    # The last length has more frequencies than the table has knots.
    steps, lags = qf.fgn(n, 0.35, seed=3), np.arange(n)
    kept = slice(1, (n + 1) // 2)
    power = abs(np.fft.fft(steps)[kept]) ** 2

    def log_spectrum(hurst):
        tapered = autocovariance(lags, hurst) * (1 - lags / n)
        logarithm = np.log(2 * np.fft.fft(tapered).real[kept] - 1)
        return logarithm - logarithm.mean()

    best = scipy.optimize.minimize_scalar(
        lambda hurst: np.log(power @ np.exp(-log_spectrum(hurst))),
        bounds=(0.001, 0.999),
        options={"xatol": 1e-8},
    ).x
    slopes = (log_spectrum(best + 1e-5) - log_spectrum(best - 1e-5)) / 2e-5
    estimate = qf.estimate_hurst(steps, increments=True)
    assert estimate.hurst == pytest.approx(best, abs=1e-5)
    if n > 16:  # the shortest one's interval reaches past the range
        assert estimate.standard_error == pytest.approx(np.sum(slopes**2) ** -0.5, rel=1e-4)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (np.arange(10.0) ** 2, "too short"),
        (np.ones(100), "constant"),
        (np.linspace(0, 1, 100), "constant"),
        (np.full(100, np.nan), "finite.*qf.fit takes NaN"),
        (np.ones((2, 100)), "`axis` must name the time axis"),
    ],
)
def test_bad_input(data, message):
    with pytest.raises(ValueError, match=message):
        qf.estimate_hurst(data, increments=False)
