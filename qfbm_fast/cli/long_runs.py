"""What the commands that fill a store share: a cluster, and advice for a run that is cut short."""

import contextlib
import logging
from collections.abc import Iterator
from typing import Any

from qfbm_fast._extras import import_extra
from qfbm_fast._files.file_names import is_url, resolve_file, without_secrets
from qfbm_fast.cli.messages import say
from qfbm_fast.stores.errors import ClusterError

_CONNECTION_SECONDS = 10


@contextlib.contextmanager
def cluster_client(address: str | None) -> Iterator[Any]:
    """Yield a client of the scheduler at an address, or None without one."""
    if address is None:
        yield None
        return
    distributed = import_extra("distributed", "xarray", "--scheduler")
    try:
        # A client that fails on a malformed address hangs, and complains, as it is collected.
        distributed.comm.get_address_host_port(address)
        client = distributed.Client(address, timeout=_CONNECTION_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise ValueError(
            f"--scheduler must be a running Dask scheduler's tcp://HOST:PORT, got {address!r}: "
            f"{error}"
        ) from None
    # A client that loses its scheduler logs tracebacks, which would bury our message about it.
    logging.disable(logging.ERROR)
    try:
        with client:
            yield client
    finally:
        logging.disable(logging.NOTSET)


def _is_cut_short(error: BaseException) -> bool:
    """Tell a run that was stopped on the way from one that was refused before it began."""
    if isinstance(error, KeyboardInterrupt | SystemExit):
        return True
    comes_from_the_system = isinstance(error, OSError) and error.errno is not None
    return comes_from_the_system or isinstance(error, ClusterError)


@contextlib.contextmanager
def advising_if_cut_short(store: str, advice: str) -> Iterator[None]:
    """Say how to finish a Zarr store, if the run that fills it is stopped."""
    try:
        yield
    except BaseException as error:
        if _is_cut_short(error) and (is_url(store) or resolve_file(store).is_dir()):
            say(f"To finish {without_secrets(store)}, {advice}.")
        raise
