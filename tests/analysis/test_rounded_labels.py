"""`analyze` takes labels that are its grid's but for rounding, and no others."""

import numpy as np
import pytest
import xarray

import qfbm_fast as qf

GRID = qf.GaussLegendre(8, 14)
VALUES = np.cos(np.arange(8 * 14.0)).reshape(8, 14)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("decimals", [1, 2])
def test_labels_may_be_rounded_but_not_be_off_by_their_last_decimal(decimals, dtype):
    lat, lon = GRID.lat.round(decimals).astype(dtype), GRID.lon.round(decimals).astype(dtype)
    data = xarray.DataArray(VALUES, {"lat": lat, "lon": lon})
    for labelled in data, data.to_pandas():
        assert np.array_equal(qf.analyze(labelled, GRID, 2), qf.analyze(VALUES, GRID, 2))
    with pytest.raises(ValueError, match="is not on GaussLegendre"):
        qf.analyze(data.assign_coords(lon=lon + 10.0**-decimals), GRID, 2)


def test_half_a_cell_of_a_fine_grid_is_no_rounding():
    grid = qf.Rectilinear(lat=np.linspace(90, -90, 1801), lon=0.05 + np.arange(3600) / 10)
    labels = {"lat": grid.lat, "lon": np.arange(3600) / 10}
    with pytest.raises(ValueError, match=r"longitude 0 where the grid has 0\.05"):
        qf.analyze(xarray.DataArray(np.broadcast_to(1.0, grid.shape), labels), grid, 2)
