"""A wind as two scalar maps.

Times cos(lat), either slope of a field of degree lmax is a field of degree lmax + 1:

    ∂Y_lm/∂lon = -m Y_l(-m),
    cos(lat) ∂Y_lm/∂lat = (l + 1) ε_lm Y_(l-1)m - l ε_(l+1)m Y_(l+1)m,

with ε_lm² = (l² - m²) / (4l² - 1). The division by cos(lat) costs nothing, since the Legendre
recurrences start from values that have been divided. For m > 0 these have that factor anyway, so
the poles are rings like any other. The order 0 has no wind on a pole.
"""

import numpy as np

from qfbm_fast._kernels.arrays import Buffer, Doubles, Integers
from qfbm_fast.sphere.harmonics import SLOT_BYTES, Slots, degrees_and_orders
from qfbm_fast.sphere.transforms.lanes import GROUP
from qfbm_fast.sphere.transforms.transform import Workspace

# Beside a pole the terms of order 0 cancel, and the division magnifies their rounding errors.
_NEAREST_TO_POLE = 5e-4  # radians

# For east and for north: along which angle the slope is taken, and its sign.
_COMPONENTS = {"gradient": (("lon", 1), ("lat", 1)), "curl": (("lat", -1), ("lon", 1))}


def are_accurate(colatitudes: Doubles) -> bool:
    """Say whether each of some northern rings is on the pole, or else clear of it."""
    return bool(np.all((colatitudes == 0) | (colatitudes > _NEAREST_TO_POLE)))


def buffers(lmax: int) -> dict[str, Buffer]:
    """Return what `Slopes.of` needs in its workspace."""
    n_modes = (lmax + 2) ** 2
    return {"component": Buffer((GROUP, n_modes)), "term": Buffer((n_modes,))}


def table_bytes(lmax: int) -> int:
    """Return the memory of `Slopes`."""
    return 3 * SLOT_BYTES * (lmax + 2) ** 2


class Slopes:
    """Turns a field's coefficients into those of its wind's components, times cos(lat)."""

    def __init__(self, lmax: int) -> None:
        l, m = degrees_and_orders(lmax + 1)

        def epsilon(degree: Integers) -> Doubles:
            return np.sqrt((degree**2 - m**2) / (4 * degree**2 - 1))

        def term(degree: Integers, order: Integers, factors: Doubles) -> Slots:
            """Return the term that takes, for each mode, the field's of a degree and an order."""
            exists = (abs(order) <= degree) & (degree <= lmax)
            return Slots(np.where(exists, degree * (degree + 1) + order, 0), factors * exists)

        self._terms = {
            "lon": [term(l, -m, m.astype(np.float64))],
            "lat": [term(l - 1, m, (1 - l) * epsilon(l)), term(l + 1, m, (l + 2) * epsilon(l + 1))],
        }
        self.nbytes = table_bytes(lmax)

    def of(
        self, fields: Doubles, derivatives: tuple[str, ...], component: int, workspace: Workspace
    ) -> Doubles:
        """Return east (0) or north (1) of a group of winds, from (wind, derivative, mode)."""
        result, scratch = workspace["component"][: len(fields)], workspace["term"]
        for own_fields, total in zip(fields, result, strict=True):
            total[:] = 0.0
            for field, derivative in zip(own_fields, derivatives, strict=True):
                angle, sign = _COMPONENTS[derivative][component]
                combine = np.add if sign > 0 else np.subtract
                for term in self._terms[angle]:
                    combine(total, term.pack(field, scratch), out=total)
        return result
