import json
from collections import Counter
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from typer.testing import CliRunner

import unfixture
from tests.helpers import ROOT, THOROUGH, plan_text
from unfixture.cli.commands import app

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--instrument", help="the VISA resource of a real analyzer, for tests/drivers/test_hardware.py")


def pytest_collection_modifyitems(items):
    """Leave half the cases of a test marked `halved` to `make test-thorough`.

    The half is picked by the parity of the case's number in binary, so that no value of a parameter drops out whole.
    """
    seen = Counter()
    kept = []
    for item in items:
        test = item.nodeid.partition("[")[0]
        if THOROUGH or not item.get_closest_marker("halved") or seen[test].bit_count() % 2 == 0:
            kept.append(item)
        seen[test] += 1
    items[:] = kept


@pytest.fixture
def real_data():
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the optional real data are not in ../shared/data")
    return folder


@pytest.fixture(autouse=True)
def _in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def plan_file():
    """The microstrip plan with a short sweep."""
    path = Path("plan.yaml")
    path.write_text(plan_text(), encoding="utf-8")
    return path


@pytest.fixture
def plan(plan_file):
    return unfixture.load_plan(plan_file)


@pytest.fixture
def cli():
    """Runs a command in this process, and asserts its exit status."""

    def run(*words, exits=0):
        result = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
        assert result.exit_code == exits, result.output
        if "--json" in words:
            result.json = json.loads(result.stdout)
        return result

    return run
