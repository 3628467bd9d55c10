"""A refusal changes nothing, no input is lost, and no outdated result passes for a current one."""

import csv
import shutil
import sys
from pathlib import Path

import pytest
import yaml

import unfixture
from benchmarks.synthetic import scene
from tests.formats.holding import held
from tests.helpers import IDEAL, Scripted, make_plan, plan_text, step_flags, steps_taken

TRL = ("cross_check: []", "cross_check: [trl]")


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stored") / "run"
    unfixture.measure(make_plan("microstrip", TRL), IDEAL, folder, devices=["air", "oil"], fixtures=True)
    return folder


@pytest.fixture
def run(stored):
    return Path(shutil.copytree(stored, "run"))


def contents(folder="."):
    paths = (path for path in Path(folder).rglob("*") if path.is_file() and path.name != ".lock")
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


def save_in_a_spreadsheet(table):
    table.write_bytes(table.read_bytes().replace(b",", b";"))


def plan_with_r_line(file):
    """Put the true R-line where a result of ours was, under a result's first line."""
    sweeps = scene("microstrip", 61).sweeps()
    truth = scene("microstrip", 61)
    sweeps["c"], sweeps["d"] = sweeps["a"], truth.raw(truth.r_line.flipped())
    unfixture.extract(make_plan(), **sweeps, out="r_line.s2p", accept=True)
    shutil.copy("r_line.s2p", file)
    plan = yaml.safe_load(plan_text())
    plan["kit"]["reflecting_line"] = {"file": str(file)}
    Path("other.yaml").write_text(yaml.safe_dump(plan), encoding="utf-8")
    return Path("other.yaml")


RUN_COMMANDS = [
    ("replay", "run", "--smooth", 3),
    ("replay", "run", "--out", "run/results"),
    ("resume", "run", "--smooth", 3),
    ("resume", "run", "--retake", "a"),
    ("resume", "run", "--drop", "air"),
    ("resume", "run", "--device", "water"),
    ("resume", "run", "--relabel"),
]


@pytest.mark.parametrize("command", RUN_COMMANDS, ids=str)
def test_a_refusal_changes_nothing_in_a_run(cli, run, command):
    before = contents()
    with held("run/results/trl/oil.csv"):
        refusal = cli(*command, "--json", exits=2)
    assert "oil.csv: cannot be written. It is open elsewhere" in refusal.json["error"]["message"]
    assert contents() == before

    save_in_a_spreadsheet(run / "results/summary.csv")
    before = contents()
    cli(*command, exits=2)
    assert contents() == before


@pytest.mark.parametrize(("out", "in_use"), [("x.s2p", "x.csv"), ("x.s2p", "x.html"), ("many", "many/summary.csv")])
def test_a_held_file_stops_extract_before_any_is_touched(cli, plan_file, out, in_use):
    command = ["extract", plan_file, *step_flags(scene("microstrip", 21).sweeps(noise=1e-3)), "--out", out, "--report"]
    cli(*command)
    before = contents()
    with held(in_use):
        cli(*command, "--smooth", 3, exits=2)
    assert contents() == before


def test_a_held_page_stops_material_before_its_table_is_touched(run):
    unfixture.material("run/results/air.s2p", 0.002, out="eps.csv")
    before = contents()
    with held("eps.html"), pytest.raises(unfixture.StorageError, match="open elsewhere"):
        unfixture.material("run/results/air.s2p", 0.003, out="eps.csv")
    assert contents() == before


def test_material_does_not_replace_the_table_of_the_result_that_it_is_given(plan):
    result = unfixture.extract(plan, **scene("microstrip", 21).sweeps(noise=1e-3), out="x.s2p")
    with pytest.raises(unfixture.InputError, match="inputs"):
        unfixture.material(result, 0.002, out="x.csv")


@pytest.mark.parametrize("out", [None, "elsewhere"])
@pytest.mark.parametrize("loaded", [True, False])
def test_replay_never_replaces_a_kit_file(run, out, loaded):
    Path("elsewhere").mkdir()
    plan = plan_with_r_line(Path(out or "run/results", "oil.s2p"))
    before = contents()
    with pytest.raises(unfixture.InputError, match="inputs"):
        unfixture.replay(run, plan=unfixture.load_plan(plan) if loaded else plan, out=out, report=False)
    assert contents() == before


def test_replay_removes_what_is_outdated_but_for_a_kit_file(run):
    unfixture.replay(run, plan=plan_with_r_line("run/results/trl/oil.s2p"), report=False)
    assert sorted(contents("run/results")) == ["air.csv", "air.s2p", "oil.csv", "oil.s2p", "summary.csv", "trl/oil.s2p"]


def test_replay_into_the_run_itself_never_replaces_its_kit_file():
    unfixture.measure(plan_with_r_line("kit.s2p"), IDEAL, "run", devices=["kit_1"], report=False)
    with pytest.raises(unfixture.InputError, match="inputs"):
        unfixture.replay("run", plan=make_plan(), out="run", report=False)


@pytest.mark.skipif(sys.platform == "win32", reason="a link takes special rights")
def test_results_do_not_go_through_a_link_out_of_the_run(run):
    (run / "results/trl").rename("outside")
    (run / "results/trl").symlink_to(Path("outside").resolve())
    with pytest.raises(unfixture.InputError, match="outside it"):
        unfixture.replay(run, report=False)


def test_a_retake_that_is_never_made_leaves_the_results(run):
    before = contents("run/results")
    with pytest.raises(unfixture.Interrupted):
        unfixture.resume(run, operator=Scripted(connect=["quit"]), retake=["a"])
    assert contents("run/results") == before


def test_a_new_device_outdates_nothing(run):
    before = contents("run/results")
    with pytest.raises(unfixture.Interrupted):
        unfixture.resume(run, operator=Scripted(connect=[None, "quit"]), devices=["water"])
    assert contents("run/results") == before


@pytest.mark.parametrize("retake", [{"retake": ["b", "e"]}, {"retake": ["c", "d"], "devices": ["oil"]}], ids=str)
def test_outdated_results_wait_aside_until_new_ones_are_written(run, retake):
    def quit_after_one(prompt):
        seen.append(contents("run/results"))
        return "quit" if len(seen) == 2 else None

    before = contents("run/results")
    seen = []
    with pytest.raises(unfixture.Interrupted) as raised:
        unfixture.resume(run, operator=quit_after_one, **retake)
    assert seen == [before, {}]  # A kill at either prompt would have left just that.
    assert contents("run/outdated") == before
    assert str(run / "outdated") in raised.value.__notes__[0]

    results = unfixture.resume(run, report=False)
    assert {run / "results" / name for name in contents("run/results")} == set(results.files)
    assert not (run / "outdated").exists()


def test_a_table_that_is_opened_during_a_retake_costs_no_sweep_and_is_named(run, request):
    def open_the_table(prompt):
        spreadsheet.__enter__()
        request.addfinalizer(lambda: spreadsheet.__exit__(None, None, None))

    spreadsheet = held("run/results/oil.csv")
    with pytest.raises(unfixture.StorageError, match="open elsewhere") as raised:
        unfixture.resume(run, operator=open_the_table, retake=["b"], report=False)
    assert steps_taken(run)[-1] == "b"
    assert list(contents("run/results")) == ["oil.csv"]
    assert "oil.csv" in raised.value.__notes__[-1]


def test_replay_clears_what_a_kill_left_anywhere_in_the_run(run):
    (run / "results/material").mkdir()
    for folder in ("raw", "results", "results/trl", "results/material"):
        (run / folder / ".unfixture-0123456789abcdef.1.part").write_bytes(b"half")
    unfixture.replay(run, report=False)
    assert list(run.rglob("*.part")) == []


def test_the_summary_names_files_that_exist_and_keeps_names_as_text(plan):
    names = ["10%", "=1+1", "-5 V", "+5 V", "@x", "1e5", "true", "mar-1", "con", "summary", "a;b", "öl", ".", "'"]
    sweeps = scene("microstrip", 5).sweeps()
    devices = dict.fromkeys(names, (sweeps.pop("c"), sweeps.pop("d")))
    unfixture.extract_many(plan, devices, **sweeps, out="out", report=False)
    with Path("out/summary.csv").open(encoding="utf-8-sig") as table:
        files = {row["device"]: row["file"] for row in csv.DictReader(table)}
    assert list(files) == ["'" + name for name in names[:8]] + names[8:12] + ["'.", "''"]
    assert sorted(files.values()) == sorted(path.name for path in Path("out").glob("*.s2p"))
    assert all(file[0].isalnum() or file[0] == "_" for file in files.values())
