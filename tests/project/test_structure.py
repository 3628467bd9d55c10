"""The rules of the source's layout that import-linter and ruff cannot hold."""

import ast
import re
from collections import defaultdict
from graphlib import CycleError, TopologicalSorter

import grimp
import pytest

from tests.helpers import ROOT


def test_no_modules_import_each_other_in_a_circle():
    """Imports inside functions and imports of types count too."""
    graph = grimp.build_graph("unfixture", "unfixture_drivers", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert "unfixture.cli.summaries" in imports["unfixture.cli.reporting"], "an import inside a function is missed"
    assert "unfixture.api.extract" in imports["unfixture"], "an import under TYPE_CHECKING is missed"
    try:
        TopologicalSorter(imports).prepare()
    except CycleError as error:
        pytest.fail(f"These import each other: {' <- '.join(error.args[1])}")


def type_names(source):
    """A module's classes, and the CamelCase names that it assigns at its top level, which are its type aliases."""
    module = ast.parse(source)
    names = [node.name for node in ast.walk(module) if isinstance(node, ast.ClassDef)]
    for statement in module.body:
        if isinstance(statement, ast.Assign | ast.AnnAssign):
            targets = statement.targets if isinstance(statement, ast.Assign) else [statement.target]
            assigned = [target.id for target in targets if isinstance(target, ast.Name)]
            names += [name for name in assigned if re.fullmatch(r"_?[A-Z]\w*[a-z]\w*", name)]
    return names


def test_no_two_classes_or_type_aliases_share_a_name():
    """A leading underscore makes no other name."""
    assert type_names("class A: ...\nPair = tuple\n_Row: TypeAlias = list\nLIMIT = 1\nx = 2") == ["A", "Pair", "_Row"]
    homes = defaultdict(list)
    for folder in ("src", "drivers"):
        for path in (ROOT / folder).rglob("*.py"):
            for name in type_names(path.read_text(encoding="utf-8")):
                homes[name.lstrip("_")].append(path.relative_to(ROOT).as_posix())
    assert {"Result", "Answer", "FieldFox"} <= set(homes)
    assert {name: paths for name, paths in homes.items() if len(paths) > 1} == {}


def test_every_text_file_is_given_its_encoding():
    """Ruff holds this only where it can tell that the object is a Path."""
    folders = ("src", "drivers", "tests", "benchmarks", "docs")
    unnamed = [
        f"{path.relative_to(ROOT)}:{node.lineno}"
        for path in (path for folder in folders for path in (ROOT / folder).rglob("*.py"))
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Call) and getattr(node.func, "attr", "") in ("read_text", "write_text")
        if "encoding" not in [keyword.arg for keyword in node.keywords]
    ]
    assert unnamed == []
