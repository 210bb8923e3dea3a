"""The Cholesky method, as an immutable value."""

from dataclasses import dataclass

from qfbm_fast import _specs
from qfbm_fast._kernels.lock import NO_FORK
from qfbm_fast.paths.axis import TimeAxis
from qfbm_fast.paths.laws import Law
from qfbm_fast.paths.method import Engine, Method


@_specs.public
@_specs.part("cholesky")
@dataclass(frozen=True)
class Cholesky(Method):
    """The Cholesky method: exact and causal, so that it streams in little memory.

    A sample is the lower Cholesky factor of the covariance, in time order, applied to the normals.
    So value k takes the normals 0 to k of its path, and with one ``dt`` a longer run extends a
    shorter one. It is also what Hosking's method gives.

    The matrix is never made. Each path carries K numbers and a step costs O(K), where K is 24 for
    256 steps and 48 for a million. A path's bits depend neither on the number of threads nor on the
    other paths in its batch, except that a long path on its own is rounded in another way.

    Examples
    --------
    >>> import qfbm_fast as qf
    >>> short = qf.fbm(100, 0.1, dt=0.5, method=qf.Cholesky(), seed=1)
    >>> long = qf.fbm(5000, 0.1, dt=0.5, method=qf.Cholesky(), seed=1)
    >>> bool(abs(long[:101] - short).max() < 1e-9)
    True
    """

    def _engine(self, law: Law, axis: TimeAxis) -> Engine:
        # Imported here, so that the other methods start without its kernels.
        with NO_FORK:
            from qfbm_fast.paths.cholesky.engine import CholeskyEngine

        return CholeskyEngine(law, axis, self)
