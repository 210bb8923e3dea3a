"""Fields on a sphere whose modes are fractional Ornstein-Uhlenbeck processes."""

from __future__ import annotations  # so that help() shows the types' short names

from typing import Any, Self, cast

from numpy.typing import ArrayLike

from qfbm_fast import _specs
from qfbm_fast.paths.axis import EqualSteps, UnevenSteps
from qfbm_fast.paths.cholesky.method import Cholesky
from qfbm_fast.paths.laws import FractionalOrnsteinUhlenbeck
from qfbm_fast.paths.method import engine_for
from qfbm_fast.sampling.qfbm import LawProcess, check_by_degree
from qfbm_fast.sphere.spectrum import Spectrum


@_specs.public
@_specs.part("qfou")
class QFOU(LawProcess):
    r"""A sampler of an isotropic field that Q-fBm drives, and in which each degree decays.

    .. math:: du_{lm} = -\mathrm{rate}_l \; u_{lm} \, dt + \sqrt{A_l} \, d\beta_{lm}

    The :math:`\beta_{lm}` are independent fBms. With ``rate = l * (l + 1)`` this is the solution
    of the stochastic heat equation, exact at any time step. With ``hurst=0.5`` it is the red noise
    of weather models. It is made by the `Cholesky` method. For uneven times, see `at`.

    Mode ``j`` of member ``r`` takes path ``r * 2**32 + j`` of the seed, so raising ``lmax`` adds
    detail to the same field. Processes on one time axis can be added with ``+``.

    Parameters
    ----------
    spectrum : Spectrum
        The A_l of the noise, and with them the sphere's dimension.
    n_steps : int
        The number of steps, from 1 to ``2**48``.
    hurst : float or array_like
        The Hurst index of the noise, in (0, 1), or one for each degree from 0 to ``lmax``.
    rate : float or array_like
        The rate of decay, 0 or more, per unit of time, or one for each degree. With ``hurst=0.5``
        a mode is AR(1), and forgets in the time ``1 / rate``.
    t_max, dt : float, optional
        The last time, or the time step, but not both. Neither means ``t_max=1``.
    stationary : bool
        Draw the field at time 0 from the stationary law. Every ``rate`` must be above 0.
    normalized : bool
        Give each stationary path the variance 1, so that ``spectrum`` is the field's own.
    driver : bool
        Sample u together with the Q-fBm B that drives it, in their exact joint law. They are the
        two levels of a frame, with u first. A step takes two normals, B's first, so u is another
        sample than without. With ``normalized``, B has the spectrum that gives u its own.

    Raises
    ------
    ValueError
        If an argument is out of its range, or an array has not ``lmax + 1`` values.

    Examples
    --------
    The heat equation, from a field of zero:

    >>> import numpy as np
    >>> import qfbm_fast as qf
    >>> l = np.arange(32)
    >>> heat = qf.QFOU(qf.Spectrum.power_law(3, 31), 10, 0.2, l * (l + 1))
    >>> heat.sample(qf.LatLon(19, 36), seed=1).shape
    (11, 19, 36)
    """

    def __init__(
        self,
        spectrum: Spectrum,
        n_steps: int,
        hurst: float | ArrayLike,
        rate: float | ArrayLike,
        *,
        t_max: float | None = None,
        dt: float | None = None,
        stationary: bool = False,
        normalized: bool = False,
        driver: bool = False,
    ) -> None:
        check_by_degree(spectrum, hurst=hurst, rate=rate)
        law = FractionalOrnsteinUhlenbeck(hurst, rate, stationary, normalized, driver)
        self._spectrum = spectrum
        self._engine = engine_for(law, EqualSteps(n_steps, t_max, dt), Cholesky())

    @classmethod
    def at(
        cls,
        spectrum: Spectrum,
        times: ArrayLike,
        hurst: float | ArrayLike,
        rate: float | ArrayLike,
        *,
        stationary: bool = False,
        normalized: bool = False,
        driver: bool = False,
    ) -> Self:
        """Return a process with a frame at each of some times, which need not be evenly spaced.

        Parameters
        ----------
        spectrum : Spectrum
            The A_l of the noise, and with them the sphere's dimension.
        times : array_like
            They begin with 0 and rise strictly. No step may be under ``2**-48`` of the last time.
        hurst : float or array_like
            The Hurst index of the noise, in (0, 1), or one for each degree from 0 to ``lmax``.
        rate : float or array_like
            The rate of decay, 0 or more, per unit of time, or one for each degree. With
            ``hurst=0.5`` a mode is AR(1), and forgets in the time ``1 / rate``.
        stationary : bool
            Draw the field at time 0 from the stationary law. Every ``rate`` must be above 0.
        normalized : bool
            Give each stationary path the variance 1, so that ``spectrum`` is the field's own.
        driver : bool
            Sample u together with the B that drives it, as the two levels of a frame.

        Returns
        -------
        QFOU
            Its ``dt`` is None.

        Raises
        ------
        ValueError
            If the times do not begin with 0 and rise, or an argument is out of its range.

        Examples
        --------
        >>> import qfbm_fast as qf
        >>> process = qf.QFOU.at(qf.Spectrum.power_law(3, 7), [0, 0.001, 0.1, 10], 0.7, 2)
        >>> process.coefficients(seed=1).shape
        (4, 64)
        """
        check_by_degree(spectrum, hurst=hurst, rate=rate)
        law = FractionalOrnsteinUhlenbeck(hurst, rate, stationary, normalized, driver)
        return cls.__qfbm_restore__(spectrum, engine_for(law, UnevenSteps(times), Cholesky()))

    @property
    def _law_in_time(self) -> FractionalOrnsteinUhlenbeck:
        return cast(FractionalOrnsteinUhlenbeck, self._engine.law)

    @property
    def rate(self) -> Any:
        """The rate of decay: a number, or a read-only array with a value for each degree."""
        return self._law_in_time.rate

    @property
    def stationary(self) -> bool:
        """Whether the value at time 0 is drawn from the stationary law, and not zero."""
        return self._law_in_time.stationary

    @property
    def normalized(self) -> bool:
        """Whether each path is scaled to the variance 1."""
        return self._law_in_time.normalized

    @property
    def driver(self) -> bool:
        """Whether a sample has B beside u. `covariance` is that of u either way."""
        return self._law_in_time.driver
