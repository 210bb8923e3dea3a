"""Read a whole store, to see whether any of it is missing or damaged."""

from qfbm_fast import _checks
from qfbm_fast._files.file_names import FileName, resolve_file
from qfbm_fast.stores.findings import Verification
from qfbm_fast.stores.reading import open_store


def verify(path: FileName, *, progress: bool = False) -> Verification:
    """Read every chunk of a store, and count those that are missing or damaged.

    Nothing is changed. To mend a ``.zarr`` store, run its `write` again with ``resume=True``.
    Format 1 has no checksums, so there only the sizes of chunks and the coordinates are checked.

    Parameters
    ----------
    path : str or path-like
        A ``.zarr`` or ``.nc`` store.
    progress : bool
        Show a progress bar, in a terminal or notebook.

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
    return open_store(resolve_file(path)).verify(progress)
