"""No file of the user's, no argument and no good device is lost."""

from pathlib import Path

import pytest

import unfixture
from benchmarks.synthetic import scene
from tests.helpers import IDEAL, Scripted, journal, make_plan, simulator_error, step_flags, steps_taken


@pytest.fixture
def extract(plan_file):
    return ["extract", plan_file, *step_flags(scene("microstrip", 21).sweeps(noise=1e-3))]


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.mark.parametrize("theirs", ["dut.s2p", "dut.csv", "dut.html"])
def test_a_file_that_we_did_not_write_stops_every_write(cli, extract, theirs):
    Path(theirs).write_text("mine", encoding="utf-8")
    before = contents()
    assert theirs in cli(*extract, "--out", "dut.s2p", "--report", exits=2).output
    assert contents() == before


def test_our_own_results_are_replaced_but_never_an_input(cli, extract):
    cli(*extract, "--out", "dut.s2p", "--report", "--fixtures")
    cli(*extract, "--out", "dut.s2p", "--report", "--fixtures", "--smooth", 3)
    before = contents()
    cli(*extract, "--out", "c.s2p", exits=2)
    cli("probe", "--resource", "sim", "--transcript", "a.s2p", exits=2)
    Path("c.csv").write_text("mine", encoding="utf-8")
    cli("material", "dut.s2p", "--length", "2mm", "--out", "c.csv", exits=2)
    cli("material", "dut.s2p", "--length", "2mm", "--out", "dut.csv", exits=2)
    assert contents() == before | {Path("c.csv"): b"mine"}


def test_a_users_file_among_a_runs_results_survives(plan):
    unfixture.measure(plan, IDEAL, "run", report=False)
    Path("run/results/notes.csv").write_text("mine", encoding="utf-8")
    unfixture.resume("run", retake=["c"], report=False)
    assert Path("run/results/notes.csv").read_text(encoding="utf-8") == "mine"


@pytest.mark.parametrize("again", [("-a", "b.s2p"), ("--out", "y.s2p"), ("-b", "e.s2p")])
def test_a_flag_given_twice_is_refused(cli, extract, again):
    cli(*extract, "--out", "x.s2p", *again, exits=2)
    assert not Path("x.s2p").exists()


def test_a_bad_third_device_withholds_nothing_and_can_be_dropped(cli, plan):
    with unfixture.simulate(plan, "boards=ideal") as server:

        def hands(prompt):
            step = "c" if (prompt.device, prompt.step) == ("bad", "d") else prompt.step
            server.instrument.execute(f'SIM:CONN "{step}"')

        with pytest.raises(unfixture.CheckError) as raised:
            unfixture.measure(plan, server.resource, "run", hands, devices=["+5V", "-5V", "bad"], report=False)
    assert list(raised.value.results) == ["+5V", "-5V"]
    assert len(list(Path("run/results").glob("*.s2p"))) == 2
    cli("replay", "run", "--no-report", exits=4)
    assert list(cli("resume", "run", "--drop", "bad", "--no-report", "--json").json["devices"]) == ["+5V", "-5V"]
    assert len(steps_taken("run")) == 9


def test_an_acceptance_is_undone_by_relabel(cli, plan):
    unfixture.measure(plan, f"{IDEAL},mistake=swapped_b_e", "run", accept=True, report=False)
    assert cli("resume", "run", "--relabel", "--no-report", "--json").json["devices"]["device"]["accepted"] == []
    assert simulator_error(plan, unfixture.replay("run", report=False).network) < 0.02
    assert len(steps_taken("run")) == 5


def test_c_alone_is_used_for_a_sample_that_moved():
    plan, operator = make_plan(points=201), Scripted(decide=["omit"])
    result = unfixture.measure(plan, f"{IDEAL},mistake=device_changed", "run", operator, report=False)["device"]
    assert "d" not in result.steps and journal("run", "decision")[0]["action"] == "omit"
    assert simulator_error(plan, result.network) < 0.02


@pytest.mark.parametrize(
    "wrong",
    [{"a": 3}, {"b": [None]}, {"smooth": "much"}, {"method": "trase"}, {"out": 7}, {"ports": "12"}, {"report": 1.5}],
    ids=str,
)
def test_a_wrong_argument_is_an_input_error(plan, wrong):
    with pytest.raises(unfixture.InputError):
        unfixture.extract(plan, **scene("microstrip", 5).sweeps() | wrong)


def test_report_false_writes_no_report(plan):
    files = unfixture.extract(plan, **scene("microstrip", 5).sweeps(), out="x.s2p", report=False).files
    assert [path.name for path in files] == ["x.s2p", "x.csv"]
