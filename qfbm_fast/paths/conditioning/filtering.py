"""Take a filter through its steps, in whichever form it has.

After `set_law` and `begin`, each step is `predict`, then the caller's use of the gains, then
`observe`. Time is in units of the step if all are equal, and of the last time if not.
"""

import math

from qfbm_fast._kernels.arrays import Rows
from qfbm_fast._kernels.jit import helper, inline
from qfbm_fast.paths.cholesky.integrals import step_reads, step_variance, step_writes
from qfbm_fast.paths.cholesky.modes import Rule, equal_modes, uneven_modes
from qfbm_fast.paths.conditioning import dense, schur
from qfbm_fast.paths.conditioning.state import Filter


@helper
def set_law(state: Filter, rule: Rule, scratch: Rows) -> None:
    """Find the memory modes of the law that is in the filter's numbers."""
    numbers = state.numbers[0]
    hurst, rate, stationary = numbers.hurst, numbers.rate, numbers.stationary != 0
    if numbers.uneven:
        uneven_modes(rule, hurst, rate, stationary, state.rates, state.weights, scratch)
        return
    numbers.fade = -math.expm1(-rate)
    numbers.input_variance = equal_modes(
        rule, hurst, rate, stationary, state.losses, state.weights, scratch
    )
    for j in range(state.weights.size):
        state.reads[j] = 1.0  # the weights include the reading
        state.writes[j] = state.weights[j]
        if stationary:
            # The weights are then the level's covariances, to which every past input has added.
            state.writes[j] *= numbers.fade + state.losses[j] * (1 - numbers.fade)


@helper
def _set_step(state: Filter, length: float) -> None:
    """Find how a step of some length fades, reads and writes."""
    numbers, rate = state.numbers[0], state.numbers[0].rate
    numbers.fade = -math.expm1(-rate * length)
    numbers.input_variance = step_variance(numbers.hurst, rate, length)
    for j in range(state.rates.size):
        mode_rate = state.rates[j]
        state.losses[j] = -math.expm1(-mode_rate * length)
        if rate == 0:  # the same as below, with one exponential instead of four
            state.reads[j] = state.losses[j] / mode_rate
            state.writes[j] = state.weights[j] * state.reads[j]
        else:
            state.reads[j] = step_reads(mode_rate, rate, length)
            state.writes[j] = state.weights[j] * step_writes(mode_rate, rate, length)


@helper
def begin(state: Filter, by_schur: bool, noise: float) -> None:
    """Begin a law that is not stationary: at its first observed value, or at a known level."""
    if by_schur:
        schur.begin(state, noise)
    else:
        dense.begin(state, noise if state.numbers[0].sees_values else 0.0)


@inline
def predict(state: Filter, length: float) -> None:
    """Have the coming step's losses, reads, gains and variance ready."""
    if state.numbers[0].n_generators:
        # If increments are seen, this form's level does not fade, and so never matters.
        state.numbers[0].level_gain = state.numbers[0].variance
        return
    if state.numbers[0].uneven:
        _set_step(state, length)
    dense.predict(state)


@inline
def observe(state: Filter, noise: float) -> None:
    """Finish a step, whose observation has this variance of noise."""
    if state.numbers[0].n_generators:
        schur.observe(state, noise)
    else:
        dense.observe(state, noise)
