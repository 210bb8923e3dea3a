"""A limit on memory changes how frames are made, and not their values."""

import tracemalloc

import numpy as np
import pytest

import qfbm_fast as qf
from qfbm_fast.paths.method import TABLES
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


def field(lmax, n_steps=100):
    return qf.QFBM(qf.Spectrum.power_law(3, lmax), n_steps, 0.7, dt=1, method=qf.Cholesky())


def levels_by_degree():
    distances = abs(np.arange(137)[:, None] - np.arange(137))
    return field(15).correlated([0.9 ** (distances * (1 + l / 10)) for l in range(16)])


def future():
    process = field(63, 600)
    return process.given(process.coefficients(seed=1)[:500], increments=False, check=False)


@pytest.mark.parametrize(
    "make", [lambda: field(63), lambda: field(63).curl(), levels_by_degree, future]
)
@pytest.mark.parametrize("budget", [1, None])
def test_reading_takes_no_more_memory_than_it_says(make, budget):
    grid = qf.GaussLegendre(16)
    frames = Frames(make(), grid, seed=1, budget=budget)
    out = np.empty((1, 1, *frames.frame_shape))
    Frames(make(), grid, seed=1, budget=budget).read(1, out)  # so that nothing is left to compile
    TABLES.clear()
    tracemalloc.start()
    for position in 1, 2, 70:
        frames.read(position, out)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert frames.nbytes / 4 < peak <= frames.nbytes
