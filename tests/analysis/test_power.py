import numpy as np
import pytest

import qfbm_fast as qf


def test_estimate_spectrum_averages_over_members():
    spectrum = qf.Spectrum.power_law(2, 10)
    last = qf.QFBM(spectrum, 1, 0.5).coefficients(n_members=2000, seed=1)[:, -1]
    ratios = qf.estimate_spectrum(last, axis=0).values / spectrum.values
    assert np.all(abs(ratios - 1) < 5 * np.sqrt(2 / (2000 * (2 * np.arange(11) + 1))))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: qf.estimate_spectrum(np.ones((2, 4))), "axis must name"),
        (lambda: qf.estimate_spectrum(np.ones((2, 3, 4)), axis=0), "axis must name"),
        (lambda: qf.estimate_spectrum(np.ones(5)), "all modes"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
