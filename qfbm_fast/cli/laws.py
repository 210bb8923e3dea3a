"""From the flags for time to a sampler of paths or of fields."""

from dataclasses import dataclass
from typing import Any

import qfbm_fast as qf
from qfbm_fast.cli import options

_METHODS = {"circulant": "Circulant", "cholesky": "Cholesky", "wavelet": "Wavelet", "crmd": "CRMD"}


@dataclass(frozen=True, kw_only=True)
class LawFlags:
    """The flags that choose the law, the time axis and the method, checked against each other."""

    hurst: float
    steps: int
    t_max: float | None
    dt: float | None
    rate: float | None
    stationary: bool
    normalized: bool
    method: str | None
    mu: int | None
    exact_levels: int | None

    def __post_init__(self) -> None:
        if self.t_max is not None and self.dt is not None:
            raise ValueError("Give --t-max or --dt, not both.")
        if self.method_name not in _METHODS:
            raise ValueError(f"--method must be one of {', '.join(_METHODS)}, got {self.method!r}.")
        if self.rate is None:
            options.refuse_given(
                "needs --rate, since fractional Brownian motion has no equilibrium.",
                stationary=self.stationary,
                normalized=self.normalized,
            )
        elif self.method_name != "cholesky":
            raise ValueError("--rate needs the Cholesky method. Leave out --method and --mu.")
        if self.mu is None:
            if self.method_name == "crmd":
                raise ValueError("--method crmd needs --mu, the size of its window, such as 8.")
            options.refuse_given(
                "needs --mu. Without both, the sample is exact anyway.",
                exact_levels=self.exact_levels,
            )
        elif self.method_name != "crmd":
            raise ValueError(f"--mu is for CRMD. Leave it out to use --method {self.method_name}.")

    @property
    def method_name(self) -> str:
        if self.method is not None:
            return self.method.lower()
        if self.mu is not None:
            return "crmd"
        return "circulant" if self.rate is None else "cholesky"

    def chosen_method(self) -> Any:
        if self.mu is not None:
            return qf.CRMD(self.mu, exact_levels=self.exact_levels or 0)
        return getattr(qf, _METHODS[self.method_name])()

    def _arguments(self) -> dict[str, Any]:
        common = {"n_steps": self.steps, "hurst": self.hurst, "t_max": self.t_max, "dt": self.dt}
        if self.rate is None:
            return {**common, "method": self.chosen_method()}
        start = {"stationary": self.stationary, "normalized": self.normalized}
        return {**common, "rate": self.rate, **start}

    def sampler(self) -> Any:
        """Return the sampler of paths."""
        kind: Any = qf.FBM if self.rate is None else qf.FOU
        return kind(**self._arguments())

    def process(self, spectrum: "qf.Spectrum") -> Any:
        """Return the sampler of fields."""
        kind: Any = qf.QFBM if self.rate is None else qf.QFOU
        return kind(spectrum, **self._arguments())
