"""The wavelet method behind fields, their streams and their stores."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import qfbm_fast as qf
from tests.helpers import assert_equal

SPECTRUM, GRID = qf.Spectrum.power_law(3, 4), qf.GaussLegendre(5)


def test_a_stream_of_fields_starts_far_along_with_the_modes_own_paths(tmp_path):
    options = {"dt": 1, "method": qf.Wavelet()}
    stream = qf.QFBM(SPECTRUM, 2**48, 0.3, **options).frames(GRID, seed=1, start=10**14)
    first = next(stream)
    stream.save(tmp_path / "a.stream")
    second = next(qf.Stream.load(tmp_path / "a.stream"))
    paths = qf.FBM(2**48, 0.3, **options).lazy(SPECTRUM.n_modes, seed=1)
    roots = np.sqrt(np.repeat(SPECTRUM.values, 2 * np.arange(5) + 1))
    assert_equal([first, second], qf.synthesize(roots * paths[:, 10**14 : 10**14 + 2].T, GRID))


def test_coefficients_have_the_same_bits_in_a_stream():
    process = qf.QFBM(SPECTRUM, 700, 0.8, method=qf.Wavelet())
    frames = list(process.coefficient_frames(seed=1, start=101))
    assert_array_equal(frames, process.coefficients(seed=1, threads=2)[101:])


def test_a_store_can_have_more_members_but_no_more_steps(tmp_path):
    process = qf.QFBM(SPECTRUM, 100, 0.7, dt=1, method=qf.Wavelet())
    store = tmp_path / "a.zarr"
    qf.write(store, process, GRID, n_members=1, seed=1, dtype=np.float64)
    with pytest.raises(ValueError, match="Cholesky"):
        qf.extend(store, n_steps=200)
    qf.extend(store, n_members=2)
    expected = process.sample(GRID, n_members=2, seed=1)
    with qf.load(store) as stored:
        assert_equal(stored.field, expected)
    assert_equal(qf.to_xarray(process, GRID, n_members=2, seed=1).field[1, 70:], expected[1, 70:])
