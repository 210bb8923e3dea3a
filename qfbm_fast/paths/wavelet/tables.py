"""Lay out the filters of one or more Hurst indices as the kernel reads them."""

import numpy as np

from qfbm_fast._kernels.arrays import Doubles, aligned_zeros
from qfbm_fast._reuse import Pool
from qfbm_fast.paths.wavelet.filters import make_filters
from qfbm_fast.paths.wavelet.kernel import Scratch, scratch_bytes
from qfbm_fast.paths.wavelet.levels import LEVEL_TAPS, N_DETAIL, N_SMOOTH, TOP


class Tables:
    """The `taps` and `tops` of a `Pyramid`, first for values and then for increments."""

    def __init__(self, hursts: Doubles, depth: int, n_top_steps: int) -> None:
        taps = np.zeros((2, len(hursts), depth, LEVEL_TAPS))
        tops = aligned_zeros(2, len(hursts), n_top_steps, TOP)
        for variant, hurst in enumerate(hursts.tolist()):
            for kind, filters in enumerate(make_filters(hurst, depth, n_top_steps)):
                taps[kind, variant, :, : 2 * N_DETAIL] = _by_input(filters.details, N_DETAIL)
                taps[kind, variant, :, 2 * N_DETAIL :] = _by_input(filters.smooth[None], N_SMOOTH)
                tops[kind, variant, :, : n_top_steps + 1] = filters.top.T
        self.taps = taps.reshape(2, len(hursts), depth * LEVEL_TAPS)
        self.tops = tops.reshape(2, len(hursts), n_top_steps * TOP)
        self.scratches = Pool[Scratch]()
        self.nbytes = table_bytes(len(hursts), depth, n_top_steps) + scratch_bytes(depth)


def table_bytes(n_variants: int, depth: int, n_top_steps: int) -> int:
    """Return the memory of the taps and tops."""
    return 16 * n_variants * (depth * LEVEL_TAPS + n_top_steps * TOP)


def _by_input(taps: Doubles, n_inputs: int) -> Doubles:
    """Return each row's taps in twos, from the last to the first, with zeros for those missing."""
    padded = np.zeros((len(taps), 2 * n_inputs))
    padded[:, : taps.shape[1]] = taps
    return padded.reshape(-1, n_inputs, 2)[:, ::-1].reshape(padded.shape)
