"""Each law is the dense factor of its covariance, at equal steps and at uneven times."""

import numpy as np
import pytest

import qfbm_fast as qf
from qfbm_fast.paths.cholesky import modes
from tests.cholesky import dense
from tests.helpers import assert_equal

# Steps that span five decades, in a second block too. Whole numbers have few distinct lags, which
# spares mpmath.
UNEVEN = np.cumsum([0, *[1, 10**5, 1, 1, 100, 10**5] * 3]) / 2**17
RULE = modes.equal_rule(35)
ON_A_NODE = RULE.edge * np.exp(2.5 * RULE.spacing)


def assert_is_the_factor(sampler, exact):
    assert_equal(dense.factor_of(sampler), exact, 1e-10)
    if not getattr(sampler, "stationary", False):
        exact = np.vstack([0 * exact[0], exact])
    steps = sampler.from_normals(np.eye(sampler.n_normals), increments=True)
    assert_equal(steps.T, np.diff(exact, axis=0), 1e-10)


@pytest.mark.parametrize("stationary", [False, True])
@pytest.mark.parametrize("rate", [1e-8, ON_A_NODE, 0.9, 30, 1e4])
@pytest.mark.parametrize("hurst", [0.02, 0.5, 0.98])
def test_ornstein_uhlenbeck(hurst, rate, stationary):
    sampler = qf.FOU(35, hurst, 4 * rate, dt=0.25, stationary=stationary)
    exact = dense.fou_factor(sampler.times, hurst, 4 * rate, stationary)
    assert_equal(dense.factor_of(sampler), exact, 1e-10)
    # A slow path's start dwarfs its steps, so those are checked on their own scale too.
    assert_equal(dense.factor_of(sampler)[:, 1:], exact[:, 1:], 1e-10)
    at = qf.FOU.at(sampler.times, hurst, 4 * rate, stationary=stationary)
    assert_equal(dense.factor_of(at)[:, 1:], exact[:, 1:], 1e-10)


@pytest.mark.parametrize(
    ("rate", "stationary"), [(0, False), (1e-3, True), (2, False), (1e4, True)]
)
@pytest.mark.parametrize("hurst", [0.02, 0.98])
def test_uneven_times(hurst, rate, stationary):
    sampler = qf.FOU.at(UNEVEN, hurst, rate, stationary=stationary)
    assert_is_the_factor(sampler, dense.fou_factor(UNEVEN, hurst, rate, stationary))


@pytest.mark.parametrize(("rate", "stationary"), [(1e-8, False), (1e-4, True), (0.3, True)])
@pytest.mark.parametrize("hurst", [0.02, 0.5, 0.98])
def test_the_three_kernels_agree_on_a_long_run(hurst, rate, stationary):
    sampler = qf.FOU(1501, hurst, rate, dt=1, stationary=stationary)
    at = qf.FOU.at(sampler.times, hurst, rate, stationary=stationary)
    for increments in False, True:
        batch = sampler.sample(5, seed=1, increments=increments)
        assert_equal(sampler.sample(seed=1, increments=increments), batch[0], 1e-10)
        assert_equal(at.sample(5, seed=1, increments=increments), batch, 1e-10)
    rows, times = dense.factor_of(sampler)[::-250], sampler.times[:0:-250]
    assert_equal(rows @ rows.T, sampler.covariance(times[:, None], times), 1e-10)


@pytest.mark.parametrize("times", [np.arange(19) / 4, UNEVEN], ids=["equal", "uneven"])
@pytest.mark.parametrize("hurst", [0.02, 0.3, 0.5 - 1e-9])
def test_riemann_liouville_and_its_driver(hurst, times):
    sampler = qf.RiemannLiouville.at(times, hurst)
    if times is not UNEVEN:
        sampler = qf.RiemannLiouville(18, hurst, dt=0.25)
    exact = dense.rough_factor(times, hurst)
    assert_is_the_factor(sampler, exact[1::2])
    assert_equal(sampler.from_normals(np.eye(36), driver=True)[1].T, exact[::2])


@pytest.mark.parametrize("hurst", [0.49, 0.5 - 1e-6, np.nextafter(0.5, 0)])
def test_riemann_liouville_near_one_half_at_the_closest_times(hurst):
    times = [0, 1, 1 + 2**-38, 1 + 2**-37, 2, 2 + 2**-38, 3]
    exact = dense.rough_factor(times, hurst)[1::2]
    assert_equal(dense.factor_of(qf.RiemannLiouville.at(times, hurst)), exact, 1e-10)


def test_a_long_riemann_liouville_run_keeps_its_joint_law():
    sampler, power = qf.RiemannLiouville(700, 0.07), 0.57
    v, dw = sampler.from_normals(np.eye(1400), driver=True)
    times = sampler.times[::100]
    assert_equal(v[:, ::100].T @ v[:, ::100], sampler.covariance(times[:, None], times), 1e-10)
    with_w = np.sqrt(0.14) / power * (1 - (1 - sampler.times[1:]) ** power)
    assert_equal(v[:, -1] @ dw.cumsum(axis=1), with_w, 1e-10)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_the_driver_comes_from_the_same_normals_every_way(dtype):
    sampler = qf.RiemannLiouville.at(np.arange(301) ** 1.5, 0.1)
    z = qf.normals(600, seed=1, n_paths=7, first_path=3)
    v, dw = sampler.sample(7, seed=1, first_path=3, dtype=dtype, driver=True, threads=2)
    assert v.dtype == dw.dtype == dtype
    assert_equal(dw, z[:, ::2] * np.diff(sampler.times) ** 0.5, 4 * np.finfo(dtype).eps)
    stream = sampler.stream(7, seed=1, first_path=3, block_steps=77, driver=True)
    values, steps = zip(*stream, strict=True)  # each block of values begins with the last one's end
    joined = np.hstack([values[0], *(block[:, 1:] for block in values[1:])]), np.hstack(steps)
    for others in sampler.from_normals(z, driver=True), joined:
        for ours, other in zip((v, dw), others, strict=True):
            assert np.array_equal(ours, other.astype(dtype))


@pytest.mark.parametrize("seed", [None, np.random.default_rng(1)])
def test_a_seed_that_is_drawn_is_drawn_once(seed):
    out = np.empty(11), np.empty(10)
    v, dw = qf.RiemannLiouville(10, 0.5).sample(seed=seed, driver=True, out=out)
    assert v is out[0]
    assert dw is out[1]
    assert_equal(np.diff(v), dw)


def test_the_simple_cases_are_what_they_should_be():
    fbm = qf.fbm(40, 0.3, method=qf.Cholesky(), seed=1)
    assert np.array_equal(qf.FOU(40, 0.3, 0).sample(seed=1), fbm)
    assert_equal(qf.FBM.at(np.linspace(0, 1, 41), 0.3).sample(seed=1), fbm)

    red = qf.FOU(40, 0.5, 1 / 6, dt=2, stationary=True, normalized=True)
    values, z, kept = red.sample(seed=1), qf.normals(41, seed=1), np.exp(-1 / 3)
    assert_equal(values, np.r_[z[0], kept * values[:-1] + np.sqrt(1 - kept**2) * z[1:]])


@pytest.mark.parametrize("times", [None, UNEVEN], ids=["equal", "uneven"])
@pytest.mark.parametrize("stationary", [False, True])
def test_each_degree_of_a_field_is_the_scalar_sampler(times, stationary):
    hursts, rates = np.array([0.1, 0.5, 0.9, 0.3, 0.7]), np.array([0.01, 2, 6, 12, 2000])
    options = {"stationary": stationary, "normalized": stationary}

    def make(kind, *spectrum, hurst, rate):
        if times is None:
            return kind(*spectrum, 40, hurst, rate, t_max=3, **options)
        return kind.at(*spectrum, times, hurst, rate, **options)

    spectrum = qf.Spectrum.power_law(3, 4)
    process = make(qf.QFOU, spectrum, hurst=hursts, rate=rates)
    coefficients = process.coefficients(seed=1)
    for l in range(5):
        paths = make(qf.FOU, hurst=hursts[l], rate=rates[l]).sample(
            2 * l + 1, seed=1, first_path=l * l
        )
        assert_equal(coefficients[:, l * l : (l + 1) ** 2].T, spectrum.values[l] ** 0.5 * paths)
    lower = make(qf.QFOU, qf.Spectrum.power_law(3, 2), hurst=hursts[:3], rate=rates[:3])
    assert np.array_equal(lower.coefficients(seed=1), coefficients[:, :9])
    grid = qf.GaussLegendre(5)
    assert_equal(process.sample(grid, seed=1), qf.synthesize(coefficients, grid))
