"""`write` and `extend`, with the checks of their arguments, and the writing of single files."""

import math
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from qfbm_fast import _checks
from qfbm_fast._files.file_names import FileName
from qfbm_fast.noise.seeds import SeedLike
from qfbm_fast.sampling.fields import Process
from qfbm_fast.sphere.grids import Grid
from qfbm_fast.stores.chunking import Chunk, ChunkMaker
from qfbm_fast.stores.contents import Contents
from qfbm_fast.stores.folders import Bucket, LocalFolder, locate
from qfbm_fast.stores.labels import Epoch, Labels
from qfbm_fast.stores.netcdf import netcdf_bytes, write_netcdf
from qfbm_fast.stores.outputs import Output, checked_suffix, write_npy
from qfbm_fast.stores.progress import progress_bar
from qfbm_fast.stores.reading import open_store
from qfbm_fast.stores.run import Run
from qfbm_fast.stores.zarr_store import ZarrStore
from qfbm_fast.stores.zarr_writing import Part, Workers, extend_store, resume_store, write_store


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
    workers = Workers(threads, max_memory, progress, client)
    run = Run.checked(process, grid, n_members, seed, increments, dtype, labels)
    if isinstance(location, Path) and suffix != ".zarr":
        _write_file(Output(location, (suffix,), overwrite), run, workers)
    else:
        folder = LocalFolder(location) if isinstance(location, Path) else location
        if resume or part is not None:
            run = resume_store(folder, run, workers, part, takes_seed=seed is None)
        else:
            write_store(folder, run, workers, overwrite)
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
    workers = Workers(threads, max_memory, progress, client)
    if n_members is None and n_steps is None:
        raise ValueError("Give the new total: `n_members`, `n_steps` or both.")
    store = open_store(path, storage_options)
    if not isinstance(store, ZarrStore) or not store.has_checksums:
        raise ValueError(
            f"Only a .zarr store of format 2 can grow, and {store.location} is none. Write the "
            f"larger run under another name with `seed={store.attributes.get('seed')}`, and it has "
            "the members of this one."
        )
    extend_store(store.folder, n_members, n_steps, workers)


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


def _write_file(output: Output, run: Run, workers: Workers) -> None:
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
