"""Every public callable has a docstring that stands alone, with an example that runs."""

import dataclasses
import doctest
import inspect

import pytest
from matplotlib import pyplot
from numpydoc.docscrape import NumpyDocString
from numpydoc.validate import validate

import qfbm_fast as qf
from qfbm_fast import plot

# Of numpydoc's checks, those on the layout of a docstring, its parameters, results and examples.
CHECKS = {
    *("GL06", "GL07", "GL08", "SS01", "SS02", "SS03", "SS06", "EX01"),
    *("PR01", "PR02", "PR03", "PR07", "PR09", "PR10", "RT01", "RT03", "RT05", "YD01"),
}


def public_callables():
    """Yield each callable's name and value. A method that classes share comes once."""
    seen = set()
    for module in qf, plot:
        for name in module.__all__:
            value = getattr(module, name)
            yield f"{module.__name__}.{name}", value
            members = inspect.getmembers(value, inspect.isroutine) if inspect.isclass(value) else []
            for member_name, member in members:
                function = getattr(member, "__func__", member)
                is_method = inspect.isfunction(function) and not member_name.startswith("_")
                inherits_docstring = function.__doc__ is None and inspect.getdoc(member)
                if is_method and not inherits_docstring and function not in seen:
                    seen.add(function)
                    yield f"{module.__name__}.{name}.{member_name}", member


CALLABLES = dict(public_callables())


def is_result(value):
    """Whether this is a class that functions return, whose fields are described as attributes."""
    return dataclasses.is_dataclass(value) and NumpyDocString(inspect.getdoc(value))["Attributes"]


@pytest.mark.parametrize("name", CALLABLES)
def test_the_docstring_is_complete(name):
    value = CALLABLES[name]
    checks = CHECKS - {"PR01"} if is_result(value) else CHECKS
    assert [error for error in validate(name)["errors"] if error[0] in checks] == []
    sections = NumpyDocString(inspect.getdoc(value))
    for parameter in sections["Parameters"]:
        assert not " ".join(parameter.desc).startswith("As in")
    assert sections["Raises"] or not sections["Parameters"]


@pytest.mark.parametrize("name", CALLABLES)
def test_the_example_runs_by_itself(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    test = doctest.DocTestParser().get_doctest(inspect.getdoc(CALLABLES[name]), {}, name, name, 0)
    report = []
    failed, attempted = doctest.DocTestRunner(verbose=False).run(test, out=report.append)
    pyplot.close("all")
    assert attempted
    assert not failed, "".join(report)
