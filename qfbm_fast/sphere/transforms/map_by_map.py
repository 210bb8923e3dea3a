"""What the routes through ducc0 share: they make one map at a time, from complex a_lm.

Winds are ducc0's transforms of spin 1. Given √(l(l + 1)) a_lm of a field ψ as their "gradient"
part, they return (∂ψ/∂θ, ∂ψ/∂φ / sin θ), which is the curl of ψ as (east, north). Given the same
as their "curl" part, they return that pair turned by a right angle: minus the gradient of ψ.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from qfbm_fast._kernels.arrays import Doubles, Floats
from qfbm_fast._kernels.threads import pieces, spread
from qfbm_fast._memory import Buffer, Need
from qfbm_fast._reuse import cached_property
from qfbm_fast.sphere.alm import alm_slots, count_slots, wind_slots
from qfbm_fast.sphere.grids import Grid
from qfbm_fast.sphere.transforms.slots import slots_need
from qfbm_fast.sphere.transforms.tables import COARSER_GRID, LOWER_LMAX
from qfbm_fast.sphere.transforms.workspaces import Workspace, Workspaces, workspace_need


@dataclass(frozen=True)
class MapByMapPlan(ABC):
    """The sizes that all these routes have."""

    grid: Grid
    lmax: int
    derivatives: tuple[str, ...]
    time_major: ClassVar[bool] = True
    takes_coefficients: ClassVar[bool] = False

    @property
    def n_slots(self) -> int:
        return count_slots(self.lmax)

    @cached_property
    def n_points(self) -> int:
        return math.prod(self.grid.shape)

    @property
    def n_components(self) -> int:
        return 2 if self.derivatives else 1

    def buffers(self) -> dict[str, Buffer]:
        """Return one thread's arrays. Slots and maps that suit ducc0 as they are skip them."""
        return {
            "slots": Buffer((max(1, len(self.derivatives)), self.n_slots)),
            "values": Buffer((self.n_components, self.n_points)),
        }

    def needs(self, threads: int) -> list[Need]:
        way_out = LOWER_LMAX if self.n_slots > self.n_points else COARSER_GRID
        return [
            slots_need(self.n_slots),
            workspace_need(self.buffers(), threads, way_out),
            *self.own_needs(threads),
        ]

    @abstractmethod
    def own_needs(self, threads: int) -> list[Need]:
        """Return the memory of the route's tables, and of what ducc0 allocates."""


class MapByMap(ABC):
    """Shares maps among threads, and brings slots and maps of any layout into ducc0's."""

    def __init__(self, plan: MapByMapPlan) -> None:
        self._lmax, self._derivatives = plan.lmax, plan.derivatives
        self._values_shape = plan.n_components, plan.n_points
        self._workspaces = Workspaces(plan, plan.buffers())
        self.slots = wind_slots(plan.lmax) if plan.derivatives else alm_slots(plan.lmax)
        # The arguments that all of ducc0's transforms take.
        self._harmonics: dict[str, Any] = {"lmax": plan.lmax, "spin": 1 if plan.derivatives else 0}
        if len(plan.derivatives) == 1:
            self._harmonics["mode"] = "GRAD_ONLY"

    @abstractmethod
    def _evaluate(self, alm: Any, values: Doubles, workspace: Workspace, threads: int) -> None:
        """Fill values (n_components, n_points) from alm (1 or 2, n_slots / 2)."""

    @abstractmethod
    def _splits_maps(self, n_maps: int, threads: int) -> bool:
        """Say whether threads should work together on each map, or else take whole maps."""

    def fill(self, slots: Doubles, maps: Floats, threads: int) -> None:
        if self._derivatives and self._lmax == 0:  # ducc0 refuses; a constant has no slope
            maps[...] = 0.0
        elif threads == 1 or self._splits_maps(len(maps), threads):
            self._fill_in_turn(slots, maps, threads)
        else:
            spread(lambda rows: self._fill_in_turn(slots[rows], maps[rows], 1), len(maps), threads)

    def _fill_in_turn(self, slots: Doubles, maps: Floats, threads: int) -> None:
        with self._workspaces.borrow() as workspace:
            for one in pieces(len(maps), 1):
                alm, target = self._as_alm(slots[one.start], workspace["slots"]), maps[one.start]
                is_direct = target.dtype == np.float64 and target.flags.c_contiguous
                values = target.reshape(self._values_shape) if is_direct else workspace["values"]
                if self._derivatives == ("gradient",):
                    # ducc0 gives (south, east), and we want (east, north).
                    self._evaluate(alm, values[::-1], workspace, threads)
                    np.negative(values[1], out=values[1])
                else:
                    self._evaluate(alm, values, workspace, threads)
                if not is_direct:
                    target[...] = values.reshape(target.shape)

    def _as_alm(self, row: Doubles, spare: Doubles) -> Any:
        """Return one map's slots as ducc0's complex array, copied into spare if they must be."""
        if len(self._derivatives) == 2:
            spare[0] = row[self._derivatives.index("curl")]
            np.negative(row[self._derivatives.index("gradient")], out=spare[1])
        elif row.flags.c_contiguous:
            return row.reshape(1, -1).view(np.complex128)
        else:
            spare[...] = row
        return spare.view(np.complex128)
