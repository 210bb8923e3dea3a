"""Compile one kernel with Numba, behind a disk cache that cannot serve the wrong code.

Numba's own cache has two holes. It looks at the kernel's file alone, so a changed callee in another
file goes unseen. And processes that compile two variants of one function at once can store them
under the same file name. So each kernel here has exactly one signature, and its name in the cache
holds a digest of that signature, of the CPU and of the sources that the kernel can reach.
"""

import hashlib
import pickle
from collections.abc import Callable
from types import FunctionType
from typing import Any

import llvmlite.binding
import numba

from qfbm_fast._support.sources import source_digest


def compile_kernel(
    function: Callable[..., Any], signature: tuple[Any, ...], options: dict[str, Any]
) -> Callable[..., Any]:
    """Return a function compiled for one signature, from the disk cache if it is there."""
    sources = source_digest(function.__module__)
    identity = (
        sources,
        str(signature),
        numba.__version__,
        numba.config.CPU_NAME or llvmlite.binding.get_host_cpu_name(),
        numba.config.CPU_FEATURES,
        _host_features(),
    )
    twin = FunctionType(function.__code__, function.__globals__, function.__name__)
    twin.__qualname__ += "_" + hashlib.sha256(repr(identity).encode()).hexdigest()[:16]
    if sources is not None:
        try:
            return numba.njit([signature], cache=True, **options)(twin)
        except (RuntimeError, OSError, EOFError, pickle.UnpicklingError):
            pass  # no writable folder, a full disk or a cut file: the same code, built in memory
    return numba.njit([signature], **options)(twin)


def _host_features() -> str:
    try:
        return str(llvmlite.binding.get_host_cpu_features().flatten())
    except RuntimeError:  # LLVM cannot tell on every platform
        return ""
