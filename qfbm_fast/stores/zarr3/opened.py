"""Answer what readers ask of an existing Zarr store."""

import math
from collections import Counter
from pathlib import Path
from typing import Any

from qfbm_fast._reuse import cached_property
from qfbm_fast.stores.contents import Contents
from qfbm_fast.stores.errors import ForeignChange, LostParameters
from qfbm_fast.stores.findings import Verification, conclude
from qfbm_fast.stores.progress import progress_bar
from qfbm_fast.stores.zarr3 import entries
from qfbm_fast.stores.zarr3.arrays import Array
from qfbm_fast.stores.zarr3.store import Root, ZarrStore
from qfbm_fast.stores.zarr3.survey import RESUME, Depth, Survey


def survey_with_progress(store: ZarrStore, depth: Depth, progress: bool) -> Survey:
    with progress_bar(progress, "maps checked", math.prod(store.run.extent)) as advance:
        return Survey(store, depth, advance)


class OpenedZarr:
    """A folder with our root attributes. All else is checked when it is asked for."""

    def __init__(self, location: Path) -> None:
        self._root = Root(location)
        self.location, self.attributes = location, self._root.attributes

    @cached_property
    def _store(self) -> ZarrStore:
        return ZarrStore(self.location)

    @cached_property
    def _quick_survey(self) -> Survey:
        return Survey(self._store, Depth.SIZES)

    def contents(self) -> Contents:
        self._store.check_has_all_arrays()
        self._quick_survey.check_unchanged()
        return self._store.contents

    def shortfall(self) -> str | None:
        self._quick_survey.check_field_is_ours()
        return self._quick_survey.shortfall()

    def frame(self, member: int, position: int) -> Array:
        chunking = self._store.chunking
        row, member_within = divmod(member, chunking.members)
        column, position_within = divmod(position, chunking.times)
        stored = self._store.read_chunk((row, column))
        if stored is None:
            raise ValueError(f"{self.location} has a damaged chunk. {RESUME}")
        return chunking.run.as_sampled(stored)[member_within, position_within]

    def verify(self, progress: bool) -> Verification:
        way_out = RESUME
        try:
            store = self._store
        except LostParameters:
            # Without its run, a store can still be held against its own metadata.
            arrays = [
                self._root.array(name) for name in self._root.consolidated if self._is_array(name)
            ]
            states = Counter(array.state(index) for array in arrays for index in array.indices())
        else:
            store.check_has_all_arrays()
            survey = survey_with_progress(store, Depth.DAMAGE, progress)
            states = survey.states
            if survey.changed:
                way_out = (
                    f"Another program has changed {len(survey.changed)} of them, first "
                    f"{survey.changed[0]}, and `resume=True` will not undo that. Write the run "
                    "again under another name."
                )
            else:
                survey.check_field_is_ours()
        return conclude(
            self.location,
            states,
            complete=bool(self.attributes.get("complete")),
            has_checksums=self.attributes["format_version"] > 1,
            way_out=way_out,
        )

    def _is_array(self, name: str) -> bool:
        return self._root.consolidated[name].get("node_type") == "array"

    def check_ours(self, *, thoroughly: bool) -> None:
        store = self._store
        attribute = store.contents.foreign_attribute(store.attributes)
        if attribute is not None:
            raise ForeignChange.at(self.location, f"its attribute {attribute} is not ours")
        store.check_exact_metadata()
        entry = entries.foreign_entry(store)
        if entry is not None:
            raise ForeignChange.at(self.location, f"it holds {entry}, which we did not write")
        if thoroughly:
            Survey(store, Depth.ORIGIN).check_unchanged()

    def dataset(self, xarray: Any, **options: Any) -> Any:
        from zarr.storage import LocalStore

        # Given a name, Zarr would look for a URL in it.
        folder = LocalStore(self.location, read_only=True)
        return xarray.open_zarr(folder, consolidated=self._store.is_consolidated, **options)
