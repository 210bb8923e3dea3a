"""A unit or a mask is converted or refused, and never dropped."""

import collections

import astropy.table
import astropy.units as u
import numpy as np
import pint
import pytest
import xarray as xr
from astropy.utils.masked import Masked

import qfbm_fast as qf
from qfbm_fast._support import checks
from qfbm_fast._support.errors import Argument

Quantity = pint.get_application_registry().Quantity
RIGHT_ANGLE = np.array([np.pi / 2])


def labelled(values, units):
    return xr.DataArray(values, attrs={"units": units})


@pytest.mark.parametrize(
    "angle",
    [
        RIGHT_ANGLE * u.rad,
        [np.pi / 2 * u.rad],
        [5400] * u.arcmin,
        astropy.table.Column(RIGHT_ANGLE, unit="rad"),
        Quantity(RIGHT_ANGLE, "radian"),
        (Quantity(90, "degree"),),
        xr.DataArray(Quantity(RIGHT_ANGLE, "radian")),
        labelled([90], "degrees_north"),
        [labelled(90, "degreeN")],
    ],
)
def test_angles_are_converted(angle):
    assert checks.real_array("lat", angle, unit="degrees") == pytest.approx([90], rel=1e-15)
    assert qf.Points(lat=angle, lon=[0]).lat == pytest.approx([90], rel=1e-15)


@pytest.mark.parametrize(
    "length", [500 * u.km, 0.1 * u.one, Quantity(500, "km"), Quantity(0.1), labelled(500, "km")]
)
def test_what_is_no_angle_is_refused_as_one(length):
    with pytest.raises(ValueError, match="length is an angle in radians"):
        checks.positive("length", length, unit="radians")


@pytest.mark.parametrize(
    "value",
    [
        np.timedelta64(3600 * 10**9, "ns"),
        np.array(3, "m8[ns]"),
        np.datetime64(3, "ns"),
        3 * u.hour,
        Quantity(3, "hour"),
        Quantity(3, "degree"),
        np.ma.array(3, mask=True),
        np.ma.masked,
    ],
)
@pytest.mark.parametrize(
    ("argument", "call"),
    [
        ("dt", lambda value: qf.FBM(4, 0.7, dt=value)),
        ("n_steps", lambda value: qf.FBM(value, 0.7)),
        ("seed", lambda value: qf.normals(1, seed=(1, value))),
        ("z", lambda value: qf.FBM(1, 0.7).from_normals([[1.0, value]])),
    ],
)
def test_a_value_with_a_meaning_is_refused_by_name(value, argument, call):
    with pytest.raises((TypeError, ValueError)) as refusal:
        call(value)
    assert Argument(argument) in refusal.value.args[0].parts


def test_a_label_of_the_other_angle_is_refused_since_it_may_be_stale():
    with pytest.raises(ValueError, match="lat is an angle in degrees"):
        qf.Points(lat=labelled(RIGHT_ANGLE, "radians"), lon=[0])
    with pytest.raises(ValueError, match="angle is an angle in radians"):
        qf.Spectrum([1, 1]).covariance(labelled(RIGHT_ANGLE, "degrees"))


@pytest.mark.parametrize("label", ["decimal degrees", "arc_degree", "1", "unknown"])
def test_a_label_that_names_no_other_unit_is_taken(label):
    assert qf.Points(lat=labelled([2], label), lon=[0]).lat.tolist() == [2]


def test_degrees_may_keep_their_label_from_before_the_conversion():
    lat = labelled(np.degrees([0.01, -0.5]), "radian")
    assert qf.Points(lat=lat, lon=[0, 0]).lat.tolist() == lat.values.tolist()
    with pytest.raises(ValueError, match="lon is an angle in degrees"):
        qf.Points(lat=0, lon=labelled([0, 2 * np.pi, 7], "radian"))


def test_a_pure_ratio_is_converted():
    assert qf.FBM(4, 70 * u.percent).hurst == pytest.approx(0.7)
    assert qf.FBM(4, Quantity(70, "percent")).hurst == pytest.approx(0.7)


MASKED = np.ma.array([1.0, 2.0], mask=[False, True])


@pytest.mark.parametrize(
    "rows",
    [MASKED[None], [MASKED], collections.deque([list(MASKED)]), Masked([[1, 2]], mask=[[0, 1]])],
)
def test_masks_are_refused_or_become_gaps(rows):
    with pytest.raises(ValueError, match="z has masked values"):
        qf.FBM(1, 0.7).from_normals(rows)
    np.testing.assert_array_equal(checks.numeric_array("data", rows, gaps=True), [[1, np.nan]])


def test_a_masked_out_is_refused():
    with pytest.raises(ValueError, match="out has masked places"):
        qf.normals(2, out=MASKED.copy())


def test_labelled_data_stay_in_their_one_unit():
    assert checks.real_array("maps", [labelled([3], "K")] * 2).tolist() == [[3], [3]]
    with pytest.raises(ValueError, match="mixes values in the units"):
        checks.real_array("maps", [labelled([3], "K"), labelled([3], "mK")])
