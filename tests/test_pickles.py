"""Pickles name only what is public, so the inside is free to change."""

import io
import pickle
from pathlib import Path

import numpy as np
import pytest

import qfbm_fast as qf

SPECTRUM = qf.Spectrum([1, 0.5, 0.25])
FIELD = qf.QFBM(SPECTRUM, 3, 0.7, t_max=2)
GRIDS = [
    qf.GaussLegendre(3),
    qf.LatLon(3, 4, poles=False),
    qf.Healpix(2, nested=True),
    qf.Points(lat=[10, -20], lon=[30, -40]),
    qf.Points.from_vectors([[1, 2, 3, 4]]),
]


class PublicOnly(pickle.Unpickler):
    def find_class(self, module, name):
        if module.startswith("qfbm_fast"):
            assert (module, name in qf.__all__) == ("qfbm_fast", True)
        return super().find_class(module, name)


NEW = {
    "spectrum": lambda: SPECTRUM,
    "grids": lambda: [*GRIDS, qf.Rectilinear(lat=[1, 2], lon=[3]), qf.ReducedGaussian([4, 4])],
    "methods": lambda: [qf.Circulant(), qf.Cholesky(), qf.CRMD(3)],
    "paths": lambda: [qf.FBM(9, 0.2), qf.FBM.at([0, 1, 3], 0.2), qf.RiemannLiouville(9, 0.2)],
    "red noise": lambda: [qf.FOU(9, 0.2, 1), qf.QFOU(SPECTRUM, 9, 0.2, [1, 2, 3])],
    "combination": lambda: (FIELD + FIELD).correlated([[1]]).curl(),
    "futures": lambda: [
        qf.FBM(9, 0.2).given([0, 1], increments=False, check=False),
        FIELD.given(np.ones((2, 9)), increments=False, check=False),
    ],
    "stream": lambda: FIELD.frames(GRIDS[0], seed=1),
    "results": lambda: [qf.HurstEstimate(0.7, 0.01), qf.CRMDError(1.0, 2.0, 3.0)],
    "verification": lambda: qf.verify(Path(__file__).parent / "stores/format_2/winds.zarr"),
    "fit": lambda: qf.fit(qf.fgn(200, 0.7, seed=1), increments=True),
}


@pytest.mark.parametrize("name", NEW)
def test_new_pickles_name_only_public_names(name):
    value = NEW[name]()
    assert repr(PublicOnly(io.BytesIO(pickle.dumps(value))).load()) == repr(value)


def test_an_unpickled_sampler_still_checks_a_history():
    sampler = pickle.loads(pickle.dumps(qf.FBM(550, 0.7)))
    with pytest.raises(ValueError, match="cannot have made"):
        sampler.given(qf.fbm(500, 0.7, dt=1, seed=1), increments=False)
