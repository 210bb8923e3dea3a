import numpy as np
import pytest

import qfbm_fast as qf
from tests.helpers import assert_equal


@pytest.mark.parametrize("hurst", [0.1, 0.2, 0.3, 0.5, 0.7, 0.8, 0.9])
def test_hurst_is_unbiased_and_its_interval_covers(hurst):
    estimate = qf.estimate_hurst(qf.fbm(4096, hurst, n_paths=2000, seed=9), axis=1)
    errors = estimate.hurst - hurst
    assert abs(errors.mean()) < 0.005
    # With 2000 paths the coverage has a standard error of 0.005.
    assert 0.92 <= np.mean(abs(errors) < 1.96 * estimate.standard_error) <= 0.98


def test_offset_drift_scale_and_layout_do_not_matter():
    paths = qf.fbm(500, 0.6, n_paths=6, seed=1)
    expected = [qf.estimate_hurst(path).hurst for path in paths]
    moved = 1e-200 * (paths + 100 + 3 * np.arange(501))
    assert_equal(qf.estimate_hurst(moved, axis=-1).hurst, expected, 1e-7)
    steps = np.diff(paths).T.reshape(500, 2, 3) + 5
    found = qf.estimate_hurst(steps, axis=0, increments=True).hurst
    assert_equal(found, np.reshape(expected, (2, 3)), 1e-7)


def test_estimate_spectrum_averages_over_members():
    spectrum = qf.Spectrum.power_law(2, 10)
    last = qf.QFBM(spectrum, 1, 0.5).coefficients(n_members=2000, seed=1)[:, -1]
    ratios = qf.estimate_spectrum(last, axis=0).values / spectrum.values
    assert np.all(abs(ratios - 1) < 5 * np.sqrt(2 / (2000 * (2 * np.arange(11) + 1))))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: qf.estimate_hurst(np.arange(10.0) ** 2), "too short"),
        (lambda: qf.estimate_hurst(np.ones(100)), "constant"),
        (lambda: qf.estimate_hurst(np.linspace(0, 1, 100)), "constant"),
        (lambda: qf.estimate_hurst(np.full(100, np.nan)), "finite"),
        (lambda: qf.estimate_hurst(np.ones((2, 100))), "axis must name the time axis"),
        (lambda: qf.estimate_spectrum(np.ones((2, 4))), "axis must name"),
        (lambda: qf.estimate_spectrum(np.ones((2, 3, 4)), axis=0), "axis must name"),
        (lambda: qf.estimate_spectrum(np.ones(5)), "all modes"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
