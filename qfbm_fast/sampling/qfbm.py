"""Isotropic Q-fractional Brownian motion: paths in time joined to harmonics in space."""

from typing import Self

from numpy.typing import ArrayLike

from qfbm_fast import _specs
from qfbm_fast.paths.axis import EqualSteps, UnevenSteps
from qfbm_fast.paths.cholesky.method import Cholesky
from qfbm_fast.paths.circulant.method import Circulant
from qfbm_fast.paths.laws.brownian import FractionalBrownian
from qfbm_fast.paths.method import Method, engine_for
from qfbm_fast.sampling.law_process import LawProcess, check_by_degree
from qfbm_fast.sphere.spectrum import Spectrum


@_specs.public
@_specs.part("qfbm")
class QFBM(LawProcess):
    r"""A sampler of isotropic Q-fractional Brownian motion on a sphere (Lang and Müller).

    .. math:: B(t, x) = \sum_{l \le l_{max}} \sum_m \sqrt{A_l} \, \beta_{lm}(t) \, Y_{lm}(x)

    The :math:`\beta_{lm}` are independent fBms, so the field is zero at time 0. Mode ``j`` of
    member ``r`` takes path ``r * 2**32 + j`` of the seed, so raising ``lmax`` adds detail to the
    same field. With ``dt=1``, its increments are a stationary field with the point variance
    ``spectrum.variance``.

    Processes on one time axis can be added with ``+``, as independent terms.

    Parameters
    ----------
    spectrum : Spectrum
        The A_l, and with them the sphere's dimension.
    n_steps : int
        The number of steps, from 1 to ``2**48``.
    hurst : float or array_like
        The Hurst index, in (0, 1); 0.5 gives the Q-Wiener process. With an exact method, it may be
        an array with a value for each degree from 0 to ``lmax``.
    t_max, dt : float, optional
        The last time, or the time step, but not both. Neither means ``t_max=1``.
    method : Circulant, Cholesky or CRMD
        How the paths are made. `Circulant` is exact. `Cholesky` is exact and streams. `CRMD` is
        approximate, streams, and refines the same path when ``n_steps`` doubles.

    Raises
    ------
    ValueError
        If an argument is out of its range.

    Examples
    --------
    >>> import qfbm_fast as qf
    >>> process = qf.QFBM(qf.Spectrum.power_law(3, 32), 10, 0.8)
    >>> process.sample(qf.LatLon(19, 36), seed=1).shape
    (11, 19, 36)
    """

    def __init__(
        self,
        spectrum: Spectrum,
        n_steps: int,
        hurst: float | ArrayLike,
        *,
        t_max: float | None = None,
        dt: float | None = None,
        method: Method = Circulant(),
    ) -> None:
        check_by_degree(spectrum, hurst=hurst)
        self._spectrum = spectrum
        axis = EqualSteps(n_steps, t_max, dt)
        self._source = engine_for(FractionalBrownian(hurst), axis, method)

    @classmethod
    def at(cls, spectrum: Spectrum, times: ArrayLike, hurst: float | ArrayLike) -> Self:
        """Return an exact sampler for any times, which uses the Cholesky method.

        Parameters
        ----------
        spectrum : Spectrum
            The A_l, and with them the sphere's dimension.
        times : array_like
            A flat list that begins with 0 and rises strictly. There is a frame for each.
        hurst : float or array_like
            The Hurst index, in (0, 1), or an array with one for each degree from 0 to ``lmax``.

        Returns
        -------
        QFBM
            Its ``dt`` is None.

        Raises
        ------
        ValueError
            If the times do not begin with 0 and rise, or are so uneven that digits would be lost.

        Examples
        --------
        >>> import qfbm_fast as qf
        >>> process = qf.QFBM.at(qf.Spectrum.power_law(3, 7), [0, 0.1, 0.5, 2], 0.3)
        >>> process.coefficients(seed=1).shape
        (4, 64)
        """
        check_by_degree(spectrum, hurst=hurst)
        source = engine_for(FractionalBrownian(hurst), UnevenSteps(times), Cholesky())
        return cls.__qfbm_restore__(spectrum, source)
