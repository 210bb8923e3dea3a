"""Take up a Zarr store that is unfinished or damaged."""

from qfbm_fast._files.destination import Destination
from qfbm_fast._files.locks import Lock
from qfbm_fast.stores.chunking import compare_with_run, marked
from qfbm_fast.stores.contents import Contents
from qfbm_fast.stores.marks import not_a_store
from qfbm_fast.stores.parameters import differences
from qfbm_fast.stores.run import Run
from qfbm_fast.stores.workers import Workers, complete
from qfbm_fast.stores.zarr3.opened import survey_with_progress
from qfbm_fast.stores.zarr3.sink import ZarrSink, chunk_disk_bytes
from qfbm_fast.stores.zarr3.store import ZarrStore
from qfbm_fast.stores.zarr3.survey import Depth, Survey

_TOTALS = {"n_members", "n_steps", "t_max"}


def resume_store(
    destination: Destination,
    lock: Lock,
    run: Run,
    keep_seed: bool,
    workers: Workers,
    progress: bool,
) -> Run:
    """Make what a store lacks, having checked everything first, and return the store's run."""
    if not destination.location.is_dir():
        raise not_a_store(destination.location)
    store = ZarrStore(destination.location, lender=Contents(run))
    _check_same_run(store, run, keep_seed)
    survey = survey_with_progress(store, Depth.DAMAGE, progress)
    survey.check_field_is_ours()
    _check_borrowed(store, survey)
    n_lost = int(survey.lost_frames.sum())
    if n_lost:
        workers.take_on(store.chunking, lock)
        destination.check_disk(n_lost * chunk_disk_bytes(store.chunking))
    sink = ZarrSink(store, store.run, survey)
    sink.mend_variables()  # first, since a cluster's workers read the run from them
    complete(sink, workers, progress)
    return store.run


def _check_same_run(store: ZarrStore, run: Run, keep_seed: bool) -> None:
    found = differences(run, store.run, ignore_seed=keep_seed)
    if not found:
        return
    way_out = "Pass the store's, or choose another name."
    asks_for_more = run.field_bytes > store.run.field_bytes
    if asks_for_more and found.keys() <= _TOTALS and store.contents.has_checksums:
        way_out = "Pass the store's. To make it larger, use extend."
    raise ValueError(
        f"Cannot resume {store.location} with other parameters: {'; '.join(found.values())}. "
        f"{way_out}"
    )


def _check_borrowed(store: ZarrStore, survey: Survey) -> None:
    """In format 1, only the stored maps can show that a caller's array is the one that was lost."""
    if store.borrowed and not store.contents.has_checksums:
        # The first column may be just the maps at time 0, which are zero whatever the array.
        present = list(marked(~survey.lost_frames))
        places = [place for place in present if place[1] > 0][:1] or present[:1]
        if not all(same for _, same in compare_with_run(store.chunking, places, store.read_chunk)):
            raise store.cannot_borrow()
