"""A request: the checked choices of which frames of a process to make."""

import math
from typing import Any

import numpy as np

from qfbm_fast import _checks
from qfbm_fast._checks import check_range
from qfbm_fast._kernels.arrays import Doubles
from qfbm_fast.sampling.mixture import mixture_of
from qfbm_fast.sphere.grids import check_grid
from qfbm_fast.sphere.transforms.choose import transforms_for
from qfbm_fast.sphere.transforms.transform import Identity, Transform


class Request:
    """The maps of a process on a grid, or its increments'."""

    def __init__(self, process: Any, grid: Any, increments: bool) -> None:
        self.process, self.grid = process, grid
        self.mixture = mixture_of(process)
        source = self.mixture.source
        self.map_shape = self._check_grid()
        self.increments = _checks.flag("increments", increments) or source.only_increments
        self.n_times = source.count_times(self.increments)
        #: The axes of a frame that come before those of its maps, with their lengths.
        self.frame_axes: dict[str, int] = {}
        if self.mixture.n_levels is not None:
            self.frame_axes["level"] = self.mixture.n_levels
        if self.mixture.derivatives:
            self.frame_axes["component"] = 2
        self.frame_shape = (*self.frame_axes.values(), *self.map_shape)
        self.frame_size = math.prod(self.frame_shape)

    def _check_grid(self) -> tuple[int, ...]:
        check_grid(self.grid, self.mixture.ambient_dim)
        return self.grid.shape

    def transform_plans(self, n_maps: int, copied: bool = False) -> list[Transform]:
        """Return the ways to turn so many sets of coefficients into maps, the fastest first.

        `copied` says that a batch of maps will be made ahead, and each copied out when it is read.
        """
        mixture = self.mixture
        return transforms_for(self.grid, mixture.lmax, n_maps, mixture.derivatives, copied=copied)

    def times(self, first: int = 0, stop: int | None = None) -> Doubles:
        """Return the times of the frames first, ..., stop - 1. An increment has its end's."""
        return self.mixture.source.times(self.increments, first, stop)

    def check_dtype(self, dtype: np.dtype[Any]) -> None:
        """Check that a dtype has the range for these frames."""
        mixture = self.mixture
        sizes = mixture.coefficient_deviations if self.grid is None else mixture.map_deviations
        if sizes is not None:
            check_range(dtype, *sizes)


class CoefficientRequest(Request):
    """The coefficients of a process themselves. Its grid is None."""

    def __init__(self, process: Any, increments: bool) -> None:
        super().__init__(process, None, increments)

    def _check_grid(self) -> tuple[int, ...]:
        if self.mixture.derivatives:
            raise ValueError(
                "A wind has no scalar coefficients. Take those of the process before curl() or "
                "gradient(); synthesize(..., derivative=) turns them into the wind."
            )
        return (self.mixture.n_modes,)

    def transform_plans(self, n_maps: int, copied: bool = False) -> list[Transform]:
        return [Identity(self.mixture.n_modes)]
