"""An array of a store, whose values are made a piece at a time."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

Array = np.ndarray[Any, Any]
Region = tuple[slice, ...]

_PIECE_ROWS = 2**16  # of a variable, that are made and stored at a time
_PIECE_VALUES = 2**19  # and fewer rows if they are long


@dataclass(frozen=True)
class Variable:
    """An array's description, and a function that gives a slice of its first axis."""

    dimensions: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: Any
    attributes: dict[str, Any]
    values: Callable[[slice], Any]

    @property
    def nbytes(self) -> int:
        return math.prod(self.shape) * np.dtype(self.dtype).itemsize

    @property
    def piece_shape(self) -> tuple[int, ...]:
        """The shape of a piece, which is also that of a stored chunk."""
        if not self.shape:
            return ()
        most_rows = min(_PIECE_ROWS, max(1, _PIECE_VALUES // math.prod(self.shape[1:])))
        return (min(self.shape[0], most_rows), *self.shape[1:])

    def pieces(self) -> Iterator[Region]:
        """Yield regions for `at` until the array is covered."""
        if not self.shape:
            yield ()
            return
        n_rows = self.piece_shape[0]
        for first in range(0, self.shape[0], n_rows):
            yield (slice(first, min(first + n_rows, self.shape[0])),)

    def at(self, region: Region) -> Array:
        """Return some whole rows, or a scalar's value for the empty region."""
        return np.asarray(self.values(region[0] if region else slice(None)), self.dtype)

    def whole(self) -> Array:
        array = np.empty(self.shape, self.dtype)
        for region in self.pieces():
            array[region] = self.at(region)
        return array
