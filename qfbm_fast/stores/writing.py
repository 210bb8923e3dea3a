"""Stream a sample to disk."""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from qfbm_fast import _checks
from qfbm_fast._files.destination import is_vacant
from qfbm_fast._files.file_names import FileName
from qfbm_fast.noise.seeds import SeedLike
from qfbm_fast.sampling.fields import Process
from qfbm_fast.sphere.grids import Grid
from qfbm_fast.stores.chunking import choose_chunks
from qfbm_fast.stores.labels import Epoch, Labels
from qfbm_fast.stores.outputs import Output
from qfbm_fast.stores.resuming import resume_store
from qfbm_fast.stores.run import Run
from qfbm_fast.stores.sinks import SINKS
from qfbm_fast.stores.workers import checked_workers, complete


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
) -> int | tuple[int, ...]:
    """Write what a process's ``sample`` would return, in bounded memory.

    Arguments, memory and disk space are all checked before any work, and before anything is
    replaced. A second writer on the same path is refused. When this returns, the output is on the
    disk.

    Parameters
    ----------
    path : str or path-like
        Its suffix picks the format. ``.zarr`` can be resumed, extended and written by a cluster.
        ``.nc`` and ``.npy`` appear whole or not at all; ``.npy`` holds the maps alone.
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
        Replace an earlier output, if it is just as we wrote it. A ``.npy`` file bears no mark of
        ours, so any NumPy array of that name counts as one.
    resume : bool
        Compute only the chunks of a ``.zarr`` store that are missing or damaged, or start it if
        there is none. The parameters must be the store's; without a seed, its own is taken.
        Attributes, variables and files that you have put into the store are kept.
    progress : bool
        Show a progress bar, in a terminal or notebook.
    client : distributed.Client, optional
        A cluster to compute on, whose workers see the same file system.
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

    Returns
    -------
    int or tuple
        The seed, in a form that ``seed=`` takes.

    Raises
    ------
    ValueError
        If an argument is out of range, or the store to resume has other parameters, or a field
        that another program has changed.
    MemoryError
        If the run cannot keep to ``max_memory``.
    FileExistsError
        If the path is taken, or another writer has it.
    OSError
        If the disk is too small.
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
    output = Output(path, tuple(SINKS), overwrite)
    resume, progress = _checks.flag("resume", resume), _checks.flag("progress", progress)
    labels = Labels.checked(name, units, epoch, time_unit, time_first)
    _check_format_allows(output, labels, resume, uses_cluster=client is not None)
    workers = checked_workers(threads, max_memory, client)
    run = Run.checked(process, grid, n_members, seed, increments, dtype, labels)
    with output.locked() as lock:
        if resume and not is_vacant(output.location):
            run = resume_store(output, lock, run, seed is None, workers, progress)
        else:
            output.overwrite |= resume and output.location.exists()  # which is an empty folder
            chunking = choose_chunks(run, workers.threads, workers.budget)
            workers.take_on(chunking, lock)
            output.check_replaceable()
            with SINKS[output.suffix].create(output, chunking, workers.try_out) as sink:
                complete(sink, workers, progress)
    return run.seed if len(run.seed) > 1 else run.seed[0]


def _check_format_allows(output: Output, labels: Labels, resume: bool, uses_cluster: bool) -> None:
    sink_class, name = SINKS[output.suffix], output.location.name
    if resume and output.overwrite:
        raise ValueError("Pass `overwrite=True` or `resume=True`, not both.")
    if (resume or uses_cluster) and not sink_class.resumes:
        what = "resumed" if resume else "written by a cluster"
        raise ValueError(f"Only a .zarr store can be {what}, got {name!r}.")
    if labels != Labels() and not sink_class.has_labels:
        raise ValueError(
            f"{name!r} would be a bare array, with no room for `name`, `units`, `epoch` or "
            "`time_first=True`. Leave those out, or write a .zarr or .nc store."
        )
