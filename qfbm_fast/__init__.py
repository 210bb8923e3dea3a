"""Fractional Brownian motion, in time and on the sphere.

The public interface is the names here and the module `qfbm_fast.plot`.
"""

import importlib
from typing import TYPE_CHECKING, Any

from qfbm_fast._support.version import __version__ as __version__

if TYPE_CHECKING:
    from qfbm_fast.analysis.crmd import CRMDError as CRMDError
    from qfbm_fast.analysis.crmd import crmd_error as crmd_error
    from qfbm_fast.analysis.hurst import HurstEstimate as HurstEstimate
    from qfbm_fast.analysis.hurst import estimate_hurst as estimate_hurst
    from qfbm_fast.analysis.power import estimate_spectrum as estimate_spectrum
    from qfbm_fast.analysis.truncation import lmax_for as lmax_for
    from qfbm_fast.analysis.truncation import truncation_error as truncation_error
    from qfbm_fast.io.datasets import load as load
    from qfbm_fast.io.datasets import to_xarray as to_xarray
    from qfbm_fast.io.spectra import read_spectrum as read_spectrum
    from qfbm_fast.io.writing import write as write
    from qfbm_fast.noise.standard import normals as normals
    from qfbm_fast.paths.methods import CRMD as CRMD
    from qfbm_fast.paths.methods import Circulant as Circulant
    from qfbm_fast.paths.sampler import FBM as FBM
    from qfbm_fast.paths.sampler import fbm as fbm
    from qfbm_fast.paths.sampler import fgn as fgn
    from qfbm_fast.process import QFBM as QFBM
    from qfbm_fast.sphere.alm import from_alm as from_alm
    from qfbm_fast.sphere.alm import to_alm as to_alm
    from qfbm_fast.sphere.field import grf as grf
    from qfbm_fast.sphere.grids import GaussLegendre as GaussLegendre
    from qfbm_fast.sphere.grids import Healpix as Healpix
    from qfbm_fast.sphere.grids import LatLon as LatLon
    from qfbm_fast.sphere.grids import Points as Points
    from qfbm_fast.sphere.harmonics import analyze as analyze
    from qfbm_fast.sphere.harmonics import synthesize as synthesize
    from qfbm_fast.sphere.spectrum import Spectrum as Spectrum

# Each name is imported on first use: paths need no ducc0, and `qfbm --help` no Numba.
_EXPORTS = {
    "analysis.crmd": ["CRMDError", "crmd_error"],
    "analysis.hurst": ["HurstEstimate", "estimate_hurst"],
    "analysis.power": ["estimate_spectrum"],
    "analysis.truncation": ["lmax_for", "truncation_error"],
    "io.datasets": ["load", "to_xarray"],
    "io.spectra": ["read_spectrum"],
    "io.writing": ["write"],
    "noise.standard": ["normals"],
    "paths.methods": ["CRMD", "Circulant"],
    "paths.sampler": ["FBM", "fbm", "fgn"],
    "process": ["QFBM"],
    "sphere.alm": ["from_alm", "to_alm"],
    "sphere.field": ["grf"],
    "sphere.grids": ["GaussLegendre", "Healpix", "LatLon", "Points"],
    "sphere.harmonics": ["analyze", "synthesize"],
    "sphere.spectrum": ["Spectrum"],
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names}

__all__ = sorted(_HOMES)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


def __getattr__(name: str) -> Any:
    if name == "plot":
        return importlib.import_module(f"{__name__}.plot")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
    return globals()[name]
