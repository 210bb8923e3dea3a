"""The fractional Ornstein-Uhlenbeck process: red noise with long memory."""

from __future__ import annotations  # so that help() shows the types' short names

from typing import Self, cast

from numpy.typing import ArrayLike

from qfbm_fast import _specs
from qfbm_fast.paths.axis import EqualSteps, UnevenSteps
from qfbm_fast.paths.cholesky.method import Cholesky
from qfbm_fast.paths.laws import FractionalOrnsteinUhlenbeck
from qfbm_fast.paths.method import engine_for
from qfbm_fast.sampling.paths import FractionalSampler, check_single


@_specs.public
@_specs.part("fou")
class FOU(FractionalSampler):
    r"""A sampler of the fractional Ornstein-Uhlenbeck process, which a fBm :math:`B` drives.

    .. math:: du = -\mathrm{rate} \; u \, dt + dB

    The values are exact at any time step, since no equation is stepped. They are made by the
    `Cholesky` method, at the cost of fBm. With ``rate=0`` they are fBm. For uneven times, see `at`.

    Parameters
    ----------
    n_steps : int
        The number of steps, from 1 to ``2**48``.
    hurst : float
        The Hurst index :math:`H` of the noise, in (0, 1).
    rate : float
        The rate of decay, 0 or more, per unit of time. With ``hurst=0.5`` the process is AR(1),
        and forgets in the time ``1 / rate``.
    t_max, dt : float, optional
        The last time, or the time step, but not both. Neither means ``t_max=1``.
    stationary : bool
        Draw the value at time 0 from the stationary law, with normal 0. It needs ``rate > 0``.
    normalized : bool
        Divide the stationary path by its deviation, so that it has the variance 1.
    driver : bool
        Sample u together with the B that drives it, in their exact joint law. A sample then has
        the axes ``([n_paths,] 2, time)``, with u first. A step takes two normals, B's first, so u
        is another sample than without. ``normalized`` divides B by u's deviation too.

    Raises
    ------
    ValueError
        If an argument is out of its range, or ``normalized`` comes without ``stationary``.

    References
    ----------
    P. Cheridito, H. Kawaguchi and M. Maejima, "Fractional Ornstein-Uhlenbeck processes",
    Electronic Journal of Probability 8, 2003.

    Examples
    --------
    Red noise with a decorrelation time of 6 hours, at every hour of two days:

    >>> import qfbm_fast as qf
    >>> red = qf.FOU(48, 0.5, 1 / 6, dt=1, stationary=True, normalized=True)
    >>> red.sample(3, seed=1).shape
    (3, 49)
    >>> red.covariance(0, [0, 6]).round(4)  # 1 and 1 / e
    array([1.    , 0.3679])

    With its driver. Where nothing decays, the two are the same:

    >>> u, b = qf.FOU(48, 0.3, 0, driver=True).sample(seed=1)
    >>> bool(abs(u - b).max() < 1e-14)
    True
    """

    def __init__(
        self,
        n_steps: int,
        hurst: float,
        rate: float,
        *,
        t_max: float | None = None,
        dt: float | None = None,
        stationary: bool = False,
        normalized: bool = False,
        driver: bool = False,
    ) -> None:
        check_single(hurst=hurst, rate=rate)
        law = FractionalOrnsteinUhlenbeck(hurst, rate, stationary, normalized, driver)
        self._engine = engine_for(law, EqualSteps(n_steps, t_max, dt), Cholesky())

    @classmethod
    def at(
        cls,
        times: ArrayLike,
        hurst: float,
        rate: float,
        *,
        stationary: bool = False,
        normalized: bool = False,
        driver: bool = False,
    ) -> Self:
        """Return a sampler with a value at each of some times, which need not be evenly spaced.

        Parameters
        ----------
        times : array_like
            They begin with 0 and rise strictly. No step may be under ``2**-48`` of the last time.
        hurst : float
            The Hurst index :math:`H` of the noise, in (0, 1).
        rate : float
            The rate of decay, 0 or more, per unit of time. With ``hurst=0.5`` the process is AR(1),
            and forgets in the time ``1 / rate``.
        stationary : bool
            Draw the value at time 0 from the stationary law, with normal 0. It needs ``rate > 0``.
        normalized : bool
            Divide the stationary path by its deviation, so that it has the variance 1.
        driver : bool
            Sample u together with the B that drives it, on an axis of length 2 before time.

        Returns
        -------
        FOU
            Its ``dt`` is None.

        Raises
        ------
        ValueError
            If the times do not begin with 0 and rise, or an argument is out of its range.

        Examples
        --------
        >>> import qfbm_fast as qf
        >>> qf.FOU.at([0, 0.001, 0.1, 10], 0.7, 2).sample(seed=1).shape
        (4,)
        """
        check_single(hurst=hurst, rate=rate)
        law = FractionalOrnsteinUhlenbeck(hurst, rate, stationary, normalized, driver)
        return cls.__qfbm_restore__(engine_for(law, UnevenSteps(times), Cholesky()))

    @property
    def _law_in_time(self) -> FractionalOrnsteinUhlenbeck:
        return cast(FractionalOrnsteinUhlenbeck, self._engine.law)

    @property
    def rate(self) -> float:
        """The rate of decay, per unit of time."""
        return float(self._law_in_time.rate)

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
