"""Faults that users have met in other libraries, each with its right answer."""

import numpy as np
import pytest

import qfbm_fast as qf
from tests import twins
from tests.helpers import METHODS, assert_equal, covariance_of, exact_methods


def point_variances(values, grid):
    spectrum = qf.Spectrum(values)
    process, n = qf.QFBM(spectrum, 1, 0.5, method=qf.CRMD(1)), spectrum.n_modes
    return np.sum(
        qf.synthesize(process.from_normals(np.eye(n)[..., None]), grid)[:, 1] ** 2, axis=0
    )


@pytest.mark.parametrize("n_steps", [4, 8])
@pytest.mark.parametrize("hurst", [0.95, 0.995])
def test_large_hurst_on_few_steps(n_steps, hurst):
    for method in exact_methods(n_steps):
        sampler = qf.FBM(n_steps, hurst, method=method)
        assert_equal(covariance_of(sampler), twins.fbm_covariance(sampler.times, hurst))


@pytest.mark.parametrize("n_steps", [1, 3, 8, 100])
def test_the_horizon_is_kept(n_steps):
    for method in exact_methods(n_steps):
        assert_equal(covariance_of(qf.FBM(n_steps, 0.75, t_max=4, method=method))[-1, -1], 8)


@pytest.mark.parametrize("method", [qf.Circulant(), *map(qf.CRMD, (1, 2, 7, 128))])
def test_the_methods_have_one_scale(method):
    sampler = qf.FBM(100, 0.5, t_max=10, method=method)
    assert_equal(covariance_of(sampler, increments=True), 0.1 * np.eye(100))


@pytest.mark.parametrize("methods", [METHODS, METHODS[::-1]])
def test_no_table_of_another_call_is_reused(methods):
    first = qf.fbm(64, 0.3, method=methods[0], seed=1)
    qf.fbm(8, 0.8, method=methods[1], seed=1)
    assert not np.allclose(qf.fbm(64, 0.8, method=methods[0], seed=1), first)
    assert np.array_equal(qf.fbm(64, 0.3, method=methods[0], seed=1), first)


@pytest.mark.parametrize("method", exact_methods(2))
def test_own_normals(method):
    covariance = covariance_of(qf.FBM(2, 0.75, t_max=2, method=method))[1:, 1:]
    assert_equal(covariance, [[1, 1.414214], [1.414214, 2.828427]], 2e-7)


@pytest.mark.parametrize("method", exact_methods(1))
def test_one_step_as_a_numpy_integer(method):
    sampler = qf.FBM(np.int64(1), 0.7, t_max=10, method=method)
    assert_equal(covariance_of(sampler), [[0, 0], [0, 25.118864]], 2e-8)


@pytest.mark.parametrize("hurst", [0, 1, 1.2, np.nan])
def test_hurst_is_not_clamped(hurst):
    with pytest.raises(ValueError, match="hurst must be strictly between 0 and 1"):
        qf.fbm(8, hurst)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("n_steps", [64, 70_000])
def test_results_and_normals_stand(method, n_steps):
    sampler = qf.FBM(n_steps, 0.7, method=method)
    z = qf.normals(sampler.n_normals, seed=1)
    z.flags.writeable = False
    first = sampler.from_normals(z)
    sampler.sample(seed=2)
    assert np.array_equal(z, qf.normals(sampler.n_normals, seed=1))
    assert_equal(first, sampler.sample(seed=1))


@pytest.mark.parametrize("method", METHODS)
def test_a_seed_fixes_parallel_output(method):
    one, two = (qf.fbm(5000, 0.7, method=method, n_paths=7, seed=1, threads=k) for k in (1, 2))
    assert np.array_equal(one, two)


def test_the_field_is_isotropic():
    assert_equal(point_variances([0, 1], qf.Points(lat=[90, 0], lon=0)), [0.238732] * 2, 2e-6)


def test_a_file_that_starts_at_degree_2(tmp_path):
    (tmp_path / "a").write_text("2 1.0\n3 0.0\n")
    assert qf.read_spectrum(tmp_path / "a", convention="cl").values.tolist() == [0, 0, 1, 0]


def test_dl_is_not_taken_for_cl(tmp_path):
    (tmp_path / "a").write_text("l Dl\n2 1000\n")
    assert_equal(qf.read_spectrum(tmp_path / "a").values, [0, 0, 1047.198], 5e-7)


def test_lmax_beyond_the_spectrum():
    with pytest.raises(ValueError, match="lmax must be between 0 and 2"):
        qf.Spectrum([1, 1, 1]).truncated(3)


def test_a_coarse_grid_drops_no_degree():
    assert_equal(point_variances([0] * 8 + [1], qf.Healpix(1)), [1.352817] * 12, 5e-7)


@pytest.mark.parametrize("bad", [-0.5, np.nan, np.inf])
def test_a_bad_value_does_not_become_zero(bad):
    with pytest.raises(ValueError, match="at l = 1"):
        qf.Spectrum([1, bad, 1])


@pytest.mark.parametrize(("nested", "value"), [(False, 0.447886), (True, 0.162868)])
def test_nested_is_not_ring(nested, value):
    assert_equal(qf.synthesize([0, 0, 1, 0], qf.Healpix(2, nested=nested))[0], value, 4e-6)


def test_the_origin_and_wrap_of_longitude():
    values = qf.synthesize([0, 0, 0, 1], qf.Points(lat=0, lon=[0, 360, 180, -180]))
    assert_equal(values, 0.488603 * np.array([1, 1, -1, -1]), 2e-6)


@pytest.mark.parametrize("dtype", ["f4", ">f8", ">f4", "i4", "u1"])
def test_any_real_dtype_gives_the_float64_result(dtype):
    values, grid = np.array([0, 0, 1, 1], dtype), qf.Healpix(1)
    assert qf.Spectrum(values[:3]) == qf.Spectrum([0.0, 0.0, 1.0])
    assert_equal(qf.synthesize(values, grid), qf.synthesize([0.0, 0, 1, 1], grid))
    assert_equal(qf.FBM(2, 0.3).from_normals(values), qf.FBM(2, 0.3).from_normals([0.0, 0, 1, 1]))


def test_a_path_taken_for_increments_and_the_reverse_are_warned_of():
    with pytest.warns(UserWarning, match="a path, not its increments"):
        qf.estimate_hurst(qf.fbm(1024, 0.7, seed=1), increments=True)
    with pytest.warns(UserWarning, match="increments, not a path"):
        qf.estimate_hurst(qf.fgn(1024, 0.3, seed=1))
