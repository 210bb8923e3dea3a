"""Keep costly set-up between calls, within a bound in bytes."""

import os
import threading
from collections import OrderedDict, deque
from collections.abc import Callable, Hashable
from typing import Generic, Protocol, TypeVar


class _Sized(Protocol):
    @property
    def nbytes(self) -> int: ...


T = TypeVar("T")
V = TypeVar("V", bound=_Sized)


class ByteCache(Generic[V]):
    """A thread-safe cache that drops the least recently used values when it is over max_bytes."""

    def __init__(self, max_bytes: int) -> None:
        self.max_bytes = max_bytes
        self.clear()
        if hasattr(os, "register_at_fork"):  # another thread may hold the lock at the fork
            os.register_at_fork(after_in_child=self.clear)

    def clear(self) -> None:
        self._lock = threading.Lock()
        self._values: OrderedDict[Hashable, V] = OrderedDict()
        self.nbytes = 0

    def __contains__(self, key: Hashable) -> bool:
        return key in self._values

    def get(self, key: Hashable, build: Callable[[], V]) -> V:
        """Return the value of a key, building it if it is not here."""
        with self._lock:
            if key in self._values:
                self._values.move_to_end(key)
                return self._values[key]
        value = build()
        with self._lock:
            if key not in self._values and value.nbytes <= self.max_bytes:
                self._values[key] = value
                self.nbytes += value.nbytes
                while self.nbytes > self.max_bytes:
                    self.nbytes -= self._values.popitem(last=False)[1].nbytes
        return value


class Pool(Generic[T]):
    """Holds one idle workspace. Threads that find it taken make their own."""

    def __init__(self) -> None:
        self._idle: deque[T] = deque(maxlen=1)

    def take(self, make: Callable[[], T]) -> T:
        try:
            return self._idle.pop()
        except IndexError:
            pass  # so that an error in make does not chain to this one
        return make()

    def give_back(self, workspace: T) -> None:
        self._idle.append(workspace)
