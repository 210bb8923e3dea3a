"""Each example, at a small size, against its value in closed form."""

import numpy as np
import pytest
from matplotlib import pyplot
from scipy.special import ndtri

import qfbm_fast as qf
from examples import adaptive_steps, heat_equation, rough_bergomi, rough_sobol
from tests.helpers import assert_equal


@pytest.fixture
def picture(tmp_path):
    with pyplot.rc_context({"text.parse_math": False}):  # typesetting 10⁻² is most of the time
        yield tmp_path / "picture.png"
    pyplot.close("all")
    assert (tmp_path / "picture.png").stat().st_size > 10_000


def assert_agrees(result, precision):
    assert np.all(abs(result["estimate"] - result["exact"]) < 5 * result["error"])
    assert np.all(result["error"] < precision)


def test_adaptive_steps_converge_on_one_path(picture):
    coarse, fine = adaptive_steps.main(tolerances=(1e-2, 1e-5), picture=picture)
    assert fine < coarse / 20 < 0.005


def test_the_heat_equation_converges_with_its_orders(picture):
    cases = [(0.2, 3), (0.5, 6), (0.8, 6)]
    measured, _ = heat_equation.main(cases, lmax=31, n_members=20, picture=picture)
    # Twenty members leave a slope an error of about 0.03, and so few steps a bias of up to 0.05.
    assert measured == pytest.approx([0.45, 1.0, 1.3], abs=0.12)


def test_rough_bergomi(picture):
    result = rough_bergomi.main(n_paths=20_000, picture=picture)
    assert_agrees(result, 0.002)
    assert np.all(result["smiles"][:, 0] > result["smiles"][:, 10] + 0.05)  # it is skewed


def test_rough_bergomi_without_roughness_is_black_scholes():
    # The year's noise, from the normals of the driver and from the price's own.
    driver = qf.normals(504, seed=1, n_paths=50)[:, ::2]
    own = qf.normals(252, seed=(1, 1), n_paths=50)
    noise = (-0.9 * driver + np.sqrt(1 - 0.9**2) * own).sum(axis=1) / np.sqrt(252)
    assert_equal(rough_bergomi.prices(50, eta=0)[:, -1], np.exp(0.235 * noise - 0.235**2 / 2))

    quantiles = ndtri((np.arange(20_000) + 0.5) / 20_000)
    final = np.exp(0.235 * quantiles - 0.235**2 / 2)
    for log_strike in -0.2, 0.2:
        volatility = rough_bergomi.implied_volatility(final, log_strike, 1)
        assert volatility == pytest.approx(0.235, abs=1e-4)


def test_rough_sobol(picture):
    result = rough_sobol.main(log_paths=10, n_repeats=16, picture=picture)
    assert_agrees(result, 0.002)
    assert result["gain"] > 5
