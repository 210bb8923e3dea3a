"""A progress bar on standard error, for terminals and notebooks only."""

import contextlib
import sys
from collections.abc import Callable, Iterator

from rich import progress
from rich.console import Console


@contextlib.contextmanager
def progress_bar(
    shown: bool, unit: str, total: int, done: int = 0
) -> Iterator[Callable[[int], None]]:
    """Yield a function that counts finished units. Until its first call, the bar pulses."""
    console = Console(stderr=True)
    if not shown or not (console.is_jupyter or sys.stderr.isatty()):
        yield lambda count: None
        return
    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        progress.TimeRemainingColumn(),
    )
    with progress.Progress(*columns, console=console, transient=True) as bar:
        task = bar.add_task("Preparing (a first run compiles)", total=None, completed=done)

        def advance(count: int) -> None:
            nonlocal done
            done += count
            bar.update(task, advance=count, total=total, description=f"{done}/{total} {unit}")

        yield advance
