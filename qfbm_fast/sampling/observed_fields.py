"""Undo the mixing of a field: from its coefficients back to its paths and their normals."""

import math

import numpy as np
from numpy.typing import ArrayLike

from qfbm_fast import _checks, _memory
from qfbm_fast._kernels.arrays import Doubles
from qfbm_fast._memory import Buffer
from qfbm_fast.paths.method import Engine
from qfbm_fast.sampling.observed import checked_values, invertible_model, whitened
from qfbm_fast.sampling.terms import Term

_ROUNDING = 1e-12  # of the largest coefficient: what a transform may leave in an empty degree


class ModeWeights:
    """What a process multiplies each mode's path by, and which of its law's variants that has."""

    def __init__(self, term: Term) -> None:
        spectrum = term.spectrum
        self.n_modes = spectrum.n_modes
        need = Buffer((3, self.n_modes)).need("the modes' weights", "Lower `lmax`.")
        _memory.require_all("This process", [need])
        self._degrees = spectrum.degrees
        self.roots: Doubles = np.sqrt(spectrum.values)[self._degrees]
        self.variants = term.variants(np.arange(self.n_modes), self._degrees)

    def paths_of(self, coefficients: Doubles) -> Doubles:
        """Turn finite coefficients (..., times, modes) into C-ordered paths (..., modes, times)."""
        empty = np.flatnonzero(self.roots == 0)
        if empty.size and coefficients.size:
            sizes = abs(coefficients[..., empty]).reshape(-1, empty.size).max(axis=0)
            if sizes.max() > _ROUNDING * max(coefficients.max(), -coefficients.min()):
                raise ValueError(
                    f"The spectrum is 0 at degree {self._degrees[empty[sizes.argmax()]]}, so the "
                    f"process has nothing there, but the `coefficients` reach {sizes.max():.3g}. "
                    "Set them to 0, and add them to the result yourself, or give that degree some "
                    "variance."
                )
        divisors = np.where(self.roots == 0, math.inf, self.roots)
        with np.errstate(over="ignore"):  # `History` refuses what has overflowed
            return np.divide(coefficients.swapaxes(-1, -2), divisors[:, np.newaxis], order="C")


def normals_of_fields(
    source: Engine, weights: ModeWeights, coefficients: ArrayLike, increments: bool
) -> Doubles:
    """Check the arguments of a process's ``to_normals``, and return the normals."""
    increments = _checks.flag("increments", increments)
    model = invertible_model(source, increments)
    last_axes = source.count_times(increments), weights.n_modes
    array = checked_values("coefficients", coefficients, last_axes, weights.n_modes, model)
    variants = np.tile(weights.variants, math.prod(array.shape[:-2]))
    return whitened(model, weights.paths_of(array), variants, increments)
