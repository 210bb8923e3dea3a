"""The one stream that every caller reads: noise, paths, mixing and transform."""

import numpy as np

from qfbm_fast._kernels.arrays import Floats
from qfbm_fast.noise.seeds import Seed
from qfbm_fast.sampling.mixing import Mixer
from qfbm_fast.sampling.reading_plan import ReadingPlan


class FrameReader:
    """The frames of some members of a process, by their position on the time axis.

    Reading forward is quick, with or without jumps. The paths of the times that are jumped over are
    made, but not their maps. There may be fewer members than the plan has room for.
    """

    def __init__(self, plan: ReadingPlan, seed: Seed, members: range) -> None:
        request, mixture = plan.request, plan.request.mixture
        self._plan, self._transform = plan, plan.transform
        self._batch_times = plan.batch_times
        self._has_start = request.n_times > mixture.source.n_steps
        self._is_wind = bool(mixture.derivatives)
        self._n_listed_axes = 2 if mixture.n_levels is None else 3  # member, time and level
        self.mixer = Mixer(
            mixture,
            self._transform.slots,
            seed,
            members,
            request.increments,
            [plan.blocks(term) for term in mixture.terms],
            plan.mixed_times,
        )
        self._ahead = plan.ahead_buffer().empty()[: len(members)]
        self._ahead_positions = range(0)

    def read(self, position: int, out: Floats) -> None:
        """Fill out (n_members, n, *frame_shape) with the frames from a position on."""
        while out.shape[1]:
            count = self._read_some(position, out)
            position, out = position + count, out[:, count:]

    def made_ahead(self, position: int) -> Floats | None:
        """Return a view of the first member's frame at a position, if it is there already."""
        if position not in self._ahead_positions:
            return None
        return self._ahead[0, position - self._ahead_positions.start]

    def _read_some(self, position: int, out: Floats) -> int:
        """Fill the first frames of out, and return how many that were."""
        if position == 0 and self._has_start and self.mixer.starts_at_zero():
            out[:, 0] = 0
            return 1
        if position not in self._ahead_positions:
            ready = self.mixer.count_ready(position)
            count = min(ready, out.shape[1])
            if count < ready and self._ahead.size:
                count -= count % self._batch_times  # the rest will be part of a full batch
            if count:
                self._make(position, out[:, :count])
                return count
            count = min(ready, self._batch_times)
            self._ahead_positions = range(0)  # in case of Ctrl-C
            self._make(position, self._ahead[:, :count])
            self._ahead_positions = range(position, position + count)
        count = min(self._ahead_positions.stop - position, out.shape[1])
        first = position - self._ahead_positions.start
        out[:, :count] = self._ahead[:, first : first + count]
        return count

    def _make(self, position: int, out: Floats) -> None:
        """Mix and transform the frames of out. The transform takes one flat list of maps."""
        slots = self.mixer.slots_at(position, out.shape[1])
        slots = slots.reshape(-1, *slots.shape[-2:])
        if not self._is_wind:
            slots = slots[:, 0]
        map_shape = out.shape[self._n_listed_axes :]
        is_one_series = len(slots) == out.shape[1]  # of one member and one level
        target = out if is_one_series or out.flags.c_contiguous else np.empty(out.shape, out.dtype)
        self._transform.fill(slots, target.reshape(len(slots), *map_shape), self._plan.threads)
        if target is not out:
            out[...] = target
