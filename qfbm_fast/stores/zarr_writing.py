"""Begin, resume or extend a Zarr store. Each checks all it can first, and then fills the store."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from qfbm_fast import _checks, _memory
from qfbm_fast.noise.seeds import parse_seed
from qfbm_fast.stores import filling
from qfbm_fast.stores.chunking import Chunking, ChunkMaker, Mask, marked, share
from qfbm_fast.stores.cluster import Cluster
from qfbm_fast.stores.contents import Contents
from qfbm_fast.stores.errors import Altered, LostParameters
from qfbm_fast.stores.filling import Filler
from qfbm_fast.stores.folders import Folder
from qfbm_fast.stores.outputs import check_may_replace
from qfbm_fast.stores.progress import progress_bar
from qfbm_fast.stores.run import Run
from qfbm_fast.stores.stored_spec import differences, different_parameters, remaking_bytes
from qfbm_fast.stores.zarr_store import GROWING_AXES, ZarrStore, is_half_removed

Part = tuple[int, int]

_FOLDER_BYTES = 4096  # on the disk; a chunk has a folder for each axis
_BOOKKEEPING_BYTES = 200  # in memory; a chunk has a few flags, and its name in a listing


class Workers:
    """The checked arguments that say with what means to compute."""

    def __init__(self, threads: Any, max_memory: Any, progress: Any, client: Any) -> None:
        self.threads = _checks.threads(threads)
        self.budget = _memory.parse_size("max_memory", max_memory)
        self.progress = _checks.flag("progress", progress)
        self.cluster = None if client is None else Cluster(client, self.threads, self.budget)


def write_store(folder: Folder, run: Run, workers: Workers, overwrite: bool) -> None:
    with folder.locked(shared=False):
        replacing = folder.is_taken()
        if replacing and not is_half_removed(folder):
            check_may_replace(folder, lambda: ZarrStore(folder), overwrite)
            folder.check_unprotected()
        contents = Contents(run)
        if not _begin(folder, contents, workers, replacing):
            raise FileExistsError(f"Another writer has just begun {folder}. Choose another name.")
        _fill_share(ZarrStore(folder), contents, workers, (0, 1))


def resume_store(
    folder: Folder, run: Run, workers: Workers, part: Part | None, *, takes_seed: bool
) -> Run:
    """Fill a store or a part of it, having begun it if there is none, and return its run."""
    with folder.locked(shared=part is not None):
        contents = Contents(run)
        replacing = part is None and folder.is_taken() and is_half_removed(folder)
        if replacing or not folder.is_taken():
            _begin(folder, contents, workers, replacing)  # or another part does, at this moment
        store = ZarrStore(folder)
        if takes_seed and "seed" in store.attributes:
            contents = Contents(replace(run, seed=parse_seed(store.attributes["seed"])))
        _fill_share(store, contents, workers, part or (0, 1))
    return store.run


def extend_store(folder: Folder, n_members: Any, n_steps: Any, workers: Workers) -> None:
    with folder.locked(shared=False):
        store = ZarrStore(folder)
        held = remaking_bytes(store.arrays)
        if held > workers.budget:
            raise MemoryError(
                f"Remaking the run of {folder} from its arrays needs {_memory.size_text(held)} of "
                "memory, and its maps some more. Raise `max_memory`."
            )
        _check_can_grow(store)
        filler = Filler(store, store.run.grown(n_members, n_steps))
        # What a stopped call has written beyond the store's shape need not be written again.
        _check_room(folder, filler.chunking, -sum(folder.files().values()))
        _fill(filler, filler.new_chunks(), workers, held=held, checks_variables=True)
        filler.finish()


def _disk_bytes(chunking: Chunking) -> int:
    return chunking.chunk_bytes + len(chunking.stored_shape) * _FOLDER_BYTES


def _check_room(folder: Folder, chunking: Chunking, more_bytes: int) -> None:
    n_chunks = math.prod(chunking.counts)
    folder.check_room(n_chunks * _disk_bytes(chunking) + more_bytes)
    what = f"Keeping track of {n_chunks} chunks"
    _memory.require(n_chunks * _BOOKKEEPING_BYTES, what, "Lower `n_members` or `n_steps`.")


def _begin(folder: Folder, contents: Contents, workers: Workers, replacing: bool) -> bool:
    """Begin a store unless its run cannot be done, and say whether no other writer was quicker."""
    maker = ChunkMaker.choosing_chunks(contents.run, workers.threads, workers.budget)
    maker.check_budget()
    freed = sum(folder.files().values()) if replacing else 0
    _check_room(folder, maker.chunking, contents.other_bytes - freed)
    # An older store goes now, and not when this one is finished, so make sure of the first map.
    if workers.cluster is None:
        maker.prepare(rehearse=replacing)
    else:
        workers.cluster.try_out(maker.chunking, folder if replacing else None)
    return filling.begin(folder, contents, maker.chunking, replacing=replacing)


def _check_same_run(store: ZarrStore, contents: Contents) -> None:
    if store.attributes.get("spec") == contents.description["spec"]:
        store.adopt(contents)  # so its own arrays need not be read, and may be lost
        return
    try:
        found = differences(contents.run, store.run)
        found |= different_parameters(contents.parameters, store.contents.parameters)
    except LostParameters:
        found = different_parameters(contents.parameters, store.attributes)
        found = found or {"arrays": "its own arrays cannot be read, and may not be this run's"}
    if found:
        way_out = "Pass the store's, or choose another name."
        if found.keys() <= {"n_members", "n_steps", "t_max"} and store.has_checksums:
            way_out += " To make a store larger, use extend."
        raise ValueError(
            f"Cannot go on with {store.folder} with other parameters: "
            f"{'; '.join(found.values())}. {way_out}"
        )


def _check_can_grow(store: ZarrStore) -> None:
    store.check_has_all_variables()
    shortfall = store.shortfall()
    if shortfall is not None:
        raise ValueError(
            f"{store.folder} {shortfall} Then extend it. But if you have set the lacking maps to "
            "NaN yourself, that would sample them again: extend a store without the mask."
        )
    for detail in store.changed_values():
        raise Altered(store.folder, detail)
    if not store.consolidated.keys() >= {array.name for array in store.ours}:
        raise ValueError(
            f"{store.folder} has lost its consolidated metadata, through which all its arrays grow "
            "in one step. Zarr drops that in some edits. Call zarr.consolidate_metadata on the "
            "store, and then extend it."
        )
    for name, document in store.documents.items():
        axes = set(document.get("dimension_names") or ())
        if name not in store.contents.variables and axes.intersection(GROWING_AXES):
            raise ValueError(
                f"{store.folder} holds {name}, which we did not write, and which would no longer "
                "fit the store's axes. Move it to a store of its own."
            )


def _fill_share(store: ZarrStore, contents: Contents, workers: Workers, part: Part) -> None:
    """Fill a part of a store of the caller's run, and finish the store if that makes it whole."""
    _check_same_run(store, contents)
    filler, (number, n_parts) = Filler(store, store.run), part
    mine = np.zeros(filler.chunking.counts, bool)
    mine[share(filler.chunking.counts, number, n_parts)] = True
    _fill(filler, mine, workers, held=0, checks_variables=number == 0)
    if n_parts == 1 or (store.is_complete and number == 0):
        filler.finish()
    elif not store.is_complete and filler.has_every_chunk():
        filler.sync(marked(~mine))  # a part that was killed has not synced its own
        filler.finish()


def _fill(
    filler: Filler, wanted: Mask, workers: Workers, *, held: int, checks_variables: bool
) -> None:
    """Put those of some chunks that are missing or damaged, and wait until all are on the disk."""
    chunking, folder = filler.chunking, filler.store.folder
    size_of = folder.listing()
    absent = filler.lacking(wanted, size_of, read=False)
    unsound = filler.lacking(wanted & ~absent, size_of, read=True)
    missing = absent | unsound
    if absent.any() and filler.store.is_complete and not filler.is_growing:
        _check_not_masked(filler.store)
    maker = ChunkMaker(chunking, workers.threads, workers.budget, held)
    if missing.any():
        maker.check_budget()
        folder.check_room(int(absent.sum()) * _disk_bytes(chunking))
        if workers.cluster is None:
            maker.prepare()
    filler.put_variables(size_of, read=checks_variables)
    n_frames, n_done = chunking.count_frames(wanted), chunking.count_frames(wanted & ~missing)
    with progress_bar(workers.progress, "maps", n_frames, n_done) as done:
        if workers.cluster is None:
            filler.fill(maker, marked(missing), done)
        elif missing.any():
            workers.cluster.fill(filler, absent, unsound, done)
    filler.sync(marked(wanted))


def _check_not_masked(store: ZarrStore) -> None:
    """Refuse to fill the gaps of a field that xarray has saved, which its attribute shows."""
    if any("_FillValue" in attributes for attributes in store.attributes_of(store.name)):
        detail = "xarray has saved it with gaps, which may be maps that were set to NaN"
        raise Altered(store.folder, detail)
