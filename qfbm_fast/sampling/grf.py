"""Isotropic Gaussian random fields without time."""

import math

import numpy as np

from qfbm_fast._support import memory
from qfbm_fast._support.arrays import Doubles
from qfbm_fast._support.threads import chunks
from qfbm_fast.noise.seeds import SeedLike, field_key
from qfbm_fast.noise.source import check_members
from qfbm_fast.noise.standard import fill_normals
from qfbm_fast.sphere.grids import Grid, check_grid
from qfbm_fast.sphere.spectrum import Spectrum, check_spectrum
from qfbm_fast.sphere.synthesis import synthesis_bytes, synthesis_for

_BATCH = 2**21  # coefficients that are drawn at a time


def grf(
    spectrum: Spectrum,
    grid: Grid,
    *,
    n_members: int | None = None,
    seed: SeedLike = None,
    first_member: int = 0,
) -> Doubles:
    """Return isotropic Gaussian random fields, of shape ``([n_members,] *grid.shape)``.

    They are independent of a `QFBM` with the same seed, and so can be its initial condition.
    Raising ``lmax`` adds detail to the same field. The arguments are as in `QFBM.sample`.

    Examples
    --------
    >>> from qfbm_fast import Healpix
    >>> grf(Spectrum.power_law(3, 16), Healpix(8), n_members=2, seed=1).shape
    (2, 768)
    """
    check_spectrum(spectrum)
    check_grid(grid, spectrum.ambient_dim)
    leading, members = check_members(n_members, first_member)
    batch = min(len(members), max(1, _BATCH // spectrum.n_modes))
    needed = 8 * len(members) * math.prod(grid.shape) + 24 * (batch + 1) * spectrum.n_modes
    needed += synthesis_bytes(grid, spectrum.lmax, 1)
    memory.require(needed, "This sample", "Ask for fewer members at a time (first_member).")
    key, synthesis = field_key(seed), synthesis_for(grid, spectrum.lmax)
    deviations = np.sqrt(spectrum.values)[spectrum.degrees]
    maps = np.empty((len(members), *grid.shape))
    for rows in chunks(len(members), batch):
        coefficients = np.empty((len(members[rows]), spectrum.n_modes))
        fill_normals(key, members[rows], coefficients)
        coefficients *= deviations
        synthesis.fill(synthesis.slots.pack(coefficients), maps[rows], 1)
    return maps.reshape(*leading, *grid.shape)
