"""Keep costly set-up between calls, within a bound in bytes."""

import contextlib
import itertools
from collections import deque
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

_MOST_VALUES = 256  # so that adding up their sizes stays cheap


class _Sized(Protocol):
    @property
    def nbytes(self) -> int: ...


T = TypeVar("T")
V = TypeVar("V", bound=_Sized)


@dataclass
class _Entry(Generic[V]):
    value: V
    last_use: int


class ByteCache(Generic[V]):
    """A thread-safe cache that drops the least recently used values when it is over max_bytes.

    Its whole state is one dictionary, so Ctrl-C cannot leave it at odds with itself, as it can the
    caches of cachetools. It has no lock, which Ctrl-C could leave held on Python 3.14. Instead it
    changes the dictionary in single calls, and loops only over copies of it.
    """

    def __init__(self, max_bytes: int) -> None:
        self.max_bytes = max_bytes
        self._entries: dict[Hashable, _Entry[V]] = {}
        self._clock = itertools.count()

    @property
    def nbytes(self) -> int:
        return sum(entry.value.nbytes for entry in self._entries.copy().values())

    def clear(self) -> None:
        self._entries.clear()

    def __contains__(self, key: Hashable) -> bool:
        return key in self._entries

    def get(self, key: Hashable, build: Callable[[], V]) -> V:
        """Return the value of a key, building it if it is not here."""
        entry = self._entries.get(key)
        if entry is not None:
            entry.last_use = next(self._clock)
            return entry.value
        value = build()
        if value.nbytes <= self.max_bytes:
            self._entries[key] = _Entry(value, next(self._clock))
            self._make_room()
        return value

    def _make_room(self) -> None:
        newest_first = sorted(self._entries.copy().items(), key=lambda item: -item[1].last_use)
        n_bytes = 0
        for count, (key, entry) in enumerate(newest_first, start=1):
            n_bytes += entry.value.nbytes
            if count > _MOST_VALUES or n_bytes > self.max_bytes:
                self._entries.pop(key, None)  # another thread may have been quicker


class Pool(Generic[T]):
    """Workspaces that threads borrow, so that each is made once and not for every slice."""

    def __init__(self) -> None:
        self._idle: deque[T] = deque()

    def take(self, make: Callable[[], T]) -> T:
        try:
            return self._idle.pop()
        except IndexError:
            pass  # so that an error in make does not chain to this one
        return make()

    def give_back(self, workspace: T) -> None:
        self._idle.append(workspace)

    def trim(self) -> None:
        """Drop all idle workspaces but one. Call it after a `spread` that used this pool."""
        while len(self._idle) > 1:
            with contextlib.suppress(IndexError):  # other threads have just taken them
                self._idle.popleft()
