"""The stage between paths and transform: each term's paths, mixed into one set of slots."""

import numpy as np

from qfbm_fast._kernels.arrays import Doubles, Indices
from qfbm_fast._memory import Buffer
from qfbm_fast.noise import source as noise
from qfbm_fast.noise.seeds import Seed, path_key
from qfbm_fast.paths.method import Batch
from qfbm_fast.sampling.cursor import Blocks, Checkpoint, Cursor
from qfbm_fast.sampling.levels import mix_levels
from qfbm_fast.sampling.mixture import Mixture, Term
from qfbm_fast.sphere.harmonics import Slots


def term_key(seed: Seed, term: int, level: int) -> np.uint64:
    """Return the generator's key for one level of one term. This is part of a seed's promise."""
    key = path_key(seed)
    if term == level == 0:
        return key
    sequence = np.random.SeedSequence(int(key), spawn_key=(term, level))
    return sequence.generate_state(3, np.uint64)[2]  # a user's seed only ever takes the first two


class TermSlots:
    """The slots of a transform that one term fills: all those up to its own lmax."""

    def __init__(self, term: Term, slots: Slots) -> None:
        self._term = term
        inside = slots.modes < term.spectrum.n_modes
        self.places: Indices | slice = slice(None) if inside.all() else np.flatnonzero(inside)
        self.modes, self.factors = slots.modes[self.places], slots.factors[self.places]
        self.degrees = term.spectrum.degrees[self.modes]

    def batch(self, normals: noise.Noise, n_members: int, increments: bool) -> Batch:
        """Return the paths of some members, each with a row for every slot."""
        scales = np.sqrt(self._term.spectrum.values)[self.degrees] * self.factors
        variants = self._term.variants(self.modes, self.degrees)
        return Batch(normals, np.tile(scales, n_members), increments, np.tile(variants, n_members))

    def addressed(self, key: np.uint64, members: range) -> noise.Noise:
        """Return the normals of some members: mode j of member r has the path r * 2**32 + j."""
        high_halves = noise.path_numbers(members)[:, None] << np.uint64(32)
        return noise.addressed(key, (high_halves + self.modes.astype(np.uint64)).ravel())

    def by_mode(self) -> Indices:
        """Return the row of each mode, in the order of the modes.

        It is an idle slot only if the mode has no other, as degree 0 has none in a wind.
        """
        rows = np.empty(self._term.spectrum.n_modes, np.int64)
        rows[self.modes] = np.arange(self.modes.size)
        working = np.flatnonzero(self.factors)
        rows[self.modes[working]] = working
        return rows


def mixing_buffers(mixture: Mixture, n_frames: int, n_slots: int) -> dict[str, Buffer]:
    """Return the buffers that mix so many frames at once."""
    if mixture.is_plain:
        return {}
    n_levels, n_winds = mixture.n_levels or 1, max(1, len(mixture.derivatives))
    return {
        "the mixed coefficients": Buffer((n_frames * n_levels * n_winds * n_slots,)),
        "a term's coefficients": Buffer((n_levels * n_frames * n_slots,)),
    }


class Mixer:
    """Some members of a process, as the slots of a transform at any position."""

    def __init__(
        self,
        mixture: Mixture,
        slots: Slots,
        seed: Seed,
        members: range,
        increments: bool,
        blocks: list[Blocks],
        most_times: int,
    ) -> None:
        self._mixture, self._most_times = mixture, most_times
        self._n_members, self._n_slots = len(members), len(slots.modes)
        self._term_slots = [TermSlots(term, slots) for term in mixture.terms]
        self._cursors: list[list[Cursor]] = []  # for each term, one for each level
        for number, term in enumerate(mixture.terms):
            term_slots, cursors = self._term_slots[number], []
            for level in range(mixture.n_levels or 1):
                normals = term_slots.addressed(term_key(seed, number, level), members)
                batch = term_slots.batch(normals, len(members), increments)
                cursors.append(Cursor(term.source, batch, blocks[number]))
            self._cursors.append(cursors)
        buffers = mixing_buffers(mixture, len(members) * most_times, self._n_slots)
        self._buffers = {name: buffer.empty() for name, buffer in buffers.items()}

    def starts_at_zero(self) -> bool:
        return all(cursors[0].start() is None for cursors in self._cursors)

    def count_ready(self, position: int) -> int:
        """Return how many times from a position on can be mixed at once, having made the paths."""
        count = min(
            cursor.values_from(position).shape[1] for level in self._cursors for cursor in level
        )
        return count if self._mixture.is_plain else min(count, self._most_times)

    def slots_at(self, position: int, count: int) -> Doubles:
        """Return the slots of some ready times, as (member, time, level, wind, slot)."""
        if self._mixture.is_plain:
            return self._by_member(self._cursors[0][0], position, count)[:, :, None, None]
        winds = self._mixture.derivatives or (None,)
        shape = (self._n_members, count, self._mixture.n_levels or 1, len(winds), self._n_slots)
        mixed = self._part_of("the mixed coefficients", shape)
        mixed[...] = 0
        for number, term in enumerate(self._mixture.terms):
            target = mixed[:, :, :, winds.index(term.derivative)]
            target[..., self._term_slots[number].places] += self._levels(number, position, count)
        return mixed

    def _part_of(self, name: str, shape: tuple[int, ...]) -> Doubles:
        return self._buffers[name][: np.prod(shape)].reshape(shape)

    def _by_member(self, cursor: Cursor, position: int, count: int) -> Doubles:
        """Return a cursor's values as a view (member, time, slot)."""
        values = cursor.values_from(position)[:, :count]
        return values.reshape(self._n_members, -1, count).swapaxes(1, 2)

    def _levels(self, number: int, position: int, count: int) -> Doubles:
        """Return one term's slots as (member, time, level, slot)."""
        factors, cursors = self._mixture.terms[number].level_factors, self._cursors[number]
        if factors is None:
            return self._by_member(cursors[0], position, count)[:, :, None]
        degrees = self._term_slots[number].degrees
        shape = (len(cursors), self._n_members, count, degrees.size)
        levels = self._part_of("a term's coefficients", shape)
        for level, cursor in zip(levels, cursors, strict=True):
            level[...] = self._by_member(cursor, position, count)
        by_entry = np.ascontiguousarray(factors.reshape(len(factors), -1).T)
        all_degrees = np.tile(degrees, self._n_members * count)
        mix_levels(by_entry, all_degrees, levels.reshape(len(cursors), -1))
        return levels.transpose(1, 2, 0, 3)

    def checkpoints(self, position: int) -> list[Checkpoint | None]:
        """Return each cursor's checkpoint of one member, with a row for each mode in their order.

        So a checkpoint does not depend on the transform, which a later release may change. Only its
        unread values have the slots' factors in them, and `slot_factors` has those.
        """
        found: list[Checkpoint | None] = []
        for term_slots, cursors in zip(self._term_slots, self._cursors, strict=True):
            rows = term_slots.by_mode()
            for cursor in cursors:
                checkpoint = cursor.checkpoint(position)
                found.append(None if checkpoint is None else checkpoint.part(rows))
        return found

    def slot_factors(self) -> Doubles:
        """Return the transform's factor on each mode."""
        widest = max(self._term_slots, key=lambda term_slots: term_slots.modes.size)
        return widest.factors[widest.by_mode()]

    def resume(self, checkpoints: list[Checkpoint | None], slot_factors: Doubles) -> None:
        """Take up what `checkpoints` and `slot_factors` returned."""
        readers = [
            (term_slots, cursor)
            for term_slots, cursors in zip(self._term_slots, self._cursors, strict=True)
            for cursor in cursors
        ]
        for (term_slots, cursor), saved in zip(readers, checkpoints, strict=True):
            if saved is not None:
                state, unread = saved.part(term_slots.modes)
                before = slot_factors[term_slots.modes]
                change = term_slots.factors / np.where(before == 0, 1.0, before)
                cursor.resume(Checkpoint(state, unread * change[:, None]))
