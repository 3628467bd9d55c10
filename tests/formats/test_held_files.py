"""A file that another program holds is said to be open elsewhere."""

from pathlib import Path

import pytest

import unfixture
from benchmarks.synthetic import scene
from tests.formats.holding import held
from tests.helpers import write_s2p


def test_a_held_sweep_is_said_to_be_open_elsewhere():
    write_s2p("a.s2p", scene("microstrip", 5).sweeps()["a"])
    with held("a.s2p", readable=False), pytest.raises(unfixture.InputError, match=r"a\.s2p.*open elsewhere") as raised:
        unfixture.read_sweep("a.s2p")
    assert "Check the path" not in str(raised.value)


def test_a_folder_is_not_said_to_be_open_elsewhere():
    Path("a.s2p").mkdir()
    with held("a.s2p", readable=False), pytest.raises(unfixture.InputError, match="Check the path"):
        unfixture.read_sweep("a.s2p")


@pytest.mark.parametrize("readable", [True, False])
def test_a_held_result_is_said_to_be_open_elsewhere(plan, readable):
    sweeps = scene("microstrip", 5).sweeps()
    unfixture.extract(plan, **sweeps, out="x.s2p")
    with held("x.csv", readable), pytest.raises(unfixture.StorageError, match=r"x\.csv.*open elsewhere"):
        unfixture.extract(plan, **sweeps, out="x.s2p")


def test_a_held_transcript_is_said_to_be_open_elsewhere(cli):
    Path("scpi.log").touch()
    with held("scpi.log", readable=False):
        outcome = cli("probe", "--resource", "sim", "--transcript", "scpi.log", "--json", exits=2)
    assert "open elsewhere" in outcome.json["error"]["message"]
