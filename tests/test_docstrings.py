"""`help()` is enough: all that is public has a docstring in NumPy's form. Its examples run too."""

import inspect
import pydoc

import pytest
from numpydoc.validate import validate

import dfk
from dfk import algorithm1, baselines, datasets, plots
from dfk.cli import reading

# Of numpydoc's checks: the sections' names and order; every parameter, with a type and a
# description; what is returned; and an example.
CHECKS = {"GL06", "GL07", "GL08", "SS01", "PR01", "PR02", "PR03", "PR04", "PR07", "PR10"}
CHECKS |= {"RT01", "RT03", "EX01"}
ON_METHODS = CHECKS - {"EX01"}  # the class has the example
CLASSES = [dfk.Instance, dfk.Solution, dfk.FairKMedian]


def public_functions():
    named = {f"dfk.{name}": getattr(dfk, name) for name in dfk.__all__}
    named |= {f"dfk.baselines.{name}": each for name, each in baselines.BY_NAME.items()}
    for module in (datasets, plots):
        named |= {f"{module.__name__}.{name}": getattr(module, name) for name in module.__all__}
    named["dfk.algorithm1.algorithm_1"] = algorithm1.algorithm_1
    named["dfk.cli.reading.read_file"] = reading.read_file
    return {name: each for name, each in named.items() if inspect.isfunction(each)}


def public_members():
    """The methods and properties that `help` shows for our classes, but for inherited ones."""
    for owner in CLASSES:
        for name in dir(owner):
            if name in vars(owner) and not name.startswith("_"):
                yield f"dfk.{owner.__name__}.{name}", getattr(owner, name)


FUNCTIONS = public_functions() | {f"dfk.{each.__name__}": each for each in CLASSES}
METHODS = {name: each for name, each in public_members() if inspect.isroutine(each)}
METHODS = {name: each for name, each in METHODS.items() if callable(each) and "set_" not in name}


def faults(name, checks):
    found = [(code, text) for code, text in validate(name)["errors"] if code in checks]
    if name == "dfk.solve":  # its other parameters are the methods' options; see test_catalog.py
        found = [(code, text) for code, text in found if code not in ("PR02", "PR03")]
    return found


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_or_class_has_a_full_docstring(name):
    assert faults(name, CHECKS) == []


@pytest.mark.parametrize("name", METHODS)
def test_a_method_has_a_full_docstring(name):
    assert faults(name, ON_METHODS) == []


@pytest.mark.parametrize("name", FUNCTIONS | METHODS)
def test_a_signature_says_what_it_takes(name):
    signature = inspect.signature((FUNCTIONS | METHODS)[name])
    hidden = [each for each in signature.parameters.values() if each.kind is each.VAR_POSITIONAL]
    assert [each.name for each in hidden] == (["claims"] if name.endswith(".claiming") else [])
    assert "Any" not in str(signature).replace("dtype[Any]", "").replace("dtype[typing.Any]", "")


def test_every_property_says_what_it_is():
    described = [(name, each) for name, each in public_members() if hasattr(each, "__get__")]
    assert [name for name, each in described if not inspect.getdoc(each)] == []


@pytest.mark.parametrize("name", ["roomiest", "spare", "set_groups"])
def test_what_only_the_solvers_use_is_not_in_the_help_but_still_works(name):
    assert f"{name}(" not in pydoc.plaintext.document(dfk.Instance)
    assert callable(getattr(dfk.Instance([0, 1], ["a", "b"], k=1), name))
