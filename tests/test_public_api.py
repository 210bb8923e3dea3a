"""Programs are written against these names, signatures and flags. Lines may only be added to."""

import dataclasses
import inspect
from pathlib import Path

import typer.main

import qfbm_fast as qf
from qfbm_fast import plot
from qfbm_fast.cli import app


def signature(function):
    found = inspect.signature(function)
    parameters = [p.replace(annotation=p.empty) for p in found.parameters.values()]
    return str(found.replace(parameters=parameters, return_annotation=found.empty))


def interface():
    for prefix, module in ("", qf), ("plot.", plot):
        for name in module.__all__:
            value = getattr(module, name)
            yield f"{prefix}{name}{signature(value)}"
            if inspect.isclass(value):
                fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
                for member in sorted({*dir(value), *(field.name for field in fields)}):
                    if not member.startswith("_"):
                        method = getattr(value, member, None)
                        yield f"{name}.{member}{signature(method) if callable(method) else ''}"
    for name, command in typer.main.get_command(app).commands.items():
        yield " ".join(["qfbm", name, *("|".join(option.opts) for option in command.params)])


def test_the_interface_is_the_pinned_one():
    assert list(interface()) == Path(__file__).with_name("public_api.txt").read_text().splitlines()
