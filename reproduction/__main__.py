"""Run studies. Each module's run(quick) returns a figure, a table, or both."""

import argparse
import importlib
import time
from pathlib import Path

STUDIES = ["samples", "crmd_rates", "truncation", "regularity", "full_error", "constant", "choices"]

parser = argparse.ArgumentParser("scripts/reproduce", description="Remake the paper's results.")
parser.add_argument("studies", nargs="*", metavar="STUDY", help=f"any of {', '.join(STUDIES)}")
parser.add_argument("--quick", action="store_true", help="small sizes, to see that it all runs")
arguments = parser.parse_args()
if unknown := set(arguments.studies) - set(STUDIES):
    parser.error(f"no such study: {', '.join(unknown)}. Choose from {', '.join(STUDIES)}.")

folder = Path("output", "paper-quick" if arguments.quick else "paper")
folder.mkdir(parents=True, exist_ok=True)
for name in arguments.studies or STUDIES:
    print(f"Running {name} (a first run also compiles) ...", flush=True)
    start = time.perf_counter()
    figure, text = importlib.import_module(f"reproduction.{name}").run(arguments.quick)
    if text:
        print(f"\n{text}\n")
        (folder / f"{name}.md").write_text(text + "\n", encoding="utf-8")
    if figure:
        figure.savefig(folder / f"{name}.png")
    written = ", ".join(map(str, sorted(folder.glob(f"{name}.*"))))
    print(f"Wrote {written} in {time.perf_counter() - start:.0f} s.")
