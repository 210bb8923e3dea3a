"""What several test files need."""

import gc
import os
import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np
import pytest

import qfbm_fast as qf

ROOT = Path(__file__).parent.parent
METHODS = [qf.Circulant(), qf.CRMD(5)]


def assert_equal(actual, expected, tolerance=1e-12):
    """Equal to rounding: in shape, and within a fraction of the largest expected value."""
    actual, expected = np.asarray(actual), np.asarray(expected)
    assert actual.shape == expected.shape
    assert abs(actual - expected).max(initial=0) <= tolerance * abs(expected).max(initial=0)


def covariance_of(sampler, increments=False):
    """The exact covariance of what a sampler makes, from its matrix."""
    matrix = sampler.from_normals(np.eye(sampler.n_normals), increments=increments)
    return matrix.T @ matrix


def exact_methods(n_steps):
    return [qf.Circulant(), qf.CRMD(1 << (int(n_steps) - 1).bit_length())]


def interrupt_at(n_calls, work):
    """Do some work with Ctrl-C at its n-th call, and say whether it got that far."""
    calls = []

    def count(frame, event, argument):
        if event in ("call", "c_return"):  # where Python looks for signals
            calls.append(event)
            if len(calls) == n_calls:
                raise KeyboardInterrupt

    # The collector's finalizers are calls too, and Python swallows what is raised in them.
    gc.disable()
    sys.setprofile(count)
    try:
        work()
    except KeyboardInterrupt:
        return True
    finally:
        sys.setprofile(None)
        gc.enable()
    return False


def run(*arguments, cwd=None, **variables):
    """Run a new Python process, with some more environment variables."""
    environment = {**os.environ, **{name: str(value) for name, value in variables.items()}}
    return subprocess.run(
        [sys.executable, *map(str, arguments)], capture_output=True, text=True, env=environment,
        cwd=cwd, timeout=600,
    )  # fmt: skip


def python(code, **options):
    """Return what some code prints in a new process."""
    result = run("-c", textwrap.dedent(code), **options)
    assert result.returncode == 0, result.stderr
    return result.stdout.strip()


def peak_bytes(code, setup=""):
    """Return the peak resident memory of a new process after its set-up, and after some code."""
    if sys.platform != "linux":
        pytest.skip("the peak is read from Linux's /proc")
    peak = "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    lines = ["import qfbm_fast as qf", textwrap.dedent(setup), peak, textwrap.dedent(code), peak]
    return [1024 * int(word) for word in python("\n".join(lines)).split()]
