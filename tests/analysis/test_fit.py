"""`fit` against the restricted likelihood written out with dense matrices."""

import os
from pathlib import Path

import numpy as np
import pytest
import scipy.optimize

import qfbm_fast as qf
from qfbm_fast.analysis import likelihood
from qfbm_fast.analysis.records import Records
from qfbm_fast.analysis.series import Clock
from tests.helpers import assert_equal


def dense_steps(series, increments, times):
    """Return the matrices that take a path's values and the noise to the observed steps."""
    seen = np.flatnonzero(~np.isnan(series))
    unit = np.eye(len(times))
    if increments:
        return series[seen], unit[seen + 1] - unit[seen], np.eye(seen.size)
    differences = unit[seen[1:]] - unit[seen[:-1]]
    return np.diff(series[seen]), differences, differences


def dense_fit(rows, increments, hurst, relative_noise=0.0, times=None):
    """Return the log-likelihood of pooled rows, and the scale and the mean that maximise it."""
    rows = np.atleast_2d(rows)
    if times is None:
        times = np.arange(rows.shape[1] + 1.0 if increments else rows.shape[1])
    variogram = abs(times[:, None] - times) ** (2 * hurst) / 2
    whitened, log_determinant = [], 0.0
    for series in rows:
        steps, of_path, of_noise = dense_steps(series, increments, times)
        if steps.size:
            covariance = relative_noise**2 * of_noise @ of_noise.T - of_path @ variogram @ of_path.T
            factor = np.linalg.cholesky(covariance)
            columns = np.column_stack([steps, of_path @ times])
            whitened.append(np.linalg.solve(factor, columns))
            log_determinant += 2 * np.log(np.diag(factor)).sum()
    data, trend = np.vstack(whitened).T
    mean, n_free = data @ trend / (trend @ trend), data.size - 1
    variance = np.sum((data - mean * trend) ** 2) / n_free
    deviance = n_free * (np.log(2 * np.pi * variance) + 1) + log_determinant + np.log(trend @ trend)
    return -deviance / 2, np.sqrt(variance), mean


def assert_agrees(found, log_likelihood, scale, mean):
    assert (found.log_likelihood, found.scale) == pytest.approx((log_likelihood, scale), rel=1e-9)
    assert abs(found.mean - mean) < 1e-9 * scale  # a mean may be near 0 by chance


def record(n_steps, hurst, increments, *, noise=0.0, n_paths=None, seed=1):
    sampler = qf.FBM(n_steps, hurst, dt=1)
    values = 3 * sampler.sample(n_paths, seed=seed, increments=increments)
    values += 7 if increments else 40 + 0.5 * sampler.times
    return values + noise * np.random.default_rng(seed).standard_normal(values.shape)


GAPS = {
    "none": [],
    "few": [0, 1, 3, 40, *range(70, 95), -2],  # Schur's form
    "many": [*range(1, 150, 3), *range(60, 70), -1],  # the dense form
}
UNEVEN = 1990 + np.cumsum(10 ** np.random.default_rng(5).uniform(-2, 0.5, 151))


@pytest.mark.parametrize("times", [None, 0.25 * np.arange(151), UNEVEN], ids=["unit", "dt", "any"])
@pytest.mark.parametrize("gaps", GAPS)
@pytest.mark.parametrize("noise", [False, True])
@pytest.mark.parametrize("increments", [False, True])
def test_it_is_the_maximum_of_the_dense_likelihood(increments, noise, gaps, times):
    series = record(150, 0.8, increments, noise=1.5 if noise else 0.0)
    series[GAPS[gaps]] = np.nan
    found = qf.fit(series, increments=increments, times=times, noise=noise, check=False)
    ratio = found.noise / found.scale
    expected = dense_fit(series, increments, found.hurst, ratio, times)
    assert_agrees(found, *expected)

    neighbours = [(found.hurst + change, ratio) for change in (-1e-4, 1e-4)]
    if noise:
        neighbours += [(found.hurst, ratio + change) for change in (-1e-3, 1e-3)]
    for hurst, other_ratio in neighbours:
        if 0.001 <= hurst <= 0.999:
            other = dense_fit(series, increments, hurst, other_ratio, times)[0]
            assert other < found.log_likelihood + 1e-8


@pytest.mark.parametrize("hurst", [0.001, 0.05, 0.5, 0.5 + 1e-9, 0.999])
@pytest.mark.parametrize("gaps", GAPS)
def test_a_held_hurst_gives_the_dense_likelihood_there(hurst, gaps):
    series = record(150, 0.4, increments=False)
    series[GAPS[gaps]] = np.nan
    found = qf.fit(series, increments=False, hurst=hurst)
    assert (found.hurst, found.standard_error, found.noise) == (hurst, 0, 0)
    expected = dense_fit(series, False, hurst)
    assert_agrees(found, *expected)


def test_a_held_hurst_at_the_last_floats():
    series = record(150, 0.4, increments=False)
    series[GAPS["few"]] = np.nan
    tiny, small = (qf.fit(series, increments=False, hurst=hurst) for hurst in (1e-300, 1e-12))
    assert tiny.log_likelihood == pytest.approx(small.log_likelihood)
    with pytest.raises(ValueError, match="`hurst` must be at most"):
        qf.fit(series, increments=False, hurst=1 - 2**-53, noise=True)


def test_a_held_hurst_leaves_the_noise_to_be_fitted():
    series = record(200, 0.7, increments=False, noise=2.0)
    free = qf.fit(series, increments=False, noise=True)
    held = qf.fit(series, increments=False, noise=True, hurst=free.hurst)
    assert (held.noise, held.scale) == pytest.approx((free.noise, free.scale), rel=1e-4)


@pytest.mark.parametrize("noise", [False, True])
def test_the_standard_error_is_the_curvature_of_the_profile(noise):
    series = record(200, 0.7, increments=False, noise=2.0 if noise else 0.0)
    found = qf.fit(series, increments=False, noise=noise)

    def profile(hurst):
        if not noise:
            return dense_fit(series, False, hurst)[0]
        return -scipy.optimize.minimize_scalar(
            lambda ratio: -dense_fit(series, False, hurst, ratio)[0], bounds=(0, 3)
        ).fun

    below, at, above = (profile(found.hurst + change) for change in (-0.002, 0, 0.002))
    assert found.standard_error == pytest.approx(0.002 / np.sqrt(2 * at - below - above), rel=0.003)


@pytest.mark.parametrize("increments", [False, True])
def test_a_pool_of_ragged_tracks_has_the_sum_of_their_likelihoods(increments):
    tracks = record(40, 0.3, increments, noise=1.0, n_paths=45)
    if not increments:
        tracks += np.arange(45)[:, None] ** 2  # each path starts where it likes
    tracks[20:23, 25:] = tracks[23, :9] = tracks[24, 1::2] = tracks[30] = tracks[31, 1:] = np.nan
    found = qf.fit(tracks, increments=increments, axis=1, pool=0, noise=True)
    expected = dense_fit(tracks, increments, found.hurst, found.noise / found.scale)
    assert_agrees(found, *expected)


def test_axes_that_are_not_pooled_get_a_fit_each():
    data = record(60, 0.6, True, n_paths=24).reshape(2, 3, 4, 60)
    data *= np.arange(1, 4)[:, None, None]
    data[0, 1, 2, 10:30] = np.nan
    found = qf.fit(data.transpose(0, 3, 1, 2), increments=True, axis=1, pool=(0, -1))
    alone = [qf.fit(data[:, k].reshape(8, 60), increments=True, axis=1, pool=0) for k in range(3)]
    for name in "hurst", "standard_error", "scale", "mean", "log_likelihood":
        assert_equal(getattr(found, name), [getattr(each, name) for each in alone], 1e-6)
    assert qf.fit(data, increments=True, axis=-1).hurst.shape == (2, 3, 4)


def test_a_long_series_is_the_same_in_many_short_calls(monkeypatch):
    # With so many gaps, 100,000 steps take several of the kernel's calls for each trial.
    series = record(100_000, 0.7, increments=True)
    series[1::3] = np.nan
    calls, kernel = [], likelihood._go_on_in_any_form
    monkeypatch.setattr(
        likelihood, "_go_on_in_any_form", lambda *given: calls.append(1) or kernel(*given)
    )
    forward = qf.fit(series, increments=True, hurst=0.7)
    assert len(calls) >= 4
    # The law is the same backward in time, where the calls end at other values.
    backward = qf.fit(series[::-1], increments=True, hurst=0.7)
    assert forward.log_likelihood == pytest.approx(backward.log_likelihood, rel=1e-11)


@pytest.mark.parametrize("hurst", [0.05, 0.9])
def test_a_long_path_with_long_gaps_is_the_same_backward(hurst):
    series = record(2**16, hurst, increments=False)
    series[100:5000] = series[30_000] = series[50_000:50_100] = np.nan
    forward, backward = (qf.fit(x, increments=False, hurst=hurst) for x in (series, series[::-1]))
    assert forward.log_likelihood == pytest.approx(backward.log_likelihood, rel=1e-9)
    assert forward.mean == pytest.approx(-backward.mean, rel=1e-8)


def test_a_long_series_is_fitted_on_all_of_it_though_explored_on_its_beginning():
    series = record(40_000, 0.7, increments=True)
    series[:17_000] = record(17_000, 0.3, increments=True)
    forward, backward = (qf.fit(x, increments=True) for x in (series, series[::-1]))
    assert forward.hurst == pytest.approx(backward.hurst, abs=1e-6)


@pytest.mark.parametrize("factor", [1e-200, 1e200])
def test_units_and_a_large_offset_do_not_matter(factor):
    series = record(300, 0.7, increments=True)
    plain, moved = (qf.fit(x, increments=True) for x in (series, factor * (series + 1e7)))
    assert moved.hurst == pytest.approx(plain.hurst, abs=1e-6)
    assert moved.scale / factor == pytest.approx(plain.scale, rel=1e-6)
    assert moved.mean / factor - 1e7 == pytest.approx(plain.mean, rel=1e-6)


def test_times_as_large_whole_numbers_keep_their_digits():
    series, times = record(99, 0.7, increments=False), np.cumsum(np.arange(100) % 3 + 1)
    expected = qf.fit(series, increments=False, times=times)
    assert qf.fit(series, increments=False, times=times + 2**62) == expected


@pytest.mark.parametrize("hurst", [0.1, 0.5, 0.9])
def test_it_is_unbiased_and_its_interval_covers(hurst):
    found = qf.fit(qf.fgn(1000, hurst, n_paths=600, seed=9), increments=True, axis=1)
    errors = found.hurst - hurst
    assert abs(errors.mean()) < 0.005  # the mean's own standard error is under 0.001
    # With 600 series the coverage has a standard error of 0.009.
    assert 0.92 <= np.mean(abs(errors) < 1.96 * found.standard_error) <= 0.98


def test_pooled_noisy_tracks_of_brownian_motion():
    tracks = record(100, 0.5, increments=False, noise=1.5, n_paths=1000)
    found = qf.fit(tracks, increments=False, axis=1, pool=0, noise=True)
    assert found.hurst == pytest.approx(0.5, abs=0.02)
    assert (found.scale, found.noise) == pytest.approx((3, 1.5), rel=0.05)
    assert qf.fit(tracks, increments=False, axis=1, pool=0).hurst < 0.42


def nile():
    if "QFBM_SERIES" not in os.environ:
        pytest.skip("QFBM_SERIES does not name a folder of real series")
    file = Path(os.environ["QFBM_SERIES"], "nile_minima.csv")
    return np.loadtxt(file, delimiter=",", skiprows=1)[:, 1]


def test_the_niles_minima():
    assert round(qf.fit(nile(), increments=True).hurst, 4) == 0.8368


def test_hopeless_series_in_a_batch_give_nan_and_spare_the_rest():
    data = record(100, 0.6, increments=True, n_paths=5)
    expected = qf.fit(data, increments=True, axis=1).hurst
    data[1], data[2], data[4, 10:] = 7.1, np.nan, np.nan
    with pytest.warns(UserWarning, match="3 of 5 series cannot be fitted.*index 1, is constant"):
        found = qf.fit(data, increments=True, axis=1)
    assert_equal(found.hurst[[0, 3]], expected[[0, 3]], 1e-9)
    for values in vars(found).values():
        assert np.isnan(values).tolist() == [False, True, True, False, True]


def test_a_mask_marks_gaps_and_the_data_are_left_alone():
    series = record(100, 0.6, increments=True)
    masked = np.ma.masked_array(series.copy(), np.arange(100) % 7 == 0)
    assert qf.fit(masked, increments=True) == qf.fit(masked.filled(np.nan), increments=True)
    qf.fit(series, increments=True)
    assert np.array_equal(series, masked.data)


SERIES = np.sin(np.arange(50.0) ** 2)


@pytest.mark.parametrize(
    ("data", "options", "error", "message"),
    [
        (SERIES[:16], {}, ValueError, "too short.*got 15"),
        (SERIES[:1], {}, ValueError, "too short"),
        ([], {}, ValueError, "at least one series"),
        (np.full(50, np.nan), {}, ValueError, "too short.*got 0"),
        (np.full(50, 0.1), {"increments": True}, ValueError, "constant"),
        (np.zeros(50), {}, ValueError, "constant"),
        (np.linspace(3, 7, 50, dtype=np.float32), {}, ValueError, "straight line"),
        (np.cumsum(np.full(5000, 0.1)), {}, ValueError, "straight line"),
        (np.ones((3, 50)), {"axis": 1}, ValueError, "None of the 3 series"),
        (SERIES.reshape(25, 2), {"axis": 1, "pool": 0}, ValueError, "more than one step"),
        (np.r_[SERIES, np.inf], {}, ValueError, "finite, got inf at index 50"),
        (["1", "2"], {}, TypeError, "real numbers"),
        (SERIES * 1j, {}, TypeError, "real numbers"),
        (np.ones((2, 50)), {}, ValueError, "`axis` must name the time axis"),
        (np.ones((2, 50)), {"axis": 1, "pool": -1}, ValueError, "other than the time axis"),
        (np.ones((2, 50)), {"axis": 1, "pool": (0, 0)}, ValueError, "each once"),
        (np.ones((2, 50)), {"axis": 1, "pool": True}, TypeError, "`pool` must be"),
        (SERIES, {"noise": 0.5}, TypeError, "`noise` must be True or False"),
        (SERIES, {"increments": "no"}, TypeError, "`increments` must be True or False"),
        (SERIES, {"hurst": 1}, ValueError, "between 0 and 1"),
        (SERIES, {"times": range(49)}, ValueError, "each of the 50 values"),
        (SERIES, {"times": range(50), "increments": True}, ValueError, "the 51 times between"),
        (SERIES, {"times": np.arange(50) // 2}, ValueError, "rise strictly.*index 1"),
        (SERIES, {"times": np.r_[:49, np.nan]}, ValueError, "`times` must be finite"),
        (SERIES, {"times": np.r_[0, 1e-20, 1:49]}, ValueError, "too uneven"),
        (SERIES, {"times": np.arange(50).astype("M8[D]")}, TypeError, "Count from the first"),
    ],
)
def test_bad_input(data, options, error, message):
    with pytest.raises(error, match=message):
        qf.fit(data, **{"increments": False, **options})


@pytest.mark.parametrize("noise", [False, True])
def test_near_an_end_the_interval_is_that_of_the_profile(noise):
    series = record(20, 0.1, increments=False, seed=4)
    found = qf.fit(series, increments=False, noise=noise)
    assert found.hurst < 1.96 * found.standard_error
    if noise:
        assert found.standard_error > qf.fit(series, increments=False).standard_error
    else:
        at_the_limit = dense_fit(series, False, found.hurst + 1.96 * found.standard_error)[0]
        assert found.log_likelihood - at_the_limit == pytest.approx(1.92, rel=0.03)


@pytest.mark.parametrize("gaps", GAPS)
@pytest.mark.parametrize("increments", [False, True])
def test_the_innovations_are_those_of_the_dense_factor(increments, gaps):
    series = record(150, 0.8, increments)
    series[GAPS[gaps]] = np.nan
    records = Records(series[None, None].copy(), increments, Clock(), 1e-16)
    found = likelihood.Likelihood(records, records.longest).innovations(0.7, 0.25)[0]

    times = np.arange(151.0)
    steps, of_path, of_noise = dense_steps(series, increments, times)
    variogram = abs(times[:, None] - times) ** 1.4 / 2
    factor = np.linalg.cholesky(0.25 * of_noise @ of_noise.T - of_path @ variogram @ of_path.T)
    _, scale, mean = dense_fit(series, increments, 0.7, 0.5)
    expected = np.linalg.solve(factor, steps - mean * of_path @ times) / scale
    assert_equal(found[~np.isnan(found)], expected, 1e-9)
    assert np.isnan(found[GAPS[gaps]]).all()
