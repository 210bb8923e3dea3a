"""`qfbm build-library`: the library through which C and Fortran read stream files."""

from typing import Annotated

from typer import Argument

from qfbm_fast.cli import options
from qfbm_fast.cli.messages import say

EXAMPLES = options.examples(
    "qfbm build-library lib",
    "cc model.c -Ilib -Llib -lqfbm -Wl,-rpath,$PWD/lib",
    "gfortran lib/qfbm.f90 model.f90 -Llib -lqfbm -Wl,-rpath,$PWD/lib",
)


def run(
    directory: Annotated[str, Argument(metavar="DIR", help="The folder to write into.")],
) -> None:
    """Build the library for C and Fortran programs.

    It reads the files of qfbm sample -o NAME.stream. Building needs a C compiler. The library runs
    this Python environment, so build it again if that moves.
    """
    from qfbm_fast.foreign.build import build_library

    try:
        files = build_library(directory)
    except OSError as error:
        # A compiler's complaints follow the cause, and are readable only with their line breaks.
        cause, *complaints = str(error).split("\n")
        if not complaints:
            raise
        for line in complaints:
            say(line)
        raise OSError(cause) from None
    say(f"Wrote {', '.join(file.name for file in files)} in {directory}.")
