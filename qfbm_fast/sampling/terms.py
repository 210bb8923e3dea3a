"""Every field, plain or combined, is a tuple of independent terms that are added as coefficients.

All terms of a field have one sphere, one time axis and one number of levels. Either all are winds
or none is.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from qfbm_fast import _checks
from qfbm_fast._kernels.arrays import Doubles, Indices
from qfbm_fast._reuse import cached_property
from qfbm_fast.noise import source as noise
from qfbm_fast.noise.seeds import Seed, path_key
from qfbm_fast.paths.method import Batch, Engine
from qfbm_fast.sampling.cursor import Cursor, Reading
from qfbm_fast.sampling.levels import mix_levels
from qfbm_fast.sphere.harmonics import Slots, area, multiplicities
from qfbm_fast.sphere.spectrum import Spectrum

_SAME_TIME = 1e-14  # relative; dt=0.1 and t_max=0.3 give the same three steps


@dataclass(frozen=True, eq=False)
class Term:
    """A field whose coefficient of each mode is √A_l times a path of its own.

    The engine has one variant, or one for each degree, or else one for each mode. If its paths have
    several series, those are the term's levels.
    """

    engine: Engine
    spectrum: Spectrum
    #: With these, there is an independent copy for each level, and the copies are mixed by the
    #: lower triangular factors (n_levels, n_levels, 1 or the number of degrees).
    level_factors: Doubles | None = None
    #: "curl" or "gradient", if the term is that wind of its field.
    derivative: str | None = None

    @property
    def n_copies(self) -> int:
        return 1 if self.level_factors is None else len(self.level_factors)

    @property
    def n_levels(self) -> int | None:
        """The length of the axis "level", or None if there is none."""
        if self.level_factors is None and self.engine.n_series == 1:
            return None
        return self.n_copies * self.engine.n_series

    def variants(self, modes: Indices, degrees: Indices) -> Indices:
        """Return the variant of each of some modes, whose degrees are given too."""
        if self.engine.n_variants == 1:
            return np.zeros_like(modes)
        return degrees if self.engine.n_variants == self.spectrum.lmax + 1 else modes

    @cached_property
    def value_ranges(self) -> dict[str, tuple[float, float]]:
        """The rough sizes of the smallest step and the largest value, of coefficients and maps.

        A term that is zero has none, since it fits every dtype.
        """
        lmax, ambient_dim = self.spectrum.lmax, self.spectrum.ambient_dim
        degrees, weights = np.arange(lmax + 1.0), np.sqrt(self.spectrum.values)
        with np.errstate(over="ignore", under="ignore"):
            if self.level_factors is not None:
                factors = self.level_factors[..., : lmax + 1]
                weights = weights * np.maximum(factors.max((0, 1)), -factors.min((0, 1)))
            if self.derivative is not None:
                weights = weights * np.sqrt(degrees * (degrees + 1))
            if not weights.any():
                return {}
            small, large = (
                weights * (of_paths if of_paths.size == degrees.size else of_paths.max())
                for of_paths in self.engine.deviations()
            )
            shares = np.sqrt(multiplicities(lmax, ambient_dim)) / math.sqrt(area(ambient_dim))
            return {
                "coefficients": (small.max(), large.max()),
                "maps": (np.hypot.reduce(shares * small), np.hypot.reduce(shares * large)),
            }


def check_dtype(terms: tuple[Term, ...], dtype: np.dtype[Any], of: str) -> None:
    """Check that a dtype has the range for a field's "maps" or "coefficients"."""
    ranges = [term.value_ranges[of] for term in terms if term.value_ranges]
    if ranges:
        smallest = max(small for small, _ in ranges)
        _checks.check_range(dtype, smallest, sum(float(large) for _, large in ranges))


def check_addable(first: Term, second: Term) -> None:
    """Check that two terms can be those of one field."""
    _check_same_times(first.engine, second.engine)
    for what, one, other in (
        ("ambient_dim", first.spectrum.ambient_dim, second.spectrum.ambient_dim),
        ("number of levels", first.n_levels or "no levels", second.n_levels or "no levels"),
    ):
        if one != other:
            raise ValueError(
                f"The terms of a sum must have the same {what}, got {one} and {other}."
            )
    if first.engine.only_increments != second.engine.only_increments:
        raise ValueError(
            "A future of increments cannot be added to a future of values. Give both their "
            "history in the same form."
        )
    if (first.derivative is None) != (second.derivative is None):
        raise ValueError(
            "A wind cannot be added to a scalar field. Take curl() or gradient() of both."
        )


def _check_same_times(first: Engine, second: Engine) -> None:
    same = (
        first.n_steps == second.n_steps
        and first.axis.n_steps == second.axis.n_steps
        and first.has_start == second.has_start
    )
    if same and first.axis.dt is not None and second.axis.dt is not None:
        same = math.isclose(first.axis.dt, second.axis.dt, rel_tol=_SAME_TIME)
    elif same:
        same = np.allclose(first.times(False), second.times(False), rtol=_SAME_TIME, atol=0)
    if not same:
        raise ValueError(
            f"The terms of a sum must have the same times, got {first.n_steps} steps with "
            f"{first.axis} and {second.n_steps} steps with {second.axis}. Give both the same "
            "`n_steps` and `dt`, or the same times."
        )


def term_key(seed: Seed, term: int, level: int) -> np.uint64:
    """Return the generator's key for one level of one term. This is part of a seed's promise."""
    key = path_key(seed)
    if term == level == 0:
        return key
    sequence = np.random.SeedSequence(int(key), spawn_key=(term, level))
    return sequence.generate_state(3, np.uint64)[2]  # a user's seed only ever takes the first two


class TermPaths:
    """A term's paths for some members, one for each slot of a transform up to the term's lmax."""

    def __init__(self, term: Term, slots: Slots) -> None:
        self.term = term
        inside = slots.modes < term.spectrum.n_modes
        self.places: Indices | slice = slice(None) if inside.all() else np.flatnonzero(inside)
        self._modes, self._factors = slots.modes[self.places], slots.factors[self.places]
        self._degrees = term.spectrum.degrees[self._modes]
        self._scales = np.sqrt(term.spectrum.values)[self._degrees] * self._factors
        self._n_members = 0
        self.cursors: list[Cursor] = []  # one for each of the term's copies

    def batch(self, normals: noise.Noise, increments: bool) -> Batch:
        """Return the paths of some members, one member's after another's."""
        n_members = len(normals.paths) // self._modes.size
        variants = np.tile(self.term.variants(self._modes, self._degrees), n_members)
        return Batch(normals, np.tile(self._scales, n_members), increments, variants)

    def batches(self, keys: list[np.uint64], members: range, increments: bool) -> list[Batch]:
        """Return some members' paths for each key. Mode j of member r is path r * 2**32 + j."""
        high_halves = noise.path_numbers(members)[:, None] << np.uint64(32)
        numbers = (high_halves + self._modes.view(np.uint64)).ravel()
        batch = self.batch(noise.addressed(keys[0], numbers), increments)
        return [batch, *(batch._replace(noise=noise.addressed(key, numbers)) for key in keys[1:])]

    def open(self, reading: Reading, batches: list[Batch]) -> None:
        """Begin to read some members, given a batch for each copy."""
        self._n_members = len(batches[0].scales) // self._modes.size
        self.cursors = [Cursor(reading, batch) for batch in batches]

    def values(self, position: int, count: int, spare: Doubles) -> Doubles:
        """Return some ready times as (member, time, level, slot). Levels are mixed in `spare`."""
        shape = self._n_members, self._modes.size, self.term.engine.n_series, count
        copies = [
            cursor.values(position, count).reshape(shape).transpose(0, 3, 2, 1)
            for cursor in self.cursors
        ]
        factors = self.term.level_factors
        if factors is None:
            return copies[0]
        levels = spare[: len(copies) * copies[0].size].reshape(len(copies), *copies[0].shape)
        for level, copy in zip(levels, copies, strict=True):
            level[...] = copy
        degrees = np.tile(self._degrees, self._n_members * count)
        mix_levels(factors.reshape(-1, factors.shape[-1]), degrees, levels.reshape(len(copies), -1))
        return levels[:, :, :, 0].transpose(1, 2, 0, 3)

    def checkpoints(self, position: int) -> list[Any]:
        """Return each cursor's checkpoint, with every member's modes in the order of the basis.

        So it does not depend on the transform, which a later release may change.
        """
        slot_of_mode = np.empty(self.term.spectrum.n_modes, np.int64)
        slot_of_mode[self._modes] = np.arange(self._modes.size)  # idle slots have the same paths
        order = (self._modes.size * np.arange(self._n_members)[:, None] + slot_of_mode).ravel()
        return [cursor.checkpoint(position, order) for cursor in self.cursors]

    def resume(self, checkpoints: list[Any], old_factors: Doubles | None) -> None:
        """Take up what `checkpoints` returned. Release 1.1 saved its transform's factors too."""
        firsts = self.term.spectrum.n_modes * np.arange(self._n_members)[:, None]
        before = 1.0 if old_factors is None else old_factors[self._modes]
        change = self._factors / np.where(before == 0, 1.0, before)
        for cursor, checkpoint in zip(self.cursors, checkpoints, strict=True):
            cursor.resume(checkpoint, (firsts + self._modes).ravel(), change[:, None])
