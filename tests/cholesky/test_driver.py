"""With `driver=True`, u and the B that drives it have their exact joint law."""

import pickle

import numpy as np
import pytest

import qfbm_fast as qf
from tests.cholesky import dense
from tests.helpers import assert_equal

# Both reach into a second block. Whole numbers have few distinct lags, which spares mpmath.
EQUAL = np.arange(18.0)
UNEVEN = np.cumsum([0.0, *[1, 1000, 1, 1, 30, 1000] * 3]) / 32
SPECTRUM, GRID = qf.Spectrum([1, 2, 0.5, 0.1]), qf.LatLon(5, 8)
HURSTS, RATES = [0.2, 0.5, 0.7, 0.9], [0, 2, 6, 1200]


def sampler_at(times, hurst, rate, **options):
    if times is EQUAL:
        return qf.FOU(times.size - 1, hurst, rate, dt=1, driver=True, **options)
    return qf.FOU.at(times, hurst, rate, driver=True, **options)


def factors(sampler, **options):
    """Return the matrices that take the normals to u, and to B."""
    return sampler.from_normals(np.eye(sampler.n_normals), **options).transpose(1, 2, 0)


def exact_factors(times, hurst, rate, stationary):
    factor = dense.driver_factor(times, hurst, rate, stationary)
    start, steps = (factor[0], factor[1:]) if stationary else (0 * factor[0], factor)
    return np.vstack([start, steps[1::2]]), np.vstack([0 * start, steps[::2]])


# The second input changes its form at rate * dt = 1, and the fastest modes theirs near 40.
@pytest.mark.parametrize("times", [EQUAL, UNEVEN], ids=["equal", "uneven"])
@pytest.mark.parametrize("stationary", [False, True])
@pytest.mark.parametrize("rate", [1e-8, 0.9, 1, 35, 45, 1e4])
@pytest.mark.parametrize("hurst", [0.02, 0.5, 0.98])
def test_it_is_the_dense_factor(hurst, rate, stationary, times):
    sampler = sampler_at(times, hurst, rate, stationary=stationary)
    exact = exact_factors(times, hurst, rate, stationary)
    for ours, steps, theirs in zip(
        factors(sampler), factors(sampler, increments=True), exact, strict=True
    ):
        assert_equal(ours, theirs, 1e-10)
        # A slow path's start dwarfs its steps, so those are checked on their own scale too.
        assert_equal(ours[:, 1:], theirs[:, 1:], 1e-10)
        assert_equal(steps[:, 1:], np.diff(theirs, axis=0)[:, 1:], 1e-10)


@pytest.mark.parametrize("hurst", [0.02, 0.5, 0.98])
def test_at_a_tiny_rate_the_difference_is_still_the_integral_of_u(hurst):
    (u, b), (exact_u, exact_b) = (
        factors(sampler_at(EQUAL, hurst, 1e-8)),
        exact_factors(EQUAL, hurst, 1e-8, False),
    )
    assert_equal((b - u) / 1e-8, (exact_b - exact_u) / 1e-8, 1e-6)
    # The second normals make no more than this difference, so they are checked by themselves.
    assert_equal((b - u)[1, 1] / 1e-8, (exact_b - exact_u)[1, 1] / 1e-8, 1e-6)


def test_without_decay_u_is_b_and_a_sample_does_not_jump():
    u, b = qf.FOU(40, 0.3, 0, driver=True).sample(seed=1)
    assert np.array_equal(u, b)
    assert_equal(qf.FOU(40, 0.3, 1e-300, driver=True).sample(seed=1), [u, b])


@pytest.mark.parametrize("rate", [1e-12, 1e12, 1e40])
@pytest.mark.parametrize("hurst", [0.01, 0.99])
def test_extreme_rates_keep_the_law_of_each_series(hurst, rate):
    sampler = qf.FOU(300, hurst, rate, stationary=True, driver=True)
    (u, b), times = factors(sampler)[:, ::60], sampler.times[::60]
    assert_equal(u @ u.T, sampler.covariance(times[:, None], times), 1e-10)
    assert_equal(b @ b.T, qf.FBM(1, hurst).covariance(times[:, None], times), 1e-10)


def test_a_long_rough_run_does_not_depend_on_its_modes():
    # The first has the widest spacing of modes that any run has, and the second the finest.
    short, long = (qf.FOU(n, 0.02, 1e-5, dt=1, driver=True) for n in (83_000, 90_000))
    assert_equal(short.sample(seed=1), long.sample(seed=1)[:, :83_001], 2e-11)


def scheme_error(n_steps, hurst, rate=6.0):
    """The root mean square error at time 1 of the scheme that takes B as linear in each step."""
    sampler = qf.FOU(n_steps, hurst, rate, driver=True)
    u, b = factors(sampler)
    weights = np.exp(-rate * (1 - sampler.times[1:])) * -np.expm1(-rate / n_steps) * n_steps / rate
    return np.linalg.norm(u[-1] - weights @ np.diff(b, axis=0))


@pytest.mark.parametrize(
    ("hurst", "error", "order"),
    [
        (0.1, 8.284072e-2, 0.57),
        (0.3, 2.569281e-2, 0.78),
        (0.5, 7.809045e-3, 1.00),
        (0.8, 1.086911e-3, 1.33),
    ],
)
def test_a_scheme_converges_with_its_true_order(hurst, error, order):
    assert scheme_error(64, hurst) == pytest.approx(error, rel=1e-6)
    assert np.log2(scheme_error(32, hurst) / error) == pytest.approx(order, abs=0.005)


def test_normalizing_scales_both_so_that_the_equation_still_holds():
    plain = qf.FOU(20, 0.7, 3, stationary=True, driver=True)
    normalized = qf.FOU(20, 0.7, 3, stationary=True, normalized=True, driver=True)
    assert_equal(normalized.sample(seed=1), plain.sample(seed=1) / plain.covariance(0, 0) ** 0.5)


@pytest.mark.parametrize("increments", [False, True])
def test_every_way_to_sample_paths_gives_the_same(increments, tmp_path):
    sampler = qf.FOU(2000, 0.3, 5, stationary=True, driver=True)
    options = {"seed": 1, "increments": increments}
    whole = sampler.sample(70, **options)
    assert whole.shape == (70, 2, 2000 if increments else 2001)
    z = qf.normals(4001, seed=1, n_paths=70)
    assert np.array_equal(sampler.from_normals(z, increments=increments), whole)
    assert np.array_equal(sampler.sample(first_path=69, **options), whole[69])
    assert np.array_equal(
        pickle.loads(pickle.dumps(sampler)).sample(70, threads=2, **options), whole
    )
    out = np.empty((2, 70, whole.shape[-1])).transpose(1, 0, 2)
    assert np.array_equal(sampler.sample(70, out=out, **options), whole)

    stream = sampler.stream(70, block_steps=501, **options)
    assert np.array_equal(next(stream), whole[..., :501])
    stream.keep([60, 2, 5])
    stream.save(tmp_path / "paths.stream")
    rest = np.concatenate(list(qf.Stream.load(tmp_path / "paths.stream")), axis=-1)
    assert np.array_equal(rest, whole[[60, 2, 5], :, 501:])


def test_a_field_has_the_two_as_its_levels(tmp_path):
    process = qf.QFOU(SPECTRUM, 300, HURSTS, RATES, driver=True)
    coefficients = process.coefficients(n_members=2, seed=1)
    assert coefficients.shape == (2, 301, 2, 16)
    for l in range(4):
        sampler = qf.FOU(300, HURSTS[l], RATES[l], driver=True)
        paths = sampler.sample(2 * l + 1, seed=1, first_path=2**32 + l * l)
        assert_equal(
            coefficients[1, ..., l * l : (l + 1) ** 2].T, SPECTRUM.values[l] ** 0.5 * paths
        )
    z = qf.normals(600, seed=1, n_paths=16)
    assert_equal(process.from_normals(z), coefficients[0])

    maps = qf.synthesize(coefficients, GRID)
    assert_equal(process.sample(GRID, n_members=2, seed=1), maps)
    process.frames(GRID, seed=1, member=1, start=290).save(tmp_path / "field.stream")
    assert_equal(list(qf.Stream.load(tmp_path / "field.stream")), maps[1, 290:])
    qf.write(tmp_path / "field.zarr", process, GRID, n_members=2, seed=1, dtype=np.float64)
    assert_equal(qf.load(tmp_path / "field.zarr").field.values, maps)
    winds = qf.synthesize(coefficients[0], GRID, derivative="curl")
    assert_equal(process.curl().sample(GRID, seed=1), winds)


PATHS, FIELD = qf.FOU(4, 0.3, 1, driver=True), qf.QFOU(SPECTRUM, 4, 0.3, 1, driver=True)


@pytest.mark.parametrize(
    "call",
    [
        lambda: PATHS.given([0, 1], increments=False),
        lambda: PATHS.given(PATHS.sample(seed=1)[:, :2], increments=False),
        lambda: PATHS.to_normals(PATHS.sample(seed=1)),
        lambda: FIELD.given(FIELD.coefficients(seed=1)[:2], increments=False),
        lambda: FIELD.to_normals(FIELD.coefficients(seed=1)),
        lambda: FIELD.correlated(np.eye(2)),
    ],
)
def test_what_it_cannot_do_is_refused_in_its_name(call):
    with pytest.raises((TypeError, ValueError), match="driver=True"):
        call()
