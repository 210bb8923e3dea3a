import numpy as np
import pytest

import qfbm_fast as qf
from qfbm_fast.sphere.harmonics import count_modes, largest_lmax
from qfbm_fast.sphere.transforms.hypersphere import Basis
from qfbm_fast.sphere.transforms.transform import allocate
from tests import twins
from tests.helpers import assert_equal


def basis_at(vectors, lmax):
    n, d = vectors.shape
    basis = Basis(lmax, d)
    return basis.fill(vectors, np.empty(count_modes(lmax, d) * n), allocate(basis.buffers(n)))


def points(n, d):
    """The poles of every axis, then random directions."""
    x = np.vstack([np.eye(d), -np.eye(d)[-1:], qf.normals(d, seed=d, n_paths=n)])
    return qf.Points.from_vectors(x)


@pytest.mark.parametrize("d", [2, 3, 4, 5, 6])
def test_addition_theorem(d):
    lmax, x = min(50, largest_lmax(10**5, d)), points(20, d).vectors
    values, degrees = basis_at(x, lmax), qf.Spectrum(np.ones(lmax + 1), ambient_dim=d).degrees
    for l in range(lmax + 1):
        block = values[degrees == l]
        assert len(block) == twins.multiplicity(l, d)
        assert_equal(block.T @ block, twins.zonal(l, d, np.clip(x @ x.T, -1, 1)), 1e-10)


def test_the_general_basis_has_the_law_of_ducc0_on_s2():
    spectrum, grid = qf.Spectrum.power_law(2, 30), points(1200, 3)  # enough points for ducc0
    deviations = np.sqrt(spectrum.values)[spectrum.degrees]
    general = deviations[:, None] * basis_at(grid.vectors, 30)
    by_ducc0 = qf.synthesize(np.diag(deviations), grid)
    assert_equal(general.T @ general, by_ducc0.T @ by_ducc0, 1e-10)


@pytest.mark.parametrize("threads", [1, 2])
def test_blocks_of_points_join_up(threads):
    grid, process = points(700, 4), qf.QFBM(qf.Spectrum.power_law(5, 20, ambient_dim=4), 3, 0.7)
    expected = process.coefficients(seed=1, n_members=2) @ basis_at(grid.vectors, 20)
    assert_equal(process.sample(grid, seed=1, n_members=2, threads=threads), expected)


def test_the_order_and_signs_of_the_first_degrees():
    on_circle = qf.synthesize(np.eye(5), qf.Points.from_vectors([[np.cos(1), np.sin(1)]]))[:, 0]
    assert_equal(on_circle * np.pi**0.5, [0.5**0.5, np.sin(1), np.cos(1), np.sin(2), np.cos(2)])
    x = np.array([1, 2, 3, 4]) / 30**0.5
    on_s3 = qf.synthesize(np.eye(5), qf.Points.from_vectors([x]))[:, 0]
    assert_equal(on_s3 * np.pi / 2**0.5, [0.5, x[3], x[2], x[1], x[0]])


def test_a_grid_of_another_dimension_is_refused():
    spectrum = qf.Spectrum([1, 1], ambient_dim=4)
    for call in qf.QFBM(spectrum, 2, 0.5).frames, lambda grid: qf.grf(spectrum, grid):
        with pytest.raises(ValueError, match="`ambient_dim`, 4"):
            call(qf.Healpix(1))
