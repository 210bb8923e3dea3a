"""Mark functions as kernels, which Python calls, or as helpers, which only kernels call.

Numba compiles each kernel on its first call, for exactly the types in its annotations.
"""

import functools
import importlib
import typing
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from qfbm_fast._kernels.arrays import Layout
from qfbm_fast._kernels.cache import compile_kernel
from qfbm_fast._kernels.sources import modules_with_kernels

F = TypeVar("F", bound=Callable[..., Any])

# Kernels allocate nothing, so they need no reference counts, which would be atomic operations in
# every call that passes an array. "numpy" errors let loops with a division vectorise.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_SCALARS = {int: numba.int64, float: numba.float64, bool: numba.boolean, np.uint64: numba.uint64}

_LOADERS: list[Callable[[], Any]] = []  # one for each kernel and dtype of the imported modules


def _for_kernels(function: F, **options: Any) -> F:
    dispatcher = numba.njit(no_cpython_wrapper=True, **options, **_OPTIONS)(function)
    if dispatcher is function:  # Numba is switched off, which a kernel's first call refuses
        return function
    for_types = dispatcher.get_call_template

    # Numba would compile the function anew for each literal number that a caller passes.
    def for_plain_types(arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
        return for_types(tuple(map(numba.types.unliteral, arguments)), keywords)

    dispatcher.get_call_template = for_plain_types
    return cast(F, dispatcher)


def helper(function: F) -> F:
    """Compile a function that only kernels call. It is cached as part of them."""
    return _for_kernels(function)


def inline(function: F) -> F:
    """Compile a helper into each caller, so that its vectors stay in registers."""
    return _for_kernels(function, forceinline=True)


def summing(function: F) -> F:
    """Compile a helper whose sums may be reordered and fused, without which they stay scalar."""
    return _for_kernels(function, fastmath={"reassoc", "contract"})


def kernel(function: F, **other_types: Any) -> F:
    """Compile a function on its first call from Python, for the types in its annotations.

    A last argument annotated as `Output` may be float32 or float64. `other_types` replace
    annotations. Where an argument is None, Numba leaves out the branches that need it.
    """
    hints = typing.get_type_hints(function, include_extras=True) | other_types
    del hints["return"]
    last = list(hints.values())[-1]
    generic = typing.get_origin(last) is typing.Annotated and last.__metadata__[0].dtype is None

    @functools.cache
    def compiled(dtype: np.dtype[Any] | None) -> Callable[..., Any]:
        signature = tuple(_numba_type(hint, dtype) for hint in hints.values())
        return compile_kernel(function, signature, _OPTIONS)

    for dtype in (np.dtype(np.float64), np.dtype(np.float32)) if generic else (None,):
        _LOADERS.append(functools.partial(compiled, dtype))

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        return compiled(arguments[-1].dtype if generic else None)(*arguments)

    return cast(F, call)


def every_kernel() -> list[Callable[[], Any]]:
    """Return a function for each kernel of the package, which compiles it or loads it."""
    for module in modules_with_kernels():
        importlib.import_module(module)
    return _LOADERS


def _numba_type(hint: Any, output_dtype: np.dtype[Any] | None) -> Any:
    if typing.get_origin(hint) is typing.Annotated:
        layout: Layout = hint.__metadata__[0]
        dtype = output_dtype if layout.dtype is None else layout.dtype
        element = numba.from_dtype(np.dtype(dtype))
        return numba.types.Array(element, layout.ndim, layout.order, readonly=layout.readonly)
    if hint is None:
        return numba.none
    if hint in _SCALARS:
        return _SCALARS[hint]
    fields = typing.get_type_hints(hint, include_extras=True).values()  # of a NamedTuple
    return numba.types.BaseTuple.from_types([_numba_type(field, None) for field in fields], hint)
