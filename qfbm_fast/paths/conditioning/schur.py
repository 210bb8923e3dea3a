"""The filter for equal steps with few gaps, which takes O(K) a step for K modes.

From one step to the next, the dense form's covariances change by a matrix of low rank. Schur's
recursion keeps only that change, as a sum of terms strength · v vᵀ. Each v is called a generator,
and its output is what the coming observation reads from it.

A complete record needs one generator. Whenever the noise changes, as it does at each end of a gap,
one more joins. Applied in the order in which they joined, each adds or takes away one observation,
so the variance is a true one all the way.

This form holds if values are observed, or else if the level does not fade.
"""

from typing import Any

from qfbm_fast._kernels.jit import helper, inline
from qfbm_fast._kernels.simd import HALF, load_half, multiply_add, store, sum_lanes, zero_half
from qfbm_fast.paths.conditioning.state import Filter, dot, shrink

# The two forms were measured to break even at 0.8. Near that, the dense one's digits decide.
_GENERATORS_PER_MODE = 0.5


def is_quicker(mean_generators: Any, n_modes: int) -> Any:
    """Say whether this form beats the dense one, given its mean number of generators."""
    return mean_generators <= 1 + _GENERATORS_PER_MODE * n_modes


@inline
def _level_reads(state: Filter) -> float:
    """Return the factor with which an observation reads the level before its step."""
    return 1 - state.numbers[0].fade if state.numbers[0].sees_values else 0.0


@helper
def _finish_beginning(state: Filter, level_part: float, noise: float) -> None:
    """Complete the first generator, whose modes are in the matrix already."""
    numbers = state.numbers[0]
    numbers.n_generators, numbers.last_noise = 1, noise
    state.strengths[0] = -1 / (numbers.variance + noise)
    state.outputs[0] = dot(state.matrix[0], state.reads) + _level_reads(state) * level_part


@helper
def begin(state: Filter, noise: float) -> None:
    """Begin with nothing explained. If values are seen, the level is one, with this noise."""
    state.numbers[0].variance = state.numbers[0].input_variance + _level_reads(state) ** 2 * noise
    for j in range(state.gains.size):
        state.gains[j] = state.matrix[0, j] = state.writes[j]
    _finish_beginning(state, -noise, noise)


@helper
def begin_stationary(state: Filter, level_variance: float, noise: float) -> None:
    """Begin after a stationary level has been observed with this noise."""
    numbers, total = state.numbers[0], level_variance + noise
    # Half the variance of an increment has two forms. The first cancels if the paths forget within
    # a step, and the second if they are smooth and slow.
    fade = numbers.fade
    if numbers.hurst > 0.5 and numbers.rate < 1:
        half_variance = (numbers.input_variance - fade * fade * level_variance) / (2 * (1 - fade))
    else:
        half_variance = fade * level_variance - dot(state.weights, state.reads)
    distance = (noise + half_variance) / total  # 1 less the correlation of neighbours
    numbers.variance = total * distance * (2 - distance) - noise
    for j in range(state.gains.size):
        loss = state.losses[j]
        state.gains[j] = state.weights[j] * (loss + distance * (1 - loss))
        state.matrix[0, j] = state.weights[j] * (distance - loss)
    _finish_beginning(state, (1 - distance) * noise, noise)


@helper
def _add_generator(state: Filter, noise: float) -> None:
    """Account for a change in the noise."""
    numbers, new = state.numbers[0], int(state.numbers[0].n_generators)
    variance = numbers.variance
    for j in range(state.gains.size):
        state.matrix[new, j] = state.gains[j]
    state.strengths[new] = 1 / (variance + numbers.last_noise) - 1 / (variance + noise)
    state.outputs[new] = dot(state.gains, state.reads) + _level_reads(state) * variance
    numbers.n_generators, numbers.last_noise = new + 1, noise


@inline
def observe(state: Filter, noise: float) -> None:
    """Take a step whose observation has this variance of noise, and find the next step's gains."""
    numbers, gains, n_modes = state.numbers[0], state.gains, state.gains.size
    if noise != numbers.last_noise:
        _add_generator(state, noise)
    variance, level_reads = numbers.variance, _level_reads(state)
    for number in range(int(numbers.n_generators)):
        output, strength, total = state.outputs[number], state.strengths[number], variance + noise
        reflection, push = output / total, strength * output
        sums = zero_half()
        for j in range(0, n_modes, HALF):
            at, old_gains = number * n_modes + j, load_half(gains, j)
            moved = shrink(load_half(state.matrix, at), load_half(state.losses, j))
            generator = multiply_add(old_gains, -reflection, moved)
            store(gains, j, multiply_add(moved, push, old_gains))
            store(state.matrix, at, generator)
            sums = sums + generator
        variance += push * output
        state.outputs[number] = sum_lanes(sums) + level_reads * noise * reflection
        state.strengths[number] = strength * (total / (variance + noise))
    numbers.variance = variance
