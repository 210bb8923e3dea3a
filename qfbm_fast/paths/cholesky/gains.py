"""What the kernel asks of a recursion.

A recursion is a class of *gains*: a named tuple of float64 arrays, each with a row for every
variant. They hold all that the steps so far have taught about the law, and nothing of any path.
Stream files keep them under their names. The class has these methods:

- ``sizes(n_modes)``, a static one, returns its `Sizes`.
- ``origin(rule, hursts, rates, stationary)``, a static one, returns the `Origin` of a law's paths.
- ``walk`` calls the kernel that `walk.walk_kernel` makes for the class.
- ``begin_variant`` and ``fill_block`` are compiled, for the two functions below.
"""

from typing import Any, NamedTuple

from numba.extending import overload

from qfbm_fast._kernels.arrays import Row, Rows
from qfbm_fast.paths.cholesky.table import Table

Gains = Any


class Sizes(NamedTuple):
    """What a walk has to know of a recursion."""

    n_modes: int
    n_numbers: int  # in the gains of one variant
    n_spare_rows: int  # that the compiled methods may work in, each as long as the modes or a block
    step_nanoseconds: float  # roughly what a step's share of a table costs
    normals_per_step: int = 1
    n_series: int = 1
    steady: bool = False  # whether all blocks share `from_state` and `fades`
    n_fleeting: int = 0  # the last modes, of which half a block leaves nothing


class Origin(NamedTuple):
    """The state before the first step. A stationary path takes it times its normal 0."""

    gains: Gains
    memory: Rows  # (variants, modes)
    values: Rows  # (variants, series)


def begin_variant(gains: Gains, variant: int, increments: bool, spare: Rows, table: Table) -> None:
    """Fill in what all blocks of a variant share. Only kernels can call this."""
    raise NotImplementedError


def fill_block(
    gains: Gains, variant: int, steps: Row, increments: bool, spare: Rows, table: Table
) -> None:
    """Write a variant's next table, and move its gains on. Only kernels can call this.

    `steps` has the lengths from the block's first step on. The last stands for all later ones.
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
