"""What the Cholesky method needs of a law on a time axis: a recursion that writes its tables.

A recursion has two halves. `Recursion` is the Python one, which knows sizes and makes `Gains`.
Those are the compiled half: a named tuple of arrays, each with a row for every variant, which two
compiled methods move through time.
"""

from collections.abc import Callable, Hashable
from typing import Any, NamedTuple, Protocol

from numba.extending import overload

from qfbm_fast._kernels.arrays import Doubles, Row, Rows
from qfbm_fast._memory import Buffer
from qfbm_fast.paths.cholesky.blocks import Table

#: A named tuple of float64 arrays. Stream files keep them under their names. Its class has the
#: methods `begin_variant` and `fill_block`, which are compiled for the functions below.
Gains = Any


class Sizes(NamedTuple):
    """What a walk has to know of a recursion."""

    n_modes: int
    normals_per_step: int
    first_normal: int  # that of step 0. It is 1 if normal 0 makes the value at time 0.
    steady: bool  # whether `from_state` and `fades` are the same in all blocks, and only in row 0
    spare_shape: tuple[int, int]  # of the array that the compiled methods may work in
    step_nanoseconds: float  # roughly what a step's share of the tables costs


class Opening(NamedTuple):
    """What normal 0 is multiplied by to give a stationary path's state at time 0."""

    memory: Doubles  # (variants, modes)
    values: Doubles  # (variants,)


class Recursion(Protocol):
    """The recursion of one law on one time axis. It costs almost nothing until `start`."""

    @property
    def key(self) -> Hashable:
        """Equal for recursions with the same tables."""

    @property
    def units(self) -> Doubles:
        """For each variant, the factor from the recursion's values to the law's."""

    @property
    def gains_class(self) -> Any:
        """The class of its `Gains`."""

    @property
    def walk(self) -> Callable[..., None]:
        """The kernel that `walking.walk_kernel` makes for that class."""

    @property
    def walk_alone(self) -> Callable[..., None] | None:
        """A kernel with the same arguments that is faster for a batch of one path, if any."""

    @property
    def n_modes(self) -> int:
        """The number of memory modes that this version of the code chooses."""

    def sizes(self, n_modes: int) -> Sizes:
        """Return the sizes for a number of modes, which a stream file may dictate."""

    def buffers(self, n_variants: int, n_modes: int) -> dict[str, Buffer]:
        """Declare the arrays of its `Gains`."""

    @property
    def steps_buffer(self) -> Buffer:
        """The declaration of the array of `steps`."""

    def steps(self) -> Doubles:
        """Return the steps' lengths in its own unit of time. The last stands for all later ones."""

    def start(self) -> tuple[Gains, Opening | None]:
        """Return the gains of all variants before step 0, and the opening if there is one."""


def begin_variant(gains: Gains, variant: int, increments: bool, spare: Rows, table: Table) -> None:
    """Make `spare` and the table ready for a variant's blocks. Only kernels can call this."""
    raise NotImplementedError


def fill_block(
    gains: Gains, variant: int, steps: Row, increments: bool, spare: Rows, table: Table, slot: int
) -> None:
    """Write a variant's next block into a row of the table. Only kernels can call this.

    `steps` has the lengths from the block's first step on. The gains move to the block's end.
    """
    raise NotImplementedError


# Numba picks the method from the class of the gains, while it compiles the caller.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


@overload(begin_variant, jit_options=_OPTIONS, strict=False)
def _choose_begin_variant(gains: Any, *_: Any) -> Any:
    return gains.instance_class.begin_variant


@overload(fill_block, jit_options=_OPTIONS, strict=False)
def _choose_fill_block(gains: Any, *_: Any) -> Any:
    return gains.instance_class.fill_block
