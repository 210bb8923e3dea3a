"""Maps as a product with the matrix of the basis: for small problems, and on all spheres but S²."""

from qfbm_fast._kernels.arrays import Buffer, Doubles, Floats
from qfbm_fast._kernels.threads import pieces, spread
from qfbm_fast._reuse import cached_property
from qfbm_fast.sphere.grids import Grid
from qfbm_fast.sphere.harmonics import SLOT_BYTES, count_modes
from qfbm_fast.sphere.transforms.hypersphere import Basis, sort_s2_modes
from qfbm_fast.sphere.transforms.lanes import STRIP
from qfbm_fast.sphere.transforms.product import Product
from qfbm_fast.sphere.transforms.transform import TABLES, Transform, Workspaces, allocate, bytes_of

MAX_ENTRIES = 2**20  # of the matrix that are held at once
_PRODUCTS_PER_THREAD = 2**22  # less work than this does not pay for starting a thread


class Matrix(Transform):
    """A small basis is kept, as it must be on S². A large one is made for some points at a time."""

    def __init__(self, grid: Grid, lmax: int) -> None:
        self._grid, self._lmax, self._n_points = grid, lmax, grid.n_points
        self.n_slots = count_modes(lmax, grid.ambient_dim)
        # Each call reads or makes the whole basis, so a stream should pass many maps.
        self.batch_maps = max(1, min(48, MAX_ENTRIES // self._n_points))
        self._held_points = min(self._n_points, max(1, MAX_ENTRIES // self.n_slots))
        self._keeps_basis = self._held_points == self._n_points
        self._product = Product(self.n_slots, self._held_points)
        self._harmonics = Basis(lmax, grid.ambient_dim)

    def _basis_buffers(self) -> dict[str, Buffer]:
        """Return the arrays in which the basis is made."""
        return self._harmonics.buffers(self._held_points) | {"basis": self._product.basis_buffer()}

    def _buffers(self) -> dict[str, Buffer]:
        """Return the arrays of one thread."""
        return self._product.buffers() | ({} if self._keeps_basis else self._basis_buffers())

    def nbytes(self, threads: int) -> int:
        vectors = Buffer((self._n_points, self._grid.ambient_dim)).nbytes
        kept = bytes_of(self._basis_buffers()) if self._keeps_basis else 0
        return SLOT_BYTES * self.n_slots + vectors + kept + threads * bytes_of(self._buffers())

    @cached_property
    def _workspaces(self) -> Workspaces:
        return Workspaces((Matrix, self._grid, self._lmax), self._buffers())

    @cached_property
    def _basis(self) -> Doubles:
        return TABLES.get(("basis", self._grid, self._lmax), self._make_basis)

    def _make_basis(self) -> Doubles:
        arrays = allocate(self._basis_buffers())
        vectors = self._grid.vectors
        values = self._harmonics.fill(vectors.reshape(self._n_points, -1), arrays["basis"], arrays)
        if self._grid.ambient_dim == 3:
            sort_s2_modes(values)
        return arrays["basis"]

    def fill(self, slots: Doubles, maps: Floats, threads: int) -> None:
        if self._keeps_basis:
            self._fill_by_maps(slots, maps, threads)
        else:
            self._fill_by_points(slots, maps, threads)

    def _fill_by_maps(self, slots: Doubles, maps: Floats, threads: int) -> None:
        basis, workspaces = self._basis, self._workspaces

        def fill_some(rows: slice) -> None:
            with workspaces.borrow() as workspace:
                self._product.fill(slots[rows], basis, maps[rows], workspace)

        useful_threads = max(1, slots.size * self._n_points // _PRODUCTS_PER_THREAD)
        spread(fill_some, len(maps), min(threads, useful_threads), STRIP)

    def _fill_by_points(self, slots: Doubles, maps: Floats, threads: int) -> None:
        vectors, workspaces = self._grid.vectors, self._workspaces  # off S² a grid has one axis

        def fill_some(share: slice) -> None:
            with workspaces.borrow() as workspace:
                for points in pieces(share.stop, self._held_points, share.start):
                    self._harmonics.fill(vectors[points], workspace["basis"], workspace)
                    self._product.fill(slots, workspace["basis"], maps[:, points], workspace)

        spread(fill_some, self._n_points, threads, self._held_points)
