"""`covariance` has all its digits, at any two times."""

import numpy as np
import pytest

import qfbm_fast as qf
from tests.cholesky import dense

PAIRS = [(1, 1), (1e-9, 1), (1, 1 + 1e-9), (3, 1), (1, 1.9), (2, 1e6), (1e6, 1e6 + 5)]


@pytest.mark.parametrize("stationary", [False, True])
@pytest.mark.parametrize("rate", [1e-8, 1, 37, 1e4])
@pytest.mark.parametrize("hurst", [0.02, 0.4999, 0.98])
def test_ornstein_uhlenbeck_relative_to_its_own_size(hurst, rate, stationary):
    exact = [float(dense.fou_covariance(s, t, hurst, rate, stationary)) for s, t in PAIRS]
    ours = qf.FOU(1, hurst, rate, stationary=stationary).covariance(*np.transpose(PAIRS))
    np.testing.assert_allclose(ours, exact, rtol=1e-10)


@pytest.mark.parametrize("hurst", [0.001, 0.07, 0.4999, 0.5])
def test_riemann_liouville_relative_to_its_own_size(hurst):
    exact = [float(dense.rough_covariance(s, t, hurst)) for s, t in PAIRS]
    ours = qf.RiemannLiouville(1, hurst).covariance(*np.transpose(PAIRS))
    np.testing.assert_allclose(ours, exact, rtol=1e-10)


def test_known_values():
    lags = [0, 0.25, 1, 10]
    rough = [0.3996561579, 0.03517740526, -0.009412323607, -0.0003211770976]
    smooth = [0.2353470817, 0.1913670067, 0.09539380325, 0.01762646668]
    for hurst, values, from_zero in (0.1, rough, 0.4095237548), (0.7, smooth, 0.2138373191):
        assert qf.FOU(1, hurst, 2, stationary=True).covariance(0, lags) == pytest.approx(values)
        assert qf.FOU(1, hurst, 2).covariance(1, 1) == pytest.approx(from_zero)
        normalized = qf.FOU(1, hurst, 2, stationary=True, normalized=True).covariance(lags, 0)
        assert normalized == pytest.approx(np.divide(values, values[0]))
    assert qf.RiemannLiouville(1, 0.07).covariance(0.5, 1) == pytest.approx(0.197913149)


@pytest.mark.parametrize("sampler", [qf.FOU(1, 0.3, 2), qf.RiemannLiouville(1, 0.3)], ids=repr)
def test_arguments_broadcast_and_time_zero_gives_zero(sampler):
    values = sampler.covariance([[0], [1], [2]], [0, 2])
    assert values.shape == (3, 2)
    assert not values[0].any()
    assert not values[:, 0].any()
    assert values[1, 1] == sampler.covariance(2, 1)
    assert sampler.covariance([], 1).shape == (0,)


@pytest.mark.parametrize("unit", [1e-150, 1e150])
def test_the_unit_of_time_does_not_matter(unit):
    plain = qf.FOU(1, 0.3, 2).covariance(1, 3)
    scaled = qf.FOU(1, 0.3, 2 / unit, t_max=unit).covariance(unit, 3 * unit)
    assert scaled / unit**0.6 == pytest.approx(plain, rel=1e-12)
