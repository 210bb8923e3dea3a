"""The tables from which a user chooses mu, exact_levels and lmax."""

import qfbm_fast as qf
from reproduction.presentation import markdown_table

WINDOWS = (2, 0), (5, 0), (5, 8), (8, 0), (20, 0), (20, 8), (64, 0), (128, 0)
HURSTS = 0.1, 0.3, 0.7, 0.9
TOLERANCES = 0.1, 0.01, 0.001


def run(quick):
    methods = [qf.CRMD(mu, exact_levels=levels) for mu, levels in WINDOWS]
    errors = {(h, m): qf.crmd_error(512 if quick else 2048, h, m) for h in HURSTS for m in methods}
    tables = []
    for kind in "strong", "variance", "step_variance":
        rows = [
            [m.mu, m.exact_levels, *(f"{getattr(errors[h, m], kind):.1e}" for h in HURSTS)]
            for m in methods
        ]
        table = markdown_table(["μ", "`exact_levels`", *(f"H = {h}" for h in HURSTS)], rows)
        tables.append(f"`{kind}`:\n\n{table}")
    rows = [
        [alpha, *(qf.lmax_for(tolerance, alpha=alpha, hurst=0.5) for tolerance in TOLERANCES)]
        for alpha in (3, 3.5, 4, 5, 7)
    ]
    tables.append(markdown_table(["α", *(f"error {t}" for t in TOLERANCES)], rows))
    return None, "\n\n".join(tables)
