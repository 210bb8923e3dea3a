"""What a seed promises. If one of these fails, the code is wrong: the values never change."""

import numpy as np
import pytest

import qfbm_fast as qf
from tests.helpers import assert_equal

PINS = {
    "normals": (
        lambda: qf.normals(1000, seed=1)[[0, 1, 999]],
        [-0.4565008153606, 0.6488816516413, 0.3851051857958],
    ),
    "normals of a far path": (
        lambda: qf.normals(2, seed=(2**127, 5), first_path=2**63),
        [-1.361495085094, -0.5185798100005],
    ),
    "normals of a generator": (
        lambda: qf.normals(2, seed=np.random.Generator(np.random.PCG64(1))),
        [0.582772200817, 2.097687763348],
    ),
    "circulant": (
        lambda: qf.fbm(100, 0.7, seed=1)[[1, 50, 100]],
        [-0.01691778294893, -0.6112122621237, -0.2119076460815],
    ),
    "circulant in four steps": (
        lambda: qf.fbm(100_001, 0.2, seed=1)[[1, 50_000, -1]],
        [-0.09666078765509, -0.2000215421566, -0.1711135086642],
    ),
    "wavelet": (
        lambda: qf.fbm(1000, 0.3, seed=1, method=qf.Wavelet())[[1, 500, 1000]],
        [0.07528701346939, -0.3110897089478, 0.1191237265833],
    ),
    "wavelet, the top alone": (
        lambda: qf.fgn(40, 0.8, dt=1, seed=1, method=qf.Wavelet())[[0, 20, 39]],
        [-1.46255586276, -0.2246095632712, 0.8226957215875],
    ),
    "wavelet, the longest path": (
        lambda: qf.FBM(2**48, 0.8, method=qf.Wavelet()).lazy(seed=1)([0.1, 0.5, 1]),
        [-0.1980622710545, -0.9314313140058, -1.541581223031],
    ),
    "wavelet, its increments": (
        lambda: qf.FBM(2**48, 0.1, dt=1, method=qf.Wavelet()).lazy(seed=1, increments=True)[
            [0, 10**14, -1]
        ],
        [1.420360437355, 2.960907674738, -0.4209075712454],
    ),
    "CRMD": (
        lambda: qf.fbm(1000, 0.3, seed=1, method=qf.CRMD(5))[[1, 500, 1000]],
        [-0.114890866743, 0.01899582676892, -0.4216901619398],
    ),
    "CRMD with exact levels": (
        lambda: qf.fbm(1000, 0.8, seed=1, n_paths=16, method=qf.CRMD(4, nu=7, exact_levels=6))[
            9, 1::400
        ],
        [0.004197063051264, 0.0002933003170037, 0.2756264011945],
    ),
    "Cholesky": (
        lambda: qf.fbm(100, 0.1, method=qf.Cholesky(), n_paths=5, seed=1)[3, [1, 50, 100]],
        [-1.046590315798, 0.6000303930199, 0.6577817374435],
    ),
    "Cholesky, one long path": (
        lambda: qf.fbm(2000, 0.8, method=qf.Cholesky(), seed=1)[[1, 1000, 2000]],
        [-0.001043800645367, -0.5572369710494, -0.367633475933],
    ),
    "stationary FOU": (
        lambda: qf.FOU(20, 0.7, 2, dt=0.25, stationary=True).sample(seed=1)[::10],
        [-0.2214603420295, 0.133547286636, -0.7206760154931],
    ),
    "FOU at uneven times": (
        lambda: qf.FOU.at([0, 0.001, 0.1, 10], 0.2, 3).sample(seed=1)[1:],
        [-0.1144961009567, 0.3086969359854, -1.152089033295],
    ),
    "Riemann-Liouville and its driver": (
        lambda: np.hstack(qf.RiemannLiouville(20, 0.07).sample(seed=1, driver=True))[[1, 20, 40]],
        [0.1539320496245, -0.7415546552448, 0.006052447076934],
    ),
    "FOU and its driver": (
        lambda: qf.FOU(20, 0.3, 6, driver=True).sample(seed=1)[[0, 0, 1], [1, 20, 20]],
        [-0.1356030309673, -0.2444949443307, -2.151040526843],
    ),
    "Stationary, with an embedding that has grown": (
        lambda: qf.Stationary(37, lambda lag: (1 + lag / 9) * np.exp(-lag / 9), dt=1).sample(
            seed=1
        )[::18],
        [-2.029679450489, -1.621548407752, 0.5289732911201],
    ),
    "QFOU by degree": (
        lambda: qf.QFOU(qf.Spectrum([1, 1, 1]), 4, [0.2, 0.5, 0.8], [0, 2, 6]).coefficients(seed=1)[
            -1, :5:2
        ],
        [-1.226822659197, 0.1095326223246, 0.2445020251093],
    ),
    "field": (
        lambda: qf.QFBM(qf.Spectrum.power_law(3, 40), 5, 0.7).sample(
            qf.LatLon(46, 90), seed=1, first_member=2
        )[-1, 9, ::30],
        [-0.1450245711945, 0.0916873614318, 0.5063778477714],
    ),
    "grf": (
        lambda: qf.grf(
            qf.Spectrum.matern(smoothness=1.5, length=0.3, lmax=20), qf.Healpix(8), seed=1
        )[::300],
        [-0.8017011533623, -0.4568198326053, -0.1488085295859],
    ),
    "basis on S³": (
        lambda: qf.synthesize(np.eye(55)[[7, 20, 54]], qf.Points.from_vectors([[1, 2, 3, 4]]))[
            :, 0
        ],
        [0.2940420775583, 0.2277640138935, -0.005535930893245],
    ),
    "basis on S⁴": (
        lambda: qf.synthesize(np.eye(50)[[9, 30, 48]], qf.Points.from_vectors([[1, -2, 3, 4, 5]]))[
            :, 0
        ],
        [-0.2096703855785, -0.2544475412153, 0.003462592457129],
    ),
}


@pytest.mark.parametrize("name", PINS)
def test_pinned_values(name):
    compute, values = PINS[name]
    assert_equal(compute(), values, 1e-10)
