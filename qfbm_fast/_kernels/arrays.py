"""Arrays for kernels. A type with a `Layout` gives a kernel its compiled signature."""

import math
from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

_CACHE_LINE = 64


class Layout(NamedTuple):
    """How a kernel sees an array. A dtype of None means float32 or float64, compiled apart."""

    dtype: DTypeLike | None
    ndim: int
    order: str = "C"
    readonly: bool = False


Doubles = NDArray[np.float64]
Floats = NDArray[np.floating[Any]]
Complexes = NDArray[np.complex128]
Integers = NDArray[np.int64]

Row = Annotated[Doubles, Layout("float64", 1)]
Rows = Annotated[Doubles, Layout("float64", 2)]
Sheets = Annotated[Doubles, Layout("float64", 3)]
ConstRows = Annotated[Doubles, Layout("float64", 2, readonly=True)]
ComplexRow = Annotated[Complexes, Layout("complex128", 1)]
ComplexRows = Annotated[Complexes, Layout("complex128", 2)]
Indices = Annotated[Integers, Layout("int64", 1)]
Words = Annotated[NDArray[np.uint64], Layout("uint64", 1)]
Output = Annotated[Floats, Layout(None, 2, order="A")]


def aligned_empty(*shape: int, dtype: DTypeLike = np.float64) -> NDArray[Any]:
    """Return an array that starts on a cache line, so that no vector straddles two."""
    return _aligned(np.empty, shape, dtype)


def aligned_zeros(*shape: int, dtype: DTypeLike = np.float64) -> NDArray[Any]:
    """Return zeros that start on a cache line."""
    return _aligned(np.zeros, shape, dtype)


def _aligned(make: Any, shape: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
    raw = make(math.prod(shape) * np.dtype(dtype).itemsize + _CACHE_LINE, np.uint8)
    return np.ndarray(shape, dtype, raw.data, -raw.ctypes.data % _CACHE_LINE)


class Buffer(NamedTuple):
    """An array that has not been allocated yet, so that its memory can be counted first."""

    shape: tuple[int, ...]
    dtype: DTypeLike = np.float64

    @property
    def nbytes(self) -> int:
        return math.prod(self.shape) * np.dtype(self.dtype).itemsize

    def zeros(self) -> NDArray[Any]:
        return aligned_zeros(*self.shape, dtype=self.dtype)


def odd_cache_lines(length: int) -> int:
    """Return the shortest row of at least so many float64 that is an odd number of cache lines.

    With such rows, a column spreads over the whole cache instead of falling into a few of its sets.

    >>> odd_cache_lines(8), odd_cache_lines(9), odd_cache_lines(128)
    (8, 24, 136)
    """
    per_line = _CACHE_LINE // np.dtype(np.float64).itemsize
    n_lines = math.ceil(length / per_line)
    return per_line * (n_lines if n_lines % 2 == 1 else n_lines + 1)
