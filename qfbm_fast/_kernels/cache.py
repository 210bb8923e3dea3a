"""Compile one kernel with Numba, behind a disk cache that cannot serve the wrong code.

Numba's own cache has three holes. It looks at the kernel's file alone, so a changed callee in
another file goes unseen. Processes that compile two variants of one function at once can store them
under the same file name. And it runs whatever a damaged file holds. So each kernel here has exactly
one signature, its name in the cache holds a digest of that signature, of the CPU and of the sources
that the kernel can reach, and each of its files ends with a checksum.
"""

import contextlib
import functools
import hashlib
import os
import secrets
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future
from pathlib import Path
from types import FunctionType
from typing import Any

import numba
from numba.core.compiler_lock import global_compiler_lock

from qfbm_fast._kernels.cpu import cpu_features, cpu_name
from qfbm_fast._kernels.lock import NO_FORK, hold_at_fork
from qfbm_fast._kernels.sources import source_digest
from qfbm_fast._kernels.threads import stop_if_abandoned

Function = Callable[..., Any]

_CHECKSUM_BYTES = hashlib.sha256().digest_size
_WAKE_SECONDS = 0.1

hold_at_fork(global_compiler_lock)  # another thread may be compiling functions of the user's own


def require_compiler() -> None:
    """Refuse to go on if Numba has been switched off, since vectors exist only in compiled code."""
    if numba.config.DISABLE_JIT:
        raise OSError(
            "qfbm_fast cannot sample while NUMBA_DISABLE_JIT is set, because its kernels run only "
            "when compiled. Unset that environment variable, or set it to 0."
        )


def compile_kernel(
    function: Function, signature: tuple[Any, ...], options: dict[str, Any]
) -> Function:
    """Return a function compiled for one signature, from the disk cache if it is there.

    The work is done in a thread of its own, for Ctrl-C's sake. LLVM does not return to Python for
    seconds on end, and when it calls back, it swallows the exception. After Ctrl-C that thread
    goes on to fill the cache, unless the process ends.
    """
    require_compiler()
    result: Future[Function] = Future()

    def work() -> None:
        try:
            with global_compiler_lock, NO_FORK:  # in the order in which a fork takes them
                result.set_result(_load_or_compile(function, signature, options))
        except BaseException as error:
            result.set_exception(error)

    if global_compiler_lock.is_locked():  # by this very thread, for which another would wait
        work()
    else:
        thread = threading.Thread(target=work, name="qfbm_fast compiler", daemon=True)
        try:
            thread.start()
        except RuntimeError:  # no room for a thread
            work()
        while thread.is_alive():
            thread.join(_WAKE_SECONDS)
            stop_if_abandoned()
    return result.result()


@functools.cache
def _announce() -> None:
    """Explain the wait, once, to someone who is watching."""
    with contextlib.suppress(AttributeError, OSError, ValueError):  # it may be missing or closed
        if sys.stderr.isatty():
            print("qfbm_fast is compiling kernels for their first use.", file=sys.stderr)


def _load_or_compile(
    function: Function, signature: tuple[Any, ...], options: dict[str, Any]
) -> Function:
    sources = source_digest(function.__module__)
    identity = sources, str(signature), numba.__version__, cpu_name(), cpu_features()
    twin = FunctionType(function.__code__, function.__globals__, function.__name__)
    twin.__qualname__ += "_" + hashlib.sha256(repr(identity).encode()).hexdigest()[:16]
    if sources is not None:
        # With no writable folder or a full disk, the same code is built in memory below.
        with contextlib.suppress(RuntimeError, OSError):
            return _through_cache(twin, signature, options)
    _announce()
    return numba.njit([signature], **options)(twin)


def _through_cache(twin: Function, signature: tuple[Any, ...], options: dict[str, Any]) -> Function:
    dispatcher = numba.njit(cache=True, **options)(twin)
    folder = Path(dispatcher.stats.cache_path)
    pattern = f"*.{twin.__qualname__}-*.nb[ic]"  # Numba's index, and the compiled code
    for file in folder.glob(pattern):
        if not _is_sealed(file.read_bytes()):
            file.unlink(missing_ok=True)
    if not _load_alone(dispatcher, signature):
        _announce()
        dispatcher.compile(signature)
    dispatcher.disable_compile()
    if dispatcher.stats.cache_misses:
        for file in folder.glob(pattern):
            with contextlib.suppress(OSError):  # the next process replaces a file without a seal
                _seal(file)
    return dispatcher


def _load_alone(dispatcher: Any, signature: tuple[Any, ...]) -> bool:
    """Load a kernel from the disk cache without setting up the compiler, and say if that worked.

    Numba's own way first imports all that it can compile, SciPy's linear algebra included. That is
    half of a new process's time to its first sample, and finished code needs none of it.
    """
    try:
        compiled = dispatcher._cache._load_overload(signature, dispatcher.targetctx)
    except (AttributeError, TypeError):  # a later Numba may have changed these private names
        return False
    if compiled is not None:
        dispatcher.add_overload(compiled)
    return compiled is not None


def _is_sealed(content: bytes) -> bool:
    body, checksum = content[:-_CHECKSUM_BYTES], content[-_CHECKSUM_BYTES:]
    return hashlib.sha256(body).digest() == checksum


def _seal(file: Path) -> None:
    """Append a checksum. The file is a pickle, whose reader ignores what follows its end."""
    content = file.read_bytes()
    if _is_sealed(content):
        return
    draft = file.with_name(f"{file.name}.{secrets.token_hex(8)}")
    try:
        draft.write_bytes(content + hashlib.sha256(content).digest())
        os.replace(draft, file)
    finally:
        draft.unlink(missing_ok=True)
