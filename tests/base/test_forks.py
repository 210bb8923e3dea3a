"""A forked child can sample, whatever the parent's other threads were doing."""

import os

import pytest

from tests.helpers import python

pytestmark = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")


def test_forks_work_after_threads_and_draw_seeds_of_their_own():
    code = """
        import os, signal, qfbm_fast as qf
        def sample(seed):
            return sum(
                qf.QFBM(qf.Spectrum.power_law(3, 40), 3, 0.7, method=method)
                .sample(qf.GaussLegendre(41), seed=seed, threads=2)[-1, 0, 0]
                for method in (qf.Circulant(), qf.CRMD(5))
            )
        print(sample(1), flush=True)
        for _ in range(2):
            if os.fork() == 0:
                signal.alarm(60)
                print(sample(1), sample(None), flush=True)
                os._exit(0)
            os.wait()
    """
    parent, first, first_fresh, second, second_fresh = python(code).split()
    assert parent == first == second
    assert first_fresh != second_fresh


def test_200_forks_beside_two_sampling_threads():
    # The threads start before anything is imported or loaded, and keep changing sizes, so that
    # they import, load kernels, plan and free plans while the main thread forks.
    code = """
        import itertools, os, signal, threading, time, qfbm_fast as qf
        stop = threading.Event()
        def sample_on(first):
            for n_steps in itertools.cycle(range(first, 4000, 14)):
                qf.fbm(n_steps, 0.3 + n_steps / 1e4, seed=1)
                qf.fbm(n_steps, 0.3 + n_steps / 1e4, seed=1, method=qf.CRMD(3))
                if stop.is_set():
                    return
        threads = [threading.Thread(target=sample_on, args=(first,)) for first in (20, 27)]
        for thread in threads:
            thread.start()
        statuses = []
        for n_children in [1] * 10 + [10] * 19:  # alone at first, when each may have to compile
            for number in range(n_children):
                if os.fork() == 0:
                    signal.alarm(200)
                    n_steps = 4001 + len(statuses) + number
                    os._exit(0 if qf.fbm(n_steps, 0.7, seed=1)[-1] != 0 else 1)
            statuses += [os.wait()[1] for _ in range(n_children)]
            if any(statuses):
                break
            time.sleep(0.5 if len(statuses) <= 2 else 0)
        stop.set()
        print(statuses.count(0))
    """
    assert python(code) == "200"


@pytest.mark.parametrize(
    "lock",
    ["qfbm_fast._kernels.lock.NO_FORK", "numba.core.compiler_lock.global_compiler_lock"],
)
def test_a_fork_waits_for_a_thread_that_holds_a_lock(lock):
    code = f"""
        import os, threading, time, numba, qfbm_fast._kernels.jit
        inside, finished = threading.Event(), threading.Event()
        def hold():
            with {lock}:
                inside.set()
                time.sleep(0.3)
                finished.set()
        threading.Thread(target=hold).start()
        inside.wait()
        if os.fork() == 0:
            print(finished.is_set(), flush=True)
            os._exit(0)
        os.wait()
    """
    assert python(code) == "True"


def test_a_child_can_compute_an_attribute_that_another_thread_was_computing():
    code = """
        import os, signal, threading, qfbm_fast as qf
        from qfbm_fast.sampling import qfbm
        term, inside, leave = qfbm.Term, threading.Event(), threading.Event()
        def slowly(*arguments):
            qfbm.Term = term
            inside.set(), leave.wait()
            return term(*arguments)
        qfbm.Term = slowly
        process = qf.QFBM(qf.Spectrum([1, 1]), 3, 0.5)
        threading.Thread(target=process.coefficient_frames).start()
        inside.wait()
        if os.fork() == 0:
            signal.alarm(20)
            print(process.coefficient_frames().position, flush=True)
            os._exit(0)
        os.wait(), leave.set()
    """
    assert python(code) == "0"
