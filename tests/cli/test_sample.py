"""`qfbm sample` writes what the library would return, and says what it did."""

import re

import numpy as np
import pytest
import xarray

import qfbm_fast as qf
from tests.helpers import ROOT, assert_equal

healpy = pytest.importorskip("healpy", reason="healpy has no build for Windows")

SAMPLE = "sample --alpha 3 --lmax 4 --hurst 0.7 --steps 5"
SPECTRUM = qf.Spectrum.power_law(3, 4)


def test_it_says_what_it_wrote_how_it_read_the_spectrum_and_the_seed(qfbm, tmp_path):
    (tmp_path / "[red].csv").write_text("l,x,Dl\n1,5,-1\n2,5,3\n")
    (tmp_path / "points.csv").write_text("lon,lat\n10,20\n30,40\n")
    said = qfbm(
        "sample --spectrum [red].csv --column 1 --clip-negative --hurst 0.3 --steps 5 --dt 2 "
        "--increments --mu 2 --exact-levels 1 --grid points.csv --members 2 --dtype float64 -o a.nc"
    )
    assert "Wrote a.nc: 2 x 5 x 2 float64" in said
    assert "[red].csv, column 'Dl' as dl (by the column's name)" in said
    process = qf.QFBM(qf.Spectrum([0, 0, np.pi]), 5, 0.3, dt=2, method=qf.CRMD(2, exact_levels=1))
    options = {"seed": int(said.split("Seed: ")[1]), "n_members": 2, "increments": True}
    with qf.load("a.nc") as data:
        assert_equal(data.field, process.sample(qf.Points(lat=[20, 40], lon=[10, 30]), **options))


@pytest.mark.parametrize(
    ("flag", "grid"),
    [
        ("", qf.GaussLegendre(5)),
        ("--grid 7x12", qf.LatLon(7, 12)),
        ("--grid O3", qf.ReducedGaussian.octahedral(3)),
        ("--grid HEALPix:2", qf.Healpix(2)),
        ("--grid healpix:2:nested", qf.Healpix(2, nested=True)),
        ("--grid model.nc", qf.Rectilinear(lat=[50, 40], lon=[-10, 0, 10])),
    ],
)
def test_grids(qfbm, flag, grid):
    lat = ("y", [50.0, 40], {"units": "degrees_north"})
    lon = ("x", [-10.0, 0, 10], {"units": "degrees_east"})
    model = xarray.Dataset({"t2m": (("y", "x"), np.ones((2, 3)))}, {"y": lat, "x": lon})
    model.to_netcdf("model.nc", engine="h5netcdf")
    qfbm(
        "sample --matern 1.5 0.4 --lmax 4 --hurst 0.7 --steps 5 --t-max 3 --seed 3,1 "
        f"{flag} -o a.npy"
    )
    process = qf.QFBM(qf.Spectrum.matern(smoothness=1.5, length=0.4, lmax=4), 5, 0.7, t_max=3)
    assert_equal(np.load("a.npy"), process.sample(grid, seed=(3, 1)), 1e-7)


@pytest.mark.parametrize(
    ("flags", "process"),
    [
        ("--method circulant", qf.QFBM(SPECTRUM, 5, 0.7)),
        ("--method cholesky", qf.QFBM(SPECTRUM, 5, 0.7, method=qf.Cholesky())),
        ("--method wavelet", qf.QFBM(SPECTRUM, 5, 0.7, method=qf.Wavelet())),
        ("--method crmd --mu 2", qf.QFBM(SPECTRUM, 5, 0.7, method=qf.CRMD(2))),
        ("--rate 2", qf.QFOU(SPECTRUM, 5, 0.7, 2)),
        ("--rate 2 --stationary", qf.QFOU(SPECTRUM, 5, 0.7, 2, stationary=True)),
        (
            "--rate 2 --stationary --normalized --method cholesky",
            qf.QFOU(SPECTRUM, 5, 0.7, 2, stationary=True, normalized=True),
        ),
    ],
)
def test_laws_and_methods(qfbm, flags, process):
    qfbm(f"{SAMPLE} {flags} --seed 1 --dtype float64 -o a.npy")
    assert_equal(np.load("a.npy"), process.sample(qf.GaussLegendre(5), seed=1))


@pytest.mark.parametrize(
    ("flags", "longer"),
    [
        ("--matern 1.5 0.02", qf.Spectrum.matern(smoothness=1.5, length=0.02, lmax=20_000)),
        ("--gaussian 0.1", qf.Spectrum.gaussian(length=0.1, lmax=200)),
        ("--alpha 3", qf.Spectrum.power_law(3, 60_000)),
        ("--spectrum flat.txt", qf.Spectrum(np.ones(32))),
    ],
)
def test_it_gives_the_share_of_the_variance_that_lmax_keeps(qfbm, flags, longer):
    np.savetxt("flat.txt", np.ones(32), header="Cl")
    said = qfbm(f"sample {flags} --lmax 15 --hurst 0.7 --steps 1 -o a.npy")
    share = longer.truncated(15).variance / longer.variance
    assert re.search(r"keeps (\S+)% of the variance", said)[1] == f"{100 * share:.3g}"


def test_a_spectrum_without_a_total_has_no_share(qfbm):
    assert "no limit as --lmax grows" in qfbm(f"{SAMPLE} --alpha 2 -o a.npy")


def test_names_units_dates_and_the_layout_for_cdo(qfbm, info):
    flags = "--dt 6 --members 2 --name t2m --units K --epoch 2024-01-01 --time-unit hours"
    assert "--time-first" in qfbm(f"{SAMPLE} {flags} -o a.nc")
    said = qfbm(f"{SAMPLE} {flags} --time-first -o b.nc")
    assert "6 x 2 x 5 x 10" in said
    assert "CDO" not in said
    with xarray.open_dataset("b.nc", engine="h5netcdf") as data:
        assert (data.t2m.dims[:2], data.t2m.units) == (("time", "member"), "K")
        assert data.time[-1] == np.datetime64("2024-01-02T06")
    facts = info("b.nc")
    assert (facts["name"], facts["units"], facts["format_version"]) == ("t2m", "K", "2")
    assert facts["field"].startswith("time 6, member 2, lat 5, lon 10")
    assert re.fullmatch("2024-01-01.* to 2024-01-02.06:00.*", facts["dates"])


@pytest.mark.parametrize("name", ["~run.zarr", "a::b.zarr", "~/a.nc"])
def test_every_file_name_follows_one_rule(qfbm, info, tmp_path, monkeypatch, name):
    (tmp_path / "home").mkdir()
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    (tmp_path / "home/c.csv").write_text("l,Cl\n1,2.5\n")
    (tmp_path / "home/p.csv").write_text("lat,lon\n1.5,2.5\n")
    qfbm(f"sample --spectrum=~/c.csv --grid=~/p.csv --hurst 0.7 --steps 2 --output={name}")
    assert (tmp_path / name.replace("~/", "home/")).exists()
    assert info(name)["state"] == "complete"
    assert info("~/c.csv")["A_1"] == "2.5"
    qfbm(f"verify {name}")


@pytest.mark.parametrize("method", ["", "--mu 8"])
def test_the_last_map_has_plancks_spectrum(qfbm, spectra, method):
    planck = ROOT / spectra / "COM_PowerSpect_CMB-TT-full_R3.01.txt"
    flags = f"--lmax 511 --hurst 0.8 --steps 16 --grid healpix:256 --seed 1 {method}"
    qfbm(f"sample --spectrum {planck} {flags} -o cmb.npy")
    # Up to twice nside, one pass is exact to far less than the sampling error.
    measured = healpy.anafast(np.load("cmb.npy", mmap_mode="r")[-1], lmax=511, iter=0)[2:]
    l, dl = np.loadtxt(planck, usecols=(0, 1))[:510].T
    deviations = (measured * l * (l + 1) / (2 * np.pi) / dl - 1) / np.sqrt(2 / (2 * l + 1))
    assert abs(deviations.mean()) < 5 / np.sqrt(l.size)
    assert abs(deviations.std() - 1) < 5 / np.sqrt(2 * l.size)


def test_an_input_is_never_the_output(qfbm):
    np.save("a.npy", [3.0, 2.0])
    command = "sample --spectrum a.npy --hurst .7 --steps 2 --overwrite -o ./a.npy"
    assert "is an input" in qfbm(command, 2)
    assert np.load("a.npy").tolist() == [3, 2]
