"""Every public docstring is complete, true to the code, and reads whole in the source.

The examples in them run as doctests, with the other tests.
"""

import ast
import doctest
import importlib
import inspect
import pkgutil
import re
import textwrap
import tomllib
from functools import cached_property
from pathlib import Path

import pandas as pd
import pytest
from numpydoc.docscrape import NumpyDocString
from numpydoc.validate import validate
from sklearn.base import clone

import sklearn_sparse

from catalog import ESTIMATORS, data_for, name_of

# A summary may stand alone, and starts on the line of the quotes.
IGNORED = {"ES01", "GL01"}
# A method's See Also and Examples are those of its class.
IGNORED_IN_METHODS = IGNORED | {"SA01", "EX01"}


def public_objects():
    """The classes and functions that a public module exports, each under one of its names."""
    modules = pkgutil.walk_packages(sklearn_sparse.__path__, "sklearn_sparse.")
    names = {}
    for module_name in ["sklearn_sparse", *(m.name for m in modules if "._" not in m.name)]:
        module = importlib.import_module(module_name)
        for name in module.__all__:
            names.setdefault(getattr(module, name), f"{module_name}.{name}")
    return {name: each for each, name in names.items()}


def function_behind(member):
    if isinstance(member, property):
        return member.fget
    if isinstance(member, cached_property):
        return member.func
    return inspect.unwrap(getattr(member, "__func__", member))


def own_methods(classes):
    """Their public methods and properties that this package defines, each under one name."""
    names = {}
    for class_name, owner in classes.items():
        for name, member in inspect.getmembers_static(owner):
            function = function_behind(member)
            is_ours = inspect.isfunction(function) and function.__module__.startswith(
                "sklearn_sparse."
            )
            if is_ours and not name.startswith("_"):
                names.setdefault(function, f"{class_name}.{name}")
    return {name: function for function, name in names.items()}


OBJECTS = public_objects()
CLASSES = {name: each for name, each in OBJECTS.items() if inspect.isclass(each)}
METHODS = own_methods(CLASSES)
EVERYTHING = OBJECTS | METHODS


def documented_attributes(owner):
    """Each attribute's description."""
    entries = NumpyDocString(inspect.getdoc(owner))["Attributes"]
    return {name.strip(): " ".join(e.desc) for e in entries for name in e.name.split(",")}


def test_the_search_finds_every_kind_of_name():
    assert EVERYTHING.keys() >= {
        "sklearn_sparse.picasso_path",
        "sklearn_sparse.SparsePCA.transform",
        "sklearn_sparse.datasets.make_low_rank",
        "sklearn_sparse.plotting.PathDisplay.from_path",
        "sklearn_sparse.projections.Groups.selector",
    }


@pytest.mark.parametrize("name", EVERYTHING)
def test_numpydoc_finds_no_fault(name):
    ignored = IGNORED_IN_METHODS if name in METHODS else IGNORED
    assert [error for error in validate(name)["errors"] if error[0] not in ignored] == []


@pytest.mark.parametrize("name", EVERYTHING)
def test_the_docstring_in_the_source_is_the_one_at_run_time(name):
    [definition] = ast.parse(textwrap.dedent(inspect.getsource(EVERYTHING[name]))).body
    written = ast.get_docstring(definition)
    assert written and not re.search(r"^\s*\{\w+\}$", written, re.MULTILINE)
    assert written == inspect.cleandoc(pkgutil.resolve_name(name).__doc__)


@pytest.mark.parametrize("name", CLASSES)
def test_every_attribute_has_a_description(name):
    attributes = documented_attributes(CLASSES[name])
    assert [attribute for attribute, text in attributes.items() if not text] == []


@pytest.mark.parametrize("estimator", ESTIMATORS, ids=name_of)
def test_the_documented_attributes_are_those_that_a_fit_leaves(estimator):
    X, y = data_for(estimator)
    model = clone(estimator).fit(pd.DataFrame(X).add_prefix("x"), y)
    documented = set(documented_attributes(type(model)))
    stored = {name for name in vars(model) if name.endswith("_") and not name.startswith("_")}
    computed = {name for name in documented - stored if hasattr(model, name)}
    assert documented == stored | computed


@pytest.mark.parametrize("name", OBJECTS)
def test_there_is_an_example_that_runs(name):
    examples = doctest.DocTestParser().get_examples(inspect.getdoc(OBJECTS[name]))
    assert any(not example.options.get(doctest.SKIP) for example in examples)


def test_the_test_command_runs_the_examples():
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())
    options = project["tool"]["pytest"]["ini_options"]
    assert "sklearn_sparse" in options["testpaths"]
    assert "--doctest-modules" in options["addopts"].split()


@pytest.mark.parametrize("name", METHODS | {n: o for n, o in OBJECTS.items() if "Warning" not in n})
def test_a_signature_shows_its_types_as_they_are_written(name):
    """Expanded, ArrayLike alone would fill a notebook's help with hundreds of characters."""
    assert not re.search(r"numpy\.|collections\.abc", str(inspect.signature(EVERYTHING[name])))
