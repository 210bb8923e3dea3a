import math
import pickle
import re
from functools import partial

import mpmath
import numpy as np
import pytest
import xarray

import qfbm_fast as qf
from tests import twins
from tests.helpers import assert_equal

dimensions = pytest.mark.parametrize("d", [2, 3, 4, 7])


@dimensions
def test_covariance_is_the_gegenbauer_series(d):
    spectrum, angles = qf.Spectrum.power_law(3, 25, ambient_dim=d), np.linspace(0, np.pi, 9)
    expected = sum(a * twins.zonal(l, d, np.cos(angles)) for l, a in enumerate(spectrum.values))
    assert_equal(spectrum.covariance(angles), expected)
    assert spectrum.variance == pytest.approx(expected[0])
    assert spectrum.trace == pytest.approx(spectrum.values[spectrum.degrees].sum())
    assert spectrum.normalized(3).covariance(0) == pytest.approx(3)


@dimensions
def test_from_covariance_inverts_covariance(d):
    spectrum = qf.Spectrum.power_law(2, 20, ambient_dim=d)
    found = qf.Spectrum.from_covariance(spectrum.covariance, 30, ambient_dim=d)
    assert_equal(found.values, [*spectrum.values, *[0] * 10], 1e-11)


def test_from_covariance_resolves_a_kink_and_takes_a_scalar_function():
    l, c = np.arange(201), 0.01
    exact = 2 * c * (1 - (-1) ** l * math.exp(-math.pi / c)) / (1 + (c * l) ** 2)
    found = qf.Spectrum.from_covariance(
        lambda angle: math.exp(-angle / c), 200, ambient_dim=2, check=False
    )
    assert_equal(found.values, exact, 1e-11)


def test_what_is_no_covariance_is_refused_with_its_first_negative_degree():
    with pytest.raises(ValueError, match=r"no covariance.*degree l = 3,"):
        qf.Spectrum.from_covariance(
            lambda a: 1 - 1e-9 * (np.cos(3 * a) + np.cos(5 * a)), 9, ambient_dim=2
        )
    with pytest.raises(ValueError, match="no covariance"):  # a Gaussian of the angle, not the chord
        qf.Spectrum.from_covariance(lambda a: np.exp(-(a**2)), 40)


def test_matern_on_the_circle_has_its_closed_form():
    length, l = 0.3, np.arange(31)
    shape = 1 / (length**-2 + l**2)
    total = math.pi * length / math.tanh(math.pi / length)  # over all whole l
    found = qf.Spectrum.matern(smoothness=0.5, length=length, lmax=30, variance=2, ambient_dim=2)
    assert_equal(found.values, 2 * 2 * math.pi * shape / total)


@pytest.mark.parametrize(("smoothness", "length"), [(0.05, 1.0), (0.5, 0.2), (2.5, 3.0)])
def test_matern_is_scaled_by_its_untruncated_variance(smoothness, length):
    power, shift = smoothness + 1, length**-2 - 0.25  # l (l + 1) = (l + 1/2)^2 - 1/4
    head = sum((2 * l + 1) * (length**-2 + l * (l + 1)) ** -power for l in range(100))
    tail = sum(
        2 * mpmath.binomial(-power, j) * shift**j * mpmath.zeta(2 * (power + j) - 1, 100.5)
        for j in range(10)
    )
    found = qf.Spectrum.matern(smoothness=smoothness, length=length, lmax=3)
    expected = 4 * math.pi * length ** (2 * power) / float(head + tail)
    assert found.values[0] == pytest.approx(expected, rel=1e-11)


def test_a_spectrum_is_an_immutable_value():
    values = np.ones(3)
    spectrum = qf.Spectrum(values)
    values[0] = 2
    copy = pickle.loads(pickle.dumps(spectrum))
    assert {copy} == {qf.Spectrum([1, 1, 1, 5]).truncated(2)}
    assert not copy.values.flags.writeable
    assert repr(copy) == "Spectrum(lmax=2, ambient_dim=3, variance=0.716197)"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: qf.Spectrum([]), "flat list"),
        (lambda: qf.Spectrum([[1, 2]]), "flat list"),
        (lambda: qf.Spectrum([1], ambient_dim=1), "ambient_dim"),
        (lambda: qf.Spectrum([0]).normalized(), "all zero"),
        (lambda: qf.Spectrum.power_law(3, 65535), "at most 65534"),
        (lambda: qf.Spectrum.power_law(3, 10**15), "at most 65534"),
        (lambda: qf.Spectrum.power_law(3, 5, scale=-1), "scale"),
        (lambda: qf.Spectrum.matern(smoothness=0, length=1, lmax=5), "smoothness"),
        (lambda: qf.Spectrum.from_covariance(lambda a: a * np.nan, 5), "finite"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@dimensions
@pytest.mark.parametrize("length", [0.05, 2.0])
def test_gaussian_is_its_formula_scaled_by_the_untruncated_variance(d, length):
    l = np.arange(400)
    whole = qf.Spectrum(np.exp(-l * (l + d - 2) * length**2 / 2)[:100], ambient_dim=d)
    terms = [
        twins.multiplicity(k, d) * math.exp(-k * (k + d - 2) * length**2 / 2) for k in range(400)
    ]
    area = whole.trace / whole.variance
    found = qf.Spectrum.gaussian(length=length, lmax=99, variance=3, ambient_dim=d)
    assert_equal(found.values, 3 * area * whole.values / sum(terms))


@pytest.mark.parametrize("length", [1e-4, 1e-9, 1e-90])
def test_a_short_gaussian_has_the_sum_of_the_plane(length):
    # The heat kernel's trace on S² is 1 / t + 1 / 3 + O(t), here with t = length² / 2.
    expected = 4 * math.pi / (2 / length**2 + 1 / 3)
    assert_equal(qf.Spectrum.gaussian(length=length, lmax=0).values, [expected])


@pytest.mark.parametrize(
    "family", [partial(qf.Spectrum.matern, smoothness=1), qf.Spectrum.gaussian]
)
def test_a_length_in_kilometres_is_refused_with_its_conversion(family):
    with pytest.raises(ValueError, match=r"500 km .* 500 / 6371 = 0\.0785"):
        family(length=500, lmax=5)
    with pytest.raises(ValueError, match="at most π"):
        family(length=3.15, lmax=5)
    assert family(length=np.float32(np.pi), lmax=9).variance == pytest.approx(1, abs=0.01)


def gaussian_of_the_chord(angle):
    return 0.42**2 * np.exp(-((2 * np.sin(angle / 2) * 6371 / 50) ** 2) / 2)


@pytest.mark.parametrize(
    "with_lmax",
    [
        partial(qf.Spectrum.gaussian, length=50 / 6371, variance=0.42**2),
        partial(qf.Spectrum.matern, smoothness=0.5, length=0.1, variance=0.42**2),
        partial(qf.Spectrum.matern, smoothness=2, length=0.01, variance=0.42**2, ambient_dim=2),
        partial(qf.Spectrum.gaussian, length=0.03, variance=0.42**2, ambient_dim=5),
        partial(qf.Spectrum.from_covariance, gaussian_of_the_chord),
    ],
)
def test_an_lmax_that_cuts_a_stated_variance_off_is_refused_with_the_least_that_will_do(with_lmax):
    with pytest.raises(ValueError, match="`lmax` 63 keeps only") as refusal:
        with_lmax(lmax=63)
    needed = int(re.search(r"at least (\d+)", str(refusal.value))[1])
    assert 0.9 <= with_lmax(lmax=needed).variance / 0.42**2 < 0.92
    with pytest.raises(ValueError, match=f"at least {needed}\\."):
        with_lmax(lmax=needed - 1)


def test_a_large_lmax_that_is_named_is_enough():
    with_lmax = partial(qf.Spectrum.matern, smoothness=0.5, length=2e-4, variance=1)
    with pytest.raises(ValueError, match="keeps only") as refusal:
        with_lmax(lmax=63)
    needed = int(re.search(r"at least (\d+)", str(refusal.value))[1])
    assert 0.9 <= with_lmax(lmax=needed).variance < 0.905


def test_without_a_variance_any_lmax_will_do():
    spectrum = qf.Spectrum.gaussian(length=50 / 6371, lmax=63)
    assert spectrum == qf.Spectrum.gaussian(length=50 / 6371, lmax=999, variance=1).truncated(63)
    assert spectrum.normalized(0.42**2).variance == pytest.approx(0.42**2)


@pytest.mark.parametrize("size", [1e308, 1e-310])
def test_sums_are_right_at_the_ends_of_the_floats(size):
    spectrum, unit = qf.Spectrum([size] * 3), qf.Spectrum([1] * 3)
    assert_equal(spectrum.normalized().values, unit.normalized().values)
    assert_equal(spectrum.variance, size * unit.variance)
    assert_equal(spectrum.covariance([0, 1]), size * unit.covariance([0, 1]))
    assert len({spectrum, unit}) == 2


HUGE = qf.Spectrum([1e308] * 9)


@pytest.mark.parametrize(
    "call",
    [
        lambda: HUGE.trace,
        lambda: HUGE.variance,
        lambda: HUGE.covariance(0),
        lambda: qf.Spectrum([1]).normalized(1e308),
        lambda: qf.Spectrum.gaussian(length=1, lmax=3, variance=1e308),
        lambda: qf.Spectrum.matern(smoothness=1e-300, length=1e-90, lmax=3),
        lambda: qf.Spectrum.from_covariance(lambda angle: 1e308, 3),
    ],
)
def test_what_no_float_can_hold_is_refused(call):
    with pytest.raises(ValueError, match=r"too (large|small) for a float|overflows"):
        call()


def test_a_huge_spectrum_can_be_shown():
    assert "too large" in repr(HUGE)


def test_labelled_values_must_begin_at_degree_zero():
    values = xarray.DataArray([3, 2, 1], coords={"degree": [0, 1, 2]})
    for labelled in values, values.to_pandas():
        assert qf.Spectrum(labelled) == qf.Spectrum([3, 2, 1])
        with pytest.raises(ValueError, match="from 1 to 2"):
            qf.Spectrum(labelled[1:])
