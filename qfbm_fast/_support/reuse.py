"""Keep costly set-up between calls, within a bound in bytes."""

import contextlib
import threading
from collections import OrderedDict, deque
from collections.abc import Callable, Hashable
from typing import Generic, Protocol, TypeVar

from qfbm_fast._support.forks import no_fork

_MOST_VALUES = 256  # so that adding up their sizes stays cheap


class _Sized(Protocol):
    @property
    def nbytes(self) -> int: ...


T = TypeVar("T")
V = TypeVar("V", bound=_Sized)


class ByteCache(Generic[V]):
    """A thread-safe cache that drops the least recently used values when it is over max_bytes.

    Its whole state is one dictionary, so Ctrl-C cannot leave it at odds with itself. The caches of
    cachetools keep three, and one that is interrupted between them raises KeyError later on.
    """

    def __init__(self, max_bytes: int) -> None:
        self.max_bytes = max_bytes
        self._lock = threading.Lock()
        self._values: OrderedDict[Hashable, V] = OrderedDict()

    @property
    def nbytes(self) -> int:
        return sum(value.nbytes for value in list(self._values.values()))

    def clear(self) -> None:
        with no_fork(), self._lock:
            self._values.clear()

    def __contains__(self, key: Hashable) -> bool:
        return key in self._values

    def get(self, key: Hashable, build: Callable[[], V]) -> V:
        """Return the value of a key, building it if it is not here."""
        with no_fork():  # building may also import modules, and call libraries that have locks
            with self._lock:
                if key in self._values:
                    self._values.move_to_end(key)
                    return self._values[key]
            value = build()
            if value.nbytes <= self.max_bytes:
                with self._lock:
                    self._values[key] = value
                    self._make_room()
            return value

    def _make_room(self) -> None:
        while len(self._values) > _MOST_VALUES or self.nbytes > self.max_bytes:
            self._values.popitem(last=False)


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
