"""Every `>>>` example in the sources runs, and every public function and class has one."""

import doctest
import importlib
import inspect
from pathlib import Path

import pytest
import sympy

import derive
import liarnum

ROOT = Path(__file__).parents[1]
PACKAGES = (derive, liarnum)


def modules_with_examples():
    names = []
    for package in PACKAGES:
        for path in sorted((ROOT / package.__name__).rglob("*.py")):
            if ">>>" in path.read_text("utf-8"):
                parts = path.relative_to(ROOT).with_suffix("").parts
                names.append(".".join(parts).removesuffix(".__init__"))
    return names


def public_functions_and_classes():
    """The other public names are exceptions, and SymPy's symbols for numbers and for functions."""
    found = []
    for package in PACKAGES:
        for name in package.__all__:
            member = getattr(package, name)
            is_class = inspect.isclass(member) and not issubclass(member, sympy.Function)
            if is_class or inspect.isfunction(member):
                found.append(pytest.param(member, id=f"{package.__name__}.{name}"))
    return found


@pytest.mark.parametrize("name", modules_with_examples())
def test_the_examples_of_a_module_print_what_they_show(name, tmp_path, monkeypatch):
    module = importlib.import_module(name)
    monkeypatch.chdir(tmp_path)
    # With no globals, an example must import all that it uses, as a reader who copies it must.
    outcome = doctest.testmod(module, globs={}, verbose=False)
    assert outcome.attempted > 0
    assert outcome.failed == 0


@pytest.mark.parametrize("member", public_functions_and_classes())
def test_a_public_function_or_class_has_an_example(member):
    assert doctest.DocTestParser().get_examples(member.__doc__ or "")
