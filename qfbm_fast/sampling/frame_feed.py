"""The feed of a stream of fields."""

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from qfbm_fast import _checks, _memory, _specs
from qfbm_fast._kernels.arrays import Floats
from qfbm_fast._memory import Buffer
from qfbm_fast.noise.seeds import SeedLike, parse_seed, resolve_seed, seed_text
from qfbm_fast.noise.source import MAX_MEMBERS
from qfbm_fast.sampling.feed import checkpoint_data, checkpoint_from
from qfbm_fast.sampling.reader import FrameReader
from qfbm_fast.sampling.reading_plan import plan_reading
from qfbm_fast.sampling.request import CoefficientRequest, Request


@_specs.part("frame_stream")
class FrameFeed:
    """The frames of one member of a process."""

    def __init__(self, request: Request, seed: SeedLike, member: int, dtype: DTypeLike) -> None:
        self._request = request
        self._member = _checks.integer("member", member, 0, MAX_MEMBERS - 1)
        self._dtype = _checks.float_dtype(dtype)
        self._seed = resolve_seed(seed)
        self.n_times, self.shape = request.n_times, request.frame_shape
        self._reader: FrameReader | None = None

    def __qfbm_arguments__(self) -> dict[str, Any]:
        return {
            "process": self._request.process,
            "grid": self._request.grid,
            "seed": seed_text(self._seed),
            "member": self._member,
            "increments": self._request.increments,
            "dtype": self._dtype.name,
        }

    @classmethod
    def __qfbm_restore__(
        cls, process: Any, grid: Any, seed: str, member: int, increments: bool, dtype: str
    ) -> "FrameFeed":
        if grid is None:
            return cls(CoefficientRequest(process, increments), parse_seed(seed), member, dtype)
        return cls(Request(process, grid, increments), parse_seed(seed), member, dtype)

    def __str__(self) -> str:
        return f"frames of shape {self.shape}"

    def use(self, out: Any, threads: int) -> None:
        self._out = out  # as it was given, since that very object is yielded
        self._target: Floats | None = None if out is None else _checks.output(out, self.shape)
        if self._target is not None:
            self._dtype = self._target.dtype
        self._request.check_dtype(self._dtype)
        self._plan = plan_reading(
            self._request, n_members=1, dtype=self._dtype, threads=_checks.threads(threads)
        )
        frame = Buffer(self.shape, self._dtype).need("a frame", "Use a coarser `grid`.")
        _memory.require_all("This stream", [*self._plan.needs, frame])

    def _opened(self) -> FrameReader:
        if self._reader is None:
            members = range(self._member, self._member + 1)
            self._reader = FrameReader(self._plan, self._seed, members)
        return self._reader

    def read(self, position: int, out: Floats) -> None:
        """Fill an array of the stream's shape and dtype with the frame at a position."""
        reader = self._opened()
        ready = reader.made_ahead(position)
        if ready is None:
            reader.read(position, out[None, None])
        else:
            out[...] = ready

    def item(self, position: int) -> tuple[Any, int]:
        frame = np.empty(self.shape, self._dtype) if self._target is None else self._target
        self.read(position, frame)
        return (frame if self._out is None else self._out), 1

    def keep(self, chosen: Any) -> None:
        raise ValueError("keep is for streams of paths. A stream of fields has one member.")

    def progress(self, position: int) -> _specs.Spec:
        if not 0 < position < self.n_times:
            return {"checkpoints": [], "slot_factors": None}
        mixer = self._opened().mixer
        checkpoints = [checkpoint_data(found) for found in mixer.checkpoints(position)]
        factors = mixer.slot_factors() if any(checkpoints) else None
        return {"checkpoints": checkpoints, "slot_factors": factors}

    def resume(self, progress: _specs.Spec) -> None:
        if any(progress["checkpoints"]):
            checkpoints = [checkpoint_from(data) for data in progress["checkpoints"]]
            self._opened().mixer.resume(checkpoints, progress["slot_factors"])

    def release(self) -> None:
        self._reader = None
        self._plan = dataclasses.replace(self._plan)  # without its transform's workspaces
