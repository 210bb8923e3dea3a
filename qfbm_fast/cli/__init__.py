"""The `qfbm` command. Commands import the library when they run, so that help comes at once."""

import sys
from typing import Annotated

import typer

from qfbm_fast._version import __version__
from qfbm_fast.cli import (
    build_library,
    compile,
    extend,
    fit,
    info,
    paths,
    pipe,
    plot,
    sample,
    verify,
)
from qfbm_fast.cli.exits import reporting
from qfbm_fast.cli.options import examples

_COMMANDS = {
    "sample": sample,
    "paths": paths,
    "fit": fit,
    "plot": plot,
    "info": info,
    "verify": verify,
    "extend": extend,
    "pipe": pipe,
    "build-library": build_library,
    "compile": compile,
}
_EXAMPLES = examples(
    "qfbm sample --alpha 3 --lmax 63 --hurst 0.8 --steps 50 -o field.zarr",
    "qfbm plot field.zarr -o field.gif",
    "qfbm sample --help",
)

app = typer.Typer(
    add_completion=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,  # so that a user's text stays text
)
for _name, _module in _COMMANDS.items():
    app.command(_name, epilog=_module.EXAMPLES)(_module.run)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"qfbm_fast {__version__}")
        raise typer.Exit


@app.callback(epilog=_EXAMPLES)
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Sample fractional Brownian motion, in time and on the sphere."""


def main() -> None:
    """Run the command line."""
    with reporting():
        # Typer then leaves errors to us, and returns the exit code if there is one.
        sys.exit(app(prog_name="qfbm", standalone_mode=False) or 0)
