"""The sequencer and the run folder, through the real driver and the simulator."""

import hashlib
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import unfixture
from benchmarks.synthetic import KITS, scene
from tests.helpers import IDEAL, ROOT, Scripted, journal, make_plan, simulator_error, steps_taken, worst, write_s2p
from unfixture.runs.journal import FORMAT


def measure(plan, resource=IDEAL, out="run", operator=None, **more):
    return unfixture.measure(plan, resource, out, operator, report=False, **more)


def edit_journal(run, change):
    entries = journal(run)
    change(entries)
    Path(run, "journal.jsonl").write_text("".join(json.dumps(entry) + "\n" for entry in entries), encoding="utf-8")


def test_each_sweep_is_stored_and_journaled_before_the_next_prompt(plan):
    seen = []
    results = measure(plan, operator=lambda prompt: seen.append((prompt.step, prompt.number, steps_taken("run"))))
    assert seen == [(step, n + 1, list("abecd"[:n])) for n, step in enumerate("abecd")]
    for take in journal("run", "take"):
        assert hashlib.sha256(Path("run", take["file"]).read_bytes()).hexdigest() == take["sha256"]
        assert (take["settings"]["correction"], take["settings"]["user_correction"]) == ("factory", 0)
    assert simulator_error(plan, results.network) < 0.02


@pytest.mark.parametrize(("kit", "advice"), [("microstrip", "turn b round"), ("waveguide", "Never turn it round")])
def test_prompts_say_whether_the_r_line_may_be_turned(kit, advice):
    measure(make_plan(kit), operator=(operator := Scripted()))
    e, c = operator.prompts[2:4]
    assert advice in e.instruction and "[ R-line ]--[ line ]" in e.diagram
    assert "no check can tell" in c.instruction


def test_a_moved_run_replays_bit_for_bit():
    write_s2p("r.s2p", scene("microstrip", 31).r_line)
    live = measure(make_plan("microstrip", ("    length: 9.7 mm\n    width: 10 mm", "    file: r.s2p")), smooth=4)
    Path("r.s2p").unlink()
    moved = Path("run").rename("moved é")
    np.testing.assert_array_equal(unfixture.replay(moved, out="again", report=False).network.s, live.network.s)
    for name in ("device.s2p", "device.csv"):
        assert Path("again", name).read_bytes() == (moved / "results" / name).read_bytes()


@pytest.mark.parametrize("version", range(1, FORMAT + 1))
def test_a_run_of_each_format_opens_whole(version):
    stored = ROOT / "tests" / "fixtures" / f"format-{version}"
    assert journal(stored)[0]["format"] == version
    run = shutil.copytree(stored, "run")
    results = unfixture.resume(run, devices=["third"], report=False)
    assert list(results) == ["first", "second", *["second-2"] * (version > 2), "third"]
    for name in ("first", "second"):
        assert worst(results[name].network, unfixture.read_sweep(stored / "results" / f"{name}.s2p")) < 1e-6


def test_a_run_is_never_overwritten(plan):
    measure(plan)
    before = journal("run")
    with pytest.raises(unfixture.InputError, match="never overwritten"):
        measure(plan)
    assert journal("run") == before


def test_quit_resume_and_retakes_keep_every_take(plan):
    with pytest.raises(unfixture.Interrupted):
        measure(plan, operator=Scripted(connect=[None, None, "retake", None, "quit"]))
    assert steps_taken("run") == list("abb")
    unfixture.resume("run", operator=Scripted(finish=["retake"]), report=False)
    results = unfixture.resume("run", retake=["c"], report=False)
    assert steps_taken("run") == list("abbecddc")
    assert len(list(Path("run/raw").iterdir())) == 8
    assert results["device"].sources["c"]["file"] == "raw/008_c_device.s2p"


def test_d_may_be_taken_ahead_of_c(plan):
    with pytest.raises(unfixture.Interrupted):
        measure(plan, operator=Scripted(connect=[None, None, None, "quit"]))
    assert simulator_error(plan, unfixture.resume("run", retake=["d"], report=False).network) < 0.02
    assert steps_taken("run") == list("abedc")


MISTAKES = {
    "nothing_connected": ("nothing_connected", "ab"),
    "not_reconnected": ("not_reconnected", "abe"),
    "wrong_order": ("wrong_order", "abe"),
    "swapped_b_e": ("swapped_b_e", "abe"),
    "stale_trace": ("stale_trace", "abec"),
    "not_turned": ("not_turned", "abecd"),
    "loose_connector": ("loose_connector", "abecd"),
    "wrong_line": ("line_length", "ab"),
}


@pytest.mark.parametrize("mistake", MISTAKES)
@pytest.mark.parametrize("kit", KITS)
@pytest.mark.halved
@pytest.mark.slow
def test_unattended_a_mistake_stops_the_run_at_once(kit, mistake):
    check, steps = MISTAKES[mistake]
    with pytest.raises(unfixture.CheckError) as raised:
        measure(make_plan(kit), f"{IDEAL},noise=0.001,mistake={mistake}")
    assert (raised.value.findings[0].check, "".join(steps_taken("run"))) == (check, steps)
    assert journal("run")[-1]["action"] == "stop"
    for again in (unfixture.replay, unfixture.resume):
        with pytest.raises(unfixture.CheckError):
            again("run")
    assert not Path("run/results").exists()


@pytest.mark.parametrize(
    ("mistake", "answer", "steps"),
    [
        ("swapped_b_e", "relabel", "abecd"),
        ("swapped_b_e", "retake", "abebecd"),
        ("wrong_order", "relabel", "abecd"),
        ("not_turned", "retake", "abecdd"),
        ("loose_connector", ("retake", "d"), "abecdd"),
    ],
)
def test_a_mistake_is_cured_at_the_bench(plan, mistake, answer, steps):
    live = measure(plan, f"{IDEAL},mistake={mistake}", operator=Scripted(decide=[answer]))
    assert "".join(steps_taken("run")) == steps
    assert len(journal("run", "decision")) == 1
    assert simulator_error(plan, live.network) < 0.02
    assert worst(unfixture.replay("run", report=False).network, live.network) == 0


def test_what_was_accepted_at_the_bench_stays_accepted_and_visible(plan):
    measure(plan, f"{IDEAL},mistake=swapped_b_e", operator=(operator := Scripted(decide=["accept"])))
    assert len(operator.findings) == 1
    assert unfixture.replay("run", report=False)["device"].accepted[0].check == "swapped_b_e"


def test_a_failed_retake_leaves_no_outdated_result(plan):
    with unfixture.simulate(plan, "boards=ideal") as server:
        measure(plan, server.resource, operator=lambda p: server.instrument.execute(f'SIM:CONN "{p.step}"'))
        with pytest.raises(unfixture.CheckError):
            unfixture.resume("run", operator=lambda prompt: None, retake=["b"])
    assert not list(Path("run/results").iterdir())


@pytest.mark.parametrize("kit", KITS)
def test_a_changed_correction_is_restored_at_the_bench_and_stopped_in_a_replay(kit):
    plan = make_plan(kit)
    results = measure(plan, f"{IDEAL},noise=0.001,mistake=correction_changed", operator=(operator := Scripted()))
    assert any("CORR is 0" in note for note in operator.notes)
    assert simulator_error(plan, results.network) < 0.02
    edit_journal("run", lambda entries: entries[-1]["settings"].update(user_correction=1))
    with pytest.raises(unfixture.CheckError, match=r"correction state.*step d"):
        unfixture.replay("run")


@pytest.mark.parametrize("name", ["raw/002_b.s2p", "plan.yaml"])
def test_replay_names_a_changed_file(plan, name):
    measure(plan)
    with Path("run", name).open("a", encoding="utf-8") as file:
        file.write("\n")
    with pytest.raises(unfixture.InputError, match=f"{Path(name).name} has changed"):
        unfixture.replay("run", accept=True)


@pytest.mark.parametrize("outside", ["../a.s2p", "{cwd}/a.s2p", "..\\a.s2p", "C:a.s2p"])
def test_a_journal_cannot_point_outside_its_run(plan, outside):
    measure(plan)
    shutil.copy("run/raw/001_a.s2p", "a.s2p")
    edit_journal("run", lambda entries: entries[2].update(file=outside.format(cwd=Path.cwd())))
    with pytest.raises(unfixture.InputError, match="lies outside"):
        unfixture.replay("run")


def test_a_later_format_asks_for_an_upgrade(plan):
    measure(plan)
    edit_journal("run", lambda entries: entries[0].update(format=FORMAT + 1))
    with pytest.raises(unfixture.InputError, match="Upgrade"):
        unfixture.replay("run")


def test_many_devices_without_d_and_with_a_closing_sweep():
    plan = make_plan("microstrip", ("reverse: true", "reverse: no"), ("closing: false", "closing: yes"), points=201)
    results = measure(
        plan, f"{IDEAL},drift=0.0002", devices=["air", "oil"], operator=Scripted(finish=[("device", "water")])
    )
    assert steps_taken("run") == [*"abeccc", "closing"]
    assert all(simulator_error(plan, result.network, n) < 0.03 for n, result in enumerate(results.values()))
    assert results.shifts_hz() == pytest.approx({"air": 0, "oil": -21.9e6, "water": -43.581e6}, abs=0.3e6)
    assert 0.002 < results["air"].drift < 0.01 and not results["air"].warnings
    unfixture.resume("run", devices=["salt"], report=False)
    assert steps_taken("run")[-3:] == ["closing", "c", "closing"]
    with pytest.raises(unfixture.InputError, match="whose step"):
        unfixture.resume("run", retake=["c"])


def test_drift_is_measured_and_warned_of():
    result = measure(make_plan("microstrip", ("closing: false", "closing: yes")), f"{IDEAL},drift=0.003,noise=0")[
        "device"
    ]
    assert result.drift == pytest.approx(2 * 5 * 0.003, rel=0.05)
    assert [warning.check for warning in result.warnings] == ["drift"]


def test_standards_are_copied_in_with_their_age(plan):
    with pytest.raises(unfixture.Interrupted):
        measure(
            plan, f"{IDEAL},mistake=swapped_b_e", "old", Scripted(connect=[None] * 3 + ["quit"], decide=["relabel"])
        )
    edit_journal("old", lambda entries: entries[2].update(time="2020-01-01T00:00:00Z"))
    measure(plan, standards="old", operator=(operator := Scripted()))
    assert [prompt.step for prompt in operator.prompts] == ["c", "d"]
    assert any("days ago" in note for note in operator.notes)
    shutil.rmtree("old")
    assert simulator_error(plan, unfixture.replay("run", report=False).network) < 0.02


@pytest.mark.parametrize(
    ("resource", "power", "message"), [(f"{IDEAL},seed=1", "-15", "SIM00001"), (IDEAL, "-10", "power_dbm was -15")]
)
def test_standards_from_another_bench_are_refused(plan, resource, power, message):
    measure(plan, out="old")
    with pytest.raises(unfixture.InputError, match=message):
        measure(make_plan("microstrip", ("-15", power)), resource, standards="old")
    assert not Path("run").exists()


def test_resume_refuses_another_instrument(plan):
    measure(plan)
    with pytest.raises(unfixture.InputError, match="but this is the"):
        unfixture.resume("run", f"{IDEAL},seed=1", retake=["a"])


def test_names_stay_text(plan):
    names = ["../../up", "CON", "nul.txt", "=1+1", "a\\b:c", "! Port 1 = é", "-x.", "日本"]
    results = measure(make_plan("microstrip", ("reverse: true", "reverse: no")), devices=names)
    stems = ["_.__._up", "_CON", "_nul.txt", "_1_1", "a_b_c", "__Port_1___é", "_x_", "日本"]
    assert [file.stem for file in results.files[:-1:2]] == stems
    assert {path.name for path in Path().iterdir()} == {"run", "plan.yaml"}
    for file, result in zip(results.files[:-1:2], results.values(), strict=True):
        assert worst(unfixture.read_sweep(file), result.network) == 0
    assert "=1+1" not in Path("run/results/_1_1.csv").read_text(encoding="utf-8")


@pytest.mark.parametrize("names", [["Oil", "oil"], ["two\nlines"], [" "], ["x" * 81]])
def test_names_that_cannot_be_used_are_refused_before_measuring(plan, names):
    with pytest.raises(unfixture.InputError, match="name"):
        measure(plan, devices=names)
    assert not Path("run").exists()


def test_the_kits_warning_and_the_sweep_time_come_before_the_first_prompt():
    operator = Scripted(connect=["quit"])
    with pytest.raises(unfixture.Interrupted):
        measure(make_plan("coax", ("stop: 4 GHz", "stop: 6 GHz"), points=1001), operator=operator)
    said = " ".join(operator.notes)
    assert "of about 5.5 s each" in said and "degrees of 0 or 180" in said and "hardly reflects" in said


def test_an_older_run_whose_acceptance_hid_a_failure_still_opens_and_shows_it(plan):
    result = unfixture.measure(plan, f"{IDEAL},mistake=wrong_order", "run", accept=True, report=False)["device"]
    failed = [finding.check for finding in result.accepted]
    assert len(failed) > 1
    entries = [entry for entry in journal("run") if entry["event"] != "decision" or entry["check"] == failed[0]]

    def store(software):
        entries[0]["software"] = software
        Path("run/journal.jsonl").write_text("".join(json.dumps(entry) + "\n" for entry in entries), encoding="utf-8")

    store("unfixture 0.2.0")
    assert [finding.check for finding in unfixture.replay("run", report=False)["device"].accepted] == failed
    store(f"unfixture {unfixture.__version__}")
    with pytest.raises(unfixture.CheckError):
        unfixture.replay("run", report=False)
