"""`Fit.future` against Gaussian conditioning with dense matrices."""

import pickle

import numpy as np
import pytest
import scipy.signal

import qfbm_fast as qf
from tests.analysis.test_fit import nile, record
from tests.conditioning.test_given import dense_future
from tests.helpers import assert_equal


@pytest.mark.parametrize("dt", [None, 30.44])
@pytest.mark.parametrize("noise", [False, True])
@pytest.mark.parametrize("increments", [False, True])
def test_it_is_the_conditional_law_in_the_records_units(increments, noise, dt):
    values = record(200, 0.85, increments, noise=2.0 * noise, seed=3)
    values[[0, 50, 51, -1]] = np.nan
    times = None if dt is None else 1990 + dt * np.arange(201)
    found = qf.fit(values, increments=increments, noise=noise, times=times)
    assert (found.noise > 0) == noise
    future = found.future(10)

    dt, start = (1, 0) if dt is None else (dt, 1990)
    model = qf.FBM(210, found.hurst, dt=dt)
    trend = found.mean * (np.full(210, dt) if increments else model.times)
    history = (values - trend[:-10]) / found.scale
    mean, covariance = dense_future(
        model, history, increments, found.noise / found.scale, increments
    )
    assert_equal(future.times, start + model.times[-10:])
    assert_equal(future.mean(), trend[-10:] + found.scale * mean, 1e-8)
    assert_equal(future.std(), found.scale * np.sqrt(covariance.diagonal()), 1e-8)
    normals = qf.normals(210, seed=1, n_paths=4)[:, -10:]
    expected = future.mean() + found.scale * normals @ np.linalg.cholesky(covariance).T
    assert_equal(future.sample(4, seed=1), expected, 1e-8)
    assert_equal(future.sample(seed=1, first_path=3), expected[3], 1e-8)


def test_the_record_is_copied_and_goes_into_pickles():
    values = record(100, 0.7, increments=True)
    found = qf.fit(values, increments=True)
    future = found.future(3)
    values[:] = 0
    stored = pickle.dumps((found, future))
    assert b"qfbm_fast." not in stored
    fit_again, future_again = pickle.loads(stored)
    for again in found.future(3), fit_again.future(3), future_again:
        assert np.array_equal(again.mean(), future.mean())


def test_a_model_that_does_not_fit_has_no_future():
    monthly = qf.normals(600, seed=1) + np.sin(np.arange(600) * np.pi / 6)
    with pytest.warns(UserWarning, match="does not fit"):
        seasonal = qf.fit(monthly, increments=True)
    wrong_hurst = qf.fit(qf.normals(600, seed=1), increments=True, hurst=0.9)
    for found, flaw in (seasonal, "a cycle of about 12 steps"), (wrong_hurst, "correlation -0"):
        with pytest.raises(ValueError, match=f"does not fit the record.*{flaw}.*`check=False`"):
            found.future(12)
        assert found.future(12, check=False).mean().shape == (12,)


@pytest.mark.parametrize("n_steps", [1632, 300_000])
def test_a_flaw_that_is_certain_but_slight_passes(n_steps):
    # Each month leans on the same month a year before, as in records of temperature.
    normals = scipy.signal.lfilter([1], [1, *[0] * 11, -0.14], qf.normals(n_steps, seed=1))
    sampler = qf.FBM(n_steps, 0.9, dt=1, method=qf.Cholesky())
    found = qf.fit(sampler.from_normals(normals, increments=True), increments=True)
    assert found.future(1).std() == pytest.approx(0.64, abs=0.03)


def test_the_nile_has_a_future():
    found = qf.fit(nile(), increments=True)
    assert found.future(50).mean()[-1] == pytest.approx(found.mean, abs=found.scale / 4)


def test_what_has_no_future_says_why():
    paths = record(100, 0.7, increments=False, n_paths=2)
    for found in (
        qf.fit(paths, increments=False, axis=1),
        qf.fit(paths, increments=False, axis=1, pool=0),
        qf.fit(paths[0], increments=False, times=np.r_[:100, 101]),
    ):
        with pytest.raises(ValueError, match="one series at equal steps"):
            found.future(5)
    with pytest.raises(ValueError, match="`n_steps` must be"):
        qf.fit(paths[0], increments=False).future(0)
