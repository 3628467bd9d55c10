import pytest

from benchmarks.synthetic import scene
from tests.helpers import step_flags, write_s2p


@pytest.mark.usefixtures("plan_file")
def test_the_json_names_a_failed_device_and_an_unreadable_one(cli):
    sweeps = scene("microstrip", 31).sweeps(noise=1e-4)
    standards = step_flags({step: sweeps[step] for step in "abe"})
    devices = ["-c", write_s2p("stale.s2p", sweeps["e"]), "-c", "absent.s2p"]
    error = cli("extract", "plan.yaml", *standards, *devices, "--out", "all", "--json", exits=4).json["error"]
    assert "Device stale" in error["message"] and "absent.s2p" in error["message"]
