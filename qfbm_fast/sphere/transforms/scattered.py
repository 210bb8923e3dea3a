"""Maps at any points on S², by ducc0's non-uniform FFT."""

from dataclasses import dataclass
from typing import Any

import ducc0
import numpy as np

from qfbm_fast._kernels.arrays import Doubles
from qfbm_fast._kernels.threads import chunks
from qfbm_fast._memory import Buffer, Need
from qfbm_fast.sphere.grids import geometry_of
from qfbm_fast.sphere.transforms.ducc import call_ducc
from qfbm_fast.sphere.transforms.map_by_map import MapByMap, MapByMapPlan
from qfbm_fast.sphere.transforms.tables import COARSER_GRID, LOWER_LMAX, TABLES
from qfbm_fast.sphere.transforms.workspaces import Workspace

_RELATIVE_ERROR = 1e-12
_POINTS_AT_A_TIME = 2**16  # whose coordinates are converted
_MAX_OVERSAMPLING = 2.6  # ducc0's limit, along each axis of its FFT


@dataclass(frozen=True)
class ScatteredPlan(MapByMapPlan):
    """With several threads on one map, ducc0's last bits depend on their number.

    So each map is made by one thread, and threads help only as far as there are maps in a batch,
    unless the caller can do without the `same_bits`.
    """

    batch_maps: int
    same_bits: bool

    def own_needs(self, threads: int) -> list[Need]:
        places = Buffer((self.n_points, 2))
        # ducc0 does not report its memory. It makes the map on lmax + 2 rings, spreads its Fourier
        # series over a finer grid, and sorts the points.
        n_orders = self.lmax + 1
        rings = Buffer((self.n_components, 2 * n_orders, n_orders), np.complex128)
        side = int(_MAX_OVERSAMPLING * 2 * n_orders)
        finer_grid = Buffer((side, side // 2), np.complex128)
        sorting = Buffer((self.n_points, 4))
        return [
            places.need("the grid's points", COARSER_GRID),
            Need("ducc0's Fourier series", rings.nbytes + finer_grid.nbytes, LOWER_LMAX).times(
                threads
            ),
            sorting.need("ducc0's order of the points", COARSER_GRID).times(threads),
        ]

    def build(self) -> "ScatteredTransform":
        return ScatteredTransform(self, TABLES.get(("places", self.grid), self._places))

    def _places(self) -> Doubles:
        """Return the colatitude and longitude of each point, in radians."""
        geometry, places = geometry_of(self.grid), np.empty((self.n_points, 2))
        for cells in chunks(self.n_points, _POINTS_AT_A_TIME):
            lat, lon = geometry.flat_coordinates(cells)
            places[cells, 0] = np.radians(90 - lat)
            places[cells, 1] = np.radians(lon % 360)  # ducc0 is silently wrong outside [0, 2π]
        return places


class ScatteredTransform(MapByMap):
    """Runs a `ScatteredPlan`."""

    def __init__(self, plan: ScatteredPlan, places: Doubles) -> None:
        super().__init__(plan)
        self._places, self._may_split = places, not plan.same_bits

    def _splits_maps(self, n_maps: int, threads: int) -> bool:
        return self._may_split and n_maps < 4 * threads and n_maps % threads != 0

    def _evaluate(self, alm: Any, values: Doubles, workspace: Workspace, threads: int) -> None:
        call_ducc(
            ducc0.sht.synthesis_general,
            threads,
            alm=alm,
            map=values,
            loc=self._places,
            epsilon=_RELATIVE_ERROR,
            **self._harmonics,
        )
