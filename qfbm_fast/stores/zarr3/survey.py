"""Find the chunks of a Zarr store that are missing, damaged, or changed by another program."""

from collections import Counter
from collections.abc import Callable
from enum import Enum

import numpy as np

from qfbm_fast.stores.chunking import Mask, Place, compare_with_run, marked
from qfbm_fast.stores.errors import ForeignChange
from qfbm_fast.stores.findings import State
from qfbm_fast.stores.zarr3.arrays import Index
from qfbm_fast.stores.zarr3.record import Record
from qfbm_fast.stores.zarr3.store import ZarrStore

RESUME = "Run the same write with `resume=True`."


class Depth(Enum):
    """How closely to look."""

    #: Only the size of each file, and the first chunk of each coordinate.
    SIZES = "sizes"
    #: Whose chunks they are: the field's checksums are compared with the record, but not tested.
    #: In format 1, which has neither, the whole field is computed again.
    ORIGIN = "origin"
    #: Every checksum is tested too. In format 1 only the coordinates are read.
    DAMAGE = "damage"


class Survey:
    """The states of a store's chunks.

    Attributes
    ----------
    states
        How many chunks are in each state. An array's zarr.json is counted only if it is lost.
    lost_frames
        Marks the chunks of the field that are missing or damaged.
    lost_others, lost_metadata
        Such chunks of the other variables, and the arrays that have lost their zarr.json.
    changed_frames, changed_others
        The keys of the chunks that another program has changed, in the field and elsewhere.
    proved
        The chunks of the field that the record lacks, and that are ours all the same.
    """

    def __init__(
        self, store: ZarrStore, depth: Depth, advance: Callable[[int], None] = lambda count: None
    ) -> None:
        self._store, self._depth, self._advance = store, depth, advance
        self.states: Counter[State] = Counter()
        self.lost_frames: Mask = np.zeros(store.chunking.counts, bool)
        self.lost_others: list[tuple[str, Index]] = []
        self.lost_metadata: list[str] = []
        self.changed_frames: list[str] = []
        self.changed_others: list[str] = []
        self.proved: list[Place] = []
        for name in store.arrays:
            state = store.metadata_state(name)
            if state is not State.SOUND:
                self.states[state] += 1
                self.lost_metadata.append(name)
            if name in store.contents.others:
                self._look_at_variable(name)
        self._look_at_field()

    def _look_at_variable(self, name: str) -> None:
        array, variable = self._store.arrays[name], self._store.contents.others[name]
        for index in array.indices():
            state = array.state_by_size(index)
            if state is State.MISSING:
                # Zarr leaves out a chunk of mere fill values, such as member 0. It reads the same.
                if (variable.at(array.region(index)) == array.fill_value).all():
                    state = State.SOUND
            elif state is State.SOUND and (self._depth is not Depth.SIZES or not any(index)):
                values = array.read(index)
                if values is None:
                    state = State.DAMAGED
                elif not variable.matches(array.region(index), values):
                    state = State.CHANGED
            self.states[state] += 1
            if state is State.CHANGED:
                self.changed_others.append(array.key(index))
            elif state is not State.SOUND:
                self.lost_others.append((name, index))

    def _look_at_field(self) -> None:
        chunking, field, depth = self._store.chunking, self._store.field, self._depth
        record = None
        if field.has_checksums and depth is not Depth.SIZES:
            record = Record(self._store.location)
        contradicted, unknown = [], []
        for place in chunking.places():
            index = chunking.stored_index(place)
            state = field.state(index) if depth is Depth.DAMAGE else field.state_by_size(index)
            in_doubt = depth is Depth.ORIGIN and not field.has_checksums
            if state is State.SOUND and record and not record.vouches_for(field.key(index)):
                state, in_doubt = field.state(index), True
            if state is not State.SOUND or not in_doubt:
                self.states[state] += 1
                self.lost_frames[place] = state is not State.SOUND
                self._advance(chunking.count_frames([place]))
            elif record and record.knows(field.key(index)):
                contradicted.append(place)
            else:
                unknown.append(place)
        # Where the record has another checksum, it is wrong only if the values are our very bits.
        self._compute_again(contradicted, exactly=True)
        self._compute_again(unknown, exactly=False)

    def _compute_again(self, places: list[Place], *, exactly: bool) -> None:
        store = self._store
        for place, is_ours in compare_with_run(store.chunking, places, store.read_chunk, exactly):
            self._advance(store.chunking.count_frames([place]))
            self.states[State.SOUND if is_ours else State.CHANGED] += 1
            if is_ours:
                self.proved.append(place)
                continue
            self.changed_frames.append(store.field.key(store.chunking.stored_index(place)))
            if self._depth is Depth.ORIGIN:
                return  # one is enough to refuse, and the rest may take long

    @property
    def changed(self) -> list[str]:
        return self.changed_frames + self.changed_others

    def check_unchanged(self) -> None:
        """Refuse a store in which another program has changed the values of any variable."""
        self._refuse_changed(self.changed)

    def check_field_is_ours(self) -> None:
        """Refuse a field in which filling the gaps would undo a user's work, or mix with it."""
        self._refuse_changed(self.changed_frames)
        store = self._store
        if self.lost_frames.any() and store.is_complete and store.was_saved_by_xarray:
            detail = "xarray has saved it with gaps, which may be maps that were set to NaN"
            raise ForeignChange.at(store.location, detail)

    def _refuse_changed(self, keys: list[str]) -> None:
        if keys:
            detail = f"its chunk {keys[0]} has other values than we wrote"
            raise ForeignChange.at(self._store.location, detail)

    def shortfall(self) -> str | None:
        """Say how far an unfinished or damaged store got, and what to do; or return None."""
        if self._store.is_complete and not self.states[State.MISSING] + self.states[State.DAMAGED]:
            return None
        chunking = self._store.chunking
        n_members, n_times = chunking.run.extent
        total = n_members * n_times
        done = total - chunking.count_frames(marked(self.lost_frames))
        others = sorted({*self.lost_metadata, *(name for name, _ in self.lost_others)})
        state = "has lost chunks" if self._store.is_complete else "is unfinished"
        lacks = f", and lacks part of {', '.join(others)}" if others else ""
        share = 100 * done // total
        return f"{state}: it holds {done} of {total} maps ({share} %){lacks}. {RESUME}"
