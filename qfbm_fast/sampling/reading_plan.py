"""Choose how to read a request within a memory budget, before anything is allocated."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from qfbm_fast._kernels.cache import require_compiler
from qfbm_fast._memory import Buffer, Need, needs_of, total
from qfbm_fast._reuse import cached_property
from qfbm_fast.paths.method import GRAIN
from qfbm_fast.sampling.cursor import Blocks, batch_need
from qfbm_fast.sampling.mixing import mixing_buffers
from qfbm_fast.sampling.mixture import Term
from qfbm_fast.sampling.request import Request
from qfbm_fast.sphere.transforms.transform import Transform

_BLOCK_BYTES = 2**24  # of coefficients that wait for their transform
_MOST_BLOCK_STEPS = 256
_GROUP_BYTES = 2**24  # members are read together while they all fit in this
_SMALL_MIX = 2**16  # coefficients; with fewer in a call, Python's own time would show

_FEWER_MODES = "Lower `lmax`."
_FEWER_POINTS = "Use a coarser `grid`."
_STREAM_INSTEAD = (
    "Use `method=Cholesky()`, which is exact and holds no whole paths, or lower `lmax` or "
    "`n_steps`."
)


@dataclass(frozen=True, eq=False)
class ReadingPlan:
    """The sizes with which some members of a request are read together."""

    request: Request
    transform: Transform
    n_members: int
    dtype: np.dtype[Any]
    threads: int
    block_steps: int  # of the terms that stream
    reads_ahead: bool  # False if every read is of all the times

    @property
    def _maps_per_time(self) -> int:
        return self.n_members * (self.request.mixture.n_levels or 1)

    @cached_property
    def batch_times(self) -> int:
        """How many times the transform should get at once. No map's bits depend on it."""
        wanted = math.ceil(self.transform.batch_maps / self._maps_per_time)
        if self.transform.batch_maps > 1:
            # If maps are small, each thread needs a batch of its own to be worth starting.
            one_batch = Buffer((wanted, self.n_members, self.request.frame_size), self.dtype)
            wanted *= max(1, min(self.threads, _GROUP_BYTES // one_batch.nbytes))
        return min(wanted, self.request.mixture.source.n_steps)

    @property
    def mixed_times(self) -> int:
        """The most times that are mixed at once."""
        batch_size = self.batch_times * self._maps_per_time * self.transform.n_slots
        return self.batch_times * max(1, _SMALL_MIX // batch_size)

    def blocks(self, term: Term) -> Blocks:
        """Return how a term's paths are held."""
        n_steps = term.source.n_steps
        walks = term.source.streams and self.block_steps < n_steps
        # Whatever has to be mixed or regrouped is copied a time at a time.
        goes_straight_in = self.request.mixture.is_plain and self.n_members == 1
        time_major = self.transform.time_major or not goes_straight_in
        return Blocks(self.block_steps if walks else n_steps, walks, time_major, self.threads)

    def ahead_buffer(self) -> Buffer:
        """Return the buffer for frames that are made early, to fill the transform's batch."""
        n_times = self.batch_times if self.reads_ahead and self.batch_times > 1 else 0
        return Buffer((self.n_members, n_times, *self.request.frame_shape), self.dtype)

    def regrouping_buffers(self, n_times: int) -> dict[str, Buffer]:
        """Return the buffers in which the members of some times become one batch of maps."""
        n_frames, n_winds = self.n_members * n_times, max(1, len(self.request.mixture.derivatives))
        n_maps = n_times * self._maps_per_time
        return {
            "the members' coefficients": Buffer((n_maps, n_winds, self.transform.n_slots)),
            "the members' maps": Buffer((n_frames, *self.request.frame_shape), self.dtype),
        }

    def _count_paths(self, term: Term) -> int:
        """Return at most how many rows one level of a term has."""
        idle_slots = self.transform.n_slots - self.request.mixture.n_modes
        return self.n_members * (term.spectrum.n_modes + idle_slots)

    def _term_needs(self, term: Term) -> list[Need]:
        blocks, n_paths = self.blocks(term), self._count_paths(term)
        if term.source.streams:
            block = blocks.buffer(n_paths).need("a block of coefficients", _FEWER_MODES)
        else:
            block = blocks.buffer(n_paths).need("the whole path of every mode", _STREAM_INSTEAD)
        n_levels = self.request.mixture.n_levels or 1
        # The levels share an engine, and each has a walker. That is the memory of one large walk.
        needs = [
            Need(
                "the method's tables and buffers",
                term.source.nbytes(blocks.use(n_levels * n_paths)),
            )
        ]
        return [*needs, block.times(n_levels), batch_need(n_levels * n_paths, _FEWER_MODES)]

    @property
    def needs(self) -> list[Need]:
        """The memory of a reader, without the arrays that it is asked to fill."""
        mixture, n_slots = self.request.mixture, self.transform.n_slots
        needs = [need for term in mixture.terms for need in self._term_needs(term)]
        mixing = mixing_buffers(mixture, self.n_members * self.mixed_times, n_slots)
        needs += needs_of(mixing, _FEWER_MODES)
        if self.n_members > 1:
            n_times = self.blocks(mixture.terms[0]).n_steps
            needs += needs_of(self.regrouping_buffers(n_times), _FEWER_POINTS)
        needs.append(self.ahead_buffer().need("a batch of maps", _FEWER_POINTS))
        return [*needs, Need("the transform", self.transform.nbytes(self.threads), _FEWER_MODES)]

    def prepare(self) -> None:
        """Build the tables for the paths now, so that whatever can be refused is."""
        require_compiler()
        for term in self.request.mixture.terms:
            term.source.prepare()


def _candidates(
    request: Request, n_members: int, dtype: np.dtype[Any], threads: int, reads_ahead: bool
) -> Iterator[ReadingPlan]:
    """Yield ways to read, from the fastest to the leanest."""
    mixture = request.mixture
    n_copies = n_members * (mixture.n_levels or 1)
    step_bytes = Buffer((n_copies, len(mixture.terms), mixture.n_modes)).nbytes
    n_grains = min(max(1, _BLOCK_BYTES // step_bytes // GRAIN), _MOST_BLOCK_STEPS // GRAIN)
    transforms = request.transform_plans(n_copies * mixture.source.n_steps, reads_ahead)
    for transform in transforms:
        for halvings in range(n_grains.bit_length()):
            block_steps = GRAIN * (n_grains >> halvings)
            yield ReadingPlan(
                request, transform, n_members, dtype, threads, block_steps, reads_ahead
            )


def plan_reading(
    request: Request,
    *,
    n_members: int,
    dtype: np.dtype[Any],
    threads: int,
    budget: int | None = None,
    reads_ahead: bool = True,
) -> ReadingPlan:
    """Return the fastest plan within a budget in bytes, or else the leanest.

    Without a budget the choice depends on neither the threads nor the free memory. That is what
    lets a stream go on bit for bit.
    """
    plans = _candidates(request, n_members, dtype, threads, reads_ahead)
    if budget is None:
        return next(plans)
    too_large = []
    for plan in plans:
        if total(plan.needs) <= budget:
            return plan
        too_large.append(plan)
    return min(too_large, key=lambda plan: total(plan.needs))


def members_together(request: Request, n_members: int) -> int:
    """Return how many members to read at once, so that small ones do not cost a call each."""
    if n_members == 1:
        return 1
    mixture = request.mixture
    n_levels, n_steps = mixture.n_levels or 1, mixture.source.n_steps
    n_coefficients = n_levels * len(mixture.terms) * mixture.n_modes
    streams = all(term.source.streams for term in mixture.terms)
    n_held = min(n_steps, _MOST_BLOCK_STEPS) if streams else n_steps
    member = Buffer((n_held, n_coefficients + request.frame_size))
    # Members with few steps must come together if they are to fill the transform's batch.
    batch_maps = request.transform_plans(n_members * n_levels * n_steps)[0].batch_maps
    return min(n_members, max(1, _GROUP_BYTES // member.nbytes, batch_maps // (n_levels * n_steps)))
