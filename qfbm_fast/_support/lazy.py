"""An attribute that is computed on first access, without a lock.

In Python 3.11, ``functools.cached_property`` holds one lock for all instances of a class while it
computes. A child that is forked at that moment would hang at its own first access. Here two threads
may both compute the value instead, which does no harm.
"""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from functools import cached_property as cached_property  # noqa: TID251
else:

    class cached_property:
        """Like ``functools.cached_property``, as that is from Python 3.12 on."""

        def __init__(self, function: Any) -> None:
            self._function, self.__doc__ = function, function.__doc__

        def __set_name__(self, owner: type, name: str) -> None:
            self._name = name

        def __get__(self, instance: Any, owner: type | None = None) -> Any:
            if instance is None:
                return self
            # The instance's own attribute hides this descriptor from now on.
            return vars(instance).setdefault(self._name, self._function(instance))
