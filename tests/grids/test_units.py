"""An angle's unit is converted or refused, and never dropped."""

import astropy.units as u
import numpy as np
import pint
import pytest
import xarray

import qfbm_fast as qf
from tests.helpers import assert_equal

WITH_UNIT = {
    "astropy": u.Quantity,
    "pint": pint.Quantity,
}
libraries = pytest.mark.parametrize("with_unit", WITH_UNIT.values(), ids=WITH_UNIT)
grids = pytest.mark.parametrize("kind", [qf.Points, qf.Rectilinear])


def labelled(values, units):
    return xarray.DataArray(values, attrs={"units": units})


@libraries
@grids
def test_radians_become_degrees(kind, with_unit):
    grid = kind(lat=with_unit([np.pi / 2, 0], "radian"), lon=with_unit([30, 60], "degree"))
    assert_equal([grid.lat, grid.lon], [[90, 0], [30, 60]])
    with pytest.raises(ValueError, match="`lon` is an angle"):
        kind(lat=[0, 1], lon=with_unit([30, 60], "km"))


@libraries
def test_degrees_become_radians(with_unit):
    spectrum = qf.Spectrum.power_law(3, 9)
    assert_equal(spectrum.covariance(with_unit([90], "degree")), spectrum.covariance([np.pi / 2]))
    for family, options in (qf.Spectrum.matern, {"smoothness": 1}), (qf.Spectrum.gaussian, {}):
        found = family(length=with_unit(18.0, "degree"), lmax=5, **options)
        assert_equal(found.values, family(length=np.pi / 10, lmax=5, **options).values)
        with pytest.raises(ValueError, match="`length` is an angle"):
            family(length=with_unit(0.5, "km"), lmax=5, **options)


@grids
def test_swapped_labels_are_refused_but_a_borrowed_one_is_not(kind):
    lat, lon = labelled([1, 2], "degrees_north"), labelled([3, 4], "degrees_east")
    with pytest.raises(ValueError, match="labelled as a longitude"):
        kind(lat=lon, lon=lat)
    assert kind(lat=lat, lon=lat.copy(data=[3, 4])) == kind(lat=[1, 2], lon=[3, 4])
    assert kind(lat=lon.copy(data=[1, 2]), lon=lon) == kind(lat=[1, 2], lon=[3, 4])


def test_points_pair_labelled_axes_by_name():
    lat = xarray.DataArray([[1, 2], [3, 4]], dims=("y", "x"))
    assert np.array_equal(qf.Points(lat=lat, lon=lat.T).lon, lat)


def test_points_pair_axes_of_different_names_by_position():
    data = xarray.Dataset(coords={"lat": [1, 2], "lon": [3, 4], "x": [5, 6, 7]})
    assert qf.Points(lat=data.lat, lon=data.lon) == qf.Points(lat=[1, 2], lon=[3, 4])
    with pytest.raises(ValueError, match=r"one shape.*use Rectilinear"):
        qf.Points(lat=data.lat, lon=data.x)


@pytest.mark.parametrize(
    "call",
    [
        lambda: qf.Points.from_vectors([[1, 0, 0]] * u.km),
        lambda: qf.LatLon(3 * u.deg, 4),
        lambda: qf.ReducedGaussian([4, 4] * u.deg),
        lambda: qf.Spectrum([1, 2] * u.uK**2),
        lambda: qf.Spectrum([1]).normalized(1 * u.K),
        lambda: qf.Spectrum.power_law(3, 4, scale=1 * u.K),
        lambda: qf.Spectrum.gaussian(length=1, lmax=4, variance=1 * u.K),
        lambda: qf.Spectrum.from_covariance(lambda angle: np.cos(angle) * u.K, 4),
        lambda: qf.analyze(np.ones(12) * u.K, qf.Healpix(1), 1),
    ],
)
def test_other_arguments_refuse_a_unit(call):
    with pytest.raises(TypeError, match="plain numbers"):
        call()
