"""`qfbm paths`: real-valued paths, or the futures of a record, to disk."""

import warnings
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from qfbm_fast.cli import options, stream_files
from qfbm_fast.cli.fit import RecordFlags, fit_record
from qfbm_fast.cli.laws import LawFlags
from qfbm_fast.cli.messages import counted, say

if TYPE_CHECKING:
    from qfbm_fast.noise.seeds import Seed

EXAMPLES = options.examples(
    "qfbm paths --hurst 0.1 --steps 252 --paths 1000 --seed 1 -o rough.npy",
    "qfbm paths --hurst 0.8 --steps 10000 --dt 1 --increments -o noise.csv",
    "qfbm paths --hurst 0.3 --rate 0.1 --stationary --steps 500 --dt 1 -o red.csv",
    "qfbm paths --continue nile.csv --increments --steps 50 --paths 200 -o futures.csv",
)

_Hurst = Annotated[
    float | None,
    Option(metavar="H", help=f"{options.HURST_HELP} [required, unless --continue fits it]"),
]
_Increments = Annotated[
    bool,
    Option(
        "--increments",
        help="Write the increments. With --continue: the record stays about a mean, like a "
        "river's level or returns.",
    ),
]
_Record = Annotated[
    str | None,
    Option("--continue", metavar="FILE", help="Draw the next values of the record in this table."),
]
_Output = Annotated[str, options.output(".npy (a row a path), .csv (a row a time) or .stream")]


def _write_sample(
    output: str, law: LawFlags, paths: int | None, increments: bool, seed: "Seed", overwrite: bool
) -> None:
    from qfbm_fast.stores.path_files import sampled_paths, write_paths

    is_stream = options.check_suffix(output, ".npy", ".csv", ".stream") == ".stream"
    sampler = law.sampler()
    if is_stream:
        stream = sampler.stream(paths, seed=seed, increments=increments)
        stream_files.save_stream(stream, output, overwrite)
    else:
        write_paths(output, sampled_paths(sampler, seed, increments), paths, overwrite)
    each = counted(law.steps, "increment") if increments else counted(law.steps + 1, "point")
    say(f"Wrote {output}: {counted(paths or 1, 'path')} of {each}, by {law.chosen_method()}.")
    if is_stream:
        stream_files.say_how_to_read(output)


def _write_futures(
    output: str,
    file: str,
    flags: RecordFlags,
    steps: int,
    paths: int | None,
    seed: "Seed",
    overwrite: bool,
    **model: Any,
) -> None:
    from qfbm_fast.analysis.doubts import MISFIT
    from qfbm_fast.stores.path_files import sampled_paths, write_paths

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", MISFIT)  # the future is refused in the same words
        series, fit = fit_record(file, flags, **model)
    future = fit.future(steps, check=not flags.no_check)

    def times(first: int, stop: int) -> list[str]:
        return [series.timeline.label(series.values.size + each) for each in range(first, stop)]

    standard = sampled_paths(future.standard, seed, increments=False)
    write_paths(
        output, standard._replace(times=times, convert=future.in_own_units), paths, overwrite
    )
    (first,), (last,) = times(0, 1), times(steps - 1, steps)
    fitted = f"H = {fit.hurst:.3f}, scale = {fit.scale:.6g}, mean = {fit.mean:.6g}"
    if fit.noise:
        fitted += f", noise = {fit.noise:.6g} (which the futures are without)"
    say(f"Model: {fitted}.")
    futures = counted(paths or 1, "future")
    say(f"Wrote {output}: {futures} of {counted(steps, 'value')}, from {first} to {last}.")


def run(
    *,
    hurst: _Hurst = None,
    steps: options.Steps,
    paths: Annotated[int | None, Option(metavar="P", help="Write P paths.")] = None,
    t_max: options.TMax = None,
    dt: options.Dt = None,
    increments: _Increments = False,
    rate: options.Rate = None,
    stationary: options.Stationary = False,
    normalized: options.Normalized = False,
    method: options.Method = None,
    mu: options.Mu = None,
    exact_levels: options.ExactLevels = None,
    record: _Record = None,
    path: options.IsPath = False,
    column: options.Column = None,
    time: options.Time = None,
    date_format: options.DateFormat = None,
    missing: options.Missing = None,
    noise: options.Noise = False,
    no_check: options.NoCheck = False,
    seed: options.Seed = None,
    overwrite: options.Overwrite = False,
    output: _Output,
) -> None:
    """Sample paths in time, or the futures of an observed record.

    A path is fractional Brownian motion, or with --rate an Ornstein-Uhlenbeck process that it
    drives. Without --mu, the sample is exact.

    --continue fits a record as qfbm fit does, and writes its next values in its own units and on
    its own dates. It needs --increments or --path.
    """
    from qfbm_fast.noise.seeds import resolve_seed, seed_text

    used_seed = resolve_seed(options.given_seed(seed))
    flags = RecordFlags(column, time, date_format, missing, no_check)
    if record is None:
        options.refuse_given("is for --continue only.", path=path, noise=noise, **flags._asdict())
        if hurst is None:
            raise ValueError("Give --hurst, or --continue FILE to fit it to a record.")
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
        _write_sample(output, law, paths, increments, used_seed, overwrite)
    else:
        options.check_suffix(output, ".npy", ".csv")
        options.refuse_input_as_output(output, record)
        options.refuse_given(
            "does not go with --continue, which takes the record's steps and is always exact.",
            t_max=t_max,
            dt=dt,
            method=None if str(method).lower() == "cholesky" else method,
            mu=mu,
            exact_levels=exact_levels,
        )
        options.refuse_given(
            "does not go with --continue, whose model is fractional Brownian motion.",
            rate=rate,
            stationary=stationary,
            normalized=normalized,
        )
        model = {"increments": increments, "path": path, "hurst": hurst, "noise": noise}
        _write_futures(output, record, flags, steps, paths, used_seed, overwrite, **model)
    say(f"Seed: {seed_text(used_seed)}")
