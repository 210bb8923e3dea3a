"""What `Fit.future` returns: the future of a standard fBm, put back into a record's units."""

import operator
from typing import TYPE_CHECKING, Any

import numpy as np

from qfbm_fast._kernels.arrays import Doubles, Floats
from qfbm_fast.noise.seeds import SeedLike
from qfbm_fast.sampling.fbm import FBM

if TYPE_CHECKING:
    from qfbm_fast.analysis.fit import Fit


class Forecast:
    """The exact law of a record's next values, under the model that was fitted to it."""

    def __init__(
        self, fit: "Fit", n_steps: int, values: Doubles, increments: bool, start: float, dt: float
    ) -> None:
        self._fit, self._increments, self._start, self._dt = fit, increments, start, dt
        self._n_seen, self.n_steps = values.size, n_steps
        self._scale = fit.scale * dt**fit.hurst  # of one step
        history = (values - self._trend(0, values.size)) / self._scale
        steps_seen = values.size if increments else values.size - 1
        #: The future of the record, less its mean and over its scale, at steps of length 1.
        self.standard = FBM(steps_seen + n_steps, fit.hurst, dt=1).given(
            history, increments=increments, noise=fit.noise / self._scale, check=False
        )

    def __reduce__(self) -> tuple[Any, ...]:
        # A pickle repeats the public call, so it need not name this class.
        return operator.methodcaller("future", self.n_steps, check=False), (self._fit,)

    def __repr__(self) -> str:
        return f"{self._fit!r}.future({self.n_steps})"

    def _trend(self, first: int, count: int) -> Doubles:
        """Return the model's mean at some of the record's places. A path's is its drift's."""
        steps = np.ones(count) if self._increments else np.arange(first, first + count, dtype=float)
        trend: Doubles = self._fit.mean * self._dt * steps
        return trend

    def in_own_units(self, block: Floats, first: int = 0) -> Floats:
        """Convert values of `standard`, from its value number `first` on, in place."""
        block *= self._scale
        block += self._trend(self._n_seen + first, block.shape[-1])
        return block

    @property
    def times(self) -> Doubles:
        """The times of the values to come. An increment's is that of its end."""
        return self._start + self._dt * self.standard.times

    def mean(self) -> Floats:
        """Return the best forecast at each of the `times`."""
        return self.in_own_units(self.standard.mean())

    def std(self) -> Doubles:
        """Return the standard deviation at each of the `times`, without measurement error."""
        deviations: Doubles = self._scale * self.standard.std()
        return deviations

    def sample(
        self,
        n_paths: int | None = None,
        *,
        seed: SeedLike = None,
        first_path: int = 0,
        threads: int = 1,
    ) -> Floats:
        """Return futures of shape ``([n_paths,] n_steps)``. The arguments are `FBM.sample`'s."""
        paths = self.standard.sample(n_paths, seed=seed, first_path=first_path, threads=threads)
        return self.in_own_units(paths)
