"""`qfbm plot`: a picture or a film of a store."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from qfbm_fast.cli import options
from qfbm_fast.cli.messages import say

EXAMPLES = options.examples(
    "qfbm plot field.zarr -o last.png",
    "qfbm plot ensemble.zarr --member 3 --projection globe -o member3.gif",
)


def run(
    store: Annotated[Path, Argument(metavar="STORE", help="A .zarr or .nc store.")],
    *,
    member: Annotated[int, Option(metavar="R", help="The member, from 0.")] = 0,
    frame: Annotated[
        int | None,
        Option(metavar="K", help="For a .png: the index along time, from 0. [default: the last]"),
    ] = None,
    max_frames: Annotated[
        int | None,
        Option(metavar="N", help="For a .gif: draw every n-th map, N at most. [default: 100]"),
    ] = None,
    projection: Annotated[
        str, Option(metavar="mollweide|globe", help="The kind of map.")
    ] = "mollweide",
    overwrite: options.Overwrite = False,
    output: Annotated[str, options.output(".png (one map) or .gif (all times, on one scale)")],
) -> None:
    """Draw the maps in a store."""
    from qfbm_fast.cli.drawing import draw_store

    count = draw_store(store, output, member, frame, max_frames, projection, overwrite)
    say(f"Wrote {output}: {count} map{'s' * (count > 1)} of {store}.")
