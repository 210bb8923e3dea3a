"""The flags that several commands share, and checks on how flags are combined."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from qfbm_fast._files.file_names import is_url, resolve_file, without_secrets

if TYPE_CHECKING:
    from qfbm_fast.noise.seeds import Seed as ResolvedSeed

# Time
HURST_HELP = "The Hurst index, in (0, 1). 0.5 is Brownian motion, and lower is rougher."
Steps = Annotated[int, Option(metavar="N", help="The number of time steps.")]
TMax = Annotated[float | None, Option(metavar="T", help="The last time. [default: 1]")]
Dt = Annotated[float | None, Option("--dt", metavar="DT", help="The step, instead of --t-max.")]
Rate = Annotated[
    float | None,
    Option(metavar="R", help="Pull values back to zero: du = -R u dt + dB (Ornstein-Uhlenbeck)."),
]
Stationary = Annotated[
    bool, Option("--stationary", help="With --rate: start in equilibrium, not at zero.")
]
Normalized = Annotated[
    bool,
    Option("--normalized", help="With --stationary: scale u to the variance 1, or the spectrum's."),
]
Method = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help="circulant: exact, holds whole paths. cholesky: exact, in little memory. wavelet: "
        "exact, the fastest for long paths. crmd: approximate, needs --mu. "
        "[default: circulant; cholesky with --rate]",
    ),
]
Mu = Annotated[int | None, Option(metavar="M", help="Use CRMD, with a window of M increments.")]
ExactLevels = Annotated[
    int | None, Option(metavar="E", help="With --mu: make the 2^E coarsest increments exact.")
]
Seed = Annotated[
    str | None, Option(metavar="S", help="A whole number, or several as in 3,1. [default: fresh]")
]

# Tables
Column = Annotated[
    str | None,
    Option(metavar="C", help="The file's column: a name, or a position among its values from 0."),
]
Convention = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help="What the file holds. cl: A_l. dl: l(l+1)A_l/2pi. degree: (2l+1)A_l/4pi. "
        "pp: [l(l+1)]^2 A_l/2pi.",
    ),
]
ClipNegative = Annotated[
    bool, Option("--clip-negative", help="Set the file's negative values to zero.")
]
Lmax = Annotated[int | None, Option(metavar="L", help="The last degree. [default: the file's]")]

# Records
IsPath = Annotated[
    bool, Option("--path", help="The record wanders, like a position or the log of a price.")
]
Noise = Annotated[bool, Option("--noise", help="Also fit white measurement error.")]
NoCheck = Annotated[
    bool,
    Option("--no-check", help="Skip the tests for gap codes, a wrong reading and a poor fit."),
]
Missing = Annotated[
    list[str] | None,
    Option(metavar="MARK", help="A mark for gaps besides NA, such as -999. It may be repeated."),
]
Time = Annotated[
    str | None,
    Option(
        metavar="COLUMNS",
        help="The columns of the times, from the year down, as in year,month or 0,1. With none, "
        "each row is one step. [default: by dates and names]",
    ),
]
DateFormat = Annotated[
    str | None,
    Option(metavar="FORMAT", help="How the times are written, as in %d/%m/%Y, or number."),
]

# Means
Threads = Annotated[int, Option(metavar="K", help="Threads to use.")]
MaxMemory = Annotated[str, Option(metavar="SIZE", help="The most memory for writing maps.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Compute on this Dask cluster.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace an earlier output.")]


def output(formats: str) -> Any:
    return Option("-o", "--output", metavar="OUT", help=f"The file to write: {formats}.")


def examples(*commands: str) -> str:
    """Return the end of a help text. The backspace keeps its lines from being wrapped."""
    return "\n".join(["\b", "Examples:", *(f"  {command}" for command in commands)])


def refuse_given(reason: str, **flags: Any) -> None:
    """Refuse the first of some flags that was given, so that none is ever ignored."""
    for name, value in flags.items():
        if value is not None and value is not False:
            raise ValueError(f"--{name.replace('_', '-')} {reason}")


@contextlib.contextmanager
def blaming(flag: str) -> Iterator[None]:
    """Name the flag that an error is about, where the library knows only a part of its value."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"In {flag}, {error}") from None


def refuse_input_as_output(output: str, *inputs: str | None) -> None:
    if is_url(output):
        return
    written = resolve_file(output, "-o")
    for read in [resolve_file(name, "An input") for name in inputs if name and not is_url(name)]:
        if written.exists() and read.exists() and written.samefile(read):
            raise ValueError(f"{output} is an input of this run. Choose another name for -o.")


def given_seed(text: str | None) -> "ResolvedSeed | None":
    from qfbm_fast.noise.seeds import parse_seed

    return None if text is None else parse_seed(text)


def given_column(text: str | None) -> str | int | None:
    """Return a column's position if the text is one, or else its name."""
    return int(text) if text is not None and text.isdecimal() else text


def check_suffix(output: str, *suffixes: str) -> str:
    """Return the output's suffix, which is checked before any slow import or work."""
    shown = without_secrets(output)
    suffix = (Path(shown) if is_url(output) else resolve_file(output, "-o")).suffix.lower()
    if suffix not in suffixes:
        listed = f"{', '.join(suffixes[:-1])} or {suffixes[-1]}"
        raise ValueError(f"-o must end in {listed}, which picks the format, got {shown!r}.")
    return suffix
