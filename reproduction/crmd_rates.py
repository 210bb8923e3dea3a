"""Figure 3 and Table 1: CRMD's error against its window, exactly and by the paper's Monte Carlo."""

import numpy as np

import qfbm_fast as qf
from reproduction.presentation import markdown_table, new_figure, slope

N_STEPS, STARTS = 512, (10, 20, 50)
TABLE_1 = {  # the paper's rates by H, for each of STARTS
    0.01: (0.88, 0.92, 0.96),
    0.05: (0.85, 0.86, 0.88),
    0.1: (0.80, 0.81, 0.83),
    0.2: (0.81, 0.81, 0.83),
    0.3: (0.89, 0.88, 0.85),
    0.4: (1.03, 1.00, 0.95),
    0.45: (1.17, 1.12, 1.06),
    0.49: (1.59, 1.53, 1.42),
    0.51: (1.95, 1.88, 1.54),
    0.55: (0.87, 0.84, 0.92),
    0.6: (0.96, 1.01, 1.05),
    0.7: (1.14, 1.16, 1.19),
    0.8: (1.26, 1.28, 1.30),
    0.9: (1.37, 1.39, 1.40),
}
DRAWN = 0.1, 0.2, 0.3, 0.4, 0.6, 0.7, 0.8, 0.9
SAMPLED = np.array([1, 2, 3, 5, 8, 12, 20, 32, 50, 80, 128])


def monte_carlo(hurst, n_paths):
    """Return the paper's estimate of the error for each window in SAMPLED."""

    def paths(mu):
        return qf.fbm(N_STEPS, hurst, method=qf.CRMD(mu), n_paths=n_paths, seed=1)

    exact = paths(N_STEPS)
    return np.array([np.mean((paths(mu) - exact) ** 2, axis=0).max() ** 0.5 for mu in SAMPLED])


def run(quick):
    mus, rows, misses, gaps = np.arange(1, 129), [], [], []
    figure, ax = new_figure(size=(7, 4.6))
    for hurst in [0.3] if quick else TABLE_1:
        errors = np.array([qf.crmd_error(N_STEPS, hurst, qf.CRMD(mu)).strong for mu in mus])
        # mus[s:] starts at μ = s + 1, which matches the paper's table better than μ = s does.
        rates = np.array([-slope(mus[s:], errors[s:]) for s in STARTS])
        rows.append([hurst, *map("{:.3f} ({:.2f})".format, rates, TABLE_1[hurst])])
        misses.extend(abs(rates - TABLE_1[hurst]))
        if hurst in DRAWN:
            sampled = monte_carlo(hurst, 500 if quick else 10**4)
            gaps.extend(abs(sampled / errors[SAMPLED - 1] - 1))
            (line,) = ax.loglog(mus, errors, label=f"$H = {hurst}$")
            ax.loglog(SAMPLED, sampled, "o", color=line.get_color(), fillstyle="none")
    ax.plot([], [], "ko", fillstyle="none", label="Monte Carlo")
    ax.loglog(mus[7:], 3 / mus[7:], "k:", label=r"$\propto \mu^{-1}$")
    ax.set(
        xlabel=r"window $\mu$", ylabel=r"$\sup_t \|\beta^{H,\mu}(t) - \beta^H(t)\|_{L^2(\Omega)}$"
    )
    figure.legend(loc="outside right center")
    if max(misses) > 0.05:
        raise SystemExit(f"A rate is {max(misses):.3f} from the paper's.")
    return figure, (
        markdown_table(["H", *(f"s = {s}: ours (paper's)" for s in STARTS)], rows)
        + f"\n\nThe {len(misses)} rates are within {max(misses):.3f} of the paper's. The Monte "
        f"Carlo estimates are within {100 * max(gaps):.1f} % of the exact errors."
    )
