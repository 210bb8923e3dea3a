"""Each example, at a small size, against its value in closed form."""

import numpy as np
import pytest
from matplotlib import pyplot

import qfbm_fast as qf
from examples import heat_equation, rough_sobol


@pytest.fixture
def picture(tmp_path):
    yield tmp_path / "picture.png"
    pyplot.close("all")
    assert (tmp_path / "picture.png").stat().st_size > 10_000


def assert_agrees(result, precision):
    assert np.all(abs(result["estimate"] - result["exact"]) < 5 * result["error"])
    assert result["error"] < precision


def test_heat_equation(picture):
    result = heat_equation.main(n_levels=4, n_members=40_000, picture=picture)
    assert_agrees(result, 0.01)
    for errors in result["falling"]:
        assert np.all(np.diff(errors) < 0)
    refined = heat_equation.scheme_energy(1024, 5, qf.Circulant())
    assert refined == pytest.approx(heat_equation.exact_energy(5), rel=1e-6)


def test_rough_sobol(picture):
    result = rough_sobol.main(log_paths=10, n_repeats=16, picture=picture)
    assert_agrees(result, 0.002)
    assert result["gain"] > 5
