"""`qfbm paths`: real-valued paths, to disk."""

from typing import Annotated

from typer import Option

from qfbm_fast.cli import options
from qfbm_fast.cli.messages import say

EXAMPLES = options.examples(
    "qfbm paths --hurst 0.1 --steps 252 --paths 1000 --seed 1 -o rough.npy",
    "qfbm paths --hurst 0.8 --steps 10000 --dt 1 --increments -o noise.csv",
)


def run(
    *,
    hurst: options.Hurst,
    steps: options.Steps,
    paths: Annotated[int | None, Option(metavar="P", help="Write several paths.")] = None,
    t_max: options.TMax = None,
    dt: options.Dt = None,
    increments: options.Increments = False,
    mu: options.Mu = None,
    exact_levels: options.ExactLevels = None,
    seed: options.Seed = None,
    overwrite: options.Overwrite = False,
    output: Annotated[str, options.output(".npy (a row a path) or .csv (a row a time)")],
) -> None:
    """Sample paths of fractional Brownian motion in time.

    Without --mu, the sample is exact.
    """
    time = options.time_arguments(t_max, dt, mu, exact_levels)

    from qfbm_fast.noise.seeds import resolve_seed, seed_text
    from qfbm_fast.sampling.fbm import FBM
    from qfbm_fast.stores.path_files import write_paths

    sampler, used = FBM(steps, hurst, **time), resolve_seed(options.given_seed(seed))
    write_paths(
        output, sampler, n_paths=paths, seed=used, increments=increments, overwrite=overwrite
    )
    what = f"{steps} increments" if increments else f"{steps + 1} points"
    count = "1 path" if paths in (None, 1) else f"{paths} paths"
    say(f"Wrote {output}: {count} of {what}, by {sampler.method}.")
    say(f"Seed: {seed_text(used)}")
