"""Keep costly set-up between calls: values in a cache, workspaces in a pool, and attributes.

Nothing here has a lock, which Ctrl-C or a fork could leave held.
"""

import contextlib
from collections import OrderedDict, deque
from collections.abc import Callable, Hashable
from operator import itemgetter
from typing import TYPE_CHECKING, Any, Generic, TypeVar

_MOST_VALUES = 64  # so that adding up their sizes stays cheap

T = TypeVar("T")


class ByteCache(Generic[T]):
    """Keeps the most recently used values, as far as their `nbytes` fit. Threads may share it.

    Its whole state is one dictionary. The caches of cachetools keep a total beside theirs, and
    Ctrl-C between the two updates corrupts them; `functools.lru_cache` cannot count bytes.
    """

    def __init__(self, max_bytes: int) -> None:
        self.max_bytes = max_bytes
        self._entries: OrderedDict[Hashable, tuple[T, int]] = OrderedDict()  # the oldest first

    @property
    def nbytes(self) -> int:
        return sum(map(itemgetter(1), list(dict.values(self._entries))))  # a copy, for threads

    def clear(self) -> None:
        self._entries.clear()

    def __contains__(self, key: Hashable) -> bool:
        return key in self._entries

    def get(self, key: Hashable, build: Callable[[], T]) -> T:
        """Return the value of a key, building it if it is not here."""
        try:
            self._entries.move_to_end(key)
            return self._entries[key][0]
        except KeyError:
            pass  # so that an error in build does not chain to this one
        value: Any = build()
        if value.nbytes <= self.max_bytes:
            self._entries[key] = value, value.nbytes
            while len(self._entries) > _MOST_VALUES or self.nbytes > self.max_bytes:
                with contextlib.suppress(KeyError):  # another thread has just emptied it
                    self._entries.popitem(last=False)
        return value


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


if TYPE_CHECKING:
    from functools import cached_property as cached_property  # noqa: TID251
else:

    class cached_property:
        """``functools.cached_property`` without the lock that it has in Python 3.11."""

        def __init__(self, function: Any) -> None:
            self._function, self.__doc__ = function, function.__doc__

        def __set_name__(self, owner: type, name: str) -> None:
            self._name = name

        def __get__(self, instance: Any, owner: type | None = None) -> Any:
            if instance is None:
                return self
            # The instance's own attribute hides this descriptor from now on.
            return vars(instance).setdefault(self._name, self._function(instance))
