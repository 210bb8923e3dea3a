"""The arguments of `synthesize` and `grf`, and the conversions to and from the a_lm."""

import errno
import os

import ducc0
import numpy as np
import pytest

import qfbm_fast as qf
from tests.helpers import assert_equal

healpy = pytest.importorskip("healpy", reason="healpy has no build for Windows")

GRID = qf.GaussLegendre(24)
SPECTRUM = qf.Spectrum.power_law(3, 23)
COEFFICIENTS = qf.normals(24**2, seed=1, n_paths=30).reshape(3, 10, -1)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_out_is_filled_in_any_layout(dtype):
    expected = qf.synthesize(COEFFICIENTS, GRID)
    assert_equal(expected[1, 2], qf.synthesize(COEFFICIENTS[1, 2], GRID))
    layouts = [
        np.empty(expected.shape, dtype),
        np.empty(expected.shape, dtype, order="F"),
        np.empty((3, 11, *GRID.shape), dtype)[:, 1:],
        np.empty((3, 10, 24, 96), dtype)[..., ::2],
    ]
    for out in layouts:
        assert qf.synthesize(COEFFICIENTS, GRID, out=out, threads=2) is out
        assert np.array_equal(out, expected.astype(dtype))


def test_no_maps():
    assert qf.synthesize(np.empty((0, 3, 24**2)), GRID).shape == (0, 3, *GRID.shape)


def test_a_refused_out_is_left_as_it_was():
    memory = np.ones((2, 24 * 48))
    with pytest.raises(ValueError, match="shares memory"):
        qf.synthesize(memory[:, : 24**2], GRID, out=memory.reshape(2, *GRID.shape))
    assert np.all(memory == 1)
    out = np.ones((3, 10, *GRID.shape), np.float32)
    for factor in 1e38, 1e300, 1e-42, 1e-300:
        with pytest.raises(ValueError, match="float32 cannot hold"):
            qf.synthesize(factor * COEFFICIENTS, GRID, out=out)
    with pytest.raises(ValueError, match="finite"):
        qf.synthesize(np.where(COEFFICIENTS > 3, np.nan, COEFFICIENTS), GRID, out=out)
    with pytest.raises(ValueError, match="must have shape"):
        qf.synthesize(COEFFICIENTS[0], GRID, out=out)
    assert np.all(out == 1)


def test_huge_and_tiny_coefficients_are_right_or_refused():
    expected = qf.synthesize(COEFFICIENTS, GRID)
    for factor in 1e-280, 1e280:
        assert_equal(qf.synthesize(factor * COEFFICIENTS, GRID) / factor, expected)
    with pytest.raises(ValueError, match="float64 cannot hold"):
        qf.synthesize(3e307 * COEFFICIENTS, GRID)


@pytest.mark.parametrize("n_members", [None, 21])
def test_grf_rounds_to_float32_and_fills_out(n_members):
    options = {"n_members": n_members, "seed": 3}
    expected = qf.grf(SPECTRUM, GRID, **options)
    rounded = qf.grf(SPECTRUM, GRID, dtype=np.float32, **options)
    assert rounded.dtype == np.float32
    assert np.array_equal(rounded, expected.astype(np.float32))
    out = np.empty(expected.shape, np.float32, order="F")
    assert qf.grf(SPECTRUM, GRID, out=out, **options) is out
    assert np.array_equal(out, rounded)


def test_grf_gives_each_member_its_own_field_with_any_threads():
    spectrum, grid = qf.Spectrum.power_law(3, 140), qf.Healpix(8)
    fields = qf.grf(spectrum, grid, n_members=37, seed=3)
    assert np.array_equal(qf.grf(spectrum, grid, n_members=37, seed=3, threads=3), fields)
    for member in 0, 17, 36:
        assert_equal(qf.grf(spectrum, grid, seed=3, first_member=member), fields[member])


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"dtype": int}, ValueError, "float32 or float64"),
        ({"threads": 0}, ValueError, "`threads` must be"),
        ({"out": np.empty((1, *GRID.shape))}, ValueError, "must have shape"),
        ({"n_members": 2**31}, MemoryError, "first_member"),
    ],
)
def test_grf_refuses(options, error, message):
    with pytest.raises(error, match=message):
        qf.grf(SPECTRUM, GRID, **options)


def test_grf_refuses_what_float32_cannot_hold():
    with pytest.raises(ValueError, match="float32 cannot hold"):
        qf.grf(qf.Spectrum([1e80, 1e80]), GRID, dtype=np.float32)


@pytest.mark.parametrize("nested", [False, True])
def test_maps_and_alm_equal_healpys(nested):
    coefficients = qf.normals(41**2, seed=2)
    alm = qf.to_alm(coefficients)
    expected = healpy.alm2map(alm, 16)
    expected = healpy.reorder(expected, r2n=True) if nested else expected
    assert_equal(qf.synthesize(coefficients, qf.Healpix(16, nested=nested)), expected)
    assert_equal(qf.from_alm(alm), coefficients)
    assert_equal(qf.estimate_spectrum(coefficients).values, healpy.alm2cl(alm))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: qf.synthesize(np.zeros(5), qf.Healpix(1)), "lmax 1 has 4 modes and lmax 2 has 9"),
        (lambda: qf.synthesize([np.nan], qf.Healpix(1)), "finite"),
        (lambda: qf.from_alm(np.zeros(4)), "`alm` must have"),
    ],
)
def test_bad_coefficients(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("n_maps", [1, 10])
def test_no_room_for_ducc0s_threads_names_the_way_out(n_maps, monkeypatch):
    def refuse(**arguments):
        raise RuntimeError(os.strerror(errno.EAGAIN))  # as ducc0 does under a tight ulimit

    monkeypatch.setattr(ducc0.fft, "c2r", refuse)
    grid = qf.GaussLegendre(24, 49)  # a length of ring that is left to ducc0's FFT
    with pytest.raises(OSError, match="DUCC0_NUM_THREADS=1"):
        qf.synthesize(COEFFICIENTS[0, :n_maps], grid)
