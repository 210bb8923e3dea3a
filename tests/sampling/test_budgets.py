"""A limit on memory changes how frames are made, and not their values."""

import numpy as np
import pytest

import qfbm_fast as qf
from qfbm_fast.sampling.frames import Frames
from tests.helpers import assert_equal


@pytest.mark.parametrize("method", [qf.CRMD(3), qf.CRMD(8, exact_levels=3), qf.Cholesky()])
@pytest.mark.parametrize("n_members", [1, 2])
def test_the_leanest_plan_gives_the_same_frames_from_any_position(method, n_members):
    process = qf.QFBM(qf.Spectrum.power_law(3, 40), 275, 0.7, method=method)
    grid = qf.LatLon(9, 16)
    expected = process.sample(grid, n_members=n_members, seed=1)
    reader = Frames(process, grid, seed=1, n_members=n_members, budget=1)
    assert reader.nbytes < Frames(process, grid, seed=1, n_members=n_members).nbytes / 2
    for first, stop in (0, 7), (7, 30), (143, 276), (10, 11):
        frames = np.empty_like(expected[:, first:stop])
        reader.read(first, frames)
        assert_equal(frames, expected[:, first:stop], 1e-11)
