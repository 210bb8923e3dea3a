"""Stream files of every release load for good.

The files in stream_format_*/ stand for what users have on their disks, and must never be made anew.
Each was saved from the stream of its name here, after the first item.
"""

from pathlib import Path

import numpy as np
import pytest

import qfbm_fast as qf
from tests.helpers import assert_equal

HERE = Path(__file__).parent
SPECTRUM = qf.Spectrum([1, 0.5])
TIMES = np.arange(101) ** 1.5
# So many paths that a stream makes only 16 steps ahead, which keeps the files small.
MANY = {"n_paths": 4000, "seed": (3, 1), "start": 40, "block_steps": 5}


def two_of(stream):
    stream.keep([7, 2])
    return stream


def combination():
    red = qf.QFOU(SPECTRUM, 600, [0.3, 0.7], [1, 2], dt=0.1, stationary=True, normalized=True)
    return (red + qf.QFBM(qf.Spectrum([2]), 600, 0.6, dt=0.1)).correlated([[1, 0.5], [0.5, 2]])


def continued_field():
    process = qf.QFBM(SPECTRUM, 600, 0.7, dt=1)
    return process.given(np.arange(12.0).reshape(3, 4), increments=False, check=False)


STREAMS = {
    "paths": lambda: two_of(qf.FBM(100, 0.1, method=qf.Cholesky()).stream(**MANY)),
    "crmd": lambda: two_of(qf.FBM(100, 0.7, method=qf.CRMD(3)).stream(increments=True, **MANY)),
    "uneven": lambda: two_of(qf.FOU.at(TIMES, 0.7, 0.01).stream(**MANY)),
    "driver": lambda: two_of(qf.RiemannLiouville(100, 0.1).stream(driver=True, **MANY)),
    "future": lambda: two_of(
        qf.FBM(100, 0.7)
        .given([1, np.nan, 2], noise=0.1, increments=False, check=False)
        .stream(**MANY)
    ),
    "winds": lambda: combination().curl().frames(qf.LatLon(3, 4), seed=1, member=2, start=500),
    "field_future": lambda: continued_field().coefficient_frames(seed=1, start=500),
    "members": lambda: combination().frames(qf.LatLon(3, 4), seed=1, n_members=2, start=500),
    "stationary": lambda: two_of(qf.Stationary(100, lambda lag: 0.5**lag).stream(**MANY)),
}


def rest_of(stream):
    parts = [item if isinstance(item, tuple) else [item] for item in stream]
    return np.concatenate([np.ravel(array) for arrays in parts for array in arrays])


@pytest.mark.parametrize(
    "file", sorted(HERE.glob("stream_format_*/*.stream")), ids=lambda file: file.stem
)
def test_a_stream_file_goes_on(file):
    stream, loaded = STREAMS[file.stem](), qf.Stream.load(file)
    next(stream)
    assert loaded.position == stream.position
    assert_equal(rest_of(loaded), rest_of(stream), 1e-10)
