"""The Python side of libqfbm: the open streams, and the functions that `library.c` calls."""

import ctypes
import importlib.util
import itertools
import math
import os
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from qfbm_fast._kernels.arrays import Doubles
from qfbm_fast.sampling.blocks import Blocks
from qfbm_fast.sampling.stream import Stream, open_stream

_FAILURE = -1
_DOUBLE = np.dtype(np.float64)


class _OpenStream:
    """A stream whose frames go straight into the caller's memory, wherever that is each time."""

    def __init__(self, file: str) -> None:
        stream = Stream.load(file)
        self._items, self._position = stream._items, stream.position
        self.shape = self._items.shape
        self.size = math.prod(self.shape)
        self._lock = threading.Lock()  # threads that share a stream take turns
        if isinstance(self._items, Blocks) and len(self._items.engines) > 1:
            raise ValueError(f"{file} has paths with their driver. Save it without driver=True.")

    def read(self, out: Doubles) -> bool:
        """Fill a flat array with the next frame, and say whether there was one."""
        with self._lock:
            if self._position == self._items.n_times or self.size == 0:
                return False
            frame = out.reshape(self.shape)
            if self._items.dtype == _DOUBLE:
                self._items.read_one(self._position, frame)
            else:
                rounded = np.empty(self.shape, self._items.dtype)
                self._items.read_one(self._position, rounded)
                frame[...] = rounded
            self._position += 1
            return True

    def save(self, file: str) -> None:
        with self._lock:
            open_stream(self._items, self._position, None, 1).save(file)


class Bridge:
    """The functions of qfbm.h. C knows a stream by a number, which is never 0."""

    def __init__(self, ffi: Any) -> None:
        self._ffi = ffi
        self._streams: dict[int, _OpenStream] = {}
        self._numbers = itertools.count(1)

    def open(self, path: Any) -> int:
        stream = _OpenStream(self._file_name(path))
        number = next(self._numbers)
        self._streams[number] = stream
        return number

    def size(self, number: int) -> int:
        return self._stream(number).size

    def next(self, number: int, out: Any, rank: int, lengths: Any) -> int:
        stream = self._stream(number)
        if rank < 0 or (rank > 0 and lengths == self._ffi.NULL):
            raise ValueError(f"shape must point to the lengths of rank axes, got rank {rank}.")
        shape = tuple(lengths[axis] for axis in range(rank))
        if rank > 1 and shape != stream.shape:
            raise ValueError(
                f"a frame has the shape {stream.shape[::-1]} in Fortran and {stream.shape} in C, "
                f"but the array has {shape[::-1]} in Fortran and {shape} in C. Give it the "
                "frame's shape, or one axis."
            )
        size = math.prod(shape)
        if size != stream.size:
            raise ValueError(
                f"size is {size}, but a frame has {stream.size} doubles. Ask qfbm_size for it."
            )
        if out == self._ffi.NULL:
            raise ValueError(f"out is a null pointer. Pass an array of {size} doubles.")
        frame = np.frombuffer(self._ffi.buffer(out, size * _DOUBLE.itemsize), _DOUBLE)
        if not frame.flags.aligned:
            raise ValueError("out is not aligned for doubles. Allocate it with malloc.")
        return 1 if stream.read(frame) else 0

    def save(self, number: int, path: Any) -> int:
        self._stream(number).save(self._file_name(path))
        return 0

    def close(self, number: int) -> int:
        self._stream(number)
        del self._streams[number]
        return 0

    def _stream(self, number: int) -> _OpenStream:
        if number == 0:
            raise ValueError("stream is a null pointer. Check what qfbm_open returns.")
        if number not in self._streams:
            raise ValueError("stream is closed, or does not come from qfbm_open.")
        return self._streams[number]

    def _file_name(self, path: Any) -> str:
        if path == self._ffi.NULL:
            raise ValueError("path is a null pointer. Pass the name of a stream file.")
        return os.fsdecode(self._ffi.string(path))


def _explain(error: BaseException) -> str:
    if isinstance(error, OSError) and error.strerror and error.filename:
        return f"{error.filename}: {error.strerror}."
    if isinstance(error, ValueError | OSError | MemoryError) and str(error):
        return str(error)
    return repr(error)


def _for_c(ffi: Any, method: Callable[..., int]) -> Callable[..., int]:
    """Wrap a method so that it writes a failure into the buffer in C's last two arguments."""

    def call(*all_arguments: Any) -> int:
        *arguments, message, room = all_arguments
        try:
            return method(*arguments)
        except BaseException as error:
            text = f"qfbm_{method.__name__}: {_explain(error)}".encode(errors="backslashreplace")
            whole_letters = text[: room - 1].decode(errors="ignore").encode()
            ffi.memmove(message, whole_letters + b"\0", len(whole_letters) + 1)
            return _FAILURE

    return call


def _bind_fftw() -> None:
    """Load pyfftw's compiled module so that it calls its own FFTW.

    It would otherwise call the host's, or MKL's stand-in, and change that planner's threads. The
    address sanitizer forbids deep binding, so a host without FFTW is spared it.
    """
    host = ctypes.CDLL(None)
    has_fftw = any(hasattr(host, f"fftw{precision}_execute") for precision in ("", "f", "l"))
    mode = os.RTLD_NOW | (getattr(os, "RTLD_DEEPBIND", 0) if has_fftw else 0)
    package: Any = importlib.util.find_spec("pyfftw")
    for file in Path(package.origin).parent.glob("pyfftw.*so"):
        ctypes.CDLL(str(file), mode)


def attach(ffi: Any) -> None:
    """Become the code behind the functions python_open, python_size and so on of a library."""
    _bind_fftw()
    bridge = Bridge(ffi)
    for method in bridge.open, bridge.size, bridge.next, bridge.save, bridge.close:
        ffi.def_extern(name=f"python_{method.__name__}", error=_FAILURE)(_for_c(ffi, method))
