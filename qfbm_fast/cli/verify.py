"""`qfbm verify`: read all of a store, and say whether it is whole."""

from typing import Annotated

from typer import Argument, Exit

from qfbm_fast.cli import options
from qfbm_fast.cli.exits import NOT_WHOLE
from qfbm_fast.cli.messages import in_flags, show

EXAMPLES = options.examples("qfbm verify ensemble.zarr")


def run(store: Annotated[str, Argument(metavar="STORE", help="A .zarr or .nc store.")]) -> None:
    """Check every chunk of a store against its checksum.

    The exit code is 0 if the store is whole, and 1 if a chunk is missing or damaged.
    """
    from qfbm_fast.stores.reading import verify

    result = verify(store, progress=True)
    show(in_flags(result.summary))
    if not result.whole:
        raise Exit(NOT_WHOLE)
