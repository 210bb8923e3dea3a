"""`qfbm sample`: fields on the sphere, to disk."""

import re
from typing import Annotated, Any

from typer import Option

from qfbm_fast._files.file_names import without_secrets
from qfbm_fast.cli import options, stream_files
from qfbm_fast.cli.grids import choose_grid, file_and_names
from qfbm_fast.cli.laws import LawFlags
from qfbm_fast.cli.long_runs import advising_if_cut_short, cluster_client
from qfbm_fast.cli.messages import say, shape_text

EXAMPLES = options.examples(
    "qfbm sample --alpha 3 --lmax 127 --hurst 0.8 --steps 100 --seed 1 -o field.zarr",
    "qfbm sample --spectrum planck.txt --lmax 511 --hurst 0.8 --steps 64 \\",
    "    --grid healpix:256 -o cmb.zarr",
    "qfbm sample --matern 1.5 0.2 --lmax 127 --hurst 0.9 --steps 1000 --dt 1 --increments \\",
    "    --method cholesky --grid 181x360 --members 10 --max-memory 500MB -o ensemble.zarr",
    "qfbm sample --gaussian 0.08 --lmax 95 --hurst 0.5 --rate 0.17 --stationary --normalized \\",
    "    --steps 240 --dt 1 --grid O96 -o noise.stream",
)

_Alpha = Annotated[float | None, Option(metavar="A", help="The spectrum A_l = (1 + l)^-A.")]
_Matern = Annotated[
    tuple[float, float] | None,
    Option(
        metavar="SMOOTHNESS LENGTH",
        help="A Matern spectrum, with the variance 1 over all degrees. LENGTH is in radians.",
    ),
]
_Gaussian = Annotated[
    float | None,
    Option(
        metavar="LENGTH",
        help="A Gaussian spectrum, with the variance 1 over all degrees. LENGTH is in radians.",
    ),
]
_SpectrumFile = Annotated[
    str | None, Option(metavar="FILE", help="A spectrum in text, .xlsx, FITS, .npy or .npz.")
]
_Grid = Annotated[
    str,
    Option(
        metavar="G",
        help="gl (Gauss-Legendre), 181x360, O96, healpix:64, a NetCDF or Zarr FILE[:VARIABLE] "
        "for its grid, or a table of lat and lon.",
    ),
]
_Dtype = Annotated[
    str | None,
    Option(metavar="TYPE", help="float32 or float64. [default: float32; float64 for a .stream]"),
]
_Name = Annotated[
    str | None, Option("--name", metavar="NAME", help="The variable's name. [default: field]")
]
_Units = Annotated[str | None, Option(metavar="U", help="The variable's units, such as K.")]
_Epoch = Annotated[
    str | None, Option(metavar="DATE", help="The date of time 0, such as 2024-01-01.")
]
_TimeUnit = Annotated[
    str | None, Option(metavar="UNIT", help="With --epoch: seconds, minutes, hours or days.")
]
_TimeFirst = Annotated[
    bool, Option("--time-first", help="Put time before member, as CDO and NCO need.")
]
_Resume = Annotated[bool, Option("--resume", help="Finish or repair a .zarr store.")]
_Part = Annotated[
    str | None,
    Option(metavar="I/N", help="Write only part I of N of a .zarr store, from 0. Needs --seed."),
]
_Member = Annotated[
    int | None, Option(metavar="R", help="For a .stream: which member of the ensemble, from 0.")
]


def _given_part(text: str | None) -> tuple[int, int] | None:
    if text is None:
        return None
    numbers = re.fullmatch(r"(-?\d+)/(\d+)", text)
    if numbers is None:
        raise ValueError(
            f"--part must be like 3/50, for part 3 of the parts 0 to 49, got {text!r}."
        )
    return int(numbers[1]), int(numbers[2])


def run(
    *,
    alpha: _Alpha = None,
    matern: _Matern = None,
    gaussian: _Gaussian = None,
    spectrum: _SpectrumFile = None,
    lmax: options.Lmax = None,
    column: options.Column = None,
    convention: options.Convention = None,
    clip_negative: options.ClipNegative = False,
    hurst: Annotated[float, Option(metavar="H", help=options.HURST_HELP)],
    steps: options.Steps,
    t_max: options.TMax = None,
    dt: options.Dt = None,
    increments: Annotated[bool, Option("--increments", help="Write the increments.")] = False,
    rate: options.Rate = None,
    stationary: options.Stationary = False,
    normalized: options.Normalized = False,
    method: options.Method = None,
    mu: options.Mu = None,
    exact_levels: options.ExactLevels = None,
    grid: _Grid = "gl",
    members: Annotated[int | None, Option(metavar="M", help="Write an ensemble of M.")] = None,
    member: _Member = None,
    seed: options.Seed = None,
    dtype: _Dtype = None,
    name: _Name = None,
    units: _Units = None,
    epoch: _Epoch = None,
    time_unit: _TimeUnit = None,
    time_first: _TimeFirst = False,
    threads: options.Threads = 1,
    max_memory: options.MaxMemory = "2GB",
    scheduler: options.Scheduler = None,
    overwrite: options.Overwrite = False,
    resume: _Resume = False,
    part: _Part = None,
    output: Annotated[
        str, options.output(".zarr (also at a URL), .nc, .npy, or .stream for a model")
    ],
) -> None:
    """Sample maps of a random field on the sphere, in time.

    The field is Q-fractional Brownian motion, or with --rate an Ornstein-Uhlenbeck process that it
    drives. Give the spectrum by --alpha, --matern, --gaussian or --spectrum. Without --mu, the
    sample is exact.
    """
    suffix = options.check_suffix(output, ".zarr", ".nc", ".npy", ".stream")
    is_stream, given_part = suffix == ".stream", _given_part(part)
    options.refuse_input_as_output(output, spectrum, file_and_names(grid)[0])
    law = LawFlags(
        hurst=hurst,
        steps=steps,
        t_max=t_max,
        dt=dt,
        rate=rate,
        stationary=stationary,
        normalized=normalized,
        method=method,
        mu=mu,
        exact_levels=exact_levels,
    )

    from qfbm_fast.cli.spectra import choose_spectrum
    from qfbm_fast.noise.seeds import resolve_seed, seed_text

    power = choose_spectrum(
        alpha=alpha,
        matern=matern,
        gaussian=gaussian,
        file=spectrum,
        lmax=lmax,
        column=column,
        convention=convention,
        clip_negative=clip_negative,
    )
    process, where = law.process(power.spectrum), choose_grid(grid, power.spectrum.lmax)
    if dtype is None:
        dtype = "float64" if is_stream else "float32"
    labels = {"name": name, "units": units, "epoch": epoch, "time_unit": time_unit}
    common: dict[str, Any] = {"increments": increments, "dtype": dtype, "threads": threads}

    if is_stream:
        options.refuse_given("is for stores. A stream has one: see --member.", members=members)
        options.refuse_given(
            "is for stores, not for a .stream file.",
            **labels,
            time_first=time_first,
            scheduler=scheduler,
            resume=resume,
            part=part,
        )
        used_seed = resolve_seed(options.given_seed(seed))
        stream = process.frames(where, seed=used_seed, member=member or 0, **common)
        stream_files.save_stream(stream, output, overwrite)
    else:
        options.refuse_given("is for a .stream file. A store has --members.", member=member)

        from qfbm_fast.stores.writing import write

        given_seed = options.given_seed(seed)  # without one, resuming takes the store's
        given_labels: Any = {key: value for key, value in labels.items() if value is not None}
        flag = "--resume in place of --overwrite" if overwrite else "--resume"
        advice = "run the same command again" if part else f"run the same command with {flag}"
        with cluster_client(scheduler) as client, advising_if_cut_short(output, advice):
            written_seed = write(
                output,
                process,
                where,
                n_members=members,
                seed=given_seed,
                time_first=time_first,
                max_memory=max_memory,
                overwrite=overwrite,
                resume=resume,
                part=given_part,
                progress=True,
                client=client,
                **given_labels,
                **common,
            )
        used_seed = resolve_seed(written_seed)

    n_times = steps if increments else steps + 1
    shape = [n_times, *where.shape]
    if members is not None:
        shape.insert(1 if time_first else 0, members)
    what = f"part {part} of {without_secrets(output)}" if part else without_secrets(output)
    size = f"in all {shape_text(shape)}" if part else shape_text(shape)
    say(f"Wrote {what}: {size} {dtype} on {where}, by {law.chosen_method()}.")
    say(f"Spectrum: {power}")
    if is_stream:
        stream_files.say_how_to_read(output)
    if members is not None and suffix == ".nc" and not time_first:
        say("CDO finds no field in an ensemble whose first axis is member. It needs --time-first.")
    say(f"Seed: {seed_text(used_seed)}")
