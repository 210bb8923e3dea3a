"""From the flags for a spectrum to the spectrum, with the words that say how it was made."""

import contextlib
from typing import NamedTuple

import numpy as np
from scipy.special import zeta

from qfbm_fast import _checks
from qfbm_fast.cli import options
from qfbm_fast.sphere.harmonics import check_lmax
from qfbm_fast.sphere.spectrum import Spectrum
from qfbm_fast.tables.files import read_table, reading
from qfbm_fast.tables.spectra import SpectrumTable


class ChosenSpectrum(NamedTuple):
    spectrum: Spectrum
    origin: str
    whole_variance: float | None  # with all degrees; None if there are no more, or it is unknown

    def __str__(self) -> str:
        text = f"{self.origin}, up to lmax {self.spectrum.lmax}"
        if not self.whole_variance:
            return f"{text}."
        if self.whole_variance == np.inf:
            return f"{text}. Its variance has no limit as --lmax grows."
        share = self.spectrum.variance / self.whole_variance
        if share > 0.999:
            return f"{text}, which keeps over 99.9% of the variance."
        advice = " Raise --lmax to keep more." if share < 0.9 else ""
        return f"{text}, which keeps {100 * share:.3g}% of the variance.{advice}"


def _from_file(
    name: str, lmax: int | None, column: str | None, convention: str | None, clip_negative: bool
) -> ChosenSpectrum:
    with reading(name, "a spectrum"):
        file = SpectrumTable(read_table(name), options.given_column(column), convention)
        spectrum = file.spectrum(lmax, clip_negative)
    origin = f"{name}, {file}"
    if clip_negative:
        origin += ", negative values set to zero"
    whole_variance = None
    if spectrum.lmax < file.last_degree:
        with contextlib.suppress(ValueError):  # the rows that are left out need not be readable
            whole_variance = file.spectrum(None, clip_negative=True).variance
    return ChosenSpectrum(spectrum, origin, whole_variance)


def _power_law(alpha: float, lmax: int) -> ChosenSpectrum:
    alpha = _checks.real("alpha", alpha)
    with options.blaming(f"--alpha {alpha:g}"):
        spectrum = Spectrum.power_law(alpha, lmax)
    # With n = l + 1, the variance is the sum of (2n - 1) n^-alpha / 4π over n from 1 up.
    whole_variance = (2 * zeta(alpha - 1) - zeta(alpha)) / (4 * np.pi) if alpha > 2 else np.inf
    return ChosenSpectrum(spectrum, f"A_l = (1 + l)^{-alpha:g}", float(whole_variance))


def choose_spectrum(
    *,
    alpha: float | None,
    matern: tuple[float, float] | None,
    gaussian: float | None,
    file: str | None,
    lmax: int | None,
    column: str | None,
    convention: str | None,
    clip_negative: bool,
) -> ChosenSpectrum:
    """Return the spectrum that the flags ask for."""
    given = [source for source in (alpha, matern, gaussian, file) if source is not None]
    if len(given) != 1:
        raise ValueError("Give exactly one of --alpha, --matern, --gaussian and --spectrum.")
    if file is not None:
        return _from_file(file, lmax, column, convention, clip_negative)
    options.refuse_given(
        "is for --spectrum only.", column=column, convention=convention, clip_negative=clip_negative
    )
    if lmax is None:
        raise ValueError("--alpha, --matern and --gaussian need --lmax, the last degree.")
    check_lmax(lmax, 3)
    if alpha is not None:
        return _power_law(alpha, lmax)
    # Both of the others are scaled so that all their degrees together have the variance 1.
    if matern is not None:
        smoothness, length = matern
        with options.blaming("--matern"):
            spectrum = Spectrum.matern(smoothness=smoothness, length=length, lmax=lmax)
        origin = f"Matern with smoothness {smoothness:g} and length {length:g}"
        return ChosenSpectrum(spectrum, origin, 1.0)
    assert gaussian is not None
    with options.blaming("--gaussian"):
        spectrum = Spectrum.gaussian(length=gaussian, lmax=lmax)
    return ChosenSpectrum(spectrum, f"Gaussian with length {gaussian:g}", 1.0)
