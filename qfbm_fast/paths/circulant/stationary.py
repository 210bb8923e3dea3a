"""Any stationary Gaussian series, by circulant embedding (Wood and Chan, 1994).

The notation is that of `embedding.py`, with the series' own covariance for γ. Its eigenvalues may
be negative, and then a larger M often cures that. M and the order in which sizes are tried are part
of what a seed promises.
"""

import contextlib
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy  # `half_size` loads its fft

from qfbm_fast import _checks, _memory, _specs
from qfbm_fast._kernels.arrays import Doubles, Floats, Indices
from qfbm_fast._kernels.threads import pieces
from qfbm_fast.paths.axis import TimeAxis
from qfbm_fast.paths.circulant.embedding import half_size
from qfbm_fast.paths.circulant.engine import transform_for
from qfbm_fast.paths.method import Batch, Engine, Method, Use

_GROWTHS = 1, 2, 4, 8, 16  # of M, over the number of steps
_ROUNDING = 16 * np.finfo(float).eps  # of an eigenvalue, over the sum of the row's sizes
_CLEARLY_LARGER = 1.01  # than the variance; less may be a slip that a little white noise mends
_WHOLE_STEP = 1e-6  # of a step: a lag this close to a whole number of them is one
_ARRAYS = 8  # of M values, while a size is tried: the lags, the row, and the transform's own
_DIFFERENCED_VALUES = 2**22  # that are held at once, while their increments are made


def _evaluated(function: Callable[[Any], Any], lags: Doubles) -> Doubles:
    """Return a user's function at some lags. One that is written for numbers gets one at a time."""
    values: Any = None
    with contextlib.suppress(TypeError, ValueError):
        values = function(lags.copy())
    if np.shape(values) != lags.shape or values is None:
        values = np.reshape([function(lag) for lag in lags.ravel().tolist()], lags.shape)
    return _checks.real_array("covariance", values)


@_specs.part("stationary_law")
class StationaryLaw:
    """A stationary law, with the embedding that serves some steps.

    Its spec holds the covariance at the embedding's lags, from which the same embedding is found.
    """

    n_variants = 1
    starts_at_zero = False

    def __init__(self, covariance: Any, n_steps: int, dt: float) -> None:
        self._n_steps, self._dt = n_steps, dt
        self._function = covariance if callable(covariance) else None
        sizes = [half_size(growth * n_steps) for growth in _GROWTHS]
        if self._function is None:
            given = _checked_array(covariance, n_steps)
            sizes = sorted({min(half, given.size - 1) for half in sizes})
        lowest = -np.inf  # the lowest eigenvalue of the best size so far
        for half in sizes:
            _memory.require(8 * _ARRAYS * half, "This embedding", "Lower `n_steps`.")
            if self._function is None:
                row = given[: half + 1].copy()
            else:
                row = _evaluated(self._function, dt * np.arange(half + 1, dtype=np.float64)).copy()
            if row[0] <= 0:
                raise ValueError(f"`covariance` must be positive at the lag 0, got {row[0]}.")
            correlations = row / row[0]  # whose sums cannot overflow
            eigenvalues = scipy.fft.dct(correlations, type=1)
            if eigenvalues.min() >= -_ROUNDING * 2 * abs(correlations).sum():
                break
            lowest = max(lowest, eigenvalues.min() * row[0])
        else:
            raise _not_embeddable(row, lowest, half < half_size(_GROWTHS[-1] * n_steps))
        self._row = row
        eigenvalues[::half] *= 2  # X_0 and X_M are real, so one normal carries all their variance
        #: The factors on the normals of X_0..X_M.
        self.amplitudes = np.sqrt(np.maximum(eigenvalues, 0) / (4 * half)) * np.sqrt(row[0])

    def __qfbm_arguments__(self) -> dict[str, Any]:
        return {"covariance": self._row, "n_steps": self._n_steps, "dt": self._dt}

    def __str__(self) -> str:
        return f"covariance=<{self._row.size} lags from {self._row[0]:.6g}>"

    def covariance(self, s: Doubles, t: Doubles, variants: Indices | int) -> Doubles:
        lags = np.asarray(abs(s - t))
        if self._function is not None:
            return _evaluated(self._function, lags)
        steps = np.rint(lags / self._dt)
        unknown = (steps >= self._row.size) | (abs(lags / self._dt - steps) > _WHOLE_STEP)
        if unknown.any():
            raise ValueError(
                f"This sampler has its covariance as an array, for up to {self._row.size - 1} "
                f"whole steps of {self._dt}, so it does not know the lag {lags[unknown][0]}."
            )
        return self._row[steps.astype(int)]

    def deviations(self, axis: TimeAxis) -> tuple[Doubles, Doubles]:
        return np.sqrt(self._row[:1]), np.sqrt(self._row[:1])


def _checked_array(covariance: Any, n_steps: int) -> Doubles:
    array = _checks.real_array("covariance", covariance)
    if array.ndim != 1 or array.size <= n_steps:
        raise ValueError(
            f"`covariance` must be a function of the lag, or a flat list for the lags 0 to at "
            f"least `n_steps`, which makes {n_steps + 1} values. Got the shape {array.shape}."
        )
    return array


def _not_embeddable(row: Doubles, lowest: float, is_cut_short: bool) -> ValueError:
    half, peak = row.size - 1, abs(row).argmax()
    if abs(row[peak]) > _CLEARLY_LARGER * row[0]:
        return ValueError(
            f"`covariance` is {row[peak]:.3g} at step {peak}, but no covariance is larger than "
            f"its {row[0]:.3g} at the lag 0. A list must begin at the lag 0, so of one with "
            "negative lags, pass the second half."
        )
    longer = "Give it at more lags, or as a function" if is_cut_short else "Raise `n_steps`"
    return ValueError(
        f"`covariance` has no circulant embedding with up to {half} lags: the best has the "
        f"eigenvalue {lowest:.3g}. Either it is no covariance, or it has not died away by then. "
        f"{longer}; or add a little more than {-lowest:.3g} at the lag 0, which adds white noise."
    )


class StationaryEngine(Engine):
    """The transform's values as they are. They include the one at time 0."""

    def __init__(self, law: StationaryLaw, axis: TimeAxis, method: Method, planner: str) -> None:
        super().__init__(law, axis, method)
        self._in_order = law.amplitudes
        self._transform = transform_for(law.amplitudes.size - 1, planner)
        if axis.n_steps > self._transform.half:
            raise ValueError("The covariance does not reach over all the steps.")
        self.n_normals = 2 * self._transform.half
        self._differenced_paths = max(1, _DIFFERENCED_VALUES // (self.n_steps + 1))
        self._amplitudes: Doubles | None = None

    def nbytes(self, use: Use) -> int:
        differenced = 8 * min(use.n_paths, self._differenced_paths) * (self.n_steps + 1)
        return differenced + self._transform.bytes_for(1, use.n_paths, use.threads)

    def sample(self, batch: Batch, out: Floats, threads: int) -> None:
        if self._amplitudes is None:
            self._amplitudes = self._transform.laid_out(self._in_order, threads)
        unsummed = batch._replace(increments=True)
        if not batch.increments:
            self._transform.fill(self._amplitudes, unsummed, out, threads)
            return
        for rows in pieces(len(out), self._differenced_paths):
            values = np.empty((rows.stop - rows.start, self.n_steps + 1))
            self._transform.fill(self._amplitudes, unsummed.part(rows), values, threads)
            np.subtract(values[:, 1:], values[:, :-1], out=out[rows])
