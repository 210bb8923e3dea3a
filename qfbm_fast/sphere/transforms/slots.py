"""The order and the factors in which a transform takes its coefficients.

Samplers make their paths in that order and with those factors, so nothing is repacked between
time and space.
"""

from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qfbm_fast._kernels.arrays import Doubles, Layout
from qfbm_fast._memory import Buffer, Need
from qfbm_fast.sphere.transforms.tables import LOWER_LMAX

# How kernels see the slots of some maps.
AnyRows = Annotated[Doubles, Layout("float64", 2, order="A", readonly=True)]


class Slots(NamedTuple):
    """Slot i holds factors[i] times the coefficient modes[i]. The factor 0 marks an idle slot."""

    modes: NDArray[np.int64]
    factors: Doubles

    @property
    def nbytes(self) -> int:
        return self.modes.nbytes + self.factors.nbytes

    def pack(self, coefficients: Doubles, out: Doubles | None = None) -> Doubles:
        """Return the slots of coefficients (..., n_modes)."""
        # No index needs wrapping, but in its default mode take would make a copy of out.
        slots = coefficients.take(self.modes, axis=-1, out=out, mode="wrap")
        slots *= self.factors
        return slots


def natural_slots(n_modes: int) -> Slots:
    """Return the slots that are the coefficients themselves."""
    return Slots(np.arange(n_modes), np.ones(n_modes))


def slots_need(n_slots: int) -> Need:
    """Return the memory of a `Slots`."""
    modes, factors = Buffer((n_slots,), np.int64), Buffer((n_slots,))
    return Need("the order of the coefficients", modes.nbytes + factors.nbytes, LOWER_LMAX)
