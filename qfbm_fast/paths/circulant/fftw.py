"""FFTW's plans, made and freed where no fork can come between.

Both take a lock of pyfftw's. A child that was forked while another thread held it could never plan.
"""

from typing import Any

from qfbm_fast._support.buffers import Buffer, Need
from qfbm_fast._support.forks import no_fork


def plan_need(n_reals: int) -> Need:
    """Return a bound on what FFTW allocates for a plan: its sines and cosines, and a buffer."""
    return Buffer((2, n_reals), complex).need("FFTW's plans")


class RowTransform:
    """The unscaled backward transform of each row of a source, into the rows of a target."""

    def __init__(self, source: Any, target: Any, planner: str) -> None:
        flags = (f"FFTW_{planner.upper()}", "FFTW_DESTROY_INPUT")
        with no_fork():
            import pyfftw  # not before it is needed: it imports Dask where that is installed

            self._plan = pyfftw.FFTW(
                source, target, axes=(1,), direction="FFTW_BACKWARD", flags=flags
            )
        source[:] = 0  # planning may have written to it

    def execute(self) -> None:
        """Transform the rows. This ruins the source."""
        self._plan.execute()

    def __del__(self, no_fork: Any = no_fork) -> None:  # as Python ends, the global may be gone
        with no_fork():
            self._plan = None
