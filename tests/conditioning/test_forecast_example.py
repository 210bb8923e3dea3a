import numpy as np
from matplotlib import pyplot

from examples import forecast


def test_the_example_finds_each_degrees_hurst_and_its_fan_is_the_exact_one(tmp_path):
    n_members, picture = 2000, tmp_path / "forecast.png"
    result = forecast.main(lmax=5, n_seen=200, n_ahead=4, n_members=n_members, picture=picture)
    pyplot.close("all")
    assert picture.stat().st_size > 10_000
    assert np.all(abs(result["hursts"] - forecast.true_hursts(5)) < 4 * result["hurst_errors"])
    assert result["hurst_errors"][-1] < 0.02
    standardized = (result["members"] - result["mean"]) / result["deviation"]
    assert np.all(abs(standardized.mean(axis=0)) < 5 / np.sqrt(n_members))
    assert np.all(abs(standardized.var(axis=0) - 1) < 5 * np.sqrt(2 / n_members))
