"""The filter for any times, gaps and noise, which takes O(K²) a step for K modes.

It keeps P, the covariance of the memory, which is all that the observations explain of the inputs
to come. The level may be uncertain too, after noise or a gap. Its error has a variance, and a
covariance with each mode, called a link.
"""

from qfbm_fast._kernels.jit import helper
from qfbm_fast._kernels.simd import HALF, load_half, load_one, multiply_add, store, zero_half
from qfbm_fast.paths.conditioning.state import Filter, dot, shrink


@helper
def begin(state: Filter, level_variance: float) -> None:
    """Begin with nothing explained, and a level whose error has this variance."""
    numbers = state.numbers[0]
    numbers.n_generators = 0
    numbers.level_variance = level_variance
    for i in range(state.links.size):
        state.links[i] = state.weights[i] if numbers.stationary else 0.0
        if numbers.stationary and numbers.uneven:
            state.links[i] /= state.rates[i] + numbers.rate
        for j in range(state.links.size):
            state.matrix[i, j] = 0.0


@helper
def see_start(state: Filter, noise: float) -> None:
    """Observe a stationary level before any step. The gains are left for the caller to apply."""
    numbers, links = state.numbers[0], state.links
    numbers.variance = numbers.level_gain = numbers.level_variance
    total = numbers.variance + noise
    for i in range(links.size):
        state.gains[i] = links[i]
        for j in range(links.size):
            state.matrix[i, j] = links[i] / total * links[j]
    _scale_level_error(state, noise / total)


@helper
def _scale_level_error(state: Filter, share: float) -> None:
    """Keep the share of the level's error that an observation of the level leaves."""
    state.numbers[0].level_variance *= share
    for j in range(state.links.size):
        state.links[j] *= share


@helper
def predict(state: Filter) -> None:
    """Find the coming step's gains and variance, and carry the level's error over that step."""
    numbers, reads, gains, n_modes = state.numbers[0], state.reads, state.gains, state.gains.size
    for j in range(0, n_modes, HALF):  # P times the reads; two sums, so that neither waits
        even, odd = zero_half(), zero_half()
        for i in range(0, n_modes, 2):
            at = i * n_modes + j
            even = multiply_add(load_half(state.matrix, at), load_one(reads, i), even)
            odd = multiply_add(load_half(state.matrix, at + n_modes), load_one(reads, i + 1), odd)
        store(gains, j, even + odd)
    unexplained = numbers.input_variance - dot(reads, gains)
    link = dot(reads, state.links)

    # The surprise is the unexplained input, plus this multiple of the old level's error.
    decay = 1 - numbers.fade
    carry = decay if numbers.sees_values else -numbers.fade
    for j in range(0, n_modes, HALF):
        losses = load_half(state.losses, j)
        fresh = load_half(state.writes, j) - shrink(load_half(gains, j), losses)
        kept = shrink(load_half(state.links, j), losses)
        store(gains, j, multiply_add(kept, carry, fresh))
        store(state.links, j, multiply_add(kept, decay, fresh))
    old = numbers.level_variance
    numbers.variance = carry * carry * old + 2 * carry * link + unexplained
    numbers.level_gain = decay * carry * old + (decay + carry) * link + unexplained
    numbers.level_variance = decay * decay * old + 2 * decay * link + unexplained


@helper
def observe(state: Filter, noise: float) -> None:
    """Finish the step that `predict` began, with an observation that has this variance of noise."""
    numbers, losses, gains, n_modes = state.numbers[0], state.losses, state.gains, state.gains.size
    total = numbers.variance + noise
    weight = 1 / total
    for j in range(0, n_modes, HALF):
        column_losses, column_gains = load_half(losses, j), load_half(gains, j) * weight
        for i in range(n_modes):
            at = i * n_modes + j
            entries = shrink(
                shrink(load_half(state.matrix, at), column_losses), load_one(losses, i)
            )
            store(state.matrix, at, multiply_add(column_gains, load_one(gains, i), entries))
    if numbers.sees_values:
        _scale_level_error(state, noise / total)  # what follows, without its cancellation
        return
    numbers.level_variance -= numbers.level_gain * weight * numbers.level_gain
    for j in range(n_modes):
        state.links[j] -= numbers.level_gain * weight * gains[j]
