"""Every public name has a numpy-style docstring, and its example runs."""

import dataclasses
import doctest
import inspect
import re

import pytest

import sarsim


def documented_arguments(thing):
    """The names that must appear under Parameters."""
    if hasattr(thing, "model_fields"):
        return list(thing.model_fields)
    if dataclasses.is_dataclass(thing):
        return [field.name for field in dataclasses.fields(thing)]
    if inspect.isclass(thing) and issubclass(thing, Exception):
        return []
    return list(inspect.signature(thing).parameters)


@pytest.mark.parametrize("name", sarsim.__all__)
def test_a_public_name_documents_each_argument_and_its_result(name):
    thing = getattr(sarsim, name)
    text = inspect.getdoc(thing)
    headings = re.findall(r"^([A-Z][\w ]+)\n-{3,}$", text, re.MULTILINE)
    entries = re.findall(r"^\**(\w+(?:, \w+)*)(?: : .*)?\n    \S", text, re.MULTILINE)
    assert set(documented_arguments(thing)) <= set(", ".join(entries).split(", "))
    assert "Examples" in headings
    assert inspect.isclass(thing) or "Returns" in headings


@pytest.mark.parametrize("name", sarsim.__all__)
def test_a_public_names_example_holds(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    for example in doctest.DocTestFinder().find(getattr(sarsim, name), name, globs={}):
        runner.run(example)
    assert runner.tries and not runner.failures
