import numpy as np
from matplotlib import pyplot

from examples import forecast


def test_the_example_finds_hurst_and_its_band_holds_what_was_held_back(tmp_path):
    results = forecast.main(picture=tmp_path / "forecast.png")
    pyplot.close("all")
    for hurst, (found, future, held_back) in zip([0.85, 0.7], results, strict=True):
        assert abs(found.hurst - hurst) < 4 * found.standard_error
        assert 0.3 < np.max(abs(held_back - future.mean()) / future.std()) < 5
