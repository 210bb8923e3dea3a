"""Compile kernels with Numba, behind a disk cache that cannot serve the wrong code.

Numba's own cache has two holes. It looks at the kernel's file alone, so a changed callee in another
file goes unseen. And processes that compile two variants of one function at once can store them
under the same file name. So each kernel here has exactly one signature, and its name in the cache
holds a digest of all compiled sources, of the CPU and of that signature.
"""

import functools
import hashlib
import pickle
import typing
from collections.abc import Callable
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import llvmlite.binding
import numba
import numpy as np

from qfbm_fast._support.arrays import Layout

F = TypeVar("F", bound=Callable[..., Any])

# Kernels allocate nothing, so they need no reference counts, which would be atomic operations in
# every call that passes an array. "numpy" errors let loops with a division vectorise.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_COMPILED_PACKAGES = ("_support", "noise", "paths", "sphere")
_SCALARS = {int: numba.int64, float: numba.float64, bool: numba.boolean, np.uint64: numba.uint64}


def _source_digest() -> str | None:
    """Digest every file that can end up inside a kernel; None if the sources are not on disk."""
    root = Path(__file__).parent.parent
    files = sorted(file for name in _COMPILED_PACKAGES for file in (root / name).rglob("*.py"))
    if not files:
        return None
    return hashlib.sha256(b"\0".join(file.read_bytes() for file in files)).hexdigest()


_IMPORTED_SOURCES = _source_digest()


def helper(function: F) -> F:
    """Compile a function that only kernels call. It is cached as part of them."""
    return cast(F, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def inline(function: F) -> F:
    """Compile a helper into each caller, so that its vectors stay in registers."""
    return cast(F, numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function))


def summing(function: F) -> F:
    """Compile a helper whose sums may be reordered and fused, without which they stay scalar."""
    relaxed = {"reassoc", "contract"}
    return cast(F, numba.njit(no_cpython_wrapper=True, fastmath=relaxed, **_OPTIONS)(function))


def kernel(function: F) -> F:
    """Compile a function on its first call from Python, for the types in its annotations.

    A last argument annotated as `Output` may be float32 or float64.
    """
    hints = typing.get_type_hints(function, include_extras=True)
    del hints["return"]
    last = list(hints.values())[-1]
    generic = typing.get_origin(last) is typing.Annotated and last.__metadata__[0].dtype is None

    @functools.cache
    def compiled(dtype: np.dtype[Any] | None) -> Callable[..., Any]:
        return _compile(function, tuple(_numba_type(hint, dtype) for hint in hints.values()))

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        return compiled(arguments[-1].dtype if generic else None)(*arguments)

    return cast(F, call)


def _numba_type(hint: Any, output_dtype: np.dtype[Any] | None) -> Any:
    if typing.get_origin(hint) is typing.Annotated:
        layout: Layout = hint.__metadata__[0]
        element = numba.from_dtype(np.dtype(layout.dtype or output_dtype))
        return numba.types.Array(element, layout.ndim, layout.order, readonly=layout.readonly)
    if hint in _SCALARS:
        return _SCALARS[hint]
    fields = typing.get_type_hints(hint, include_extras=True).values()  # of a NamedTuple
    return numba.types.BaseTuple.from_types([_numba_type(field, None) for field in fields], hint)


def _compile(function: Callable[..., Any], signature: tuple[Any, ...]) -> Callable[..., Any]:
    identity = (
        _IMPORTED_SOURCES,
        str(signature),
        numba.__version__,
        numba.config.CPU_NAME or llvmlite.binding.get_host_cpu_name(),
        numba.config.CPU_FEATURES,
        _host_features(),
    )
    twin = FunctionType(function.__code__, function.__globals__, function.__name__)
    twin.__qualname__ += "_" + hashlib.sha256(repr(identity).encode()).hexdigest()[:16]
    # After an upgrade under a running process, its code matches neither digest for certain.
    if _IMPORTED_SOURCES is not None and _source_digest() == _IMPORTED_SOURCES:
        try:
            return numba.njit([signature], cache=True, **_OPTIONS)(twin)
        except (RuntimeError, OSError, EOFError, pickle.UnpicklingError):
            pass  # no writable folder, a full disk or a cut file: the same code, built in memory
    return numba.njit([signature], **_OPTIONS)(twin)


def _host_features() -> str:
    try:
        return str(llvmlite.binding.get_host_cpu_features().flatten())
    except RuntimeError:  # LLVM cannot tell on every platform
        return ""
