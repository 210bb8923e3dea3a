"""Does the constant in CRMD's error depend on N, and what do exact levels change?"""

import qfbm_fast as qf
from reproduction.presentation import markdown_table, new_figure

METHODS = {
    "μ = 5": qf.CRMD(5),
    "μ = 20": qf.CRMD(20),
    "μ = 5, E = 8": qf.CRMD(5, exact_levels=8),
    "μ = 20, E = 8": qf.CRMD(20, exact_levels=8),
}


def run(quick):
    lengths = [2**level for level in range(6, 11 if quick else 13)]
    figure, axes = new_figure(1, 3, size=(10, 3.6))
    rows = []
    for ax, hurst in zip(axes, (0.1, 0.3, 0.8), strict=True):
        for name, method in METHODS.items():
            inexact = [n for n in lengths if n > 2**method.exact_levels]
            errors = {n: qf.crmd_error(n, hurst, method).strong for n in inexact}
            colour = "C0" if method.mu == 5 else "C1"
            line = "--" if method.exact_levels else "-"
            ax.loglog(inexact, list(errors.values()), f"{colour}o{line}", label=name)

            cells = [f"{errors[n]:.2e}" if n in errors else "exact" for n in lengths[::2]]
            last_doubling = errors[lengths[-1]] / errors[lengths[-2]]
            rows.append([hurst, name, *cells, f"{last_doubling:.3f}"])
        ax.set_xscale("log", base=2)
        ax.set(title=f"$H = {hurst}$", xlabel="steps $N$")
    axes[0].set_ylabel(r"largest error in $L^2(\Omega)$")
    figure.legend(handles=list(axes[0].lines), loc="outside lower center", ncols=4)
    header = ["H", "", *(f"N = {n}" for n in lengths[::2]), "last doubling"]
    return figure, markdown_table(header, rows)
