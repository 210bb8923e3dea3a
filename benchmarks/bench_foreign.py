"""Frames through the C library, beside Python's."""

import ctypes

import numpy as np
import pytest

import qfbm_fast as qf
from examples.sppt.pattern import pattern
from qfbm_fast.foreign.build import build_library


@pytest.mark.sizes("n_frames", [96], [2])
def test_frames_through_the_library(measure, tmp_path, n_frames):
    try:
        library = ctypes.CDLL(build_library(tmp_path)[0])
    except FileNotFoundError as error:  # no compiler, or no shared Python
        pytest.skip(str(error))
    library.qfbm_open.restype = ctypes.c_void_p
    library.qfbm_next.argtypes = [ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int64]
    grid, file = qf.ReducedGaussian.octahedral(96), tmp_path / "sppt.stream"
    pattern(n_steps=2**20).frames(grid, seed=1).save(file)
    out = np.empty(grid.shape)
    handle, stream = library.qfbm_open(bytes(file)), qf.Stream.load(file, out=out)

    def in_c():
        for _ in range(n_frames):
            assert library.qfbm_next(handle, out.ctypes.data, out.size) == 1

    def in_python():
        for _ in range(n_frames):
            next(stream)

    measure("options", "`qfbm_next` ÷ `next`, SPPT on O96", "Cholesky", in_c, baseline=in_python)
