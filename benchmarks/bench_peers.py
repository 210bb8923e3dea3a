"""What people would use instead, each as its own documentation advises, with its set-up kept."""

import numpy as np
import pytest

import qfbm_fast as qf
from benchmarks import cases, syntheses
from benchmarks.cases import HURST
from qfbm_fast.paths.covariance import autocovariance

pytestmark = pytest.mark.filterwarnings("ignore")


def plain_numpy(n):
    rng, gamma = np.random.default_rng(0), autocovariance(np.arange(n + 1), HURST)
    roots = np.sqrt(np.fft.hfft(gamma)[: n + 1] * n) * n**-HURST
    roots[[0, n]] *= np.sqrt(2)

    def sample():
        noise = rng.standard_normal(2 * n + 2).view(complex)
        noise *= roots
        path = np.zeros(n + 1)
        np.cumsum(np.fft.irfft(noise)[:n], out=path[1:])
        return path

    return sample


def stochastic(n):
    module = pytest.importorskip("stochastic.processes.continuous")
    process = module.FractionalBrownianMotion(hurst=HURST, t=1, rng=np.random.default_rng(0))
    return lambda: process.sample(n)


def stochastic_rs(n):
    return pytest.importorskip("stochastic_rs").PyFbm(HURST, n + 1, t=1.0, seed=0).sample


def fbm(n):
    if n > 2**18:
        pytest.skip("its loop in Python would take minutes")
    return pytest.importorskip("fbm").FBM(n=n, hurst=HURST, length=1, method="daviesharte").fbm


@cases.lengths
@pytest.mark.parametrize("peer", [plain_numpy, stochastic, stochastic_rs, fbm])
def test_length(measure, benchmark, peer, log_n):
    name = {plain_numpy: "plain NumPy", stochastic_rs: "stochastic-rs"}.get(peer, peer.__name__)
    path = measure("length", log_n, name, peer(2**log_n), points=2**log_n)
    benchmark.extra_info["valid"] = cases.is_fbm(path)  # the report strikes out what is not
    assert peer is not plain_numpy or cases.is_fbm(path)


@pytest.mark.sizes("lmax", [63, 127, 255, 511], [31])
def test_synfast(measure, lmax):
    healpy = pytest.importorskip("healpy")
    spectrum, grid = qf.Spectrum(np.ones(lmax + 1)), qf.Healpix((lmax + 1) // 2)

    def synfast():
        return healpy.synfast(spectrum.values, grid.nside, lmax=lmax)

    row = "`grf` ÷ `healpy.synfast`"
    ours = measure("sphere", row, lmax, lambda: qf.grf(spectrum, grid), baseline=synfast)
    for field in ours, synfast():
        assert abs(np.mean(field**2) / spectrum.variance - 1) < 6 * np.sqrt(2 / spectrum.n_modes)


@syntheses.every_case
def test_shtns(measure, case):
    shtns = pytest.importorskip("shtns")
    if isinstance(case.grid, qf.Healpix):
        pytest.skip("SHTns has no HEALPix grid")
    if case.grid.n_lat < 32:
        pytest.skip("built for AVX-512, SHTns ends the process on fewer than 32 rings")
    if case.kind == "analyses" and isinstance(case.grid, qf.LatLon):
        pytest.skip("on equal steps, SHTns's analysis needs twice the rings")
    # With either of these kinds of grid, SHTns times its algorithms and keeps the quickest.
    kind = shtns.sht_gauss if isinstance(case.grid, qf.GaussLegendre) else shtns.sht_reg_poles
    transform = shtns.sht(case.lmax, nthreads=1)
    transform.set_grid(*case.grid.shape, kind | shtns.SHT_PHI_CONTIGUOUS)
    call = case.one_by_one(
        {
            "maps": transform.SH_to_spat,
            "winds": lambda alm, wind: transform.SHsph_to_spat(alm, *wind),
            "analyses": lambda alm, values: transform.spat_to_SH(values, alm),
        }[case.kind]
    )
    # By default it drops the terms below 1e-10 near the poles.
    case.measure(measure, "SHTns", call, tolerance=1e-9)
