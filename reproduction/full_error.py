"""The last corollary: the error of the fully discrete field against lmax and mu."""

import numpy as np

import qfbm_fast as qf
from reproduction.presentation import markdown_table, new_figure

ALPHA, HURST, N_STEPS = 5, 0.3, 512
MUS = 2, 8, 32, 128


def sampled_errors(lmaxes, reference, n_members):
    """Return errors by mu and lmax, against the exact method on the same normals."""
    spectrum = qf.Spectrum.power_law(ALPHA, reference)
    squares = np.zeros((len(MUS), len(lmaxes), N_STEPS + 1))
    processes = [qf.QFBM(spectrum, N_STEPS, HURST, method=qf.CRMD(mu)) for mu in (N_STEPS, *MUS)]
    ends = (lmaxes + 1) ** 2 - 1
    for member in range(n_members):
        exact, *others = (
            process.coefficients(seed=1, first_member=member) for process in processes
        )
        power = np.cumsum(exact**2, axis=1)
        for total, other in zip(squares, others, strict=True):
            kept = np.cumsum((other - exact) ** 2, axis=1)[:, ends]
            total += (kept + power[:, -1:] - power[:, ends]).T
    rest = qf.truncation_error(alpha=ALPHA, lmax=reference, hurst=HURST) ** 2
    return np.sqrt(np.max(squares / n_members + rest * processes[0].times ** (2 * HURST), axis=2))


def run(quick):
    lmaxes, near = 2 ** np.arange(12), 2 ** np.arange(3 if quick else 6)
    in_space = np.array([qf.truncation_error(alpha=ALPHA, lmax=l, hurst=HURST) for l in lmaxes])
    traces = np.array([qf.Spectrum.power_law(ALPHA, l).trace for l in lmaxes])
    sampled = sampled_errors(near, 2 * near[-1], 4 if quick else 200)
    figure, ax = new_figure(size=(7, 4.2))
    rows = []
    for mu, errors in zip(MUS, sampled, strict=True):
        in_time = np.sqrt(traces) * qf.crmd_error(N_STEPS, HURST, qf.CRMD(mu)).strong
        bound = np.hypot(in_space, in_time)
        (line,) = ax.loglog(lmaxes, bound, label=rf"$\mu = {mu}$")
        ax.loglog(lmaxes, in_time, ":", color=line.get_color())
        ax.loglog(near, errors, "o", color=line.get_color(), fillstyle="none")
        shares = errors / bound[: near.size]
        balance = qf.lmax_for(in_time[-1], alpha=ALPHA, hurst=HURST)
        rows.append(
            [mu, f"{in_time[-1]:.1e}", balance, f"{shares.min():.2f} to {shares.max():.2f}"]
        )
    ax.loglog(lmaxes, in_space, "k--", label="truncation term")
    ax.plot([], [], "k:", label="CRMD term")
    ax.plot([], [], "ko", fillstyle="none", label="Monte Carlo")
    ax.set(
        xlabel=r"$\ell_{max}$", ylabel=r"largest error in $L^2(\Omega; L^2(S^2))$", ylim=(1e-4, 1)
    )
    figure.legend(loc="outside right center")
    header = ["μ", "CRMD term", "lmax at which the terms balance", "Monte Carlo over the bound"]
    return figure, markdown_table(header, rows)
