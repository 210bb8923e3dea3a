"""The flags that say how a file is read."""

import numpy as np
import xarray

from tests.helpers import assert_equal


def test_a_grid_of_one_variable_or_of_two_names(qfbm, tmp_path):
    north = {"units": "degrees_north"}
    fields = {"t": (("y", "lon"), np.zeros((2, 3))), "v": (("yv", "lon"), np.zeros((1, 3)))}
    coords = {"y": ("y", [10, 20], north), "yv": ("yv", [15], north), "lon": [0, 5, 10]}
    xarray.Dataset(fields, coords).to_netcdf("model.nc", engine="scipy")
    sample = "sample --alpha 3 --lmax 2 --hurst 0.5 --steps 1 --seed 1 --overwrite --grid model.nc"
    assert "--grid FILE:sst" in qfbm(f"{sample} -o a.npy", 2)
    assert "only ['t', 'v']" in qfbm(f"{sample}:u -o a.npy", 2)
    assert "is an input" in qfbm(f"{sample}:t -o model.nc", 2)
    qfbm(f"{sample}:v -o a.npy")
    qfbm(f"{sample}:yv,lon -o b.npy")
    assert np.load("a.npy").shape == (2, 1, 3)
    assert_equal(np.load("a.npy"), np.load("b.npy"))


def test_times_and_gaps_of_a_record(qfbm, tmp_path):
    values = np.random.default_rng(1).normal(size=60).round(2)
    values[[20, 40]] = -999, -9999
    rows = [f"{2000 + n // 12} M{n % 12 + 1} {value}\n" for n, value in enumerate(values)]
    (tmp_path / "a").write_text("".join(rows))
    flags = "--time 0,1 --date-format '%Y M%m' --missing -999"
    assert "pass --missing -9999 too" in qfbm(f"fit a --increments {flags}", 2)
    said = qfbm(f"fit a --increments {flags} --missing -9999")
    assert "58 values and 2 gaps, from 2000-01 to 2004-12" in said
