"""`help()` is enough to work from: the examples run, and every parameter is described."""

import doctest
import importlib
import inspect
import pkgutil
import re

import pytest

import unfixture

PUBLIC_FUNCTIONS = [name for name in unfixture.__all__ if inspect.isfunction(getattr(unfixture, name))]


def docstrings_with_examples():
    """From the whole package, so that no class is missed that a public function returns or a result holds."""
    names = [module.name for module in pkgutil.walk_packages(unfixture.__path__, "unfixture.")]
    modules = [unfixture, *map(importlib.import_module, names)]
    finder = doctest.DocTestFinder()
    return [test for module in modules for test in finder.find(module, globs={}) if test.examples]


def sections_of(function):
    _, *titles_and_bodies = re.split(r"(?m)^([A-Z][A-Za-z ]+)\n-+\n", inspect.getdoc(function))
    return dict(zip(titles_and_bodies[::2], titles_and_bodies[1::2], strict=True))


WITH_EXAMPLES = docstrings_with_examples()


@pytest.mark.parametrize("docstring", WITH_EXAMPLES, ids=lambda docstring: docstring.name)
def test_the_examples_run_in_an_empty_folder_with_no_names_defined(docstring, tmp_path):
    assert not any(tmp_path.iterdir()) and set(docstring.globs) <= {"__name__"}
    report = []
    outcome = doctest.DocTestRunner(verbose=False).run(docstring, out=report.append)
    assert outcome.attempted and not outcome.failed, "".join(report)


@pytest.mark.parametrize("name", PUBLIC_FUNCTIONS)
def test_a_public_function_describes_its_parameters_and_has_an_example(name):
    function = getattr(unfixture, name)
    sections = sections_of(function)
    assert {"Parameters", "Returns", "Raises", "Examples"} <= set(sections)
    # An entry is its names and their type, and then an indented description.
    entries = re.findall(r"(?m)^(\w+(?:, \w+)*) : .+\n {4}\S", sections["Parameters"])
    described = [parameter for entry in entries for parameter in entry.split(", ")]
    assert described == list(inspect.signature(function).parameters)
    assert f"{function.__module__}.{name}" in [docstring.name for docstring in WITH_EXAMPLES]
