"""`qfbm extend`: more members or more steps for a store."""

from typing import Annotated

from typer import Argument, Option

from qfbm_fast._files.file_names import without_secrets
from qfbm_fast.cli import options
from qfbm_fast.cli.long_runs import advising_if_cut_short, cluster_client
from qfbm_fast.cli.messages import say

EXAMPLES = options.examples(
    "qfbm extend ensemble.zarr --members 50",
    "qfbm extend ensemble.zarr --steps 2000",
)

_Members = Annotated[int | None, Option(metavar="M", help="The new total of members.")]
_Steps = Annotated[
    int | None,
    Option(metavar="N", help="The new total of steps. The run needs --method cholesky and --dt."),
]


def run(
    store: Annotated[str, Argument(metavar="STORE", help="A .zarr store, or its URL.")],
    *,
    members: _Members = None,
    steps: _Steps = None,
    threads: options.Threads = 1,
    max_memory: options.MaxMemory = "2GB",
    scheduler: options.Scheduler = None,
) -> None:
    """Add members or steps to a store.

    The result is what one larger run would have written. If this is stopped, nothing is lost, and
    the same command finishes it.
    """
    if members is None and steps is None:
        raise ValueError("Give --members or --steps, or both, as the new totals.")

    from qfbm_fast.stores.reading import open_store
    from qfbm_fast.stores.writing import extend

    with (
        cluster_client(scheduler) as client,
        advising_if_cut_short(store, "run the same command again"),
    ):
        extend(
            store,
            n_members=members,
            n_steps=steps,
            threads=threads,
            max_memory=max_memory,
            progress=True,
            client=client,
        )
    axes = ", ".join(f"{name} {size}" for name, size in open_store(store).sizes.items())
    say(f"{without_secrets(store)} now has {axes}.")
