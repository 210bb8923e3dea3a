"""How wrong CRMD is, exactly.

A sampler is a matrix applied to its normals. So is the exact midpoint construction, on the same
normals. The L²(Ω) distance between the two at a time is the norm of the difference of their rows.
"""

from dataclasses import dataclass

import numpy as np

from qfbm_fast import _checks, _memory, _specs
from qfbm_fast._kernels.arrays import Doubles
from qfbm_fast._memory import Buffer
from qfbm_fast._reuse import ByteCache
from qfbm_fast.paths.axis import EqualSteps
from qfbm_fast.paths.crmd.method import CRMD, MAX_EXACT_LEVELS
from qfbm_fast.paths.crmd.skeleton import exact_matrix
from qfbm_fast.sampling.fbm import FBM

_EXACT: ByteCache[Doubles] = ByteCache(32 * 2**20)  # studies ask for many windows in a row
_N_MATRICES = 5  # the exact one, the unit vectors, CRMD's, their difference, and its running sum


@_specs.public
@dataclass(frozen=True)
class CRMDError:
    """The result of `crmd_error`.

    Attributes
    ----------
    strong : float
        The largest L²(Ω) distance from the exact path on the same normals, over all times.
    variance : float
        The largest relative error in the variance of B(t).
    step_variance : float
        The largest relative error in the variance of a step.

    Examples
    --------
    >>> import qfbm_fast as qf
    >>> error = qf.crmd_error(64, 0.1, qf.CRMD(2))
    >>> error.variance > qf.crmd_error(64, 0.1, qf.CRMD(20)).variance
    True
    """

    strong: float
    variance: float
    step_variance: float


def _squared_norms(rows: Doubles) -> Doubles:
    return np.einsum("ij,ij->i", rows, rows)


def crmd_error(n_steps: int, hurst: float, method: CRMD, *, t_max: float = 1.0) -> CRMDError:
    """Return the errors of a CRMD sampler, computed exactly and without Monte Carlo.

    Parameters
    ----------
    n_steps : int
        The number of steps, at most 4096: the work grows like its cube.
    hurst : float
        The Hurst index, in (0, 1).
    method : CRMD
        The method, with the window to judge.
    t_max : float
        The last time. The strong error is proportional to ``t_max**hurst``.

    Returns
    -------
    CRMDError
        The strong error, and the relative errors in the variances of the path and of its steps.

    Raises
    ------
    ValueError
        If an argument is out of its range.
    TypeError
        If the method is not `CRMD`. The others are exact.

    Examples
    --------
    >>> import qfbm_fast as qf
    >>> error = qf.crmd_error(512, 0.8, qf.CRMD(5))
    >>> round(error.strong, 4)
    0.0012
    """
    hint = "For longer paths, the errors at 4096 steps are a guide: they grow only slowly."
    n_steps = _checks.integer("n_steps", n_steps, 1, 2**MAX_EXACT_LEVELS, hint)
    _checks.instance("method", method, CRMD, "a CRMD (the other methods are exact)")
    dt = EqualSteps(n_steps, t_max).dt
    sampler = FBM(n_steps, hurst, dt=1.0, method=method)
    hurst, size = sampler.hurst, sampler.n_normals
    matrices = Buffer((_N_MATRICES, size, size)).need("the samplers' matrices", "Use fewer steps.")
    _memory.require_all("crmd_error", [matrices])
    exact = _EXACT.get((size, hurst), lambda: exact_matrix(size.bit_length() - 1, hurst))
    steps = sampler.from_normals(np.eye(size), increments=True).T
    distance = _squared_norms(np.cumsum(steps - exact[:n_steps], axis=0)).max() ** 0.5
    variances = _squared_norms(np.cumsum(steps, axis=0)) / np.arange(1, n_steps + 1) ** (2 * hurst)
    return CRMDError(
        strong=float(distance * dt**hurst),
        variance=float(abs(variances - 1).max()),
        step_variance=float(abs(_squared_norms(steps) - 1).max()),
    )
