"""Which larger runs begin with a given one."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from qfbm_fast import _checks, _specs
from qfbm_fast.noise.source import check_members
from qfbm_fast.stores.run import Run, restore_run


def _parts(spec: Any) -> Iterator[_specs.Spec]:
    """Yield a spec and all the specs within it."""
    if isinstance(spec, dict):
        yield spec
        spec = list(spec.values())
    if isinstance(spec, list):
        for item in spec:
            yield from _parts(item)


def with_totals(run: Run, n_members: int | None, n_steps: int) -> Run:
    """Return a run with other numbers of members and steps, and all else as it is."""
    if n_steps == run.request.engine.axis.n_steps:
        return replace(run, n_members=n_members)
    spec = _specs.describe(replace(run, n_members=n_members))
    for part in _parts(spec["process"]):
        if "n_steps" in part:
            part["n_steps"] = n_steps
    return restore_run(spec)


def grown(run: Run, n_members: Any, n_steps: Any) -> Run:
    """Check the totals that `extend` was given, of which one may be None, and return that run."""
    members, steps = run.n_members, run.request.engine.axis.n_steps
    if n_members is not None:
        check_members(n_members, 0)
        if members is None:
            raise ValueError(
                "This store has no axis for members, so it cannot get more. Write it again with "
                "`n_members`; the same `seed` gives this run as member 0."
            )
        members = _total("n_members", n_members, members)
    if n_steps is not None and _total("n_steps", n_steps, steps) > steps:
        _check_longer_run_begins_with(run)
        steps = _total("n_steps", n_steps, steps)
    return with_totals(run, members, steps)


def _total(name: str, value: Any, present: int) -> int:
    total = _checks.integer(name, value, 1)
    if total < present:
        raise ValueError(
            f"`{name}` is the new total, and must be at least the store's {present}, got {total}. "
            f"To add {total}, pass `{name}={present + total}`."
        )
    return total


def _check_longer_run_begins_with(run: Run) -> None:
    sources = [_specs.describe(term.engine) for term in run.request.terms]
    for part in _parts(sources):
        if part["kind"] == "uneven_steps":
            raise ValueError(
                "This store has uneven times, so there is no telling when further steps would be. "
                "Write it again with all the times: with the same seed, it begins as this one."
            )
        if part["kind"] == "equal_steps" and "dt" not in part:
            raise ValueError(
                "This store was given `t_max`, so more steps would be shorter ones. To be able to "
                f"add steps, write it again with `dt={run.request.engine.axis.dt}` and "
                "`method=Cholesky()`."
            )
        if "method" in part and part["method"]["kind"] != "cholesky":
            raise ValueError(
                f"With this store's method, {part['method']['kind']}, a longer run need not begin "
                "with a shorter one. To be able to add steps, write it again with "
                "`method=Cholesky()`."
            )
