import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import unfixture
from benchmarks.synthetic import scene
from tests.helpers import IDEAL, ROOT, simulator_error, step_flags, steps_taken, worst, write_s2p
from unfixture.cli.output import quoted_for_windows


def run(*words):
    return subprocess.run(
        [sys.executable, "-m", "unfixture", *map(str, words)], capture_output=True, text=True, stdin=subprocess.DEVNULL
    )


@pytest.mark.parametrize("bench", ["microstrip", "waveguide"])
def test_demo(cli, bench):
    Path(f"demo-{bench}").mkdir()
    shown = cli("demo", bench, "--json")
    assert shown.json["run"] == f"demo-{bench}-2"
    device = shown.json["devices"]["device"]
    assert 1e-4 < shown.json["rms_error"] < device["uncertainty_95"] < 0.04 and shown.json["within_interval"] > 0.9
    assert "Error against the simulator's truth" in shown.stderr and "The stated interval" in shown.stderr
    assert device["largest_share"] == "kit" and "need no thru" in shown.stderr and "circuit model" in shown.stderr
    assert len(shown.json["files"]) == 5 and all(Path(file).exists() for file in shown.json["files"])


@pytest.mark.parametrize("bench", ["microstrip", "waveguide", "coax"])
def test_init_writes_a_plan_that_works_and_overwrites_none(cli, bench):
    assert cli("init", bench, "--json").json["plan"] == "plan.yaml"
    assert Path("plan.yaml").read_text(encoding="utf-8") == (ROOT / "configs" / f"{bench}.yaml").read_text(
        encoding="utf-8"
    )
    assert cli("design", "plan.yaml", "--json").json["warnings"] == []
    assert "already exists" in cli("init", bench, exits=2).stderr


def test_on_step_runs_unattended_and_names_never_become_code(plan, plan_file):
    Path("say.py").write_text(
        "import os; print(os.environ['UNFIXTURE_STEP'], os.environ['UNFIXTURE_DEVICE'])", encoding="utf-8"
    )
    with unfixture.simulate(plan, "boards=ideal") as server:
        switch = f'"{sys.executable}" "{ROOT / "docs/examples/switch_simulator.py"}" {server.port}'
        done = run(
            *("measure", plan_file, "--resource", server.resource, "--out", "run", "--device", "$(mkdir made)"),
            *(
                "--on-step",
                f'{switch} && "{sys.executable}" say.py',
                "--json",
                "--no-report",
                "--transcript",
                "scpi.log",
            ),
        )
    assert done.returncode == 0, done.stderr
    assert "\na \n" in done.stderr and "\nd $(mkdir made)\n" in done.stderr
    assert not Path("made").exists()
    assert simulator_error(plan, unfixture.read_sweep(json.loads(done.stdout)["files"][0])) < 0.02
    assert Path("scpi.log").read_text(encoding="utf-8").count("> INIT;*OPC?") == 5


def test_a_failing_on_step_command_stops_before_the_sweep(cli, plan_file):
    shown = cli("measure", plan_file, "--resource", IDEAL, "--out", "run", "--on-step", "exit 7", "--json", exits=3)
    assert "status 7" in shown.json["error"]["message"] and "--on-step" in shown.json["resume"]
    assert steps_taken("run") == []
    assert "exit 7" not in Path("run/journal.jsonl").read_text(encoding="utf-8")


def test_a_real_instrument_without_an_operator_is_refused_untouched(cli, plan, plan_file):
    with unfixture.simulate(plan, "boards=ideal") as server:
        assert "--on-step" in cli("measure", plan_file, "--resource", server.resource, "--out", "run", exits=2).stderr
        assert not server.instrument.panel_locked
    assert not Path("run").exists()


def test_the_advice_after_a_failed_check_cures_it(cli, plan, plan_file):
    shown = cli(
        "measure", plan_file, "--resource", f"{IDEAL},mistake=swapped_b_e", "--out", "run", "--json", exits=4
    ).json
    assert shown["resume"] == "unfixture resume run --retake b --retake e"
    cli(*shown["resume"].split()[1:], "--no-report")
    assert simulator_error(plan, unfixture.read_sweep("run/results/device.s2p")) < 0.02


@pytest.mark.slow
def test_one_bad_run_does_not_stop_the_rest(plan):
    unfixture.measure(plan, IDEAL, "monday/run", report=False)
    shutil.copytree("monday", "tuesday")
    with pytest.raises(unfixture.CheckError):
        unfixture.measure(plan, f"{IDEAL},mistake=not_turned", "wrong")
    done = run("replay", "absent", "monday/run", "wrong", "tuesday/run", "--out", "all", "--json", "--no-report")
    assert done.returncode == 4
    assert [entry["exit_code"] for entry in json.loads(done.stdout)["runs"]] == [2, 0, 4, 0]
    assert sorted(path.as_posix() for path in Path("all").rglob("*.s2p")) == [
        "all/run-2/device.s2p",
        "all/run/device.s2p",
    ]


def test_replay_with_another_plan(cli, plan, plan_file):
    unfixture.measure(plan, IDEAL, "run", report=False)
    plan_file.write_text(plan_file.read_text(encoding="utf-8").replace("anchor: s21", "anchor: s11"), encoding="utf-8")
    shown = cli("replay", "run", "--plan", plan_file, "--smooth", 3, "--no-report", "--json").json["devices"]["device"]
    assert (shown["anchor"], shown["smooth"]) == ("s11", 3)


@pytest.mark.parametrize("out", ["x" * 300, "plan.yaml/run"], ids=["too long", "inside a file"])
def test_a_folder_that_cannot_be_made(cli, plan_file, out):
    assert "cannot be written" in cli("measure", plan_file, "--resource", IDEAL, "--out", out, exits=2).stderr


def test_wrong_usage_gives_json_too():
    done = run("measure", "--json")
    assert (done.returncode, json.loads(done.stdout)["ok"]) == (2, False)


@pytest.mark.parametrize(
    ("statement", "unwanted"),
    [
        ("import unfixture.cli", {"numpy", "pydantic", "rich"}),
        ("from unfixture import *", {"matplotlib", "jinja2", "typer"}),
    ],
)
def test_heavy_modules_are_imported_only_when_needed(statement, unwanted):
    modules = subprocess.check_output(
        [sys.executable, "-c", f"{statement}\nimport sys; print(*sys.modules)"], text=True
    )
    assert not unwanted & set(modules.split())


def test_the_library_prints_nothing(plan, capfd):
    unfixture.measure(plan, f"{IDEAL},battery=5", "run")
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("word", "typed"),
    [
        ("@ivi", '"@ivi"'),
        ("run[1]", '"run[1]"'),
        ("sim:seed=1,pace=2", '"sim:seed=1,pace=2"'),
        ("C:\\runs\\a", "C:\\runs\\a"),
    ],
)
def test_a_printed_command_is_quoted_for_powershell(word, typed):
    assert quoted_for_windows(word) == typed


def test_a_reflect_may_be_given_port_by_port(cli, plan_file):
    truth = scene("microstrip", 21)
    sweeps = truth.sweeps(("thru", "line", "short", "c"))
    short = sweeps.pop("short")
    words = ["extract", plan_file, *step_flags(sweeps), "--method", "joint", "--out", "x.s2p"]
    cli(*words, "--short", write_s2p("p1.s1p", short.s11), "--short", write_s2p("p2.s1p", short.s22))
    assert worst(unfixture.read_sweep("x.s2p"), truth.device) < 1e-8
    whole = write_s2p("short.s2p", short)
    assert "two .s1p" in cli(*words, "--short", whole, "--short", whole, exits=2).stderr
