"""A grid of each kind, and axes as models and files have them."""

import numpy as np

import qfbm_fast as qf

LAT, LON = np.linspace(90, -90, 19), np.arange(0, 360, 10.0)
GAUSS = qf.GaussLegendre(18).lat
SHUFFLE = np.random.default_rng(1).permutation
JITTER = np.random.default_rng(2).uniform(-1, 1, 72)

# Those that cover the sphere, and the last degree that each resolves.
GLOBAL_AXES = {
    "south to north from -180": (LAT[::-1], LON - 180, 17),
    "westward": (LAT, LON[::-1], 17),
    "cell centres": (LAT[1:] + 5, LON + 5, 17),
    "both -180 and 180": (LAT, np.linspace(-180, 180, 37), 17),
    "shuffled": (SHUFFLE(LAT), SHUFFLE(LON) + 720, 17),
    "Gaussian": (GAUSS[::-1], LON - 3.21, 17),
    "float32": (GAUSS.astype(np.float32), np.float32(np.arange(35) * 360 / 35), 17),
    "no poles": (LAT[1:-1], LON, 16),
    "no south pole": (LAT[:-1], LON, 17),
    "stretched": (LAT[1:] + 5 + JITTER[:18], LON + JITTER[-36:], 15),
    "past the pole by rounding": (LAT * (1 + 1e-15), LON, 17),
}
REGIONAL_AXES = {
    "Europe": (np.arange(35, 70, 2.5), np.arange(-25, 45, 2.5)),
    "across 0": ([10, 20, 30], [340, 350, 0, 10]),
    "across 180, westward": ([-10, -20, -30], [-170, 180, 170, 160]),
    "steps of 0.7": (np.arange(20), 3 + 0.7 * np.arange(30)),
    "float32 tenths": (np.float32(np.arange(20) / 10), np.float32(300 + np.arange(30) / 10)),
    "a town": (57.7 + 1e-4 * np.arange(12), 12 + 1e-4 * np.arange(15)),
    "the tropics": ([-20, 0, 20], LON),
    "many turns": ([0, 10], [1e20, 1, 2]),
    "a meridian": (LAT, [12.5]),
    "a parallel": ([45], LON),
}
RECTILINEAR = {
    name: qf.Rectilinear(lat=lat, lon=lon)
    for name, (lat, lon, *_) in (GLOBAL_AXES | REGIONAL_AXES).items()
}
REDUCED = {
    "O12": qf.ReducedGaussian.octahedral(12),
    "lopsided": qf.ReducedGaussian([1, 7, 64, 31, 40, 2, 9]),
}
EVERY_KIND = {
    "GaussLegendre": qf.GaussLegendre(6),
    "LatLon": qf.LatLon(5, 8),
    "LatLon without poles": qf.LatLon(4, 8, poles=False),
    "Healpix": qf.Healpix(3),
    "nested Healpix": qf.Healpix(2, nested=True),
    "Points": qf.Points(lat=[[1, 2, 90], [4, 5, 6]], lon=[[7, 8, 9], [-10, 11, 12]]),
    "Rectilinear": RECTILINEAR["south to north from -180"],
    "region": RECTILINEAR["across 0"],
    **REDUCED,
}


def points_of(grid):
    """The same places as scattered points, from the grid's public coordinates."""
    if grid.lat.shape == grid.shape:
        return qf.Points(lat=grid.lat, lon=grid.lon)
    lat, lon = np.meshgrid(grid.lat, grid.lon, indexing="ij")
    return qf.Points(lat=lat, lon=lon)
