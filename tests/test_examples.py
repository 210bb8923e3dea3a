"""Each example, at a small size, against its value in closed form."""

import numpy as np
import pytest
from matplotlib import pyplot

from examples import heat_equation, rough_bergomi, rough_sobol


@pytest.fixture
def picture(tmp_path):
    yield tmp_path / "picture.png"
    pyplot.close("all")
    assert (tmp_path / "picture.png").stat().st_size > 10_000


def assert_agrees(result, precision):
    assert np.all(abs(result["estimate"] - result["exact"]) < 5 * result["error"])
    assert np.all(result["error"] < precision)


def test_heat_equation(picture):
    result = heat_equation.main(lmax=31, n_members=200, picture=picture)
    assert_agrees(result, 0.11)
    assert result["stepped"][31] < 0.03 < 0.9 < result["stepped"][2]


def test_rough_bergomi(picture):
    result = rough_bergomi.main(n_paths=20_000, picture=picture)
    assert_agrees(result, 0.002)
    assert np.all(result["smiles"][:, 0] > result["smiles"][:, 10] + 0.05)  # it is skewed


def test_rough_bergomi_without_roughness_is_black_scholes():
    final = rough_bergomi.prices(20_000, eta=0)[:, -1]
    for log_strike in -0.2, 0.2:
        volatility = rough_bergomi.implied_volatility(final, log_strike, 1)
        assert volatility == pytest.approx(0.235, abs=0.008)  # five standard errors


def test_rough_sobol(picture):
    result = rough_sobol.main(log_paths=10, n_repeats=16, picture=picture)
    assert_agrees(result, 0.002)
    assert result["gain"] > 5
