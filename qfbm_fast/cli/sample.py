"""`qfbm sample`: fields on the sphere, to disk."""

import contextlib
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from qfbm_fast._support.extras import import_extra
from qfbm_fast.cli import options
from qfbm_fast.cli.messages import say

EXAMPLES = options.examples(
    "qfbm sample --alpha 3 --lmax 127 --hurst 0.8 --steps 100 --seed 1 -o field.zarr",
    "qfbm sample --spectrum planck.txt --lmax 511 --hurst 0.8 --steps 64 \\",
    "    --grid healpix:256 -o cmb.zarr",
    "qfbm sample --matern 1.5 0.2 --lmax 127 --hurst 0.9 --steps 1000 --dt 1 --increments \\",
    "    --mu 8 --grid 181x360 --members 10 --max-memory 500MB --resume -o ensemble.zarr",
)


def _spectrum(
    alpha: float | None, matern: tuple[float, float] | None, path: Path | None, lmax: int | None,
    column: str | None, convention: str | None, clip_negative: bool,
) -> tuple[Any, str]:  # fmt: skip
    """Return the spectrum, and how it was made."""
    if sum(source is not None for source in (alpha, matern, path)) != 1:
        raise ValueError("Give exactly one of --alpha, --matern and --spectrum.")
    if path is not None:
        file = options.spectrum_file(path, column, convention)
        spectrum = file.spectrum(lmax, clip_negative)
        return spectrum, f"{path}, {file}" + ", negative values set to zero" * clip_negative
    if column is not None or convention is not None or clip_negative:
        raise ValueError("--column, --convention and --clip-negative are for --spectrum only.")
    if lmax is None:
        raise ValueError("--alpha and --matern need --lmax, the last degree.")
    from qfbm_fast.sphere.spectrum import Spectrum

    if matern is not None:
        spectrum = Spectrum.matern(smoothness=matern[0], length=matern[1], lmax=lmax)
        return spectrum, f"Matern with smoothness {matern[0]:g} and length {matern[1]:g}"
    assert alpha is not None
    return Spectrum.power_law(alpha, lmax), f"A_l = (1 + l)^{-alpha:g}"


def _grid(text: str, lmax: int) -> Any:
    from qfbm_fast.sphere.grids import GaussLegendre, Healpix, LatLon
    from qfbm_fast.tables.points import read_points

    name = text.strip().lower()
    if name == "gl":
        return GaussLegendre(lmax + 1)
    if match := re.fullmatch(r"(\d+) ?[x×] ?(\d+)", name):
        return LatLon(int(match[1]), int(match[2]))
    if match := re.fullmatch(r"healpix:(\d+)(:nested)?", name):
        return Healpix(int(match[1]), nested=bool(match[2]))
    if os.path.exists(text):
        return read_points(text)
    raise ValueError(
        "--grid must be gl, a size like 181x360, healpix:NSIDE, healpix:NSIDE:nested or a file of "
        f"points that exists, got {text!r}."
    )


@contextlib.contextmanager
def _client(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    distributed = import_extra("distributed", "xarray", "--scheduler")
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise ValueError(
            f"--scheduler must be a running Dask scheduler's tcp://HOST:PORT, got {address!r}: "
            f"{error}"
        ) from None
    with client:
        yield client


def run(
    *,
    alpha: Annotated[
        float | None, Option(metavar="A", help="The spectrum A_l = (1 + l)^-A.")
    ] = None,
    matern: Annotated[
        tuple[float, float] | None,
        Option(metavar="SMOOTHNESS LENGTH", help="A Matern spectrum; the length is in radians."),
    ] = None,
    spectrum: Annotated[
        Path | None, Option(metavar="FILE", help="A spectrum in text, CSV, FITS, .npy or .npz.")
    ] = None,
    lmax: options.Lmax = None,
    column: options.Column = None,
    convention: options.Convention = None,
    clip_negative: options.ClipNegative = False,
    hurst: options.Hurst,
    steps: options.Steps,
    t_max: options.TMax = None,
    dt: options.Dt = None,
    increments: options.Increments = False,
    mu: options.Mu = None,
    exact_levels: options.ExactLevels = None,
    grid: Annotated[
        str,
        Option(metavar="G", help="gl (Gauss-Legendre), 181x360, healpix:64 or a file of points."),
    ] = "gl",
    members: Annotated[int | None, Option(metavar="M", help="Write an ensemble.")] = None,
    seed: options.Seed = None,
    dtype: Annotated[
        str, Option(metavar="float32|float64", help="The precision of the output.")
    ] = "float32",
    threads: Annotated[int, Option(metavar="K", help="Threads to use.")] = 1,
    max_memory: Annotated[str, Option(metavar="SIZE", help="The most memory to work in.")] = "2GB",
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Compute on this Dask cluster.")
    ] = None,
    overwrite: options.Overwrite = False,
    resume: Annotated[
        bool, Option("--resume", help="Finish a .zarr store that was interrupted.")
    ] = False,
    output: Annotated[str, options.output(".zarr, .nc or .npy")],
) -> None:
    """Sample maps of Q-fractional Brownian motion on the sphere.

    Give the spectrum by --alpha, --matern or --spectrum. Without --mu, the sample is exact.
    """
    for source in spectrum, grid:
        if (
            source
            and all(map(os.path.exists, (source, output)))
            and os.path.samefile(source, output)
        ):
            raise ValueError(f"{output} is an input of this run. Choose another name for -o.")
    time = options.time_arguments(t_max, dt, mu, exact_levels)
    power, origin = _spectrum(alpha, matern, spectrum, lmax, column, convention, clip_negative)

    from qfbm_fast.noise.seeds import resolve_seed, seed_text
    from qfbm_fast.sampling.qfbm import QFBM
    from qfbm_fast.stores.writing import write

    process, where = QFBM(power, steps, hurst, **time), _grid(grid, power.lmax)
    chosen = options.given_seed(seed)
    with _client(scheduler) as client:
        try:
            used = write(
                output, process, where, n_members=members, seed=chosen, increments=increments,
                dtype=dtype, threads=threads, max_memory=max_memory, overwrite=overwrite,
                resume=resume, progress=True, client=client,
            )  # fmt: skip
        except (KeyboardInterrupt, SystemExit, OSError) as error:
            stopped = not isinstance(error, OSError) or error.errno is not None
            if stopped and os.path.isdir(output):
                flag = "--resume" + " in place of --overwrite" * overwrite
                say(f"To finish {output}, run the same command with {flag}.")
            raise
    leading = () if members is None else (members,)
    shape = (*leading, steps + (not increments), *where.shape)
    say(f"Wrote {output}: {options.shape_text(shape)} {dtype} on {where}, by {process.method}.")
    say(f"Spectrum: {origin}, up to lmax {power.lmax}.")
    say(f"Seed: {seed_text(resolve_seed(used))}")
