"""The smile of the rough Bergomi model (Bayer, Friz and Gatheral, 2016).

The price's variance is ξ exp(η V(t) - η² t^2H / 2), where V is a Riemann-Liouville process, and its
noise is correlated with the Brownian motion W that drives V. `RiemannLiouville` gives V and dW in
their exact joint law, so the price is a martingale: its mean stays 1.

With η = 0 this is the Black-Scholes model, and the smile is flat at √ξ.
"""

import numpy as np
from matplotlib import pyplot
from scipy.optimize import brentq
from scipy.special import ndtr  # the normal distribution function

import qfbm_fast as qf

HURST, ETA, RHO, XI = 0.07, 1.9, -0.9, 0.235**2
N_STEPS, BATCH = 252, 10_000  # steps in a year, and paths at a time
MATURITIES = {"1 month": 21, "3 months": 63, "1 year": 252}  # in steps


def prices(n_paths, eta):
    """Return the price at each maturity, of shape (n_paths, maturities). It starts at 1."""
    rough, ends = qf.RiemannLiouville(N_STEPS, HURST), np.array(list(MATURITIES.values()))
    batches = []
    for first in range(0, n_paths, BATCH):
        rows = {"n_paths": min(BATCH, n_paths - first), "first_path": first}
        v, dw = rough.sample(**rows, seed=1, driver=True)
        # Another seed, since seed 1 would repeat the normals of V and W.
        independent = np.sqrt(rough.dt) * qf.normals(N_STEPS, **rows, seed=(1, 1))
        noise = RHO * dw + np.sqrt(1 - RHO**2) * independent

        # Each step has the variance of its start, which knows nothing of the step's noise.
        variance = XI * np.exp(eta * v - eta**2 / 2 * rough.times ** (2 * HURST))[:, :-1]
        log_price = np.cumsum(np.sqrt(variance) * noise - variance * rough.dt / 2, axis=1)
        batches.append(np.exp(log_price[:, ends - 1]))
    return np.concatenate(batches)


def implied_volatility(final_prices, log_strike, years):
    """Return the Black-Scholes volatility of the option that is out of the money."""
    strike, sign = np.exp(log_strike), 1 if log_strike > 0 else -1  # a call, or a put
    value = np.mean(np.maximum(sign * (final_prices - strike), 0))

    def excess(volatility):
        deviation = volatility * np.sqrt(years)
        d = -log_strike / deviation + deviation / 2
        return sign * (ndtr(sign * d) - strike * ndtr(sign * (d - deviation))) - value

    return brentq(excess, 0.01, 2)


def main(n_paths=200_000, eta=ETA, picture="rough_bergomi.png"):
    final = prices(n_paths, eta)
    means, errors = final.mean(axis=0), final.std(axis=0, ddof=1) / np.sqrt(n_paths)
    print(f"Mean price after a year: {means[-1]:.4f} ± {errors[-1]:.4f}; in closed form 1.")

    figure, ax = pyplot.subplots(figsize=(6.5, 3.8), layout="constrained")
    smiles = []
    for column, (name, n_steps) in enumerate(MATURITIES.items()):
        years = n_steps / N_STEPS
        log_strikes = np.sqrt(years) * np.linspace(-0.5, 0.35, 18)
        smiles.append([implied_volatility(final[:, column], k, years) for k in log_strikes])
        ax.plot(log_strikes, smiles[-1], ".-", label=name)
    ax.set(xlabel="log strike", ylabel="implied volatility")
    ax.set_title(f"Rough Bergomi: H = {HURST}, η = {eta}, correlation {RHO}")
    ax.legend()
    figure.savefig(picture, dpi=130)
    return {"estimate": means, "error": errors, "exact": 1, "smiles": np.array(smiles)}


if __name__ == "__main__":
    main()
