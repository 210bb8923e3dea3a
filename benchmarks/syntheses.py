"""The cases in which our synthesis is timed beside other libraries'."""

import functools
from dataclasses import dataclass

import ducc0
import numpy as np
import pytest

import qfbm_fast as qf


@dataclass(frozen=True)
class Case:
    """Some maps from the same coefficients, into an array that is kept."""

    lmax: int
    grid: qf.GaussLegendre | qf.LatLon | qf.Healpix
    n_maps: int = 32

    def __str__(self):
        if isinstance(self.grid, qf.Healpix):
            grid = f"HEALPix {self.grid.nside}"
        else:
            grid = f"{type(self.grid).__name__} {self.grid.n_lat} × {self.grid.n_lon}"
        maps = "1 map" if self.n_maps == 1 else f"{self.n_maps} maps"
        return f"lmax {self.lmax}, {grid}, {maps}"

    def coefficients(self):
        return qf.normals((self.lmax + 1) ** 2, seed=1, n_paths=self.n_maps)

    def empty_maps(self):
        return np.empty((self.n_maps, *self.grid.shape))

    def ours(self):
        return functools.partial(
            qf.synthesize, self.coefficients(), self.grid, out=self.empty_maps()
        )

    def ducc0(self):
        """Return the call of ducc0, which gets its coefficients in its own layout."""
        if isinstance(self.grid, qf.Healpix):
            rings = ducc0.healpix.Healpix_Base(self.grid.nside, "RING").sht_info()
            synthesis = functools.partial(ducc0.sht.synthesis, **rings)
        else:
            geometry = "GL" if isinstance(self.grid, qf.GaussLegendre) else "CC"
            synthesis = functools.partial(ducc0.sht.synthesis_2d, geometry=geometry)
        alm, maps = qf.to_alm(self.coefficients()), self.empty_maps()

        def call():
            for one_alm, one_map in zip(alm, maps, strict=True):
                synthesis(alm=one_alm[None], map=one_map[None], lmax=self.lmax, spin=0)
            return maps

        return call

    def measure(self, measure, library, call, tolerance):
        """Time a library in turns with ducc0, and check that both made the same maps."""
        baseline = self.ducc0()
        maps = measure("syntheses", str(self), library, call, points=self.n_maps, baseline=baseline)
        expected = baseline()
        assert abs(maps - expected).max() < tolerance * abs(expected).max()


every_case = pytest.mark.sizes(
    "case",
    [
        *(Case(lmax, qf.GaussLegendre(lmax + 1)) for lmax in (63, 127, 255, 511)),
        Case(199, qf.GaussLegendre(201, 400), n_maps=27),
        Case(255, qf.LatLon(721, 1440)),
        Case(255, qf.Healpix(128)),
        Case(255, qf.GaussLegendre(256), n_maps=1),
    ],
    [Case(31, qf.GaussLegendre(32)), Case(15, qf.LatLon(37, 72)), Case(15, qf.Healpix(8))],
)
