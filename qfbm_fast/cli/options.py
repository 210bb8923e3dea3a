"""The flags that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

if TYPE_CHECKING:
    from qfbm_fast.noise.seeds import Seed as ResolvedSeed

Hurst = Annotated[
    float, Option(metavar="H", help="The Hurst index, in (0, 1). 0.5 is Brownian motion.")
]
Steps = Annotated[int, Option(metavar="N", help="The number of time steps.")]
TMax = Annotated[float | None, Option(metavar="T", help="The last time. [default: 1]")]
Dt = Annotated[float | None, Option("--dt", metavar="DT", help="The step, instead of --t-max.")]
Increments = Annotated[bool, Option("--increments", help="Write the increments.")]
Mu = Annotated[
    int | None,
    Option(metavar="M", help="Use CRMD with this window: approximate, fast and in little memory."),
]
ExactLevels = Annotated[
    int | None, Option(metavar="E", help="With --mu: make the 2^E coarsest increments exact.")
]
Seed = Annotated[
    str | None, Option(metavar="S", help="A whole number, or several as in 3,1. [default: fresh]")
]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace an earlier output.")]
Column = Annotated[
    str | None, Option(metavar="C", help="The file's column: a name, or a position from 0.")
]
Convention = Annotated[
    str | None,
    Option(
        metavar="cl|dl|degree",
        help="The file holds A_l (cl), l(l+1)A_l/2pi (dl) or (2l+1)A_l/4pi (degree).",
    ),
]
ClipNegative = Annotated[
    bool, Option("--clip-negative", help="Set the file's negative values to zero.")
]
Lmax = Annotated[int | None, Option(metavar="L", help="The last degree. [default: the file's]")]


def output(formats: str) -> Any:
    return Option("-o", "--output", metavar="OUT", help=f"The file to write: {formats}.")


def examples(*commands: str) -> str:
    """Return the end of a help text. The backspace keeps its lines from being wrapped."""
    return "\n".join(["\b", "Examples:", *(f"  {command}" for command in commands)])


def time_arguments(
    t_max: float | None, dt: float | None, mu: int | None, exact_levels: int | None
) -> dict[str, Any]:
    """Return the keywords of `FBM` and `QFBM`."""
    from qfbm_fast.paths.methods import CRMD, Circulant

    if t_max is not None and dt is not None:
        raise ValueError("Give --t-max or --dt, not both.")
    if mu is None and exact_levels is not None:
        raise ValueError("--exact-levels needs --mu. Without both, the sample is exact anyway.")
    method = Circulant() if mu is None else CRMD(mu, exact_levels=exact_levels or 0)
    return {"t_max": t_max, "dt": dt, "method": method}


def given_seed(text: str | None) -> "ResolvedSeed | None":
    from qfbm_fast.noise.seeds import parse_seed

    return None if text is None else parse_seed(text)


def spectrum_file(path: Path, column: str | None, convention: str | None) -> Any:
    from qfbm_fast.tables.spectra import SpectrumFile

    return SpectrumFile(path, int(column) if column and column.isdecimal() else column, convention)


def shape_text(shape: tuple[int, ...]) -> str:
    return " x ".join(map(str, shape))
