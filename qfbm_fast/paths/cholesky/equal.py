"""The recursion for equal steps: its sizes, its kernels, and where Schur's algorithm starts."""

from collections.abc import Hashable

import numpy as np

from qfbm_fast._kernels.arrays import Doubles, Row, Rows
from qfbm_fast._kernels.jit import kernel
from qfbm_fast._kernels.threads import per_call, pieces
from qfbm_fast._memory import Buffer
from qfbm_fast.paths.cholesky import modes
from qfbm_fast.paths.cholesky.alone import walk_alone
from qfbm_fast.paths.cholesky.blocks import BLOCK
from qfbm_fast.paths.cholesky.modes import Rule, equal_modes
from qfbm_fast.paths.cholesky.recursion import Opening, Sizes
from qfbm_fast.paths.cholesky.schur import N_SPARE, EqualGains
from qfbm_fast.paths.cholesky.walking import walk_kernel
from qfbm_fast.paths.laws.driven import Driven

_LONG = 1024  # steps. Up to here, a kernel for one path would save less than the call itself costs.


@kernel
def _find_modes(
    rule: Rule, hursts: Row, rates: Row, stationary: bool, scratch: Rows, gains: EqualGains
) -> None:
    """Fill in the losses, and leave the weights in `forward` and Var y in `variances`."""
    for i in range(hursts.size):
        losses, weights = gains.losses[i], gains.forward[i]
        variance = equal_modes(rule, hursts[i], rates[i], stationary, losses, weights, scratch)
        gains.variances[i] = variance


def _condition_on_start(gains: EqualGains, law: Driven) -> Opening:
    """Take Schur's first step, which is the stationary start, from what `_find_modes` left."""
    deviations = law.stationary_deviations()
    levels, value_losses = deviations**2, gains.value_losses
    weights, losses = gains.forward.copy(), gains.losses

    # The gap is 1 less the correlation of u(0) and u(1). It has two forms, of which the first
    # cancels if the paths are smooth and slow, and the second if they forget within a step.
    gaps = value_losses - weights.sum(axis=1) / levels
    slow = (law.hursts > 0.5) & (law.rates < 1)
    loss = value_losses[slow]
    gaps[slow] = (gains.variances[slow] / levels[slow] - loss**2) / (2 * (1 - loss))

    gains.variances[:] = levels * gaps * (2 - gaps)
    gains.forward[:] = weights * (losses + gaps[:, None] * (1 - losses))
    gains.backward[:] = weights * (gaps[:, None] - losses)
    return Opening(weights / deviations[:, None], deviations)


class EqualRecursion:
    """The recursion of a driven law for equal steps. One set of tables serves every dt of fBm."""

    gains_class = EqualGains
    walk = staticmethod(walk_kernel(EqualGains))
    steps_buffer = Buffer((1,))

    def __init__(self, law: Driven, n_steps: int, dt: float) -> None:
        self._law = law.in_units_of(dt)
        self._rule = modes.equal_rule(n_steps) if law.has_memory else modes.NO_MODES
        self.n_modes = self._rule.n_modes
        self.units = law.units(dt)
        self.walk_alone = walk_alone if n_steps > _LONG else None

    @property
    def key(self) -> Hashable:
        return "equal", self._rule, self._law.key, self.walk_alone

    def sizes(self, n_modes: int) -> Sizes:
        return Sizes(
            n_modes=n_modes,
            normals_per_step=1,
            first_normal=1 if self._law.stationary else 0,
            steady=True,
            spare_shape=(N_SPARE, max(n_modes, BLOCK)),
            step_nanoseconds=10 + n_modes / 2,
        )

    def buffers(self, n_variants: int, n_modes: int) -> dict[str, Buffer]:
        by_mode, single = Buffer((n_variants, n_modes)), Buffer((n_variants,))
        return {
            "losses": by_mode,
            "value_losses": single,
            "forward": by_mode,
            "forward_rests": by_mode,
            "backward": by_mode,
            "variances": single,
            "variance_rests": single,
        }

    def steps(self) -> Doubles:
        return np.ones(1)

    def start(self) -> tuple[EqualGains, Opening | None]:
        law = self._law
        buffers = self.buffers(law.hursts.size, self.n_modes)
        gains = EqualGains(**{name: buffer.zeros() for name, buffer in buffers.items()})
        scratch = np.empty(modes.SCRATCH_SHAPE)
        for part in pieces(law.hursts.size, per_call(modes.NANOSECONDS)):
            some = EqualGains(*(array[part] for array in gains))
            hursts, rates = law.hursts[part].copy(), law.rates[part].copy()
            _find_modes(self._rule, hursts, rates, law.stationary, scratch, some)
        gains.value_losses[:] = -np.expm1(-law.rates)
        if law.stationary:
            return gains, _condition_on_start(gains, law)
        gains.backward[:] = gains.forward
        return gains, None
