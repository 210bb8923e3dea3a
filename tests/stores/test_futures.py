"""Stores of futures, whose history is one of their parameters."""

import numpy as np
import pytest

import qfbm_fast as qf


def test_a_future_resumes_if_its_history_differs_only_by_rounding(tmp_path):
    process = qf.QFBM(qf.Spectrum.power_law(3, 3), 9, 0.8, method=qf.Cholesky())
    history = process.coefficients(seed=1)[:5]

    def write(shift):
        future = process.given(history + shift * history.any(axis=1)[:, None], increments=False)
        qf.write(tmp_path / "a.zarr", future, qf.Healpix(1), seed=1, resume=True)

    write(0)
    write(1e-11 * np.abs(history).max())
    with pytest.raises(ValueError, match="other values for the coefficients"):
        write(1e-7 * np.abs(history).max())
