"""What every law in time answers."""

from typing import Protocol

from qfbm_fast._kernels.arrays import Doubles, Indices
from qfbm_fast.paths.axis import TimeAxis


class Law(Protocol):
    """A centred Gaussian process in time. It is immutable, and describes itself as a spec.

    Its parameters may differ from path to path. One set of them is a *variant*: a field has one for
    each degree, say. A law whose parameters are all single numbers has one variant.

    Some uses need more than is listed here, and refuse a law that lacks it: the Cholesky method
    needs `driven`, and the circulant method and CRMD `fbm_hursts`.
    """

    @property
    def n_variants(self) -> int:
        """The number of sets of parameters."""

    @property
    def starts_at_zero(self) -> bool:
        """Whether the value at time 0 is zero. If not, an engine draws it."""

    def covariance(self, s: Doubles, t: Doubles, variants: Indices | int) -> Doubles:
        """Return E[X(s) X(t)] for times that are not negative. All three arguments broadcast."""

    def deviations(self, axis: TimeAxis) -> tuple[Doubles, Doubles]:
        """Return, for each variant, the deviations of the shortest step and of the largest value.

        They only tell whether a sample will round to zero or overflow, so a factor of two or three
        does not matter.
        """
