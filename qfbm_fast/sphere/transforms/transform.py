"""What a stream asks of a transform, and the choice among the routes."""

import functools
import math
from collections.abc import Sequence
from typing import Protocol

from qfbm_fast._kernels.arrays import Doubles, Floats
from qfbm_fast._memory import Need
from qfbm_fast.sphere.grids import Grid, geometry_of
from qfbm_fast.sphere.modes import count_modes
from qfbm_fast.sphere.transforms import matrix
from qfbm_fast.sphere.transforms.on_rings import plans_on_rings
from qfbm_fast.sphere.transforms.rings import AxesPlan
from qfbm_fast.sphere.transforms.scattered import ScatteredPlan
from qfbm_fast.sphere.transforms.slots import Slots

DERIVATIVES = "curl", "gradient"

# Up to so many entries, a product with the basis matrix beats ducc0's fixed cost for each map.
_MATRIX_FOR_RINGS = 2**16
# Summing a series term by term costs 2 (lmax + 1) products for each point. From about this lmax
# on, a non-uniform FFT is cheaper.
_MAX_LMAX_FOR_AXES = 1023
_SCATTERED_BATCH = 8  # maps, and so the most threads that help a stream on scattered points
_REMEMBERED_COORDINATES = 2**20  # a plan keeps its grid alive, and so its points


class Transform(Protocol):
    """Makes maps on one grid from coefficients up to one lmax. Threads may share it."""

    @property
    def slots(self) -> Slots:
        """The order and the factors in which `fill` takes the coefficients."""

    def fill(self, slots: Doubles, maps: Floats, threads: int) -> None:
        """Fill maps (n, *grid.shape), float32 or float64, from slots (n, n_slots).

        Both may have any strides, but must not overlap. The slots are left as they are. With
        derivatives, slots is (n, len(derivatives), n_slots), and maps is (n, 2, *grid.shape): the
        sum of the winds, east and north.

        A map's bits depend neither on the threads, nor on its place in the batch, nor on n. float32
        is the float64 map, rounded. Only the first call allocates much.
        """


class TransformPlan(Protocol):
    """The sizes and needs of a transform that has not been built yet."""

    @property
    def n_slots(self) -> int:
        """The length of one map's input."""

    @property
    def takes_coefficients(self) -> bool:
        """Whether the slots are just the coefficients: in their own order, with the factor 1."""

    @property
    def time_major(self) -> bool:
        """The quickest layout: True if a map's slots are adjacent, False if a slot's maps are."""

    @property
    def batch_maps(self) -> int:
        """The number of maps that a stream should pass at a time. A multiple of it is as good."""

    def needs(self, threads: int) -> list[Need]:
        """Return the memory for building the transform and running it, without slots and maps."""

    def build(self) -> Transform:
        """Return the transform. Its tables come from a cache, and its workspaces go with it."""


def check_derivatives(grid: Grid, derivatives: tuple[str, ...]) -> None:
    """Check that the derivatives are known, and that the grid's sphere has an east and a north."""
    for derivative in derivatives:
        if not isinstance(derivative, str) or derivative not in DERIVATIVES:
            raise ValueError(f'`derivative` must be "curl" or "gradient", got {derivative!r}.')
        if grid.ambient_dim != 3:
            raise ValueError(
                f"The {derivative} is a wind with an east and a north, which only the ordinary "
                f"sphere has, but `grid` is {grid}. Take the field itself, or work on S²."
            )


def plans_for(
    grid: Grid,
    lmax: int,
    n_maps: int,
    derivatives: tuple[str, ...] = (),
    *,
    same_bits: bool = True,
    copied: bool = False,
) -> list[TransformPlan]:
    """Return the plans for making n_maps maps in all: the fastest first, and then leaner ones.

    The answer depends on neither threads nor free memory. Which plan is the leanest may depend on
    the threads, so ask for their needs.

    Plans may differ in their maps' last bits. Without `same_bits`, threads that share one map may
    change them too, which is quicker. `copied` says that maps are asked for one by one, so that a
    batch must be copied once more.
    """
    check_derivatives(grid, derivatives)
    is_small = math.prod(grid.shape) * grid.ambient_dim <= _REMEMBERED_COORDINATES
    choose = _choose_or_recall if is_small else _choose
    return list(choose(grid, lmax, n_maps, derivatives, same_bits, copied))


def _choose(
    grid: Grid, lmax: int, n_maps: int, derivatives: tuple[str, ...], same_bits: bool, copied: bool
) -> Sequence[TransformPlan]:
    geometry = geometry_of(grid)
    if geometry.ambient_dim != 3:
        return [matrix.MatrixPlan(grid, lmax)]
    entries, rings = count_modes(lmax, 3) * geometry.n_points, geometry.rings
    max_entries = matrix.MAX_ENTRIES if rings is None else _MATRIX_FOR_RINGS
    if entries <= max_entries and not derivatives:
        return [matrix.MatrixPlan(grid, lmax)]
    if rings is not None:
        return plans_on_rings(grid, rings, lmax, n_maps, derivatives, same_bits, copied)
    axes = geometry.axes
    if axes is not None and lmax <= _MAX_LMAX_FOR_AXES:
        return [AxesPlan(grid, lmax, derivatives, axes)]
    return [
        ScatteredPlan(grid, lmax, derivatives, batch_maps, same_bits)
        for batch_maps in (_SCATTERED_BATCH, 1)
    ]


# On a small grid, choosing takes as long as making a map.
_choose_or_recall = functools.lru_cache(maxsize=8)(_choose)
