"""A unit or a mask is never dropped unseen."""

import collections

import astropy.table
import astropy.units as u
import numpy as np
import pint
import pytest
import xarray as xr
from astropy.utils.masked import Masked

import qfbm_fast as qf
from qfbm_fast import _checks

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
    assert _checks.real_array("lat", angle, unit="degrees") == pytest.approx([90], rel=1e-15)
    assert qf.Points(lat=angle, lon=[0]).lat == pytest.approx([90], rel=1e-15)


@pytest.mark.parametrize(
    "length", [500 * u.km, 0.1 * u.one, Quantity(500, "km"), Quantity(0.1), labelled(500, "km")]
)
def test_what_is_no_angle_is_refused_as_one(length):
    with pytest.raises(ValueError, match="`length` is an angle in radians"):
        _checks.positive("length", length, unit="radians")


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
    assert f"`{argument}`" in str(refusal.value)


SPECTRUM = qf.Spectrum([1, 1])


@pytest.mark.parametrize(
    "call",
    [
        lambda: qf.Points(lat=labelled(RIGHT_ANGLE, "radians"), lon=[0]),
        lambda: qf.Points(lat=[51], lon=labelled([0.5], "radian")),
        lambda: qf.Points(lat=labelled([51], "rad"), lon=[0]),
        lambda: qf.Points(lat=[0], lon=labelled([50], "m")),
        lambda: SPECTRUM.covariance(labelled([0, 2], "degrees_east")),
        lambda: SPECTRUM.covariance([labelled(1, "km")]),
        lambda: qf.Spectrum.gaussian(length=labelled(2, "degrees"), lmax=7),
    ],
)
def test_an_angle_with_the_label_of_another_unit_is_refused(call):
    with pytest.raises(ValueError, match=r"is an angle in .* marked as .* pass their \.values"):
        call()


@pytest.mark.parametrize(
    "label",
    ["decimal degrees", "arc_degree", "Degs", "degrees north (WGS84)", "°N", "1", "unknown"],
)
def test_a_label_that_names_no_other_unit_is_taken(label):
    assert qf.Points(lat=labelled([1], label), lon=[0]).lat.tolist() == [1]


@pytest.mark.parametrize(
    "covariance",
    [
        SPECTRUM.covariance,
        lambda angle: qf.QFBM(SPECTRUM, 1, 0.7).covariance(1, 1, angle),
        lambda angle: qf.QFBM(SPECTRUM, 1, [0.3, 0.7]).covariance(1, 1, angle),
    ],
)
def test_points_are_at_most_pi_apart(covariance):
    assert covariance(np.float32(np.pi)) == pytest.approx((1 - 3) / (4 * np.pi))
    for angle in 3.2, 25, [0, -5]:
        with pytest.raises(ValueError, match=r"numpy\.radians"):
            covariance(angle)


def test_a_pure_ratio_is_converted():
    assert qf.FBM(4, 70 * u.percent).hurst == pytest.approx(0.7)
    assert qf.FBM(4, Quantity(70, "percent")).hurst == pytest.approx(0.7)


MASKED = np.ma.array([1.0, 2.0], mask=[False, True])


@pytest.mark.parametrize(
    "rows",
    [MASKED[None], [MASKED], collections.deque([list(MASKED)]), Masked([[1, 2]], mask=[[0, 1]])],
)
def test_masks_are_refused_or_become_gaps(rows):
    with pytest.raises(ValueError, match="`z` has masked values"):
        qf.FBM(1, 0.7).from_normals(rows)
    np.testing.assert_array_equal(_checks.numeric_array("data", rows, gaps=True), [[1, np.nan]])


def test_a_masked_out_is_filled_and_keeps_its_mask():
    out = qf.normals(2, seed=1, out=MASKED.copy())
    assert np.array_equal(out.data, qf.normals(2, seed=1))
    assert out.mask.tolist() == [False, True]


def test_labelled_data_stay_in_their_one_unit():
    assert _checks.real_array("maps", [labelled([3], "K")] * 2).tolist() == [[3], [3]]
    with pytest.raises(ValueError, match="mixes values in the units"):
        _checks.real_array("maps", [labelled([3], "K"), labelled([4], "m")])
