"""Turn every form of seed into one canonical tuple, and that into the generator's keys."""

import os
import reprlib
import secrets
from typing import Any, TypeAlias

import numpy as np
import numpy.random  # now, since NumPy would import it on first use, when a fork may come between

from qfbm_fast import _checks
from qfbm_fast._kernels.arrays import Words
from qfbm_fast.noise.hashing import hash_seed

SeedLike: TypeAlias = (
    int | np.integer[Any] | tuple[int, ...] | np.random.SeedSequence | np.random.Generator | None
)
Seed: TypeAlias = tuple[int, ...]  # (s, a, b, ...) is SeedSequence(s, spawn_key=(a, b, ...))

_POOL_WORDS = 4
_WORD = 0xFFFFFFFF
_COLLISION = "Outside that range NumPy lets two seeds give the same stream."


def resolve_seed(seed: SeedLike) -> Seed:
    """Return the tuple that stands for a seed, drawing it if the seed is None or a Generator."""
    if seed is None:
        return (secrets.randbits(128),)
    if type(seed) is int and 0 <= seed < 2**128:
        return (seed,)
    if isinstance(seed, np.random.Generator):
        return (int.from_bytes(seed.bytes(16), "little"),)
    if isinstance(seed, np.random.SeedSequence):
        seed = _unpack(seed)
    if isinstance(seed, int | np.integer):
        return (_checks.integer("seed", seed, 0, 2**128 - 1, _COLLISION),)
    if not isinstance(seed, tuple) or not seed:
        message = (
            "`seed` must be an integer, a tuple of integers, a SeedSequence, a Generator or None, "
            f"got {reprlib.repr(seed)}."
        )
        if isinstance(seed, str):
            message += " For a store's seed, pass tuple(map(int, seed.split(',')))."
        raise TypeError(message)
    return tuple(_check_part(place, part) for place, part in enumerate(seed))


def _check_part(place: int, part: Any) -> int:
    bits = 128 if place == 0 else 32  # the entropy, then the words of a spawn key
    if type(part) is int and 0 <= part < 2**bits:
        return part
    name = f"`seed`[{place}]"
    return _checks.integer(name, part, 0, 2**bits - 1, _COLLISION)


def _unpack(sequence: np.random.SeedSequence) -> Seed:
    if sequence.pool_size != _POOL_WORDS:
        raise ValueError(
            f"`seed` must be a SeedSequence with the default pool_size of {_POOL_WORDS}, "
            f"got {sequence.pool_size}. Pass numpy.random.default_rng(seed) instead."
        )
    entropy: Any = sequence.entropy
    if isinstance(entropy, int | np.integer):
        return (int(entropy), *sequence.spawn_key)
    # NumPy joins a list's 32-bit words, and mixes in those past its pool like a spawn key.
    words = [
        number >> shift & 0xFFFFFFFF
        for number in map(int, np.array(entropy, dtype=object).flat)
        for shift in range(0, max(1, number.bit_length()), 32)
    ]
    root = sum(word << 32 * place for place, word in enumerate(words[:_POOL_WORDS]))
    return (root, *words[_POOL_WORDS:], *sequence.spawn_key)


def seed_text(seed: Seed) -> str:
    """Return a seed as the command line takes it."""
    return ",".join(map(str, seed))


def parse_seed(text: str) -> Seed:
    """Invert `seed_text`."""
    try:
        parts = tuple(int(part) for part in text.split(","))
    except ValueError:
        raise ValueError(
            f"`seed` must be a whole number, or several with commas as in 3,1, got {text!r}."
        ) from None
    return resolve_seed(parts if len(parts) > 1 else parts[0])


def _keys(seed: Seed) -> Words:
    root = seed[0]
    words = root & _WORD, (root >> 32) & _WORD, (root >> 64) & _WORD, root >> 96
    keys = np.array(words + seed[1:], np.uint64)
    hash_seed(keys)
    return keys


def path_key(seed: SeedLike) -> np.uint64:
    """Return the key for the normals of paths, and so of processes."""
    if seed is None:  # nobody can ask for this seed again, so hashing it would add nothing
        return np.uint64(int.from_bytes(os.urandom(8)))
    return _keys(resolve_seed(seed))[0]


def field_key(seed: SeedLike) -> np.uint64:
    """Return the key for fields without time, which is independent of `path_key`."""
    return _keys(resolve_seed(seed))[1]
