"""The rules of the source's layout that import-linter and ruff cannot hold."""

from graphlib import CycleError, TopologicalSorter

import grimp
import pytest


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
