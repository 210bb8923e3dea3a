"""A law, a method and a grid that are defined here work everywhere, with no change to the package.

They are also the shortest examples of each seam.
"""

from dataclasses import dataclass

import numpy as np
import pytest

import qfbm_fast as qf
from qfbm_fast import _specs
from qfbm_fast._reuse import cached_property
from qfbm_fast.noise.standard import fill_normals
from qfbm_fast.paths.axis import EqualSteps
from qfbm_fast.paths.method import Engine, Method, engine_for
from qfbm_fast.sampling.paths import LawSampler
from qfbm_fast.sampling.qfbm import LawProcess
from tests import twins
from tests.helpers import assert_equal, covariance_of


@_specs.part("toy_law")
@dataclass(frozen=True)
class Hurried:
    """Brownian motion on the clock t**power."""

    power: float
    n_variants = 1
    starts_at_zero = True

    def covariance(self, s, t, variants):
        return np.minimum(s, t) ** self.power

    def deviations(self, axis):
        return np.sqrt([axis.shortest_step**self.power]), np.sqrt([axis.t_max**self.power])


@_specs.part("toy_method")
@dataclass(frozen=True)
class Dense(Method):
    """The Cholesky factor of any law's covariance, as a whole matrix."""

    def _engine(self, law, axis):
        return DenseEngine(law, axis, self)


class DenseEngine(Engine):
    def __init__(self, law, axis, method):
        super().__init__(law, axis, method)
        self.n_normals = axis.n_steps

    def nbytes(self, use):
        return 8 * self.n_steps * (2 * self.n_steps + 3 * use.n_paths)

    @cached_property
    def factor(self):
        times = self.axis.times(1)
        return np.linalg.cholesky(self.law.covariance(times[:, None], times, 0))

    def fill(self, batch, out, threads):
        z = batch.noise.given
        if not z.size:
            z = np.empty(out.shape)
            for row, path in enumerate(batch.noise.paths.tolist()):
                fill_normals(batch.noise.key, range(path, path + 1), z[row : row + 1])
        values = batch.scales[:, None] * (z @ self.factor.T)
        out[...] = np.diff(values, prepend=0) if batch.increments else values


@_specs.part("toy_grid")
@dataclass(frozen=True)
class Spiral(qf.Grid):
    """Points that wind from pole to pole."""

    count: int

    @property
    def shape(self):
        return (self.count,)

    def coordinates_of(self, cells):
        return np.degrees(np.arcsin(1 - 2 * cells / (self.count - 1))), cells * 137.5 % 360


class HurriedPaths(LawSampler):
    def __init__(self, n_steps, power, method):
        self._engine = engine_for(Hurried(power), EqualSteps(n_steps), method)


@_specs.part("toy_field")
class HurriedField(LawProcess):
    def __init__(self, spectrum, n_steps, power):
        self._spectrum = spectrum
        self._engine = engine_for(Hurried(power), EqualSteps(n_steps), Dense())


def test_the_toy_method_samples_the_toy_law():
    sampler = HurriedPaths(5, 2, Dense())
    assert_equal(covariance_of(sampler), np.minimum.outer(sampler.times, sampler.times) ** 2)
    assert_equal(np.hstack([*sampler.stream(3, seed=1, block_steps=2)]), sampler.sample(3, seed=1))


def test_the_toy_method_samples_our_law():
    toy, ours = (qf.fbm(20, 0.3, method=m, n_paths=2, seed=1) for m in (Dense(), qf.Cholesky()))
    assert_equal(toy, ours, 1e-10)


@pytest.mark.parametrize("method", [qf.Circulant(), qf.CRMD(5), qf.Cholesky()])
def test_our_methods_refuse_a_law_that_they_do_not_know(method):
    with pytest.raises(ValueError, match=r"Hurried\(power=2\)"):
        HurriedPaths(5, 2, method)


def test_all_three_make_fields_streams_and_stores(tmp_path):
    spectrum, grid = qf.Spectrum.power_law(2, 3), Spiral(11)
    process = HurriedField(spectrum, 5, 2)
    paths = HurriedPaths(5, 2, Dense()).sample(16, seed=1)
    points = qf.Points(lat=np.degrees(np.arcsin(np.linspace(1, -1, 11))), lon=137.5 * np.arange(11))
    expected = paths.T * np.sqrt(spectrum.values)[spectrum.degrees] @ twins.harmonics(points, 3)
    assert_equal(process.sample(grid, seed=1), expected)
    assert_equal(process.correlated([[4]]).sample(grid, seed=1)[:, 0], 2 * expected)

    process.frames(grid, seed=1, start=2).save(tmp_path / "a.stream")
    assert_equal(list(qf.Stream.load(tmp_path / "a.stream")), expected[2:])
    qf.write(tmp_path / "a.zarr", process, grid, seed=1, dtype=np.float64)
    assert_equal(qf.load(tmp_path / "a.zarr").field, expected)
