"""A law that cannot be sampled is refused at the call, with the cause."""

import numpy as np
import pytest

import qfbm_fast as qf

SPECTRUM = qf.Spectrum.power_law(3, 2)
ROUGH = qf.RiemannLiouville(4, 0.1)
SHARED = np.empty(5)

CALLS = {
    "`rate` must be zero or positive, got -1": lambda: qf.FOU(4, 0.3, -1),
    "`rate` must be finite": lambda: qf.FOU(4, 0.3, np.nan),
    "`rate` must be finite, got nan at index 1": lambda: qf.QFOU(SPECTRUM, 4, 0.3, [1, np.nan, 1]),
    "positive, got -2.0 at index 2": lambda: qf.QFOU(SPECTRUM, 4, 0.3, [0, 1, -2]),
    "needs a `rate` above 0, got 0. ": lambda: qf.FOU(4, 0.3, 0, stationary=True),
    "got 0 at index 0": lambda: qf.QFOU(SPECTRUM, 4, 0.3, [0, 2, 6], stationary=True),
    "needs `stationary=True`": lambda: qf.FOU(4, 0.3, 1, normalized=True),
    "each of the 3 degrees": lambda: qf.QFOU(SPECTRUM, 4, 0.3, [1, 2]),
    "`hurst` must be one number, or": lambda: qf.QFOU.at(SPECTRUM, [0, 1], [0.3] * 4, 1),
    "got 1.0 at index 1": lambda: qf.QFOU(SPECTRUM, 4, [0.3, 1, 0.3], 1),
    "flat list": lambda: qf.QFOU(SPECTRUM, 4, 0.3, np.ones((3, 2))),
    "`rate` must be one number here": lambda: qf.FOU(4, 0.3, [1, 2]),
    "True or False": lambda: qf.FOU(4, 0.3, 1, stationary="no"),
    "must begin with 0": lambda: qf.FOU.at([1, 2], 0.3, 1),
    "must rise strictly": lambda: qf.RiemannLiouville.at([0, 2, 1], 0.3),
    "too uneven: the step after index 0": lambda: qf.FBM.at([0, 1e-300, 1], 0.3),
    "too uneven: the step after index 1": lambda: qf.RiemannLiouville.at([0, 1, 1 + 1e-13], 0.3),
    "at most 0.5 for the Riemann-Liouville": lambda: qf.RiemannLiouville(4, 0.51),
    "must be at most 1e.50": lambda: qf.FOU(4, 0.3, 1e300, t_max=1e300),
    "must be at least 1e-20": lambda: qf.FOU(4, 0.3, 1e-30, stationary=True),
    "away from 0 and from 1, got 0.99": lambda: qf.FBM(4, 1 - 1e-15, method=qf.Cholesky()),
    "away from 0 and from 1, got 1e-300": lambda: qf.RiemannLiouville(4, 1e-300),
    "a pair of arrays": lambda: ROUGH.sample(driver=True, out=np.empty(5)),
    "overlap": lambda: ROUGH.sample(driver=True, out=(SHARED, SHARED[1:])),
}


@pytest.mark.parametrize("words", CALLS)
def test_bad_input(words):
    with pytest.raises((ValueError, TypeError), match=words):
        CALLS[words]()


def test_neither_output_is_written_if_one_is_wrong():
    v = np.zeros(5)
    with pytest.raises(ValueError, match="must have shape"):
        ROUGH.sample(driver=True, out=(v, np.empty(5)))
    assert not v.any()
