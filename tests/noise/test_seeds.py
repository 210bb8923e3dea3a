import numpy as np
import pytest
from numpy.random import SeedSequence

import qfbm_fast as qf
from qfbm_fast.noise.seeds import field_key, parse_seed, path_key, resolve_seed, seed_text


@pytest.mark.parametrize(
    "sequence",
    [
        SeedSequence(3),
        SeedSequence(2**128 - 1),
        SeedSequence(3, spawn_key=(1, 2)),
        SeedSequence(3).spawn(3)[2],
        SeedSequence([1, 2]),
        SeedSequence([2**40, 0, 5, 6, 7], spawn_key=(9,)),
    ],
)
def test_a_sequence_keeps_its_stream_as_a_tuple_and_as_text(sequence):
    seed = parse_seed(seed_text(resolve_seed(sequence)))
    assert path_key(seed) == path_key(sequence) == sequence.generate_state(1, np.uint64)[0]


def test_similar_seeds_differ():
    seeds = [0, 1, 2**32, 2**64, (0, 0), (0, 1), (1, 0), (0, 0, 0)]
    assert len({qf.normals(1, seed=seed)[0] for seed in seeds}) == len(seeds)


def test_a_generator_gives_a_new_seed_each_call():
    first, second = np.random.default_rng(1), np.random.default_rng(1)
    values = [qf.normals(1, seed=rng)[0] for rng in (first, first, second)]
    assert values[0] == values[2] != values[1]


def test_no_seed_is_fresh_and_leaves_the_global_state_alone():
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    assert qf.fbm(4, 0.5)[1] != qf.fbm(4, 0.5)[1]
    assert np.array_equal(before, np.random.get_state()[1])  # noqa: NPY002


@pytest.mark.parametrize("seed", [-1, 2**128, (1, 2**32), (1, -1), SeedSequence(1, pool_size=8)])
def test_seeds_that_could_collide_are_refused(seed):
    with pytest.raises(ValueError, match="seed"):
        qf.normals(1, seed=seed)


@pytest.mark.parametrize("seed", [1.0, "1", True, (), [1, 2], (1, 0.5)])
def test_other_things_are_no_seeds(seed):
    with pytest.raises(TypeError, match="seed"):
        qf.normals(1, seed=seed)


@pytest.mark.parametrize("seed", [(0,), (1,), (2**128 - 1,), (2**70, 5, 2**32 - 1)])
def test_the_keys_are_numpys_first_two_words(seed):
    expected = np.random.SeedSequence(seed[0], spawn_key=seed[1:]).generate_state(2, np.uint64)
    assert [path_key(seed), field_key(seed)] == list(expected)
