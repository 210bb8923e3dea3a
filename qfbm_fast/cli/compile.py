"""`qfbm compile`: fill the kernels' cache, so that no job has to."""

from qfbm_fast.cli import options
from qfbm_fast.cli.messages import say

EXAMPLES = options.examples("qfbm compile", "NUMBA_CACHE_DIR=$SCRATCH/kernels qfbm compile")


def run() -> None:
    """Compile every kernel into the cache, for a cluster or a container.

    It takes a few minutes. The code is for this CPU, so run it on the kind of machine that will
    sample.
    """
    from qfbm_fast._kernels.jit import every_kernel

    kernels = every_kernel()
    for load in kernels:
        if load().stats.cache_path is None:
            raise OSError(
                "The kernels cannot be kept, since their cache is read-only or its disk is full. "
                "Set the environment variable NUMBA_CACHE_DIR to a folder that can be written, "
                "here and in every job."
            )
    say(f"All {len(kernels)} kernels are in the cache.")
