"""The recursion one step at a time, as a Kalman filter: for any times, with gaps and with noise.

A path has a *level* u, its present value, and a *memory* x. A step adds the input y to the level,
which also fades. With all expectations given what has been seen,

    expected change  =  reads · x - fade · u
    surprise         =  what is observed, less what was expected
    x  ←  x - losses ∘ x + gains · surprise / (variance + noise)
    u  ←  u + expected change + level gain · surprise / (variance + noise)

The gains and the variance depend on the law, the times and the gaps, but not on the values, so many
paths can share a filter. Each step is `predict`, then the use of the gains, then `observe`.
Sampling is the same, with a surprise that is drawn.

The *dense* form takes O(K²) a step. It keeps P, the covariance of the memory. The level may be
uncertain too: its error has a variance, and a covariance with each mode, called a link.

With unit steps, P changes by a matrix of low rank. *Schur's* form keeps only that change, as a sum
of terms strength · v vᵀ, and takes O(K) a step for each. Each v is called a generator, and its
output is what the coming observation reads from it. A complete record needs one. Whenever the noise
changes, as it does at each end of a gap, one more joins. Applied in the order in which they joined,
each adds or takes away one observation, so the variance is a true one all the way. This form holds
if values are observed, or else if the level does not fade.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from qfbm_fast._kernels.arrays import Doubles, Row, Rows, aligned_zeros
from qfbm_fast._kernels.jit import helper, inline, kernel
from qfbm_fast._kernels.simd import (
    HALF,
    load_half,
    load_one,
    multiply_add,
    store,
    sum_lanes,
    zero_half,
)
from qfbm_fast.paths.cholesky.integrals import step_reads, step_variance, step_writes
from qfbm_fast.paths.cholesky.modes import Modes

#: A missing value is one with this variance of noise. Were it infinite, the fast modes would decay
#: to subnormal numbers in a long gap, on which many CPUs are very slow.
GAP_NOISE = 1e200

# The two forms were measured to break even at 0.8. Near that, the dense one's digits decide.
_GENERATORS_PER_MODE = 0.5

# A filter's numbers.
(
    HURST,
    RATE,
    SEES_VALUES,  # 1 if the level is what is observed, and 0 if its increment is
    LENGTH,  # of the step that the next two, and the losses, reads and writes are made for
    FADE,  # the share of the level that the step takes away
    INPUT_VARIANCE,  # of its input, given nothing
    VARIANCE,  # of its surprise, without the noise
    LEVEL_GAIN,  # the covariance of that surprise with the new level
    LEVEL_VARIANCE,  # of the level's error (dense form)
    LAST_NOISE,  # of the last observation (Schur's form)
    N_NUMBERS,
) = range(11)

# Its vectors, each with a number for every mode.
(
    MODE_RATES,  # s, which a filter for unit steps does not need
    WEIGHTS,  # W, likewise
    LOSSES,  # the share of each mode that the step takes away
    READS,  # how the step reads each mode
    WRITES,  # the covariance of its input with each mode
    GAINS,  # the covariance of its surprise with each mode
    LINKS,  # (dense form)
    N_VECTORS,
) = range(8)

STRENGTH, OUTPUT = range(2)


class Filter(NamedTuple):
    """The filter of one variant. It has the dense form if it has no room for a generator."""

    numbers: Row
    vectors: Rows
    matrix: Rows  # P, or the generators
    generators: Rows  # each one's STRENGTH and OUTPUT. The strength is 0 until it joins.


def schur_is_quicker(mean_generators: Any, n_modes: int) -> Any:
    """Say whether Schur's form beats the dense one, given its mean number of generators."""
    return mean_generators <= 1 + _GENERATORS_PER_MODE * n_modes


def describe(modes: Modes, sees_values: bool) -> tuple[Doubles, Doubles]:
    """Return the numbers and the vectors of each variant's filter, before it has begun."""
    n_variants, n_modes = modes.weights.shape
    numbers = np.zeros((n_variants, N_NUMBERS))
    vectors = aligned_zeros(n_variants, N_VECTORS, n_modes)
    numbers[:, HURST], numbers[:, RATE] = modes.hursts, modes.rates
    numbers[:, SEES_VALUES] = sees_values
    if not modes.rule.unit_steps:
        vectors[:, MODE_RATES], vectors[:, WEIGHTS] = modes.speeds, modes.weights
        return numbers, vectors
    fades = -np.expm1(-modes.rates)
    numbers[:, LENGTH], numbers[:, FADE], numbers[:, INPUT_VARIANCE] = 1, fades, modes.variances
    vectors[:, LOSSES], vectors[:, READS], vectors[:, WRITES] = modes.speeds, 1, modes.weights
    if modes.stationary:
        # The weights are then the level's covariances, to which every past input has added.
        vectors[:, WRITES] *= fades[:, None] + modes.speeds * (1 - fades[:, None])
    return numbers, vectors


@inline
def shrink(values: Any, losses: Any) -> Any:
    """Return what remains of a vector. As 1 - loss, the slow modes' factor would round to 1."""
    return multiply_add(values, -1.0 * losses, values)


@inline
def dot(first: Row, second: Row) -> float:
    """Return the inner product over the length of the first, which is a multiple of HALF."""
    total = zero_half()
    for j in range(0, first.size, HALF):
        total = multiply_add(load_half(first, j), load_half(second, j), total)
    return sum_lanes(total)


@helper
def explain(covariance: Rows, reads: Row, out: Row) -> float:
    """Fill out with P p, and return pᵀ P p: the variance of what a step reads from the memory."""
    n_modes = out.size
    for j in range(0, n_modes, HALF):
        even, odd = zero_half(), zero_half()  # two sums, so that neither waits
        for i in range(0, n_modes, 2):
            at = i * n_modes + j
            even = multiply_add(load_half(covariance, at), load_one(reads, i), even)
            odd = multiply_add(load_half(covariance, at + n_modes), load_one(reads, i + 1), odd)
        store(out, j, even + odd)
    return dot(out, reads)


@helper
def decay_and_add(covariance: Rows, losses: Row, weight: float, gain: Row) -> None:
    """Replace P by a P a + weight * gain gainᵀ, where a = 1 - losses."""
    n_modes = gain.size
    for j in range(0, n_modes, HALF):
        column_losses, column_gains = load_half(losses, j), load_half(gain, j) * weight
        for i in range(n_modes):
            old, loss = load_half(covariance, i * n_modes + j), load_one(losses, i)
            fade = multiply_add(column_losses, loss - 1, -loss)  # a_i a_j - 1
            change = multiply_add(old, fade, column_gains * load_one(gain, i))
            store(covariance, i * n_modes + j, old + change)


@helper
def begin_fbm(state: Filter, noise: float) -> None:
    """Begin fBm's filter anew, as `stepwise.first_filters` does, in a kernel that tries many."""
    numbers, vectors, generators = state.numbers, state.vectors, state.generators
    level_variance = numbers[SEES_VALUES] * noise
    numbers[LEVEL_VARIANCE], numbers[LAST_NOISE] = level_variance, noise
    for j in range(0, vectors.shape[1], HALF):
        store(vectors[LINKS], j, zero_half())
        writes = load_half(vectors[WRITES], j)
        store(vectors[GAINS], j, writes)
        if generators.size:
            store(state.matrix, j, writes)
        else:
            for i in range(vectors.shape[1]):
                store(state.matrix[i], j, zero_half())
    for i in range(generators.shape[0]):
        generators[i, STRENGTH] = 0.0
    if generators.size:
        numbers[VARIANCE] = numbers[LEVEL_GAIN] = numbers[INPUT_VARIANCE] + level_variance
        generators[0, STRENGTH] = -1 / (numbers[VARIANCE] + noise)
        generators[0, OUTPUT] = dot(vectors[WRITES], vectors[READS]) - level_variance


@helper
def _set_length(numbers: Row, vectors: Rows, length: float) -> None:
    """Find how a step of some length fades, reads and writes."""
    rate = numbers[RATE]
    numbers[LENGTH], numbers[FADE] = length, -math.expm1(-rate * length)
    numbers[INPUT_VARIANCE] = step_variance(numbers[HURST], rate, length)
    for j in range(vectors.shape[1]):
        mode_rate = vectors[MODE_RATES, j]
        loss = -math.expm1(-mode_rate * length)
        if rate == 0:  # the same as below, without three more exponentials
            reads = writes = loss / mode_rate
        else:
            reads = step_reads(mode_rate, rate, length)
            writes = step_writes(mode_rate, rate, length)
        vectors[LOSSES, j], vectors[READS, j] = loss, reads
        vectors[WRITES, j] = vectors[WEIGHTS, j] * writes


@inline
def predict(state: Filter, length: float) -> None:
    """Have the coming step's losses, reads, gains and variance ready, in the dense form."""
    numbers, vectors = state.numbers, state.vectors
    if length != numbers[LENGTH]:
        _set_length(numbers, vectors, length)
    gains, links = vectors[GAINS], vectors[LINKS]
    unexplained = numbers[INPUT_VARIANCE] - explain(state.matrix, vectors[READS], gains)
    link, old = dot(vectors[READS], links), numbers[LEVEL_VARIANCE]

    # The surprise is the unexplained input, plus `carry` times the old level's error.
    decay = 1 - numbers[FADE]
    carry = numbers[SEES_VALUES] - numbers[FADE]
    for j in range(0, gains.size, HALF):
        losses = load_half(vectors[LOSSES], j)
        fresh = load_half(vectors[WRITES], j) - shrink(load_half(gains, j), losses)
        kept = shrink(load_half(links, j), losses)
        store(gains, j, multiply_add(kept, carry, fresh))
        store(links, j, multiply_add(kept, decay, fresh))
    numbers[VARIANCE] = carry * carry * old + 2 * carry * link + unexplained
    numbers[LEVEL_GAIN] = decay * carry * old + (decay + carry) * link + unexplained
    numbers[LEVEL_VARIANCE] = decay * decay * old + 2 * decay * link + unexplained


@inline
def observe(state: Filter, noise: float) -> None:
    """Finish a step of the dense form, whose observation has this variance of noise."""
    numbers, gains, links = state.numbers, state.vectors[GAINS], state.vectors[LINKS]
    weight = 1 / (numbers[VARIANCE] + noise)
    decay_and_add(state.matrix, state.vectors[LOSSES], weight, gains)
    # The level's error loses what the surprise tells of it. If the level itself is seen, that
    # difference would cancel, and is a share of the whole instead.
    kept, told = 1.0, numbers[LEVEL_GAIN] * weight
    if numbers[SEES_VALUES]:
        kept, told = noise * weight, 0.0
    numbers[LEVEL_VARIANCE] = kept * numbers[LEVEL_VARIANCE] - told * numbers[LEVEL_GAIN]
    for j in range(0, links.size, HALF):
        store(links, j, load_half(links, j) * kept - load_half(gains, j) * told)


@inline
def observe_by_schur(state: Filter, noise: float) -> None:
    """Finish a step of Schur's form. Its generators give the next step's gains at once."""
    numbers, generators = state.numbers, state.generators
    gains, losses, variance = state.vectors[GAINS], state.vectors[LOSSES], numbers[VARIANCE]
    carry = numbers[SEES_VALUES] * (1 - numbers[FADE])
    count = 0
    while count < generators.shape[0] and generators[count, STRENGTH] != 0:
        count += 1
    if noise != numbers[LAST_NOISE] and count < generators.shape[0]:
        for j in range(0, gains.size, HALF):
            store(state.matrix[count], j, load_half(gains, j))
        generators[count, STRENGTH] = 1 / (variance + numbers[LAST_NOISE]) - 1 / (variance + noise)
        generators[count, OUTPUT] = dot(gains, state.vectors[READS]) + carry * variance
        count, numbers[LAST_NOISE] = count + 1, noise
    for i in range(count):
        generator, total = state.matrix[i], variance + noise
        output, strength = generators[i, OUTPUT], generators[i, STRENGTH]
        reflection, push, sums = output / total, strength * output, zero_half()
        for j in range(0, gains.size, HALF):
            moved = shrink(load_half(generator, j), load_half(losses, j))
            reflected = multiply_add(load_half(gains, j), -reflection, moved)
            store(gains, j, multiply_add(moved, push, load_half(gains, j)))
            store(generator, j, reflected)
            sums = sums + reflected
        variance += push * output
        generators[i, OUTPUT] = sum_lanes(sums) + carry * noise * reflection
        generators[i, STRENGTH] = strength * (total / (variance + noise))
    # If increments are seen, this form's level does not fade, and so never matters.
    numbers[VARIANCE] = numbers[LEVEL_GAIN] = variance


def _whiten(
    state: Filter, lengths: Row, noises: Row, seen: Row, memory: Rows, levels: Row, variances: Row
) -> None:
    """Take a filter, and the paths that follow it, through some observed steps.

    `seen` has all paths of the first step, then all of the next, and so on. Each is replaced by its
    surprise over the surprise's deviation, which is 0 in a gap. `variances` gets each step's.
    Schur's form needs no `lengths`. A kernel that passes None is compiled without the dense form.
    """
    numbers, vectors, is_dense = state.numbers, state.vectors, not state.generators.size
    reads, losses, gains = vectors[READS], vectors[LOSSES], vectors[GAINS]
    for step in range(noises.size):
        if lengths is not None and is_dense:
            predict(state, lengths[step])
        variances[step], noise = numbers[VARIANCE], noises[step]
        inverse_deviation = 1 / math.sqrt(numbers[VARIANCE] + noise)
        for path in range(levels.size):
            own, level, at = memory[path], levels[path], step * levels.size + path
            change = dot(reads, own) - numbers[FADE] * level
            surprise = seen[at] - numbers[SEES_VALUES] * level - change
            seen[at] = normal = 0.0 if noise == GAP_NOISE else surprise * inverse_deviation
            push = normal * inverse_deviation
            levels[path] = level + (change + numbers[LEVEL_GAIN] * push)
            for j in range(0, own.size, HALF):
                kept = shrink(load_half(own, j), load_half(losses, j))
                store(own, j, multiply_add(load_half(gains, j), push, kept))
        if lengths is not None and is_dense:
            observe(state, noise)
        else:
            observe_by_schur(state, noise)


# Python calls it for a history, and the likelihood's kernel for each of its many trials.
whiten, whiten_in_kernel = kernel(_whiten), helper(_whiten)
