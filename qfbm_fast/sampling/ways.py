"""Choose how to make some `Frames`: the transform, the sizes of the buffers, and their memory."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

from qfbm_fast.paths.method import GRAIN, Use
from qfbm_fast.sampling.cursor import Reading
from qfbm_fast.sphere.transforms.choose import transforms_for
from qfbm_fast.sphere.transforms.transform import Identity, Transform

if TYPE_CHECKING:
    from qfbm_fast.sampling.frames import Frames

_BLOCK_BYTES = 2**24  # of coefficients that wait for their transform
_MOST_BLOCK_STEPS = 256
_GROUP_BYTES = 2**24  # members are read together while they all fit in this
_SMALL_MIX = 2**16  # coefficients; with fewer in a call, Python's own time would show
_LARGE_MEMBER = 2**14  # coefficients; such a member is worth calls of its own
_ARRAYS_BY_SLOT = 7  # that a term holds, or makes for a moment: modes, degrees, scales and so on
_CURSOR_BYTES = 2**12  # of the Python objects of a cursor and its walker


class Way(NamedTuple):
    """One way to make frames. No map's bits depend on anything in it but the transform."""

    transform: Transform
    readings: list[Reading]  # how each term's paths are read
    batch_times: int  # that the transform should get at once
    mixed_times: int  # the most whose coefficients are copied at once
    mixing_shape: tuple[int, int]  # of the buffer with a row for each wind, and one for levels
    ahead_shape: tuple[int, ...]  # of the frames that are made early, to fill a batch
    skips_blocks: bool  # each member's whole paths go straight to where they are wanted
    nbytes: int


def choose_way(frames: "Frames", budget: int | None) -> Way:
    """Return the fastest way within a budget in bytes, or else the leanest.

    Without a budget, the transform depends on neither the threads nor the free memory. That is what
    lets a stream go on bit for bit.
    """
    too_large = []
    for way in _ways(frames):
        if budget is None or way.nbytes <= budget:
            return way
        too_large.append(way)
    return min(too_large, key=lambda way: way.nbytes)


def members_together(frames: "Frames", n_members: int) -> int:
    """Return how many of some members to read at once, so that none costs a call of its own."""
    if n_members == 1:
        return 1
    streams = all(term.engine.streams for term in frames.terms)
    n_held = min(frames.n_made, _MOST_BLOCK_STEPS) if streams else frames.n_made
    n_coefficients = frames.n_levels * len(frames.terms) * frames.n_modes
    member_bytes = 8 * n_held * (n_coefficients + frames.frame_size)
    # Members with few times must come together if they are to fill the transform's batch.
    batch_maps = _transforms(frames, n_members)[0].batch_maps
    to_fill_a_batch = batch_maps // (frames.n_levels * frames.n_made)
    if n_coefficients >= _LARGE_MEMBER:
        return min(n_members, max(1, to_fill_a_batch))
    return min(n_members, max(1, _GROUP_BYTES // member_bytes, to_fill_a_batch))


def _transforms(frames: "Frames", n_members: int) -> list[Transform]:
    if frames.grid is None:
        return [Identity(frames.n_modes)]
    n_maps = n_members * frames.n_levels * frames.n_made
    copied = not frames.is_whole  # maps that are made ahead are copied out when they are read
    return transforms_for(frames.grid, frames.lmax, n_maps, frames.derivatives, copied=copied)


def _ways(frames: "Frames") -> Iterator[Way]:
    """Yield the ways to make the frames, from the fastest to the leanest."""
    step_bytes = 8 * frames.most_members * frames.n_levels * len(frames.terms) * frames.n_modes
    fewest_steps = max(term.engine.worthwhile_steps for term in frames.terms)
    n_grains = max(fewest_steps, min(_BLOCK_BYTES // step_bytes, _MOST_BLOCK_STEPS)) // GRAIN
    for transform in _transforms(frames, frames.most_members):
        for halvings in range(n_grains.bit_length()):
            yield _way(frames, transform, GRAIN * (n_grains >> halvings))


def _way(frames: "Frames", transform: Transform, block_steps: int) -> Way:
    n_members, terms, threads = frames.most_members, frames.terms, frames.threads
    slots_per_time = n_members * frames.n_levels * transform.n_slots
    time_bytes = frames.dtype.itemsize * n_members * frames.frame_size

    batch_times = math.ceil(transform.batch_maps / (n_members * frames.n_levels))
    if transform.batch_maps > 1:  # if maps are small, a thread is only worth a batch of its own
        batch_times *= max(1, min(threads, _GROUP_BYTES // (batch_times * time_bytes)))
    mixed_times = batch_times * max(1, _SMALL_MIX // (batch_times * slots_per_time))
    batch_times, mixed_times = min(batch_times, frames.n_made), min(mixed_times, frames.n_made)
    ahead_times = 0 if frames.is_whole or batch_times == 1 else batch_times
    n_bytes = transform.nbytes(threads) + ahead_times * time_bytes
    if n_members > 1 and mixed_times * frames.n_levels > 1:
        n_bytes += mixed_times * time_bytes  # for maps that do not lie in one list in the output

    if frames.grid is None:
        fits_at_once = n_members == 1  # in the result itself
    else:
        fits_at_once = n_members > 1 and mixed_times == frames.n_made
        fits_at_once &= frames.n_modes >= _LARGE_MEMBER
    skips_blocks = frames.is_whole and frames.is_plain and fits_at_once

    n_rows = length = 0
    if not frames.is_plain or (n_members > 1 and (mixed_times > 1 or skips_blocks)):
        n_rows, length = max(1, len(frames.derivatives)), mixed_times * slots_per_time
        if any(term.level_factors is not None for term in terms):
            n_rows += 1
            n_bytes += 8 * length // frames.n_levels  # the slots' degrees
    n_bytes += 8 * n_rows * length

    readings = [
        Reading(term.engine, block_steps, True, threads, frames.may_be_saved) for term in terms
    ]
    for term, reading in zip(terms, readings, strict=True):
        n_slots = term.spectrum.n_modes + transform.n_slots - frames.n_modes  # at most
        n_bytes += 8 * _ARRAYS_BY_SLOT * n_slots + _CURSOR_BYTES * term.n_copies
        if skips_blocks:
            n_bytes += term.engine.nbytes(Use(n_slots, threads, time_major=True))
        else:
            n_bytes += reading.nbytes(n_members * n_slots, term.n_copies)
    ahead_shape = n_members, ahead_times, *frames.frame_shape
    return Way(
        transform,
        readings,
        batch_times,
        mixed_times,
        (n_rows, length),
        ahead_shape,
        skips_blocks,
        n_bytes,
    )
