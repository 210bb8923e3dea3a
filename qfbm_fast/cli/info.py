"""`qfbm info`: describe a store, a stream file, or how a table would be read."""

from typing import Annotated

from typer import Argument

from qfbm_fast._files.file_names import is_url, resolve_file
from qfbm_fast.cli import options
from qfbm_fast.cli.exits import ending_quietly_on_a_closed_pipe
from qfbm_fast.cli.messages import show

EXAMPLES = options.examples(
    "qfbm info field.zarr",
    "qfbm info noise.stream",
    "qfbm info camb_lensedCls.dat --column EE --convention dl",
)


def run(
    file: Annotated[str, Argument(metavar="FILE", help="A store, stream file or table.")],
    *,
    lmax: options.Lmax = None,
    column: options.Column = None,
    convention: options.Convention = None,
    clip_negative: options.ClipNegative = False,
) -> None:
    """Describe a store, a stream file or a table.

    For a store: how it was made, and whether it is finished. For a stream file: the shape of its
    frames, and where it stands. For a spectrum, a series or points: how they would be read.
    """
    from qfbm_fast.cli import facts
    from qfbm_fast.sampling.stream_file import is_stream_file
    from qfbm_fast.stores.reading import is_store
    from qfbm_fast.tables.describe import describe_table

    location = None if is_url(file) else resolve_file(file, "FILE")
    is_stream = location and (is_stream_file(location) or location.suffix.lower() == ".stream")
    if is_stream or is_store(file):
        options.refuse_given(
            "is for spectrum files only, and FILE is none.",
            lmax=lmax,
            column=column,
            convention=convention,
            clip_negative=clip_negative,
        )
        found = facts.of_stream(file) if is_stream else facts.of_store(file)
    else:
        found = describe_table(file, options.given_column(column), convention, lmax, clip_negative)
    lines = [f"{name + ':':15} {value}" for name, value in found]
    with ending_quietly_on_a_closed_pipe():
        for line in lines:
            show(line)
