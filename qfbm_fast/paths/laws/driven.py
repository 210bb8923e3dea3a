"""The family of laws that solve du = -rate * u dt + dB, for a fractional Brownian motion B."""

import math
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from qfbm_fast._kernels.arrays import Doubles


class Driven(NamedTuple):
    """The parameters of such a law. fBm itself is the one with the rate 0."""

    hursts: Doubles  # one for each variant
    rates: Doubles  # likewise
    stationary: bool  # or else u(0) = 0
    normalized: bool  # the stationary solution is divided by its deviation

    @property
    def has_memory(self) -> bool:
        """Whether the noise of any variant is correlated in time."""
        return bool((self.hursts != 0.5).any())

    @property
    def key(self) -> Hashable:
        """Equal for laws that differ at most in whether they are normalized."""
        return self.hursts.tobytes(), self.rates.tobytes(), self.stationary

    def in_units_of(self, time: float) -> "Driven":
        """Return the same law for a clock on which this much time is 1."""
        return self._replace(rates=self.rates * time)

    def units(self, time: float) -> Doubles:
        """Return the factor from the values of `in_units_of(time)`, not normalized, to our own."""
        if self.normalized:
            return 1 / self.in_units_of(time).stationary_deviations()
        return time**self.hursts

    def stationary_deviations(self) -> Doubles:
        """Return the deviation of the stationary solution, before it is normalized."""
        gammas = np.array([math.gamma(2 * hurst + 1) for hurst in self.hursts])
        return np.sqrt(gammas / 2) * self.rates**-self.hursts
