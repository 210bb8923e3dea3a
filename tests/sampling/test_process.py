import pickle

import numpy as np
import pytest

import qfbm_fast as qf
from tests import twins
from tests.helpers import METHODS, assert_equal, exact_methods

healpy = pytest.importorskip("healpy", reason="healpy has no build for Windows")

SPECTRUM = qf.Spectrum([0.5, 1, 0.3, 0.2])
POINTS = qf.Points(lat=[90, 0, 0, 35], lon=[0, 0, 100, 200])


def expected_covariance(process, points):
    times = np.repeat(process.times[1:], points.shape[0])
    x = np.tile(points.vectors, (process.n_steps, 1))
    chords = np.linalg.norm(x[:, None] - x, axis=-1)
    return process.covariance(times[:, None], times, 2 * np.arcsin(np.minimum(chords / 2, 1)))


@pytest.mark.parametrize("d", [2, 3, 4])
@pytest.mark.parametrize("method", exact_methods(3))
def test_the_space_time_covariance_is_exact(method, d):
    spectrum = qf.Spectrum(SPECTRUM.values, ambient_dim=d)
    process = qf.QFBM(spectrum, 3, 0.7, t_max=2, method=method)
    points = qf.Points.from_vectors(qf.normals(d, seed=1, n_paths=5))
    units = np.eye(spectrum.n_modes * process.n_normals)
    coefficients = process.from_normals(units.reshape(len(units), spectrum.n_modes, -1))
    matrix = qf.synthesize(coefficients, points)[:, 1:].reshape(len(units), -1)
    assert_equal(matrix.T @ matrix, expected_covariance(process, points), 1e-10)


def worst_deviation(maps, expected):
    """The largest error of a sample covariance, in its standard errors."""
    rows = maps.reshape(len(maps), -1)
    variances = np.outer(np.diag(expected), np.diag(expected)) + expected**2
    return abs((rows.T @ rows / len(rows) - expected) / np.sqrt(variances / len(rows))).max()


@pytest.mark.parametrize("method", exact_methods(4))
def test_samples_have_the_covariance_and_wrong_samplers_do_not(method):
    process, options = qf.QFBM(SPECTRUM, 4, 0.7, method=method), {"n_members": 40_000, "seed": 6}
    expected = expected_covariance(process, POINTS)
    assert worst_deviation(process.sample(POINTS, **options)[:, 1:], expected) < 5

    for hurst in 0.65, 0.75:
        maps = qf.QFBM(SPECTRUM, 4, hurst, method=method).sample(POINTS, **options)
        assert worst_deviation(maps[:, 1:], expected) > 10
    coefficients = process.coefficients(**options)
    coefficients[..., [2, 6, 12]] *= np.sqrt(2)  # m = 0
    assert worst_deviation(qf.synthesize(coefficients, POINTS)[:, 1:], expected) > 10


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("grid", [qf.GaussLegendre(21), qf.Healpix(8), qf.Healpix(8, nested=True)])
def test_maps_are_the_papers_sum(method, grid):
    spectrum = qf.Spectrum.power_law(2, 20)
    paths = qf.fbm(9, 0.3, t_max=2, method=method, seed=4, n_paths=21**2, first_path=3 << 32)
    scaled = paths.T * np.sqrt(spectrum.values)[spectrum.degrees]
    process = pickle.loads(pickle.dumps(qf.QFBM(spectrum, 9, 0.3, t_max=2, method=method)))
    maps = process.sample(grid, seed=4, first_member=3)
    assert_equal(maps, np.tensordot(scaled, twins.harmonics(grid, 20), 1))
    single = process.sample(grid, seed=4, first_member=3, dtype=np.float32)
    assert np.array_equal(single, maps.astype(np.float32))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("n_members", [None, 3])
def test_out_may_have_any_strides(method, dtype, n_members):
    process, grid = qf.QFBM(qf.Spectrum.power_law(2, 20), 19, 0.3, method=method), qf.LatLon(21, 41)
    expected = process.sample(grid, n_members=n_members, seed=1, dtype=dtype)
    for order in "CF":
        around = np.full((len(expected) + 2, *expected.shape[1:]), 7, dtype, order=order)
        out = around[1:-1]
        assert process.sample(grid, n_members=n_members, seed=1, out=out) is out
        assert np.array_equal(out, expected)
        assert np.all(around[[0, -1]] == 7)


@pytest.mark.parametrize("n_steps", [1, 3])
@pytest.mark.parametrize("stationary", [False, True])
def test_large_members_with_few_times_share_a_transform(n_steps, stationary):
    process = qf.QFOU(qf.Spectrum.power_law(2, 127), n_steps, 0.7, 1.0, stationary=stationary)
    grid, options = qf.GaussLegendre(128), {"n_members": 17, "seed": 1, "first_member": 3}
    expected = qf.synthesize(process.coefficients(**options), grid)
    assert_equal(process.sample(grid, **options), expected, 1e-11)


def test_grf_has_the_covariance_and_is_independent_of_the_process():
    process, options = (
        qf.QFBM(SPECTRUM, 1, 0.5, method=qf.CRMD(1)),
        {"n_members": 40_000, "seed": 7},
    )
    fields = qf.grf(SPECTRUM, POINTS, **options)
    both = np.hstack([fields, process.sample(POINTS, **options)[:, 1]])
    assert worst_deviation(both, np.kron(np.eye(2), expected_covariance(process, POINTS))) < 5
    assert_equal(qf.grf(SPECTRUM, POINTS, seed=7, first_member=11), fields[11])
    assert_equal(qf.grf(qf.Spectrum([*SPECTRUM.values, 0]), POINTS, seed=7), fields[0])


def test_healpy_recovers_the_spectrum():
    spectrum = qf.Spectrum.power_law(2, 63)
    last = qf.QFBM(spectrum, 4, 0.8, t_max=3).sample(qf.Healpix(64), seed=1)[-1]
    counts = 2 * np.arange(64) + 1
    chi_square = np.sum(counts * healpy.anafast(last, lmax=63) / (3**1.6 * spectrum.values))
    assert abs(chi_square - counts.sum()) < 5 * np.sqrt(2 * counts.sum())


PROCESS, GRID = qf.QFBM(SPECTRUM, 4, 0.5), qf.Healpix(1)
HUGE = qf.QFBM(qf.Spectrum.power_law(3, 4000), 10**6, 0.5)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: qf.QFBM([1, 2], 4, 0.5), TypeError, "`spectrum` must be a Spectrum"),
        (lambda: PROCESS.sample("gl"), TypeError, "`grid` must be"),
        (lambda: PROCESS.sample(GRID, n_members=0), ValueError, "n_members"),
        (lambda: PROCESS.sample(GRID, n_members=2, first_member=2**32 - 1), ValueError, "member"),
        (lambda: PROCESS.covariance(-1, 1, 0), ValueError, "`s` must be"),
        (lambda: PROCESS.from_normals(np.zeros((8, 16))), ValueError, r"\(16, 8\)"),
        (lambda: PROCESS.from_normals(np.full((16, 8), np.nan)), ValueError, "finite"),
        (lambda: PROCESS.frames(GRID, start=6), ValueError, "start"),
        (lambda: PROCESS.frames(GRID, member=2**32), ValueError, "member"),
        (lambda: PROCESS.frames(GRID, out=np.empty(11)), ValueError, "shape"),
        (lambda: PROCESS.frames(GRID, out=np.empty(12, "f2")), ValueError, "dtype of `out`"),
        (lambda: PROCESS.frames(GRID, out=np.broadcast_to(0.0, 12)), ValueError, "read-only"),
        (lambda: PROCESS.coefficient_frames(start=5, increments=True), ValueError, "start"),
        (lambda: HUGE.sample(GRID), MemoryError, r"TB.*every mode.*Cholesky"),
        (lambda: HUGE.coefficients(), MemoryError, "TB"),
        (lambda: HUGE.frames(GRID), MemoryError, "Cholesky"),
        (lambda: HUGE.correlated(np.eye(9)).frames(GRID), MemoryError, "fewer levels"),
        (lambda: qf.grf(SPECTRUM, qf.Healpix(2**20)), MemoryError, "TB"),
    ],
)
def test_bad_input(call, error, message):
    with pytest.raises(error, match=message):
        call()
