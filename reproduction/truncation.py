"""The rate of the spectral truncation on S² and S³, in the mean and along single samples."""

import numpy as np

import qfbm_fast as qf
from reproduction.presentation import markdown_table, new_figure, slope

HURST, N_SAMPLES = 0.7, 8
SPHERES = {3: "S²", 4: "S³"}  # by ambient_dim
FAR = [10**4, 10**5]  # values of lmax at which the shift from l to 1 + l no longer shows


def sampled_errors(alpha, d, lmaxes, reference):
    """By Parseval, from the coefficients. Degrees past the reference add their mean."""
    spectrum = qf.Spectrum.power_law(alpha, reference, ambient_dim=d)
    process, degrees = qf.QFBM(spectrum, 1, HURST), spectrum.degrees
    last = process.coefficients(n_members=N_SAMPLES, seed=1, increments=True)[:, 0]
    tails = np.array([np.sum(last[:, degrees > lmax] ** 2, axis=1) for lmax in lmaxes])
    rest = qf.truncation_error(alpha=alpha, lmax=reference, hurst=HURST, ambient_dim=d) ** 2
    return np.sqrt(tails + rest)


def run(quick):
    figure, axes = new_figure(1, 2, size=(9, 3.9), sharey=True)
    rows = []
    for ax, d, reference in zip(axes, SPHERES, (32, 32) if quick else (1024, 200), strict=True):
        lmaxes = 2 ** np.arange(int(np.log2(reference)))
        for alpha in d, d + 1, d + 3:
            law = {"alpha": alpha, "hurst": HURST, "ambient_dim": d}
            exact = [qf.truncation_error(lmax=lmax, **law) for lmax in lmaxes]
            samples, rate = sampled_errors(alpha, d, lmaxes, reference), (alpha - d + 1) / 2
            (line,) = ax.loglog(lmaxes, exact, label=rf"$\alpha = {alpha}$, rate {rate:g}")
            ax.loglog(lmaxes, samples, ".", color=line.get_color(), alpha=0.4)

            # The table's rates: far out, and over the last three values of lmax.
            far = -slope(FAR, [qf.truncation_error(lmax=lmax, **law) for lmax in FAR])
            mean, single = -slope(lmaxes[-3:], exact[-3:]), -slope(lmaxes[-3:], samples[-3:])
            span = f"{lmaxes[-3]} to {lmaxes[-1]}"
            spread = f"{single.min():.3f} to {single.max():.3f}"
            rows.append([SPHERES[d], alpha, f"{rate:g}", f"{far:.3f}", span, f"{mean:.3f}", spread])
        ax.plot([], [], "k.", alpha=0.4, label=f"{N_SAMPLES} single samples")
        ax.set(title=f"$S^{d - 1}$", xlabel=r"$\ell_{max}$")
        ax.legend(loc="lower left")
    axes[0].set_ylabel("truncation error in $L^2$")
    header = ["", "α", "theorem", "mean, lmax 10⁴ to 10⁵", "lmax", "mean", "single samples"]
    return figure, markdown_table(header, rows)
