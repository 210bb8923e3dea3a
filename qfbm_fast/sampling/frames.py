"""The frames of a field, which `sample`, streams, stores and the C library all read from here.

Each term's cursors make a block of times of every mode's path. The terms are added as
coefficients, and the transform turns a batch of those into maps.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from qfbm_fast import _checks, _memory, _specs
from qfbm_fast._kernels.arrays import Doubles, Floats, aligned_empty
from qfbm_fast._kernels.cache import require_compiler
from qfbm_fast._kernels.threads import pieces
from qfbm_fast._reuse import cached_property
from qfbm_fast.noise import source as noise
from qfbm_fast.noise.seeds import SeedLike, parse_seed, resolve_seed, seed_text
from qfbm_fast.paths.method import Use
from qfbm_fast.sampling.terms import Term, TermPaths, check_dtype, term_key
from qfbm_fast.sampling.ways import Way, choose_way, members_together
from qfbm_fast.sphere.grids import check_grid
from qfbm_fast.sphere.harmonics import natural_slots

_SMALL_GROUP = 2**16  # coefficients of several members that from_normals makes in one call


@_specs.part("frame_stream")
class Frames:
    """The frames of some members of a process, by their position among its times.

    It checks its arguments and knows its shapes at once, but computes nothing before it is read.
    Reading forward is quick, with or without jumps: the paths of the times that are jumped over are
    made, but not their maps. One thread at a time may read it.

    A `budget` in bytes makes it take the fastest way that fits, or else the leanest. With
    `coefficients`, the grid is None and the frames are the coefficients themselves. With `whole`,
    every read is of all the times, so that none is made ahead.
    """

    def __init__(
        self,
        process: Any,
        grid: Any,
        *,
        seed: SeedLike,
        first_member: int = 0,
        n_members: int | None = None,
        increments: bool = False,
        dtype: DTypeLike = np.float64,
        threads: int = 1,
        budget: int | None = None,
        coefficients: bool = False,
        whole: bool = False,
    ) -> None:
        self.process, self.grid, self.terms = process, grid, _terms_of(process)
        self.engine = self.terms[0].engine  # whose times are every term's
        widest = max((term.spectrum for term in self.terms), key=lambda spectrum: spectrum.lmax)
        self.lmax, self.n_modes, self.ambient_dim = widest.lmax, widest.n_modes, widest.ambient_dim
        #: The kinds of wind among the terms. Each has coefficients of its own.
        self.derivatives = tuple(
            sorted({term.derivative for term in self.terms if term.derivative})
        )
        if not coefficients:
            check_grid(grid, self.ambient_dim)
        elif self.derivatives:
            raise ValueError(
                "A wind has no scalar coefficients. Take those of the process before curl() or "
                "gradient(); synthesize(..., derivative=) turns them into the wind."
            )
        self.increments = _checks.flag("increments", increments) or self.engine.only_increments
        self.n_times = self.engine.count_times(self.increments)
        starts_at_zero = all(term.engine.starts_at_zero for term in self.terms)
        self._n_zeros = self.n_times - self.engine.n_steps if starts_at_zero else 0  # of frames
        self.n_made = self.n_times - self._n_zeros

        #: The axes of a frame that come before those of its maps, with their lengths.
        self.frame_axes: dict[str, int] = {}
        if self.terms[0].n_levels is not None:
            self.frame_axes["level"] = self.terms[0].n_levels
        if self.derivatives:
            self.frame_axes["component"] = 2
        map_shape = (self.n_modes,) if coefficients else grid.shape
        self._map_shape = (2, *map_shape) if self.derivatives else map_shape  # a transform's
        self.frame_shape = (*self.frame_axes.values(), *map_shape)
        self.frame_size = math.prod(self.frame_shape)
        self.n_levels = self.frame_axes.get("level", 1)
        #: Whether the paths are the coefficients, so that there is nothing to mix.
        self.is_plain = len(self.terms) == 1 and "level" not in self.frame_axes

        self._leading, self.members = noise.check_members(n_members, first_member)
        self.most_members = len(self.members)
        self.shape = (*self._leading, *self.frame_shape)  # of all members at one time
        self._take_dtype(_checks.float_dtype(dtype))
        self.threads, self._budget, self.is_whole = _checks.threads(threads), budget, whole
        self.seed = resolve_seed(seed)
        self._is_open = self.may_be_saved = False
        self._ahead_positions = range(0)

    def _take_dtype(self, dtype: np.dtype[Any]) -> None:
        check_dtype(self.terms, dtype, "coefficients" if self.grid is None else "maps")
        self.dtype = dtype

    def times(self, first: int = 0, stop: int | None = None) -> Doubles:
        """Return the times of the frames first, ..., stop - 1. An increment has its end's."""
        return self.engine.times(self.increments, first, stop)

    def members_together(self, n_members: int) -> int:
        """Return how many of some members one `Frames` should read at once."""
        return members_together(self, n_members)

    @cached_property
    def _way(self) -> Way:
        return choose_way(self, self._budget)

    @property
    def nbytes(self) -> int:
        """The memory that reading takes, without the arrays that it is asked to fill."""
        return self._way.nbytes

    @property
    def way_out(self) -> str:
        """What a user can do if that is too much."""
        fewer = " Or use fewer levels." if self.terms[0].n_copies > 1 else ""
        if all(term.engine.streams for term in self.terms):
            return f"Lower `lmax`, or use a coarser `grid`.{fewer}"
        return (
            "It holds the whole path of every mode. Use `method=Cholesky()`, which is exact and "
            f"holds no whole paths, or lower `lmax` or `n_steps`.{fewer}"
        )

    # Reading

    @cached_property
    def _paths(self) -> list[TermPaths]:
        return [TermPaths(term, self._way.transform.slots) for term in self.terms]

    @cached_property
    def _mixing(self) -> Doubles:
        return aligned_empty(*self._way.mixing_shape)

    @cached_property
    def _ahead(self) -> Floats:
        return aligned_empty(*self._way.ahead_shape, dtype=self.dtype)

    def prepare(self) -> None:
        """Build the tables for the paths now, so that whatever can be refused is."""
        require_compiler()
        for term in self.terms:
            term.engine.prepare()

    def turn_to(self, members: range) -> None:
        """Read other members from now on, no more than it was made for. Its buffers stay."""
        if members != self.members:
            self._is_open, self._ahead_positions = False, range(0)
            self.members = members

    def _opened(self) -> list[TermPaths]:
        if not self._is_open:
            for number, paths in enumerate(self._paths):
                keys = [term_key(self.seed, number, copy) for copy in range(paths.term.n_copies)]
                reading = self._way.readings[number]
                paths.open(reading, paths.batches(keys, self.members, self.increments))
            self._is_open = True
        return self._paths

    def read(self, position: int, out: Floats) -> None:
        """Fill out (members, n, *frame_shape) with the frames from a position on."""
        if self._way.skips_blocks and self.grid is None:
            self._sample_paths(out)
            return
        while out.shape[1]:
            if position < self._n_zeros:
                out[:, 0], count = 0, 1
            elif position in self._ahead_positions:
                first = position - self._ahead_positions.start
                count = min(self._ahead_positions.stop - position, out.shape[1])
                out[:, :count] = self._ahead[: len(out), first : first + count]
            else:
                count = self._make_some(position, out)
            position, out = position + count, out[:, count:]

    def _make_some(self, position: int, out: Floats) -> int:
        """Fill the first frames of out and return their number, or else make a batch ahead."""
        way = self._way
        if way.skips_blocks:
            self._make(position, out)
            return out.shape[1]
        needs_no_copy = self.is_plain and len(out) == 1
        ready = self.n_times if needs_no_copy else way.mixed_times
        for paths in self._opened():
            for cursor in paths.cursors:  # this makes its block, of which `_make` takes the values
                ready = cursor.values(position, ready).shape[1]
        count = min(ready, out.shape[1])
        if count < ready and self._ahead.size:
            count -= count % way.batch_times  # the rest will be part of a full batch
        if count:
            self._make(position, out[:, :count])
        else:
            ready = min(ready, way.batch_times)
            self._ahead_positions = range(0)  # in case of Ctrl-C
            self._make(position, self._ahead[: len(out), :ready])
            self._ahead_positions = range(position, position + ready)
        return count

    def _make(self, position: int, out: Floats) -> None:
        """Fill out with some ready frames. The transform takes one flat list of maps."""
        n_members, count = out.shape[:2]
        n_maps = n_members * count * self.n_levels
        slots = self._slots(position, n_members, count).reshape(
            n_maps, -1, self._way.transform.n_slots
        )
        is_flat = n_maps in (n_members, count, self.n_levels) or out.flags.c_contiguous
        target = out if is_flat else np.empty(out.shape, out.dtype)
        maps = target.reshape(n_maps, *self._map_shape)
        self._way.transform.fill(slots if self.derivatives else slots[:, 0], maps, self.threads)
        if not is_flat:
            out[...] = target

    def _slots(self, position: int, n_members: int, count: int) -> Doubles:
        """Return the sum of the terms at some ready times, as (member, time, level, wind, slot)."""
        if self.is_plain and 1 in (n_members, count) and not self._way.skips_blocks:
            return self._paths[0].values(position, count, self._mixing)[:, :, :, None]
        winds: tuple[str | None, ...] = self.derivatives or (None,)
        shape = n_members, count, self.n_levels, len(winds), self._way.transform.n_slots
        total = self._mixing.reshape(-1)[: math.prod(shape)].reshape(shape)
        if self._way.skips_blocks:
            self._sample_paths(total[:, :, 0, 0])
            return total
        if len(self.terms) == 1:
            total[:, :, :, 0] = self._paths[0].values(position, count, self._mixing[-1])
            return total
        total[...] = 0
        for paths in self._paths:
            own = total[:, :, :, winds.index(paths.term.derivative)]
            own[..., paths.places] += paths.values(position, count, self._mixing[-1])
        return total

    def _sample_paths(self, out: Floats) -> None:
        """Fill out (member, time, slot) with a plain field's whole paths, without a cursor."""
        keys = [term_key(self.seed, 0, 0)]
        for row, slots in enumerate(out):
            (batch,) = self._paths[0].batches(keys, self.members[row : row + 1], self.increments)
            self.engine.sample(batch, slots.T, self.threads)

    # What a `Stream` asks

    def __qfbm_arguments__(self) -> dict[str, Any]:
        return {
            "process": self.process,
            "grid": self.grid,
            "seed": seed_text(self.seed),
            "member": self.members.start,
            "n_members": self._leading[0] if self._leading else None,
            "increments": self.increments,
            "dtype": self.dtype.name,
        }

    @classmethod
    def __qfbm_restore__(cls, *, grid: Any, seed: str, member: int, **others: Any) -> "Frames":
        return cls(
            grid=grid,
            seed=parse_seed(seed),
            first_member=member,
            coefficients=grid is None,
            **others,
        )

    def __str__(self) -> str:
        return f"frames of shape {self.shape}"

    def use(self, out: Any, threads: int) -> None:
        """Check and take the means of reading, which are no part of what the stream is."""
        self._out = out  # as it was given, since that very object is yielded
        self._target = None if out is None else _checks.output(out, self.shape)
        if self._target is not None:
            self._take_dtype(self._target.dtype)
        self.threads, self.may_be_saved = _checks.threads(threads), True
        n_bytes = self.nbytes + self.dtype.itemsize * math.prod(self.shape)
        fewer = " Or lower `n_members`." if self.most_members > 1 else ""
        _memory.require(n_bytes, "This stream", self.way_out + fewer)

    def read_one(self, position: int, out: Floats) -> None:
        """Fill an array of the stream's shape and dtype with the frames at one position."""
        self.read(position, out[:, None] if self._leading else out[None, None])

    def item(self, position: int) -> tuple[Any, int]:
        """Return what the stream yields at a position, and the position after it."""
        frame = np.empty(self.shape, self.dtype) if self._target is None else self._target
        self.read_one(position, frame)
        return (frame if self._out is None else self._out), position + 1

    def keep(self, chosen: Any) -> None:
        raise ValueError("keep is for streams of paths, and this one has fields.")

    def progress(self, position: int) -> _specs.Spec:
        """Return, as plain data, all that a new stream needs to go on quickly from a position."""
        terms = self._opened() if 0 < position < self.n_times else []
        return {"checkpoints": [each for paths in terms for each in paths.checkpoints(position)]}

    def resume(self, progress: _specs.Spec) -> None:
        """Take up the checkpoints that `progress` returned."""
        rest = progress["checkpoints"]
        if any(rest):
            for paths in self._opened():
                paths.resume(rest[: len(paths.cursors)], progress.get("slot_factors"))
                rest = rest[len(paths.cursors) :]

    def release(self) -> None:
        """Free the memory."""
        self._is_open, self._ahead_positions = False, range(0)
        for name in "_way", "_paths", "_mixing", "_ahead":
            vars(self).pop(name, None)


def _terms_of(process: Any) -> tuple[Term, ...]:
    if not isinstance(getattr(process, "_terms", None), tuple):
        raise TypeError(
            f"`process` must be a QFBM, a QFOU or a combination of them, got {process!r}."
        )
    return process._terms


def sample_frames(
    process: Any, grid: Any, n_members: int | None, out: Floats | None, **options: Any
) -> Floats:
    """Return all the frames of some members in one array. The options are those of `Frames`."""
    if isinstance(out, np.ndarray):
        options["dtype"] = _checks.float_dtype(out.dtype, "the dtype of `out`")
    frames = Frames(process, grid, n_members=n_members, whole=True, **options)
    members, leading = frames.members, () if n_members is None else (len(frames.members),)
    shape = (*leading, frames.n_times, *frames.frame_shape)
    target = None if out is None else _checks.output(out, shape)
    result_bytes = frames.dtype.itemsize * math.prod(shape) if out is None else 0
    _memory.require(
        result_bytes,
        "This sample",
        "Take one time at a time with frames(), or stream to disk with write(). For long runs, use "
        "`method=Cholesky()` with them.",
    )
    together = frames.members_together(len(members))
    if together < len(members):
        options["seed"] = frames.seed
        frames = Frames(process, grid, n_members=together, whole=True, **options)
    _memory.require(result_bytes + frames.nbytes, "This sample", frames.way_out)

    target = np.empty(shape, frames.dtype) if target is None else target
    by_member = target if leading else target[None]
    for rows in pieces(len(members), together):
        frames.turn_to(members[rows])
        frames.read(0, by_member[rows])
    return target if out is None else out


def coefficients_from_normals(term: Term, z: ArrayLike, increments: bool) -> Doubles:
    """Check the arguments of a plain process's ``from_normals``, and return the coefficients."""
    engine, n_modes = term.engine, term.spectrum.n_modes
    increments, array = _checks.flag("increments", increments), _checks.numeric_array("z", z)
    if array.shape[-2:] != (n_modes, engine.n_normals):
        raise ValueError(
            f"`z` must end in the shape (n_modes, n_normals) = {n_modes, engine.n_normals}, "
            f"got {array.shape}."
        )
    n_members, n_times = math.prod(array.shape[:-2]), engine.count_times(increments)
    member_size = n_times * engine.n_series * n_modes
    together = max(1, min(n_members, _SMALL_GROUP // member_size))
    n_bytes = engine.nbytes(Use(together * n_modes, time_major=True))
    n_bytes += 8 * (n_members + together) * member_size + _checks.conversion_bytes(array)
    _memory.require(n_bytes, "This sample", "Pass less of `z` at a time.")
    check_dtype((term,), np.dtype(float), "coefficients")

    normals = _checks.real_array("z", array).reshape(n_members, n_modes, engine.n_normals)
    paths = TermPaths(term, natural_slots(n_modes))
    out = np.empty((n_members, n_times, engine.n_series, n_modes))
    for rows in pieces(n_members, together):
        given = noise.given(normals[rows].reshape(-1, engine.n_normals))
        by_time = np.empty((n_times, rows.stop - rows.start, n_modes, engine.n_series))
        engine.sample(paths.batch(given, increments), by_time.reshape(n_times, -1).T, 1)
        out[rows] = by_time.transpose(1, 0, 3, 2)
    _checks.check_result(out)
    levels = () if term.n_levels is None else (term.n_levels,)
    return out.reshape(*array.shape[:-2], n_times, *levels, n_modes)
