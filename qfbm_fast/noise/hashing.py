"""The hash of NumPy's `SeedSequence`, as a kernel. What it computes is a fixed format.

NumPy's own takes half as long as a short path does. The algorithm and its constants are those of
M. E. O'Neill's seed_seq_fe (2015), on a pool of four 32-bit words.
"""

import numpy as np

from qfbm_fast._kernels.arrays import Words
from qfbm_fast._kernels.jit import kernel

_WORD = 0xFFFFFFFF


@kernel
def hash_seed(words: Words) -> None:
    """Replace the first two of a seed's words by ``generate_state(2, np.uint64)``.

    The words are four of entropy, the lowest first, and then the spawn key.
    """
    factor = 0x43B0D7E5
    # In the first turn, the pool is the hashed entropy. Then every word is mixed into the others.
    for source in range(-1, words.size):
        for target in range(4):
            if target == source:
                continue
            value = np.int64(words[target if source < 0 else source]) ^ factor
            factor = (factor * 0x931E8875) & _WORD
            value = (value * factor) & _WORD
            value ^= value >> 16
            if source >= 0:
                value = (0xCA01F9DD * np.int64(words[target]) - 0x4973F715 * value) & _WORD
                value ^= value >> 16
            words[target] = value
    factor = 0x8B51F9DD
    for i in range(4):
        value = np.int64(words[i]) ^ factor
        factor = (factor * 0x58F38DED) & _WORD
        value = (value * factor) & _WORD
        words[i] = value ^ (value >> 16)
    words[0] = words[0] | (words[1] << np.uint64(32))
    words[1] = words[2] | (words[3] << np.uint64(32))
