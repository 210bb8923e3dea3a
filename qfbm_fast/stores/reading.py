"""`load` and `verify`: open a store by what it is, whatever its suffix."""

import contextlib
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qfbm_fast import _checks, _specs
from qfbm_fast._extras import import_extra
from qfbm_fast._files.file_names import FileName
from qfbm_fast.sampling.stream_file import is_stream_file
from qfbm_fast.stores.datasets import DECODING, as_users_see_it
from qfbm_fast.stores.errors import LostParameters
from qfbm_fast.stores.folders import Bucket, LocalFolder, locate
from qfbm_fast.stores.netcdf import NetcdfStore
from qfbm_fast.stores.progress import progress_bar
from qfbm_fast.stores.store import State, Store, not_a_store
from qfbm_fast.stores.zarr_store import ZarrStore

_HDF5_MAGIC = b"\x89HDF"
NPY_MAGIC = b"\x93NUMPY"


def begins_with(file: Path, magic: bytes) -> bool:
    if not file.is_file():
        return False
    with file.open("rb") as opened:
        return opened.read(len(magic)) == magic


def is_store(path: FileName) -> bool:
    """Say whether something is a URL, a folder or an HDF5 file, and so must be meant as a store."""
    location = locate(path, None)
    return isinstance(location, Bucket) or location.is_dir() or begins_with(location, _HDF5_MAGIC)


def open_store(path: FileName, storage_options: Mapping[str, Any] | None = None) -> Store:
    location = locate(path, storage_options)
    if isinstance(location, Bucket):
        if location.name.lower().endswith((".nc", ".npy")):
            raise ValueError(f"Only a .zarr store can be read at a URL. Download {location} first.")
        if not location.is_taken():
            raise FileNotFoundError(f"{location} does not exist, or its bucket does not.")
        return ZarrStore(location)
    if location.is_dir():
        return ZarrStore(LocalFolder(location))
    if begins_with(location, _HDF5_MAGIC):
        return NetcdfStore(location)
    if not location.exists():
        raise FileNotFoundError(f"{location} does not exist.")
    if begins_with(location, NPY_MAGIC):
        raise ValueError(
            f"{location} is a bare array without a grid or times: open it with numpy.load, or "
            "write a .zarr or .nc store."
        )
    if is_stream_file(location):
        raise ValueError(
            f"{location} is a stream file, which holds no maps: open it with Stream.load, or write "
            "a .zarr or .nc store."
        )
    raise not_a_store(location)


def load(path: FileName, *, storage_options: Mapping[str, Any] | None = None) -> Any:
    """Open a ``.zarr`` or ``.nc`` store as a lazy ``xarray.Dataset``.

    Unlike xarray itself, it refuses a store that is unfinished or has lost chunks, and says how
    far it got. A damaged chunk of the field raises when it is read; `verify` reads them all.

    Parameters
    ----------
    path : str or path-like
        A store that `write` made, of any format so far. A ``.zarr`` store may be at a URL.
    storage_options : dict, optional
        For a URL, what fsspec passes to its package, such as an endpoint or credentials.

    Returns
    -------
    xarray.Dataset
        The field, under the name that it was given, with the axes ``([member,] time, [level,]
        [component,] ...)`` whatever its layout on the disk. Its attributes hold the parameters.

    Raises
    ------
    FileNotFoundError
        If there is nothing at the path.
    ValueError
        If the store is not ours, is not whole, has a later format, or is a copy whose chunks we
        cannot check.

    Examples
    --------
    >>> import qfbm_fast as qf
    >>> import tempfile
    >>> process = qf.QFBM(qf.Spectrum.power_law(3, 7), 10, 0.7)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     seed = qf.write(f"{folder}/a.zarr", process, qf.LatLon(5, 8), n_members=2)
    ...     data = qf.load(f"{folder}/a.zarr").compute()
    >>> data.field.dims, data.hurst
    (('member', 'time', 'lat', 'lon'), 0.7)
    """
    xarray = import_extra("xarray", "xarray", "load")
    store = open_store(path, storage_options)
    store.check_whole()
    return as_users_see_it(store.dataset(xarray, **DECODING), store.name)


@_specs.public
@dataclass(frozen=True)
class Verification:
    """What `verify` found. It is true if the store is whole, so ``if verify(path):`` works.

    Attributes
    ----------
    whole : bool
        Whether the store is finished, with nothing missing or damaged.
    missing, damaged : int
        Numbers of chunks, of the field and of every other variable. A coordinate or an attribute
        that contradicts the run counts as one damaged chunk.
    n_chunks : int
        The number of chunks that the store should have.
    summary : str
        All of this in words, with what to do about it.

    Examples
    --------
    >>> import qfbm_fast as qf
    >>> import tempfile
    >>> process = qf.QFBM(qf.Spectrum.power_law(3, 7), 10, 0.7)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     seed = qf.write(f"{folder}/a.zarr", process, qf.Healpix(2))
    ...     found = qf.verify(f"{folder}/a.zarr")
    >>> bool(found), found.missing, found.damaged
    (True, 0, 0)
    """

    whole: bool
    missing: int
    damaged: int
    n_chunks: int
    summary: str

    def __bool__(self) -> bool:
        return self.whole


def verify(
    path: FileName, *, progress: bool = False, storage_options: Mapping[str, Any] | None = None
) -> Verification:
    """Read every chunk of a store, and count those that are missing or damaged.

    The coordinates, and the attributes that say what the numbers mean, are compared with the run.
    Nothing is changed. To mend a ``.zarr`` store, run its `write` again with ``resume=True``.
    Format 1 has no checksums, so there only the sizes of chunks and the coordinates are checked.

    Parameters
    ----------
    path : str or path-like
        A ``.zarr`` or ``.nc`` store. A ``.zarr`` store may be at a URL.
    progress : bool
        Show a progress bar, in a terminal or notebook.
    storage_options : dict, optional
        For a URL, what fsspec passes to its package, such as an endpoint or credentials.

    Returns
    -------
    Verification
        ``whole`` says whether the store is finished and sound. ``missing`` and ``damaged`` count
        chunks, those of the coordinates too, out of ``n_chunks``. ``summary`` says this in words,
        with what to do.

    Raises
    ------
    FileNotFoundError
        If there is nothing at the path.
    ValueError
        If it is not our store, has a later format, or was reshaped by another program.

    Examples
    --------
    >>> import qfbm_fast as qf
    >>> import os, tempfile
    >>> process = qf.QFBM(qf.Spectrum.power_law(3, 7), 10, 0.7)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     seed = qf.write(f"{folder}/a.zarr", process, qf.Healpix(2))
    ...     os.remove(f"{folder}/a.zarr/time/c/0")
    ...     found = qf.verify(f"{folder}/a.zarr")
    >>> found.whole, found.missing, found.damaged
    (False, 1, 0)
    """
    progress = _checks.flag("progress", progress)
    store, states = open_store(path, storage_options), Counter[State]()
    with contextlib.suppress(LostParameters):  # which its chunks will show
        store.check_has_all_variables()
    total = sum(1 for _ in store.states(read=False)) if progress else 0
    with progress_bar(progress, "chunks", total) as done:
        for state in store.states(read=True):
            states[state] += 1
            done(1)
    n_chunks, missing, damaged = states.total(), states[State.MISSING], states[State.DAMAGED]
    if missing or damaged or not store.is_complete:
        summary = (
            f"{store.location} is {'not whole' if store.is_complete else 'unfinished'}: of "
            f"{n_chunks} chunks, {missing} missing and {damaged} damaged. {store.way_out}"
        )
        return Verification(False, missing, damaged, n_chunks, summary)
    changes = list(dict.fromkeys([*store.changed_attributes(), *store.changed_values()]))
    if changes:
        summary = (
            f"{store.location} was changed by another program, or damaged: {'; '.join(changes)}. "
            "Unless that is your own edit, set it back or write the run again."
        )
        return Verification(False, 0, len(changes), n_chunks, summary)
    summary = f"{store.location} is whole: all {n_chunks} chunks match their checksums."
    if not store.has_checksums:
        summary = (
            f"{store.location} is whole as far as can be seen: all {n_chunks} chunks are there, "
            "but it has no checksums."
        )
    return Verification(True, 0, 0, n_chunks, summary)
