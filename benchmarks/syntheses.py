"""The cases in which our transforms are timed beside other libraries'."""

import functools
from dataclasses import dataclass

import ducc0
import numpy as np
import pytest

import qfbm_fast as qf


@dataclass(frozen=True)
class Case:
    """Some "maps" or "winds" from the same coefficients, into a kept array, or their "analyses"."""

    lmax: int
    grid: qf.GaussLegendre | qf.LatLon | qf.Healpix
    n_maps: int = 32
    kind: str = "maps"

    def __str__(self):
        if isinstance(self.grid, qf.Healpix):
            grid = f"HEALPix {self.grid.nside}"
        else:
            grid = f"{type(self.grid).__name__} {self.grid.n_lat} × {self.grid.n_lon}"
        what = "1 map" if self.n_maps == 1 else f"{self.n_maps} {self.kind}"
        return f"lmax {self.lmax}, {grid}, {what}"

    def coefficients(self):
        return qf.normals((self.lmax + 1) ** 2, seed=1, n_paths=self.n_maps)

    def empty_maps(self):
        components = [2] if self.kind == "winds" else []
        return np.empty((self.n_maps, *components, *self.grid.shape))

    def ours(self):
        coefficients = self.coefficients()
        if self.kind == "analyses":
            maps = qf.synthesize(coefficients, self.grid)
            return functools.partial(qf.analyze, maps, self.grid, self.lmax)
        options = {"derivative": "curl" if self.kind == "winds" else None, "out": self.empty_maps()}
        return functools.partial(qf.synthesize, coefficients, self.grid, **options)

    def one_by_one(self, transform):
        """Return the loop over another library's transform(alm, map), in that library's layout."""
        alm, maps = qf.to_alm(self.coefficients()), self.empty_maps()
        if self.kind == "analyses":
            qf.synthesize(self.coefficients(), self.grid, out=maps)
            alm[...] = 0

        def call():
            for one_alm, one_map in zip(alm, maps, strict=True):
                transform(one_alm, one_map)
            return alm if self.kind == "analyses" else maps

        return call

    def ducc0(self):
        if isinstance(self.grid, qf.Healpix):
            function = ducc0.sht.synthesis
            options = ducc0.healpix.Healpix_Base(self.grid.nside, "RING").sht_info()
        else:
            function = ducc0.sht.analysis_2d if self.kind == "analyses" else ducc0.sht.synthesis_2d
            options = {"geometry": "GL" if isinstance(self.grid, qf.GaussLegendre) else "CC"}
        options["lmax"] = self.lmax

        def scalar(alm, values):
            function(alm=alm[None], map=values[None], spin=0, **options)

        def wind(alm, values):
            ducc0.sht.synthesis_2d_deriv1(alm=alm[None], map=values, **options)

        return self.one_by_one(wind if self.kind == "winds" else scalar)

    def measure(self, measure, library, call, tolerance):
        """Time a library in turns with ducc0, and check that both give the same."""
        baseline = self.ducc0()
        found = measure(
            "syntheses", str(self), library, call, points=self.n_maps, baseline=baseline
        )
        expected = baseline()
        if found.dtype != expected.dtype:
            found = qf.to_alm(found)
        for one, right in zip(found, expected, strict=True):
            assert abs(one - right).max() < tolerance * abs(right).max()


def on_gauss_legendre(lmax, n_maps=32, kind="maps"):
    return Case(lmax, qf.GaussLegendre(lmax + 1), n_maps, kind)


QUARTER_DEGREE = qf.LatLon(721, 1440)

every_case = pytest.mark.sizes(
    "case",
    [
        *(on_gauss_legendre(lmax) for lmax in (63, 127, 255, 511, 1023)),
        Case(199, qf.GaussLegendre(201, 400), n_maps=27),
        Case(255, qf.GaussLegendre(256, 2 * 257)),  # rings with a large prime factor
        Case(255, QUARTER_DEGREE),
        Case(719, QUARTER_DEGREE),
        Case(255, qf.Healpix(128)),
        Case(1535, qf.Healpix(512), n_maps=16),
        on_gauss_legendre(255, n_maps=1),
        on_gauss_legendre(255, kind="winds"),
        Case(719, QUARTER_DEGREE, n_maps=16, kind="winds"),
        on_gauss_legendre(15, n_maps=256, kind="analyses"),
        *(on_gauss_legendre(lmax, kind="analyses") for lmax in (63, 255)),
        Case(719, QUARTER_DEGREE, n_maps=8, kind="analyses"),
    ],
    [
        *(on_gauss_legendre(31, kind=kind) for kind in ("maps", "winds", "analyses")),
        *(Case(35, qf.LatLon(37, 72), kind=kind) for kind in ("maps", "winds", "analyses")),
        Case(15, qf.Healpix(8)),
    ],
)
