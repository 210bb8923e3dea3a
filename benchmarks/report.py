"""Turn the benchmarks' JSON into tables and the paper's Figure 4. Usage: report.py RESULTS"""

import json
import sys
from collections import defaultdict
from pathlib import Path

import numpy as np

from benchmarks.cases import METHODS
from reproduction.presentation import markdown_table, new_figure


def ratio(cell):
    """Return the median over the rounds, each against the baseline that ran just before it."""
    return np.median(np.divide(cell["rounds"], cell["baseline"]))


def duration(seconds):
    unit, factor = ("s", 1) if seconds >= 1 else ("ms", 1e3) if seconds >= 1e-3 else ("µs", 1e6)
    return f"{seconds * factor:.3g} {unit}"


def as_ratio(cell):
    return f"{ratio(cell):.2f}"


def per_point(cell):
    return f"{cell['seconds'] / cell['points'] * 1e9:.1f}" if cell.get("valid", True) else "invalid"


def with_rate(cell):
    return f"{as_ratio(cell)} ({duration(cell['seconds'] / cell['points'])} per map)"


# The heading, the table that the cells are from, its corner, and what to show of a cell.
SECTIONS = [
    ("Nanoseconds per step, without set-up", "length", "log₂ N", per_point),
    ("Set-up", "length", "log₂ N", lambda cell: "setup" in cell and duration(cell["setup"])),
    ("Time ÷ time of NumPy's `standard_normal` for as many numbers", "white", "", as_ratio),
    ("Time of CRMD ÷ time of the circulant method", "crossover", "μ", as_ratio),
    ("Other laws: time ÷ time of fBm by the Cholesky method", "laws", "paths", as_ratio),
    (
        "Loops of single paths of 200 steps, for each path",
        "calls",
        "",
        lambda cell: duration(cell["seconds"] / cell["points"]),
    ),
    ("For solvers", "solvers", "", as_ratio),
    ("Ratios of times", "options", "", as_ratio),
    ("Time to a first path", "latency", "", lambda cell: duration(cell["seconds"])),
    ("Peak memory, in lengths of the path", "memory", "", lambda cell: f"{cell['lengths']:.2f}"),
    ("Transforms: time ÷ ducc0's time", "syntheses", "", with_rate),
    ("The sphere", "sphere", "lmax", with_rate),
    ("Stores on 721 × 1440 points", "stores", "", with_rate),
    ("Parts of a store", "parts", "", lambda cell: cell["text"]),
    ("Fitting and continuing a long record", "records", "", as_ratio),
    ("A fit's growth with the length and the number of series", "fit", "", per_point),
]


def table_text(cells, corner, show):
    shown = {(cell["row"], cell["column"]): show(cell) for cell in cells if show(cell)}
    rows, columns = (list(dict.fromkeys(key[side] for key in shown)) for side in (0, 1))
    body = [[row, *(shown.get((row, column), "") for column in columns)] for row in rows]
    return markdown_table([corner, *columns], body)


def curves(cells):
    """Return N and seconds for each sampler, where its samples were valid."""
    found = defaultdict(list)
    for cell in cells:
        if cell.get("valid", True):
            found[cell["column"]].append((cell["points"], cell["seconds"]))
    return {name: np.array(sorted(pairs)).T for name, pairs in found.items()}


def growth_text(cells):
    rows = []
    for name, (n, seconds) in curves(cells).items():
        if n.size > 1:
            cost = dict(zip(n, seconds / n, strict=True))
            growth = f"{cost[2**24] / cost[2**20]:.2f}" if {2**20, 2**24} <= set(cost) else ""
            rows.append([name, f"{np.polyfit(np.log(n), np.log(seconds), 1)[0]:.2f}", growth])
    return markdown_table(["", "fitted p in time ∝ Nᵖ", "time per step at 2²⁴ ÷ at 2²⁰"], rows)


def crossover_text(cells):
    mus, ratios = np.array(sorted((cell["column"], ratio(cell)) for cell in cells)).T
    if not ratios[0] < 1 < ratios[-1]:
        return f"The methods do not cross between μ = {mus[0]:.0f} and {mus[-1]:.0f}."
    last = np.flatnonzero(ratios < 1)[-1]
    mu = np.interp(1, ratios[last : last + 2], mus[last : last + 2])
    return f"CRMD stops being the faster method at about μ = {mu:.0f}."


def draw(cells, path):
    figure, ax = new_figure(size=(7, 4.2))
    for name, (n, seconds) in curves(cells).items():
        ax.loglog(n, seconds, "o-" if name in METHODS else "x--", label=name)
    ax.set_xscale("log", base=2)
    ax.set(xlabel="steps $N$", ylabel="seconds per path")
    figure.legend(loc="outside right center")
    figure.savefig(path)


def main(source):
    results, tables = json.loads(source.read_text()), defaultdict(list)
    for benchmark in results["benchmarks"]:
        stats = benchmark["stats"]
        cell = {**benchmark["extra_info"], "seconds": stats["min"], "rounds": stats["data"]}
        tables[cell["table"]].append(cell)
    machine, commit = results["machine_info"], results["commit_info"]
    versions = ", ".join(f"{name} {version}" for name, version in machine["versions"].items())
    parts = [
        f"{machine['cpu'].get('brand_raw')}, Python {machine['python_version']}, {versions}; "
        f"commit {commit['id'][:10]}{' with changes' * commit['dirty']}."
    ]
    for heading, name, corner, show in SECTIONS:
        if tables[name]:
            parts += [f"## {heading}", table_text(tables[name], corner, show)]
    if tables["syntheses"] and "shtns" not in machine["versions"]:
        parts.append("SHTns was not timed, since it is not installed. `--peers` builds it.")
    if tables["length"]:
        parts += ["## Growth", growth_text(tables["length"])]
        draw(tables["length"], source.with_name("performance.png"))
    if tables["crossover"]:
        parts.append(crossover_text(tables["crossover"]))
    source.with_name("tables.md").write_text("\n\n".join(parts) + "\n", encoding="utf-8")
    print(*parts, f"Wrote the tables, the plot and the JSON to {source.parent}.", sep="\n\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
