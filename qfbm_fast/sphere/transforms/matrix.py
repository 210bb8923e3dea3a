"""Maps as a product with the matrix of the basis: for small problems, and on all spheres but S²."""

import math
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from qfbm_fast._support.arrays import Doubles, Floats
from qfbm_fast._support.buffers import Buffer, Need
from qfbm_fast._support.threads import pieces, spread
from qfbm_fast.sphere.grids import Grid, geometry_of
from qfbm_fast.sphere.hypersphere import Basis, rows_of_s2_modes
from qfbm_fast.sphere.modes import count_modes
from qfbm_fast.sphere.transforms.product import ROWS, Product
from qfbm_fast.sphere.transforms.slots import Slots, natural_slots, slots_need
from qfbm_fast.sphere.transforms.tables import COARSER_GRID, LOWER_LMAX, TABLES
from qfbm_fast.sphere.transforms.workspaces import Workspaces, workspace_need

MAX_ENTRIES = 2**20  # of the matrix that are held at once
_PRODUCTS_PER_THREAD = 2**22  # less work than this does not pay for starting a thread


@dataclass(frozen=True)
class MatrixPlan:
    """A small basis is kept. A large one is made anew, for a run of points at a time."""

    grid: Grid
    lmax: int
    time_major: ClassVar[bool] = True
    takes_coefficients: ClassVar[bool] = True

    @property
    def n_slots(self) -> int:
        return count_modes(self.lmax, self.grid.ambient_dim)

    @property
    def n_points(self) -> int:
        return math.prod(self.grid.shape)

    @property
    def batch_maps(self) -> int:
        # Each call reads or makes the whole basis, so a stream should pass many maps.
        return max(1, min(48, MAX_ENTRIES // self.n_points))

    @property
    def run_points(self) -> int:
        """The number of points whose basis is held at once."""
        return min(self.n_points, max(1, MAX_ENTRIES // self.n_slots))

    @property
    def keeps_basis(self) -> bool:
        return self.run_points == self.n_points

    @property
    def product(self) -> Product:
        return Product(self.n_slots, self.run_points)

    def buffers(self) -> dict[str, Buffer]:
        buffers = self.product.buffers()
        if not self.keeps_basis:
            buffers["basis"] = self.product.basis_buffer()
        return buffers

    def needs(self, threads: int) -> list[Need]:
        vectors = Buffer((self.n_points, self.grid.ambient_dim))
        basis = self.product.basis_buffer()
        needs = [
            slots_need(self.n_slots),
            vectors.need("the grid's points", COARSER_GRID),
            workspace_need(self.buffers(), threads, LOWER_LMAX),
            # Making the basis takes the harmonics of the sphere below, which are never more.
            basis.need("making the basis", LOWER_LMAX).times(1 if self.keeps_basis else threads),
        ]
        if self.keeps_basis:
            needs.append(basis.need("the basis", LOWER_LMAX))
        return needs

    def build(self) -> "MatrixTransform":
        return MatrixTransform(self, TABLES.get(self, lambda: _make_tables(self)))


class _Tables(NamedTuple):
    slots: Slots
    vectors: Doubles
    harmonics: Basis
    basis: Doubles  # flat; empty unless the plan keeps it

    @property
    def nbytes(self) -> int:
        return self.slots.nbytes + self.vectors.nbytes + self.basis.nbytes


def _make_tables(plan: MatrixPlan) -> _Tables:
    vectors = geometry_of(plan.grid).flat_vectors()
    harmonics = Basis(plan.lmax, plan.grid.ambient_dim)
    basis = np.empty(0)
    if plan.keeps_basis:
        basis = plan.product.basis_buffer().zeros()
        values = harmonics(vectors, basis)
        if plan.grid.ambient_dim == 3:
            values[rows_of_s2_modes(plan.lmax)] = values.copy()
    return _Tables(natural_slots(plan.n_slots), vectors, harmonics, basis)


class MatrixTransform:
    """Runs a `MatrixPlan`. On S² the plan must keep its basis."""

    def __init__(self, plan: MatrixPlan, tables: _Tables) -> None:
        self.slots, self._plan, self._tables = tables.slots, plan, tables
        self._product = plan.product
        self._workspaces = Workspaces(plan.buffers())

    def fill(self, slots: Doubles, maps: Floats, threads: int) -> None:
        plan = self._plan

        def fill_maps(rows: slice) -> None:
            with self._workspaces.borrow() as workspace:
                self._product.fill(slots[rows], self._tables.basis, maps[rows], workspace)

        def fill_points(share: slice) -> None:
            with self._workspaces.borrow() as workspace:
                basis = workspace["basis"]
                for points in pieces(share.stop, plan.run_points, share.start):
                    self._tables.harmonics(self._tables.vectors[points], basis)
                    # Off S² a grid has one axis.
                    self._product.fill(slots, basis, maps[:, points], workspace)

        if plan.keeps_basis:
            useful_threads = max(1, slots.size * plan.n_points // _PRODUCTS_PER_THREAD)
            spread(fill_maps, len(maps), min(threads, useful_threads), ROWS)
        else:
            spread(fill_points, plan.n_points, threads, plan.run_points)
