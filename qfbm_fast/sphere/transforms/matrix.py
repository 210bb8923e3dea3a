"""Maps as a product with the matrix of the basis: for small problems, and on all spheres but S²."""

import math
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from qfbm_fast._kernels.arrays import Doubles, Floats
from qfbm_fast._kernels.threads import pieces, spread
from qfbm_fast._memory import Buffer, Need
from qfbm_fast._reuse import cached_property
from qfbm_fast.sphere.grids import Grid, geometry_of
from qfbm_fast.sphere.hypersphere import Basis, basis_buffers, sort_s2_modes
from qfbm_fast.sphere.modes import count_modes
from qfbm_fast.sphere.transforms.lanes import STRIP
from qfbm_fast.sphere.transforms.product import Product
from qfbm_fast.sphere.transforms.slots import Slots, natural_slots, slots_need
from qfbm_fast.sphere.transforms.tables import COARSER_GRID, LOWER_LMAX, TABLES
from qfbm_fast.sphere.transforms.workspaces import Workspaces, allocate, bytes_of, workspace_need

MAX_ENTRIES = 2**20  # of the matrix that are held at once
_PRODUCTS_PER_THREAD = 2**22  # less work than this does not pay for starting a thread


@dataclass(frozen=True)
class MatrixPlan:
    """A small basis is kept. A large one is made anew, for a run of points at a time."""

    grid: Grid
    lmax: int
    time_major: ClassVar[bool] = True
    takes_coefficients: ClassVar[bool] = True

    @cached_property
    def n_slots(self) -> int:
        return count_modes(self.lmax, self.grid.ambient_dim)

    @cached_property
    def n_points(self) -> int:
        return math.prod(self.grid.shape)

    @property
    def batch_maps(self) -> int:
        # Each call reads or makes the whole basis, so a stream should pass many maps.
        return max(1, min(48, MAX_ENTRIES // self.n_points))

    @cached_property
    def run_points(self) -> int:
        """The number of points whose basis is held at once."""
        return min(self.n_points, max(1, MAX_ENTRIES // self.n_slots))

    @property
    def keeps_basis(self) -> bool:
        return self.run_points == self.n_points

    @cached_property
    def product(self) -> Product:
        return Product(self.n_slots, self.run_points)

    def making_buffers(self) -> dict[str, Buffer]:
        """Return the arrays in which the basis of a run of points is made."""
        scratch = basis_buffers(self.lmax, self.grid.ambient_dim, self.run_points)
        return {**scratch, "basis": self.product.basis_buffer()}

    def buffers(self) -> dict[str, Buffer]:
        """Return the arrays of one thread."""
        if self.keeps_basis:
            return self.product.buffers()
        return {**self.product.buffers(), **self.making_buffers()}

    def needs(self, threads: int) -> list[Need]:
        vectors = Buffer((self.n_points, self.grid.ambient_dim))
        needs = [
            slots_need(self.n_slots),
            vectors.need("the grid's points", COARSER_GRID),
            workspace_need(self.buffers(), threads, LOWER_LMAX),
        ]
        if self.keeps_basis:
            needs.append(Need("the basis", bytes_of(self.making_buffers()), LOWER_LMAX))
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
        arrays = allocate(plan.making_buffers())
        basis = arrays["basis"]
        values = harmonics.fill(vectors, basis, arrays)
        if plan.grid.ambient_dim == 3:
            sort_s2_modes(values)
    return _Tables(natural_slots(plan.n_slots), vectors, harmonics, basis)


class MatrixTransform:
    """Runs a `MatrixPlan`. On S² the plan must keep its basis."""

    def __init__(self, plan: MatrixPlan, tables: _Tables) -> None:
        self.slots, self._plan, self._tables = tables.slots, plan, tables
        self._product = plan.product
        self._workspaces = Workspaces(plan, plan.buffers())

    def fill(self, slots: Doubles, maps: Floats, threads: int) -> None:
        plan = self._plan

        def fill_maps(rows: slice) -> None:
            with self._workspaces.borrow() as workspace:
                self._product.fill(slots[rows], self._tables.basis, maps[rows], workspace)

        def fill_points(share: slice) -> None:
            with self._workspaces.borrow() as workspace:
                basis = workspace["basis"]
                for points in pieces(share.stop, plan.run_points, share.start):
                    self._tables.harmonics.fill(self._tables.vectors[points], basis, workspace)
                    # Off S² a grid has one axis.
                    self._product.fill(slots, basis, maps[:, points], workspace)

        if plan.keeps_basis:
            useful_threads = max(1, slots.size * plan.n_points // _PRODUCTS_PER_THREAD)
            spread(fill_maps, len(maps), min(threads, useful_threads), STRIP)
        else:
            spread(fill_points, plan.n_points, threads, plan.run_points)
