"""A path's bits depend on nothing but its normals, and a walker's state is all that it needs."""

import numpy as np
import pytest

import qfbm_fast as qf
from qfbm_fast.noise import source as noise
from qfbm_fast.paths.axis import EqualSteps, UnevenSteps
from qfbm_fast.paths.cholesky.future import ContinuedPaths
from qfbm_fast.paths.cholesky.walker import CholeskyWalker
from qfbm_fast.paths.laws import (
    FractionalBrownian,
    FractionalOrnsteinUhlenbeck,
    RiemannLiouvilleLaw,
)
from qfbm_fast.paths.method import Batch, Use, engine_for
from tests.helpers import assert_equal

N_STEPS = 1100
MIXED = FractionalOrnsteinUhlenbeck([0.2, 0.5, 0.8], [3, 0.1, 700], stationary=True)
EQUAL, UNEVEN = EqualSteps(N_STEPS), UnevenSteps(np.linspace(0, 1, N_STEPS + 1) ** 1.5)
HISTORIES = np.cos(np.arange(20.0)).reshape(4, 5)


def future_of(histories, increments):
    axis = EqualSteps(N_STEPS + histories.shape[1] - (not increments))
    return ContinuedPaths(MIXED, axis, histories, [2, 0, 1, 0], increments, 0.0)


SOURCES = {
    "fBm": engine_for(FractionalBrownian(0.3), EQUAL, qf.Cholesky()),
    "no modes": engine_for(FractionalOrnsteinUhlenbeck(0.5, 2), EQUAL, qf.Cholesky()),
    "variants": engine_for(MIXED, EQUAL, qf.Cholesky()),
    "uneven": engine_for(MIXED, UNEVEN, qf.Cholesky()),
    "driver": engine_for(RiemannLiouvilleLaw(0.5), UNEVEN, qf.Cholesky()),
    "rough": engine_for(RiemannLiouvilleLaw(0.1), EQUAL, qf.Cholesky()),
    "future": future_of(HISTORIES, False),
    "future after a gap": future_of(HISTORIES * [1, 1, np.nan, 1, 1], False),
    "future of increments": future_of(HISTORIES, True),
}
every_source = pytest.mark.parametrize("source", SOURCES.values(), ids=SOURCES)


def batch_of(source, n_rows, increments=False):
    """Neighbouring rows have different variants, as they have in a field."""
    rows = np.arange(n_rows)
    normals = noise.addressed(np.uint64(1), rows.astype(np.uint64))
    return Batch(normals, 1.0 + rows, increments, (rows + 2) % source.n_variants)


def whole(source, batch, threads=1, out=None):
    out = np.empty((len(batch.scales), source.n_steps)) if out is None else out
    source.fill(batch, out, threads)
    return out


def read(walker, n_rows, n_steps):
    out = np.empty((n_rows, n_steps))
    walker.read(out)
    return out


@every_source
@pytest.mark.parametrize("increments", [False, True])
def test_neighbours_threads_and_layout_change_no_bit(source, increments, monkeypatch):
    batch = batch_of(source, 71, increments)
    expected = whole(source, batch)
    assert np.array_equal(whole(source, batch, threads=3), expected)
    assert np.array_equal(whole(source, batch.part(np.array([70, 5]))), expected[[70, 5]])
    for out in (
        np.empty((N_STEPS, 71)).T,
        np.empty((71, N_STEPS))[::-1],
        np.empty((71, 2200))[:, ::-2],
    ):
        assert np.array_equal(whole(source, batch, out=out), expected)
    monkeypatch.setattr(
        "qfbm_fast.paths.cholesky.walker.per_call", lambda nanoseconds, multiple=1: 3 * multiple
    )
    assert np.array_equal(whole(source, batch), expected)


@every_source
@pytest.mark.parametrize("n_rows", [1, 23])
def test_stops_states_and_dropped_rows_change_no_bit(source, n_rows, monkeypatch):
    batch = batch_of(source, n_rows)
    expected = whole(source, batch)
    walker = source.walk(batch, False, 2, None)
    assert np.array_equal(read(walker, n_rows, 48), expected[:, :48])
    walker.skip(272)
    state = walker.state()
    monkeypatch.delattr(CholeskyWalker, "skip")  # a state is taken up, and not walked to
    assert np.array_equal(read(walker, n_rows, 16), expected[:, 320:336])

    for kept in np.arange(n_rows)[::-3], np.array([n_rows - 1]):
        resumed = source.walk(batch, True, 1, state)
        resumed.keep(kept)
        assert np.array_equal(read(resumed, kept.size, 32), expected[kept, 320:352])
        again = source.walk(batch.part(kept), False, 3, resumed.state())
        assert np.array_equal(read(again, kept.size, N_STEPS - 352), expected[kept, 352:])


BRIEF_LAWS = {
    "fBm": FractionalBrownian(0.3),
    "variants": MIXED,
    "two normals": RiemannLiouvilleLaw(0.1),
    "two series": FractionalOrnsteinUhlenbeck([0.2, 0.8], [3, 700], True, True, driver=True),
}


@pytest.mark.parametrize("law", BRIEF_LAWS.values(), ids=BRIEF_LAWS)
@pytest.mark.parametrize("n_steps", [1, 2, 15])
@pytest.mark.parametrize("increments", [False, True])
def test_a_brief_run_begins_a_long_one_whatever_its_batch(law, n_steps, increments):
    def sample(n_steps, paths=slice(None), order="C", threads=1):
        engine = engine_for(law, EqualSteps(n_steps, dt=0.1), qf.Cholesky())
        batch = batch_of(engine, 20_003 if threads > 1 else 37, increments).part(paths)
        shape = engine.n_series * len(batch.scales), engine.count_times(increments)
        out = np.empty(shape, order=order)
        engine.sample(batch, out, threads)
        return out.reshape(-1, engine.n_series, shape[1])

    brief = sample(n_steps)
    assert_equal(brief, sample(40)[..., : brief.shape[-1]], 1e-10)
    assert np.array_equal(sample(n_steps, order="F"), brief)
    assert np.array_equal(sample(n_steps, threads=2)[:37], brief)
    assert np.array_equal(sample(n_steps, slice(35, 36)), brief[35:36])


def state_after_a_block(source, batch):
    walker = source.walk(batch, False, 1, None)
    walker.skip(16)
    return walker.state()


OTHER_STATES = {
    "no memory": lambda state: state.by_path.pop("memory"),
    "other gains": lambda state: state.shared.pop("backward"),
    "other modes": lambda state: state.by_path.update(memory=np.zeros((4, 8))),
    "other paths": lambda state: state.by_path.update(values=np.zeros(3)),
    "other variants": lambda state: state.shared.update(variants=np.array([0, 1, 3])),
    "one path": lambda state: state.shared["alone"].fill(1),
}


@pytest.mark.parametrize("change", OTHER_STATES.values(), ids=OTHER_STATES)
def test_a_state_that_does_not_fit_is_reached_from_the_start(change):
    source, batch = SOURCES["variants"], batch_of(SOURCES["variants"], 4)
    state = state_after_a_block(source, batch)
    state.shared["forward"].fill(np.nan)  # which would show if it were used
    change(state)
    assert np.array_equal(
        read(source.walk(batch, False, 1, state), 4, 32), whole(source, batch)[:, 16:48]
    )


def test_a_factor_that_breaks_down_is_an_error_and_not_nan():
    source, batch = SOURCES["fBm"], batch_of(SOURCES["fBm"], 2)
    state = state_after_a_block(source, batch)
    state.shared["variances"] /= 2  # what rounding does to an extreme H after very many steps
    with pytest.raises(ValueError, match="used up the Cholesky factor's digits"):
        source.walk(batch, False, 1, state).skip(1024)


def test_float32_is_the_same_path_rounded():
    sampler = qf.FBM(N_STEPS, 0.3, method=qf.Cholesky())
    single = sampler.sample(5, seed=1, dtype=np.float32)
    assert np.array_equal(single, sampler.sample(5, seed=1).astype(np.float32))
    assert_equal(sampler.sample(seed=1, dtype=np.float32), single[0], 2e-7)


def test_memory_hardly_grows_with_the_run_and_is_counted():
    def needed(law, n_steps):
        source = engine_for(law, EqualSteps(n_steps), qf.Cholesky())
        return source.nbytes(Use(5000, n_walkers=1))

    for law in FractionalBrownian(0.3), RiemannLiouvilleLaw(0.3):
        assert needed(law, 2**48) < min(5 * needed(law, 256), 2**23)
    assert (
        needed(FractionalOrnsteinUhlenbeck(0.5, 1), 2**48) < needed(FractionalBrownian(0.3), 16) / 3
    )

    source = SOURCES["uneven"]
    state = state_after_a_block(source, batch_of(source, 5000))
    held = sum(array.nbytes for array in (state.by_path | state.shared).values())
    assert held < source.nbytes(Use(5000, n_walkers=1)) < 1.3 * held
