"""Paths that are computed where they are indexed."""

import functools
import math
import reprlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from qfbm_fast import _checks, _memory
from qfbm_fast._kernels.arrays import Doubles
from qfbm_fast._kernels.threads import pieces
from qfbm_fast.noise import source
from qfbm_fast.noise.seeds import SeedLike, path_key, resolve_seed
from qfbm_fast.paths.method import Batch, Engine
from qfbm_fast.paths.wavelet.method import WaveletEngine

_Positions = range | NDArray[np.int64]  # what an index selects along one axis

_MOST_ROWS = 2**16  # of a batch, which keeps its bookkeeping small
_ROUNDING = 2.0**-50  # of t_max; a solver's sum of steps may miss the axis's ends by so much


class LazyPaths:
    """The array that ``sample`` would return, of which only what is asked for is computed.

    Index it as a NumPy array, or call it with times. It never changes, so threads may share it.
    """

    dtype = np.dtype(np.float64)

    def __init__(
        self,
        sampler: Any,
        engine: Engine,
        n_paths: int | None,
        seed: SeedLike,
        first_path: int,
        increments: bool,
    ) -> None:
        if not isinstance(engine, WaveletEngine):
            raise ValueError(
                "lazy() needs `method=Wavelet()`, which makes only fractional Brownian motion at "
                f"equal steps, but this is {sampler!r}. For values at any times, call "
                "FBM(2**48, hurst, method=Wavelet()).lazy() with them."
            )
        leading, paths = source.check_paths(n_paths, first_path)
        self._increments = _checks.flag("increments", increments)
        smallest, largest = engine.deviations()
        _checks.check_range(self.dtype, smallest.item(), largest.item())
        self._sampler, self._engine = sampler, engine
        self._seed, self._first_path = resolve_seed(seed), paths.start
        self._key = path_key(self._seed)
        self.shape = (*leading, engine.count_times(self._increments))
        self.ndim = len(self.shape)

    def __repr__(self) -> str:
        return f"<lazy paths of shape {self.shape}, from {self._sampler!r}>"

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle as a call of ``lazy``, which names nothing private."""
        options = {"first_path": self._first_path, "increments": self._increments}
        return functools.partial(self._sampler.lazy, seed=self._seed, **options), self.shape[:-1]

    def __len__(self) -> int:
        return self.shape[0]

    def __iter__(self) -> Iterator[Any]:
        return iter(self[...])  # else Python would ask for 2**48 values one by one

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.asarray(self[...], dtype)

    def __call__(self, t: ArrayLike) -> Any:
        """Return the values at the steps nearest to some times, of shape ([n_paths,] *t.shape)."""
        times, axis = _checks.real_array("t", t), self._engine.axis
        dt, skipped = axis.shortest_step, int(self._increments)  # no increment ends at time 0
        first, slack = skipped * dt, _ROUNDING * axis.t_max
        is_off = (times < first - slack) | (times > axis.t_max + slack)
        if is_off.any():
            off, way_out = times[is_off][0], "No path begins before time 0."
            if off > axis.t_max:
                way_out = "For later times, make a sampler with a larger `t_max`."
            elif self._increments:
                way_out = "An increment has the time of its step's end."
            raise ValueError(
                f"`t` must be from {first} to {axis.t_max}, the times of these paths, got {off}. "
                f"{way_out}"
            )
        steps = np.rint(times / dt).astype(np.int64) - skipped
        return self[steps] if self.ndim == 1 else self[:, steps]

    def __getitem__(self, key: Any) -> Any:
        # The values are made in a block (rows, steps). NumPy then gives that the result's shape.
        items = _spell_out(key, self.shape)
        places = [place for place, item in enumerate(items) if _is_for_an_axis(item)]
        selected = [
            _positions(items[place], axis, self.shape[axis]) for axis, place in enumerate(places)
        ]
        rows, steps = selected if self.ndim == 2 else (range(1), selected[0])
        if isinstance(rows, range) or isinstance(steps, range):
            block = self._table(rows, steps)
            arrangement = [_in_order(items[place]) for place in places]
        else:
            rows, steps = _broadcast(rows, steps)
            block = self._points(rows, steps).reshape(-1, 1)
            arrangement = [_in_order(rows), 0]
        for place, index in zip(places, arrangement, strict=True):
            items[place] = index
        return (block if self.ndim == 2 else block[0])[tuple(items)]

    def _table(self, rows: _Positions, steps: _Positions) -> Doubles:
        """Return the values of every row at every step."""
        shape = _count(rows), _count(steps)
        if 0 in shape:
            return np.empty(shape)
        if not (isinstance(steps, range) and steps.step == 1):
            _require(shape, n_copies=3)
            return self._points(*_broadcast(_flat(rows)[:, None], _flat(steps)))
        _require(shape, n_copies=1 if isinstance(rows, range) else 2)
        out, rows = np.empty(shape), rows if isinstance(rows, range) else rows.ravel()
        for part in pieces(len(out), _MOST_ROWS):
            numbers = _flat(rows[part])
            self._fill(numbers, np.full(len(numbers), steps.start), out[part])
        return out

    def _points(self, rows: NDArray[np.int64], steps: NDArray[np.int64]) -> Doubles:
        """Return the value of each row at its step. The two arrays have one shape."""
        _require(rows.shape, n_copies=3)
        out = np.empty(rows.shape)
        for part in pieces(out.size, _MOST_ROWS):
            some_rows, some_steps = rows.flat[part], steps.flat[part]
            order = np.lexsort((some_steps, some_rows))  # neighbours share their coarse levels
            values = np.empty((len(order), 1))
            self._fill(some_rows[order], some_steps[order], values)
            out.flat[part.start + order] = values
        return out

    def _fill(self, rows: NDArray[np.int64], steps: NDArray[np.int64], out: Doubles) -> None:
        """Fill out[i] with the values of row rows[i], from position steps[i] on."""
        noise = source.addressed(self._key, rows.astype(np.uint64) + np.uint64(self._first_path))
        batch = Batch(noise, np.ones(len(rows)), self._increments, np.zeros(len(rows), np.int64))
        self._engine.fill_windows(batch, steps + int(self._increments), out, threads=1)


def _require(shape: tuple[int, ...], n_copies: int) -> None:
    """Check for the memory of so many arrays of a shape: the result, and those that arrange it."""
    count = math.prod(shape)
    way_out = "Ask for fewer values at a time, with a shorter slice or one with a step."
    _memory.require(8 * n_copies * count, f"An index that selects {count:,} values", way_out)


def _spell_out(key: Any, shape: tuple[int, ...]) -> list[Any]:
    """Return an index with one slice or integer array for each axis, and its other items."""
    items = [_as_index(item) for item in (key if isinstance(key, tuple) else (key,))]
    n_free = len(shape) - sum(map(_count_axes, items))
    n_ellipses = sum(item is ... for item in items)
    if n_free < 0:
        raise IndexError(f"Paths of shape {shape} take no more indices than they have axes.")
    if n_ellipses > 1:
        raise IndexError("An index can only have a single ellipsis ('...').")
    spelled: list[Any] = []
    for item in items:
        axis = sum(map(_is_for_an_axis, spelled))
        if item is ...:
            spelled += [*[slice(None)] * n_free, item]  # even an empty one separates two arrays
        elif _is_mask(item) and item.ndim:
            if item.shape != shape[axis : axis + item.ndim]:
                raise IndexError(f"A mask of shape {item.shape} does not fit paths of {shape}.")
            spelled += item.nonzero()
        else:
            spelled.append(item)
    return spelled if n_ellipses else spelled + [slice(None)] * n_free


def _as_index(item: Any) -> Any:
    """Return None, an ellipsis or a slice as it is, and anything else as an array."""
    if item is None or item is ... or isinstance(item, slice):
        return item
    array = np.asarray(item)
    if array.size == 0 and not isinstance(item, np.ndarray):
        return array.astype(np.int64)  # NumPy takes [] for floats
    # Python's integers of more than 64 bits become objects, and are refused as off the axis.
    if array.dtype.kind not in "biu" and not isinstance(item, int):
        raise IndexError(
            f"An index is made of integers, slices and masks, got {reprlib.repr(item)}. For the "
            "values at some times, call paths(t)."
        )
    return array


def _is_mask(item: Any) -> bool:
    return isinstance(item, np.ndarray) and item.dtype == bool


def _is_for_an_axis(item: Any) -> bool:
    return item is not None and item is not ... and not _is_mask(item)


def _count_axes(item: Any) -> int:
    return int(item.ndim if _is_mask(item) else _is_for_an_axis(item))


def _positions(item: slice | NDArray[Any], axis: int, length: int) -> _Positions:
    """Return the positions that an item selects. A slice is cut to the axis, as in NumPy."""
    if isinstance(item, slice):
        return range(length)[item]
    ends = (item.min(initial=0), item.max(initial=0)) if item.ndim else (item,)
    for end in map(int, ends):
        if not -length <= end < length:
            raise IndexError(f"Index {end} is off axis {axis}, which has {length} values.")
    if item.ndim:
        return item.astype(np.int64) % length
    return range(end % length, end % length + 1)


def _broadcast(rows: NDArray[np.int64], steps: NDArray[np.int64]) -> tuple[Any, ...]:
    try:
        return np.broadcast_arrays(rows, steps)
    except ValueError:
        raise IndexError(
            f"Index arrays of shapes {rows.shape} and {steps.shape} do not broadcast. For every "
            "row at every step, index with numpy.ix_(rows, steps)."
        ) from None


def _count(positions: _Positions) -> int:
    return len(positions) if isinstance(positions, range) else positions.size


def _flat(positions: _Positions) -> NDArray[np.int64]:
    if isinstance(positions, range):
        return positions.start + positions.step * np.arange(len(positions))
    return positions.ravel()


def _in_order(item: slice | NDArray[Any]) -> Any:
    """Return the index of the same kind and shape that selects all of a block's axis, in order."""
    if isinstance(item, slice):
        return slice(None)
    return np.arange(item.size).reshape(item.shape) if item.ndim else 0
