import numba
import numpy as np
import pytest
import scipy.stats

import qfbm_fast as qf
from qfbm_fast._kernels.simd import LANES, load, store
from qfbm_fast.noise import generator
from tests import twins

# From the Random123 distribution: counter, key and result, as 32-bit words.
KNOWN_ANSWERS = [
    ((0, 0, 0, 0), (0, 0), (0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8)),
    ((2**32 - 1,) * 4, (2**32 - 1,) * 2, (0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD)),
    (
        (0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344),
        (0xA4093822, 0x299F31D0),
        (0xD16CFE09, 0x94FDCCEB, 0x5001E420, 0x24126EA1),
    ),
]


@numba.njit
def compiled_philox(key, words):
    low, high = generator.philox(key, load(words, 0), load(words, LANES))
    store(words, 0, low)
    store(words, LANES, high)


@numba.njit
def compiled_box_muller(words, out):
    even, odd = generator.rotate(generator.squared_radius(load(words, 0)), load(words, LANES))
    store(out, 0, even)
    store(out, LANES, odd)


@pytest.mark.parametrize(("counter", "key", "answer"), KNOWN_ANSWERS)
def test_philox_gives_its_known_answers(counter, key, answer):
    def joined(words):
        return np.array([a + (b << 32) for a, b in np.reshape(words, (-1, 2)).tolist()], np.uint64)

    assert twins.philox(counter, key) == answer
    words = np.repeat(joined(counter), LANES)
    compiled_philox(joined(key)[0], words)
    assert np.array_equal(words, np.repeat(joined(answer), LANES))


def test_the_transform_is_right_at_the_ends_and_seams_of_its_intervals():
    seams = [0, 1 << 12, 2**64 - 1, 2**63, 2**63 - 1, 2**62, 2**62 - 1, 3 << 62, 2**61, 2**40]
    seams += [int(2**63.5) + (step << 12) for step in range(-3, 3)]
    for high in seams:
        out = np.empty(2 * LANES)
        compiled_box_muller(np.array(seams + [high] * LANES, np.uint64), out)
        expected = np.array([twins.box_muller(low, high) for low in seams]).T
        assert np.all(abs(out.reshape(2, -1) - expected) < 2e-15 * np.hypot(*expected))


@pytest.mark.parametrize(("n_paths", "n"), [(1, 2100), (3, 37), (40, 7), (17, 64), (16, 65)])
@pytest.mark.parametrize("first_path", [0, 2**32 - 2, 2**64 - 40])
def test_normals_equal_their_twin(n_paths, n, first_path):
    expected = [[twins.normal(7, first_path + p, i) for i in range(n)] for p in range(n_paths)]
    actual = qf.normals(n, seed=7, n_paths=n_paths, first_path=first_path)
    assert abs(actual - expected).max() < 1e-14


def test_moments():
    z = qf.normals(2**23, seed=11)
    for power in range(1, 7):
        exact, second = (scipy.stats.norm.moment(k) for k in (power, 2 * power))
        assert abs(np.mean(z**power) - exact) < 5 * np.sqrt((second - exact**2) / z.size)


def test_both_tails_out_to_five_sigma():
    edges, counts, z = np.array([3, 4, 4.5, 5]), np.zeros((2, 4)), np.empty(2**22)
    for path in range(128):
        far = z[abs(qf.normals(z.size, seed=12, first_path=path, out=z)) > 3]
        counts += [(side * far[:, None] > edges).sum(axis=0) for side in (1, -1)]
    expected = 128 * z.size * scipy.stats.norm.sf(edges)  # 154 beyond five sigma
    assert np.all(abs(counts - expected) < 4.5 * np.sqrt(expected))


def neighbours(kind):
    n = 2**20
    if kind == "seeds":
        z = np.array([qf.normals(1024, seed=seed) for seed in range(1025)])
        return z[:-1].ravel(), z[1:].ravel()
    if kind == "spawned":
        return qf.normals(n, seed=13), qf.normals(n, seed=(13, 0))
    if kind == "members":
        return qf.normals(n, seed=13), qf.normals(n, seed=13, first_path=2**32)
    if kind == "paths":
        z = qf.normals(4, seed=13, n_paths=n // 2)
        return z[::2].ravel(), z[1::2].ravel()
    z = qf.normals(4 * n, seed=13)
    return {"pair": (z[::4], z[1::4]), "next": (z[1::4], z[2::4]), "two": (z[::4], z[2::4])}[kind]


@pytest.mark.parametrize("kind", ["pair", "next", "two", "paths", "members", "seeds", "spawned"])
def test_neighbours_are_independent(kind):
    a, b = neighbours(kind)
    assert abs(np.mean(a * b)) < 5 / np.sqrt(a.size)
    assert abs(np.mean((a**2 - 1) * (b**2 - 1))) < 5 * 2 / np.sqrt(a.size)
    cells = np.histogram2d(*scipy.stats.norm.cdf([a, b]), bins=32, range=[[0, 1]] * 2)[0]
    assert 1e-6 < scipy.stats.chisquare(cells.ravel()).pvalue < 1 - 1e-6


def test_out_is_filled_whatever_its_strides_and_precision():
    out = np.zeros((9, 40), np.float32).T[::2]
    assert qf.normals(9, seed=1, n_paths=20, out=out) is out
    assert np.array_equal(out, qf.normals(9, seed=1, n_paths=20).astype(np.float32))
