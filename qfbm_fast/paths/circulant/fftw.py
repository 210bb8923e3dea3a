"""FFTW's plans, made and freed where no fork can come between.

Both take a lock of pyfftw's. A child that was forked while another thread held it could never plan.
"""

import weakref
from typing import Any

from qfbm_fast._kernels.lock import NO_FORK


def plan_bytes(n_reals: int) -> int:
    """Return a bound on what FFTW allocates for a plan: its sines and cosines, and a buffer."""
    return 32 * n_reals


class RowTransform:
    """The unscaled backward transform of each row of a source, into the rows of a target."""

    def __init__(self, source: Any, target: Any, planner: str) -> None:
        flags = (f"FFTW_{planner.upper()}", "FFTW_DESTROY_INPUT")
        with NO_FORK:
            import pyfftw  # not before it is needed: it imports Dask where that is installed

            options = {"axes": (1,), "direction": "FFTW_BACKWARD", "flags": flags}
            # The list has the only reference to the plan, so emptying it is what frees the plan.
            self._held = [pyfftw.FFTW(source, target, **options)]
            weakref.finalize(self, _free, self._held).atexit = False
        source[:] = 0  # planning may have written to it

    def execute(self) -> None:
        """Transform the rows. This ruins the source."""
        self._held[0].execute()


def _free(held: list[Any]) -> None:
    with NO_FORK:
        held.clear()
