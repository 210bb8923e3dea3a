"""Error messages that know which of their words are arguments.

Python says ``n_steps`` where the command line says ``--steps``. So that each can use its own
spelling, a message keeps its arguments apart from the rest of its text. Only our own template is
ever parsed. The values that are put into it, such as a file's name, stay text whatever they hold.
"""

import inspect
import string
import warnings
from typing import Any, NamedTuple


class Argument(NamedTuple):
    """The mention of an argument in a message, with the value that it advises if there is one."""

    name: str
    value: str | None = None

    def __str__(self) -> str:
        return self.name if self.value is None else f"{self.name}={self.value}"


Part = str | Argument


class Message(str):
    """Text for an error or a warning, in Python's spelling, which also has its `parts`.

    In the template, backticks mark an argument, and braces are filled as by ``str.format``. A value
    that is itself a Message brings its own parts along.

    >>> message = Message("{file} exists. Pass `overwrite=True`.", file="`a`.zarr")
    >>> message
    '`a`.zarr exists. Pass overwrite=True.'
    >>> message.parts
    ('`a`.zarr', ' exists. Pass ', Argument(name='overwrite', value='True'), '.')
    """

    parts: tuple[Part, ...]

    def __new__(cls, template: str, /, **values: Any) -> "Message":
        parts: list[Part] = []
        for number, piece in enumerate(template.split("`")):
            is_between_backticks = number % 2 == 1
            if is_between_backticks:
                name, equals, value = piece.partition("=")
                advised = value.format(**values) if equals else None
                parts.append(Argument(name.format(**values), advised))
            else:
                parts += _filled(piece, values)
        return cls.from_parts(*parts)

    @classmethod
    def from_parts(cls, *parts: Part) -> "Message":
        """Return the message that joins these texts, arguments and other messages."""
        flat: list[Part] = []
        for part in parts:
            flat += part.parts if isinstance(part, Message) else [part]
        message = str.__new__(cls, "".join(map(str, flat)))
        message.parts = tuple(part for part in flat if part != "")
        return message

    def __reduce__(self) -> tuple[Any, ...]:
        # Errors travel from a cluster's workers as pickles. The text must not be parsed again.
        return Message.from_parts, self.parts


def _filled(template: str, values: dict[str, Any]) -> list[Part]:
    """Return a template's texts with the values between them."""
    formatter = string.Formatter()
    parts: list[Part] = []
    for text, field, style, conversion in formatter.parse(template):
        parts.append(text)
        if field is None:
            continue
        value = formatter.convert_field(formatter.get_field(field, (), values)[0], conversion)
        parts.append(value if isinstance(value, Message) else format(value, style or ""))
    return parts


def message_of(error: BaseException) -> Message:
    """Return what an error or a warning says, with its parts if it has any."""
    if len(error.args) == 1 and isinstance(error.args[0], Message):
        return error.args[0]
    return Message.from_parts(str(error))


def warn(message: str) -> None:
    """Warn in the name of the user's line that called this package, however deep the call went."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("qfbm_fast."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)
