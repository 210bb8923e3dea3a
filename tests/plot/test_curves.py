import astropy.units as u
import numpy as np
import pytest
import xarray

import qfbm_fast as qf
from qfbm_fast import plot
from tests.helpers import assert_equal


def test_paths_and_spectra():
    values = qf.fbm(4, 0.5, n_paths=3, seed=1)
    lines = plot.paths(values, times=np.arange(5) / 4, color="k").lines
    assert_equal([line.get_ydata() for line in lines], values)
    shown = plot.spectrum(qf.Spectrum([1, 0, np.pi]), convention="dl").lines[0].get_ydata()
    np.testing.assert_allclose(shown, [np.nan, np.nan, 3])


def test_a_missing_value_leaves_a_gap_and_a_lone_one_gets_a_dot():
    line = plot.paths(np.ma.masked_equal([1, 2, 9, 4], 9)).lines[0]
    np.testing.assert_equal(line.get_ydata(), [1, 2, np.nan, 4])
    assert line.get_marker() == "."
    assert plot.paths([1, 2, np.nan]).lines[0].get_marker() == "None"


def test_labelled_paths_bring_their_times_and_units():
    data = xarray.DataArray([[1, 2], [3, 4]], {"time": [5, 7]}, ("time", "member"))
    assert plot.paths(data).lines[0].get_xydata().tolist() == [[5, 1], [7, 3]]
    ax = plot.paths([1, 2] * u.m, times=[0, 1] * u.s)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("$t$ [s]", "$B(t)$ [m]")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: plot.paths(np.zeros(4), times=np.zeros(5)), r"times\[1:\]"),
        (lambda: plot.spectrum(qf.Spectrum([0])), "some power"),
        (lambda: plot.spectrum(qf.Spectrum([1e308] * 9), convention="dl"), "too large"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
