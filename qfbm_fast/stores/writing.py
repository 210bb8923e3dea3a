"""`write` and `extend`: check everything first, and then compute the chunks that are lacking."""

import contextlib
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from qfbm_fast import _checks, _memory
from qfbm_fast._files.file_names import FileName
from qfbm_fast.noise.seeds import SeedLike, parse_seed
from qfbm_fast.sampling.fields import Process
from qfbm_fast.sphere.grids import Grid
from qfbm_fast.stores import filling
from qfbm_fast.stores.chunking import Chunk, ChunkMaker, Mask, marked, share
from qfbm_fast.stores.cluster import Cluster
from qfbm_fast.stores.contents import Contents, parameters
from qfbm_fast.stores.errors import Altered, LostParameters
from qfbm_fast.stores.filling import Filler, disk_bytes
from qfbm_fast.stores.folders import Bucket, Folder, LocalFolder, locate
from qfbm_fast.stores.labels import Epoch, Labels
from qfbm_fast.stores.netcdf import netcdf_bytes, write_netcdf
from qfbm_fast.stores.outputs import Output, check_may_replace, checked_suffix, write_npy
from qfbm_fast.stores.progress import progress_bar
from qfbm_fast.stores.reading import open_store
from qfbm_fast.stores.run import Run
from qfbm_fast.stores.stored_spec import differences, different_parameters, remaking_bytes
from qfbm_fast.stores.zarr_store import GROWING_AXES, ZarrStore, is_half_removed

Part = tuple[int, int]

_BOOKKEEPING_BYTES = 200  # for each chunk: its flags, and its name in a listing


def write(
    path: FileName,
    process: Process,
    grid: Grid,
    *,
    n_members: int | None = None,
    seed: SeedLike = None,
    increments: bool = False,
    dtype: DTypeLike = np.float32,
    threads: int = 1,
    max_memory: str | int = "2GB",
    overwrite: bool = False,
    resume: bool = False,
    progress: bool = False,
    client: Any = None,
    name: str = "field",
    units: str | None = None,
    epoch: Epoch | None = None,
    time_unit: str | None = None,
    time_first: bool = False,
    part: tuple[int, int] | None = None,
    storage_options: Mapping[str, Any] | None = None,
) -> int | tuple[int, ...]:
    """Write what a process's ``sample`` would return, in bounded memory.

    Arguments, memory and disk space are all checked before any work, and before anything is
    replaced. A second writer on the same path is refused. When this returns, the output is on the
    disk.

    Parameters
    ----------
    path : str or path-like
        Its suffix picks the format. ``.zarr`` can be resumed, extended, written in parts or by a
        cluster, and be at a URL such as ``s3://bucket/run.zarr``. ``.nc`` and ``.npy`` appear whole
        or not at all; ``.npy`` holds the maps alone.
    process : process
        A `QFBM`, a `QFOU`, a combination of them, or the future that ``given`` returns.
    grid : grid
        Where the maps have their values.
    n_members : int, optional
        The number of independent members. Without it there is one, and no axis for it.
    seed : int, tuple of int, SeedSequence or Generator, optional
        What fixes the sample. Without it a fresh one is drawn, and returned.
    increments : bool
        Store the change over each step in place of the values.
    dtype : dtype
        ``float32`` or ``float64``.
    threads : int
        The number of threads to compute with. On a cluster, for each task.
    max_memory : int or str
        The most memory to work in, in bytes or as text like ``"500MB"``. On a cluster, for each
        task.
    overwrite : bool
        Replace an earlier output. A store that is not ours, or that has another shape or further
        variables or files than its run, is kept all the same.
    resume : bool
        Compute only the chunks of a ``.zarr`` store that are missing or damaged, or start it if
        there is none. The parameters must be the store's; without a seed, its own is taken.
        Attributes, variables and files that you have put into the store are kept.
    progress : bool
        Show a progress bar, in a terminal or notebook.
    client : distributed.Client, optional
        A cluster to compute on, whose workers can reach the store.
    name : str
        The name of the field's variable.
    units : str, optional
        The field's units, such as ``"m s-1"``. They label the values, and do not change them.
    epoch : str, datetime or numpy.datetime64, optional
        The date of time 0, such as ``"2024-01-01T06:00"``. Without a time zone it is in UTC. It
        needs ``time_unit``.
    time_unit : str, optional
        What a time of 1 is: ``"seconds"``, ``"minutes"``, ``"hours"`` or ``"days"``. It needs
        ``epoch``.
    time_first : bool
        Store time before member, which CDO needs. `load` returns the usual order all the same.
    part : (int, int), optional
        ``(i, n)`` writes only the i-th of n shares of a ``.zarr`` store, counted from 0. The parts
        may run at once or in any order, and the last to end marks the store complete. Each needs
        the same ``seed``, and implies ``resume``.
    storage_options : dict, optional
        For a URL, what fsspec passes to its package, such as an endpoint or credentials.

    Returns
    -------
    int or tuple
        The seed, in a form that ``seed=`` takes.

    Raises
    ------
    ValueError
        If an argument is out of range, or the store to resume has other parameters.
    MemoryError
        If the run cannot keep to ``max_memory``.
    FileExistsError
        If the path is taken, or another writer has it.
    OSError
        If the disk is too small, the output is write-protected, or the URL cannot be written to.
    RuntimeError
        If the cluster fails on the way.

    Examples
    --------
    >>> import qfbm_fast as qf
    >>> import tempfile
    >>> process = qf.QFBM(qf.Spectrum.power_law(3, 7), 4, 0.7, dt=6)
    >>> labels = {"name": "noise", "units": "K", "epoch": "2024-01-01", "time_unit": "hours"}
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     seed = qf.write(f"{folder}/a.zarr", process, qf.LatLon(5, 8), seed=1, **labels)
    ...     noise = qf.load(f"{folder}/a.zarr").noise.compute()
    >>> print(noise.dims, noise.units, noise.time.values[-1].astype("datetime64[h]"))
    ('time', 'lat', 'lon') K 2024-01-02T00
    """
    location = locate(path, storage_options)
    suffix = checked_suffix(location.name, (".zarr", ".nc", ".npy"))
    overwrite, resume = _checks.flag("overwrite", overwrite), _checks.flag("resume", resume)
    labels = Labels.checked(name, units, epoch, time_unit, time_first)
    if part is not None:
        part = _checked_part(part, seed, overwrite)
    if resume and overwrite:
        raise ValueError("Pass `overwrite=True` or `resume=True`, not both.")
    if suffix != ".zarr":
        _check_file_can(location, labels, resume, part, client)
    workers = _Workers(threads, max_memory, progress, client)
    run = Run.checked(process, grid, n_members, seed, increments, dtype, labels)
    if isinstance(location, Path) and suffix != ".zarr":
        _write_file(Output(location, (suffix,), overwrite), run, workers)
    else:
        folder = LocalFolder(location) if isinstance(location, Path) else location
        with folder.locked(shared=part is not None):
            store = _store_of(folder, run, workers, overwrite, resume, part, seed is None)
            run = store.run
            _fill(Filler(store, run), workers, part)
    return run.seed if len(run.seed) > 1 else run.seed[0]


def extend(
    path: FileName,
    *,
    n_members: int | None = None,
    n_steps: int | None = None,
    threads: int = 1,
    max_memory: str | int = "2GB",
    progress: bool = False,
    client: Any = None,
    storage_options: Mapping[str, Any] | None = None,
) -> None:
    """Add members or steps to a ``.zarr`` store, so that it holds what one larger run would.

    The store has all that is needed, and its values stay as they are. Until the last chunk is on
    the disk, readers see it whole at its old size. If the call is stopped or killed, make it again:
    it goes on from where it was.

    Parameters
    ----------
    path : str or path-like
        A whole store of format 2, by its name or URL.
    n_members : int, optional
        The new total of members. The store must have been written with ``n_members``.
    n_steps : int, optional
        The new total of steps. The process must have been given ``dt`` and the Cholesky method.
    threads : int
        The number of threads to compute with. On a cluster, for each task.
    max_memory : int or str
        The most memory to work in, in bytes or as text like ``"500MB"``. On a cluster, for each
        task.
    progress : bool
        Show a progress bar, in a terminal or notebook.
    client : distributed.Client, optional
        A cluster to compute on, whose workers can reach the store.
    storage_options : dict, optional
        For a URL, what fsspec passes to its package, such as an endpoint or credentials.

    Raises
    ------
    ValueError
        If a total is below the store's, the store cannot grow in that way, or it lacks chunks. No
        byte has changed then.
    MemoryError
        If the run cannot keep to ``max_memory``.
    FileExistsError
        If another writer has the store.
    OSError
        If the disk is too small.
    RuntimeError
        If the cluster fails on the way.

    Examples
    --------
    >>> import qfbm_fast as qf
    >>> import tempfile
    >>> process = qf.QFBM(qf.Spectrum.power_law(3, 7), 10, 0.7, dt=1, method=qf.Cholesky())
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     seed = qf.write(f"{folder}/a.zarr", process, qf.Healpix(2), n_members=2)
    ...     qf.extend(f"{folder}/a.zarr", n_members=3, n_steps=20)
    ...     print(qf.load(f"{folder}/a.zarr").field.shape)
    (3, 21, 48)
    """
    workers = _Workers(threads, max_memory, progress, client)
    if n_members is None and n_steps is None:
        raise ValueError("Give the new total: `n_members`, `n_steps` or both.")
    store = open_store(path, storage_options)
    if not isinstance(store, ZarrStore) or not store.has_checksums:
        raise ValueError(
            f"Only a .zarr store of format 2 can grow, and {store.location} is none. Write the "
            f"larger run under another name with `seed={store.attributes.get('seed')}`, and it has "
            "the members of this one."
        )
    with store.folder.locked(shared=False):
        store = ZarrStore(store.folder)  # as the last writer has left it
        workers.make_room_for_run_of(store)
        _check_can_grow(store)
        filler = Filler(store, store.run.grown(n_members, n_steps))
        # What a stopped call has written beyond the store's shape need not be written again.
        needed = disk_bytes(filler.chunking, math.prod(filler.chunking.counts))
        store.folder.check_room(needed - sum(store.folder.files().values()))
        _fill(filler, workers, only_new=True)


def _checked_part(part: Any, seed: SeedLike, overwrite: bool) -> Part:
    if not isinstance(part, tuple | list) or len(part) != 2:
        raise TypeError(f"`part` must be a pair (i, n), for the i-th of n parts, got {part!r}.")
    n_parts = _checks.integer("The number of parts in `part`", part[1], 1)
    hint = f"The {n_parts} parts are counted from 0."
    number = _checks.integer("The first number of `part`", part[0], 0, n_parts - 1, hint)
    if seed is None:
        raise ValueError(
            "`part` needs `seed`, the same in every part, so that they make one sample."
        )
    if overwrite:
        raise ValueError(
            "`part` cannot come with `overwrite=True`, since each part would remove the others' "
            "work. Remove the old store before the parts start, or choose another name."
        )
    return number, n_parts


def _check_file_can(
    location: Path | Bucket, labels: Labels, resume: bool, part: Part | None, client: Any
) -> None:
    """Refuse what a single file does not allow."""
    for is_asked, what in [
        (isinstance(location, Bucket), "be written to a URL"),
        (part is not None, "be written in parts"),
        (resume, "be resumed"),
        (client is not None, "be written by a cluster"),
    ]:
        if is_asked:
            raise ValueError(
                f"Only a .zarr store can {what}, got {location.name!r}. Write one, and convert it "
                "with xarray if you need another format."
            )
    if labels != Labels() and location.name.lower().endswith(".npy"):
        raise ValueError(
            f"{location.name!r} would be a bare array, with no room for `name`, `units`, `epoch` "
            "or `time_first=True`. Leave those out, or write a .zarr or .nc store."
        )


class _Workers:
    """The checked arguments that say with what means to compute."""

    def __init__(self, threads: Any, max_memory: Any, progress: Any, client: Any) -> None:
        self.threads = _checks.threads(threads)
        self.budget = _memory.parse_size("max_memory", max_memory)
        self.progress = _checks.flag("progress", progress)
        self.cluster = None if client is None else Cluster(client, self.threads, self.budget)
        self.held = 0  # bytes of the budget

    def make_room_for_run_of(self, store: ZarrStore) -> None:
        """Count the arrays of a store's run, such as a long history, before they are read."""
        self.held = remaking_bytes(store.arrays)
        if self.held > self.budget:
            raise MemoryError(
                f"Remaking the run of {store.folder} from its arrays needs "
                f"{_memory.size_text(self.held)} of memory, and its maps some more. Raise "
                "`max_memory`."
            )


def _write_file(output: Output, run: Run, workers: _Workers) -> None:
    maker = ChunkMaker.choosing_chunks(run, workers.threads, workers.budget)
    maker.check_budget()
    contents = Contents(run) if output.suffix == ".nc" else None
    n_bytes = run.field_bytes if contents is None else netcdf_bytes(contents, maker.chunking)

    def chunks(done: Callable[[int], None]) -> Iterator[Chunk]:
        n_rows, n_columns = maker.chunking.counts
        for chunk in maker.chunks((i, j) for i in range(n_rows) for j in range(n_columns)):
            yield chunk
            done(len(chunk.members) * len(chunk.times))

    with (
        output.whole_file(n_bytes) as draft,
        progress_bar(workers.progress, "maps", math.prod(run.extent)) as done,
    ):
        maker.prepare()
        if contents is None:
            shape = (*run.leading(*run.extent), *run.frames.frame_shape)
            write_npy(draft, shape, run.dtype, (chunk.frames for chunk in chunks(done)))
        else:
            write_netcdf(draft, contents, maker.chunking, chunks(done))


def _store_of(
    folder: Folder,
    run: Run,
    workers: _Workers,
    overwrite: bool,
    resume: bool,
    part: Part | None,
    keeps_seed: bool,
) -> ZarrStore:
    """Return the store that a run is to fill: the one that is there, or else a new one."""
    resume = resume or part is not None
    is_taken = folder.is_taken()
    replacing = is_taken and part is None and is_half_removed(folder)
    if is_taken and not replacing and not resume:
        check_may_replace(folder, lambda: ZarrStore(folder), overwrite)
        folder.check_unprotected()
        replacing = True
    if replacing or not is_taken:
        contents = Contents(run)
        if _begin(folder, contents, workers, replacing):
            store = ZarrStore(folder)
            if store.attributes.get("spec") == contents.description["spec"]:
                store.contents = contents
                return store
        if not resume:
            raise FileExistsError(f"Another writer has just begun {folder}. Choose another name.")
    store = ZarrStore(folder)
    with contextlib.suppress(KeyError):
        run = replace(run, seed=parse_seed(store.attributes["seed"])) if keeps_seed else run
    _check_same_run(store, run)
    return store


def _begin(folder: Folder, contents: Contents, workers: _Workers, replacing: bool) -> bool:
    """Begin a store, unless its run cannot be done or another writer is quicker."""
    maker = ChunkMaker.choosing_chunks(contents.run, workers.threads, workers.budget)
    maker.check_budget()
    n_chunks = math.prod(maker.chunking.counts)
    needed = disk_bytes(maker.chunking, n_chunks) + contents.other_bytes
    folder.check_room(needed, freed=sum(folder.files().values()) if replacing else 0)
    _check_can_count(n_chunks)
    # An older store goes now, and not when this one is finished, so make sure of the first map.
    if workers.cluster is None:
        maker.prepare(rehearse=replacing)
    else:
        workers.cluster.try_out(maker.chunking, folder if replacing else None)
    return filling.begin(folder, contents, maker.chunking, replacing=replacing)


def _check_can_count(n_chunks: int) -> None:
    what = f"Keeping track of {n_chunks} chunks"
    _memory.require(n_chunks * _BOOKKEEPING_BYTES, what, "Lower `n_members` or `n_steps`.")


def _check_same_run(store: ZarrStore, run: Run) -> None:
    """Refuse to go on with a store of another run."""
    contents = Contents(run)
    if store.attributes.get("spec") == contents.description["spec"]:
        # The caller's arrays are the store's, which so need not be read, and may be lost.
        store.check_describes(contents)
        store.contents = contents
        return
    found = different_parameters(parameters(run), store.attributes)
    try:
        found = differences(run, store.run) | different_parameters(
            contents.parameters, store.contents.parameters
        )
    except LostParameters:
        found = found or {
            "": "the store's own arrays cannot be read, to show that they are this run's"
        }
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


def _mask(counts: tuple[int, int], places: Iterator[tuple[int, int]]) -> Mask:
    mask = np.zeros(counts, bool)
    for place in places:
        mask[place] = True
    return mask


def _fill(
    filler: Filler, workers: _Workers, part: Part | None = None, *, only_new: bool = False
) -> None:
    """Put what is lacking of a writer's share, and finish the store if that makes it whole."""
    chunking, folder = filler.chunking, filler.store.folder
    _check_can_count(math.prod(chunking.counts))
    number, n_parts = part or (0, 1)
    mine = filler.new_chunks() if only_new else np.zeros(chunking.counts, bool)
    if not only_new:
        mine[share(chunking.counts, number, n_parts)] = True
    size_of = folder.listing()
    absent = _mask(chunking.counts, filler.lacking(marked(mine), size_of, read=False))
    unsound = _mask(chunking.counts, filler.lacking(marked(mine & ~absent), size_of, read=True))
    missing = absent | unsound
    maker = ChunkMaker(chunking, workers.threads, workers.budget, workers.held)
    if missing.any():
        maker.check_budget() if workers.cluster else maker.prepare()
        folder.check_room(disk_bytes(chunking, int(absent.sum())))
    filler.put_variables(size_of, read=number == 0)
    if missing.any():
        n_frames, n_done = chunking.count_frames(mine), chunking.count_frames(mine & ~missing)
        with progress_bar(workers.progress, "maps", n_frames, n_done) as done:
            if workers.cluster is None:
                filler.fill(maker, marked(missing), done)
            else:
                workers.cluster.fill(filler, missing, done)
                _check_arrived(filler, absent, unsound)
    filler.sync(marked(mine))
    if n_parts > 1 and not filler.store.is_complete:
        if not filler.has_every_chunk():
            return
        filler.sync(marked(~mine))  # a part that was killed has not synced its own
    filler.finish()


def _check_arrived(filler: Filler, absent: Mask, unsound: Mask) -> None:
    """Look at the chunks that a cluster says it has written."""
    size_of = filler.store.folder.listing()
    for mask, read in (absent, False), (unsound, True):
        if any(filler.lacking(marked(mask), size_of, read=read)):
            raise OSError(
                f"{filler.store.folder} lacks chunks, though the cluster has written all. Do its "
                "workers share this file system? What is there is kept."
            )
