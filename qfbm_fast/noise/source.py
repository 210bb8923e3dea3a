"""Where a kernel gets its normals: from their addresses, or from the caller's array."""

from typing import NamedTuple

import numpy as np

from qfbm_fast import _checks
from qfbm_fast._kernels.arrays import ConstRows, Doubles, Floats, Indices, Row, Words
from qfbm_fast._kernels.jit import helper
from qfbm_fast._kernels.simd import (
    LANES,
    WIDE,
    first_wide,
    interleave,
    lane_numbers,
    load,
    load_wide,
    reinterpret,
    splat,
    store,
)
from qfbm_fast.noise.generator import philox, rotate, squared_radius

PAIR_BLOCK = 2 * LANES  # normals that one vector of counters gives
MAX_MEMBERS = 2**32  # a member's number is the high half of its paths'

_END_OF_PATHS = "`first_path` + `n_paths`"
_END_OF_MEMBERS = "`first_member` + `n_members`"


class Noise(NamedTuple):
    """The normals of a batch of paths: those of `paths` under `key`, unless `given` has columns."""

    key: np.uint64
    paths: Words
    given: ConstRows

    def part(self, rows: slice | Indices) -> "Noise":
        """Return the noise of some of the rows."""
        z = _read_only(self.given[rows]) if self.given.shape[1] else self.given
        return Noise(self.key, self.paths[rows], z)


def _read_only(array: Doubles) -> Doubles:
    view = array.view()
    view.flags.writeable = False
    return view


_NOT_GIVEN = _read_only(np.empty((0, 0)))


def addressed(key: np.uint64, paths: Words) -> Noise:
    """Return the noise of the numbered paths."""
    return Noise(key, paths, _NOT_GIVEN)


def given(z: Doubles) -> Noise:
    """Return the noise whose normals are the rows of z."""
    return Noise(np.uint64(0), np.zeros(len(z), np.uint64), _read_only(z))


def check_paths(n_paths: int | None, first_path: int) -> tuple[tuple[int, ...], range]:
    """Return the leading shape of a batch, and its path numbers."""
    first = _checks.integer("first_path", first_path, 0, 2**64 - 1)
    if n_paths is None:
        return (), range(first, first + 1)
    count = _checks.integer("n_paths", n_paths, 1, 2**63 - 1)
    _checks.integer(_END_OF_PATHS, first + count, 1, 2**64, "Path numbers have 64 bits.")
    return (count,), range(first, first + count)


def check_members(n_members: int | None, first_member: int) -> tuple[tuple[int, ...], range]:
    """Return the leading shape of an ensemble, and its member numbers."""
    first = _checks.integer("first_member", first_member, 0, MAX_MEMBERS - 1)
    if n_members is None:
        return (), range(first, first + 1)
    count = _checks.integer("n_members", n_members, 1, MAX_MEMBERS)
    _checks.integer(_END_OF_MEMBERS, first + count, 1, MAX_MEMBERS)
    return (count,), range(first, first + count)


def path_numbers(paths: range) -> Words:
    """Return a range as an array, exactly, up to 2**64 - 1."""
    numbers = np.arange(len(paths), dtype=np.uint64)
    if paths.start:
        numbers += np.uint64(paths.start)
    return numbers


# Normals are made in three loops over a buffer: bits, logarithms, rotations. Fused, the chain of
# dependent instructions is too long for the CPU to overlap one turn with the next. The first loop
# takes two registers of lanes at a time: one would leave the CPU waiting for each round, and the
# state of four is more than AVX2 holds.


@helper
def _take_logarithms(count: int, work: Row) -> None:
    for at in range(0, count, PAIR_BLOCK):
        store(work, at, squared_radius(reinterpret(load(work, at))))


@helper
def begin_along(noise: Noise, row: int, first: int, step: int, n_pairs: int, work: Row) -> None:
    """Do the first two loops of `draw_along`, for addressed normals."""
    pairs, path = first_wide(lane_numbers() * step + first), first_wide(splat(noise.paths[row]))
    for k in range(0, (n_pairs + LANES - 1) & -LANES, WIDE):
        low, high = philox(noise.key, pairs, path)
        at = k + (k & -LANES)
        store(work, at, reinterpret(low))
        store(work, at + LANES, reinterpret(high))
        pairs = pairs + step * WIDE
    _take_logarithms(2 * n_pairs, work)


@helper
def finish_along(count: int, work: Row, out: Floats) -> None:
    """Write what `begin_along` began into a contiguous out, in whole blocks of PAIR_BLOCK."""
    for at in range(0, count, PAIR_BLOCK):
        even, odd = rotate(load(work, at), reinterpret(load(work, at + LANES)))
        front, back = interleave(even, odd)
        store(out, at, front)
        store(out, at + LANES, back)


@helper
def draw_along(noise: Noise, row: int, first: int, step: int, n_pairs: int, out: Row) -> None:
    """Fill out with the pairs first, first + step, ... of one path's normals.

    `out` must have room for whole blocks of PAIR_BLOCK.
    """
    if noise.given.shape[1]:
        z, last = noise.given[row], noise.given.shape[1] - 1
        for k in range(n_pairs):
            index = 2 * (first + k * step)
            out[2 * k], out[2 * k + 1] = z[min(index, last)], z[min(index + 1, last)]
        return
    begin_along(noise, row, first, step, n_pairs, out)
    finish_along(2 * n_pairs, out, out)


@helper
def draw_across(noise: Noise, row: int, first: int, n_pairs: int, out: Row) -> None:
    """Fill out[i * LANES + lane] with normal 2 * first + i of path row + lane.

    Lanes past the batch's last path repeat it.
    """
    last_row = noise.paths.size - 1
    if noise.given.shape[1]:
        for lane in range(LANES):
            z = noise.given[min(row + lane, last_row), 2 * first :]
            for i in range(min(2 * n_pairs, z.size)):
                out[i * LANES + lane] = z[i]
        return
    words = out.view(np.uint64)
    for lane in range(LANES):
        words[lane] = noise.paths[min(row + lane, last_row)]
    for lane in range(0, LANES, WIDE):
        paths = load_wide(words, lane)
        for k in range(n_pairs):
            low, high = philox(noise.key, first_wide(splat(first + k)), paths)
            store(words, k * PAIR_BLOCK + lane, low)
            store(words, k * PAIR_BLOCK + lane + LANES, high)
    _take_logarithms(n_pairs * PAIR_BLOCK, out)
    for at in range(0, n_pairs * PAIR_BLOCK, PAIR_BLOCK):
        even, odd = rotate(load(out, at), load(words, at + LANES))
        store(out, at, even)
        store(out, at + LANES, odd)
