import csv
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest

import unfixture
from tests.helpers import IDEAL, Scripted, journal, make_plan, steps_taken, write_s2p
from unfixture.runs.names import with_repeats

SCATTERED = f"{IDEAL},placement=0.001"


def measure(plan, *devices, resource=IDEAL, operator=None):
    return unfixture.measure(plan, resource, "run", operator, devices=devices, report=False)


@pytest.mark.parametrize(
    ("names", "existing", "expected"),
    [
        ("w w w", {}, {"w": "w", "w-2": "w", "w-3": "w"}),
        ("w w W-2", {}, {"w": "w", "w-3": "w", "W-2": "W-2"}),
        ("w", {"w": "w", "w-2": "w"}, {"w": "w"}),
        ("w w", {"w": "w", "w-2": "w-2"}, {"w": "w", "w-3": "w"}),
        ("w w w", {"w": "w", "w-2": "w"}, {"w": "w", "w-2": "w", "w-3": "w"}),
    ],
)
def test_the_nth_mention_of_a_name_is_its_nth_device(names, existing, expected):
    assert with_repeats(names.split(), existing) == expected


def test_a_repeat_of_the_longest_name_is_a_valid_name():
    assert [len(name) for name in with_repeats(["x" * 80] * 2)] == [80, 80]


def test_a_repeat_is_the_same_sample_and_draws_no_warning(plan):
    results = measure(plan, "air", "water", "water")
    assert [(name, result.sample) for name, result in results.items()][1:] == [("water", "water"), ("water-2", "water")]
    assert not any(result.warnings for result in results.values())
    assert results.shifts_hz()["water-2"] == pytest.approx(results.shifts_hz()["water"], abs=1e5)


def test_the_summary_gives_the_mean_the_spread_the_sample_and_the_time(cli, plan_file):
    before = datetime.now(UTC).replace(microsecond=0)
    devices = [word for name in ("air", "=w", "=w", "=w") for word in ("--device", name)]
    shown = cli("measure", plan_file, "--resource", SCATTERED, "--out", "run", *devices, "--json")
    frequencies = [device["resonances"][0]["frequency_hz"] for device in shown.json["devices"].values()][1:]
    (spread,) = shown.json["repeats"].pop("=w")
    assert not shown.json["repeats"] and spread["count"] == 3
    assert spread["frequency_hz"] == pytest.approx(np.mean(frequencies))
    assert spread["frequency_spread_hz"] == pytest.approx(np.std(frequencies, ddof=1))
    assert "Repeats" in shown.stderr and 'id="repeats"' in Path("run/results/report.html").read_text(encoding="utf-8")

    rows = list(csv.DictReader(Path("run/results/summary.csv").read_text(encoding="utf-8").splitlines()))
    assert [row["sample"] for row in rows] == ["air", "'=w", "'=w", "'=w"]
    times = [datetime.fromisoformat(row["time"]) for row in rows]
    assert before <= times[0] and times == sorted(times)
    assert (rows[0]["sample_spread_hz"], float(rows[1]["sample_spread_hz"])) == ("", spread["frequency_spread_hz"])


def test_resume_measures_nothing_twice_and_says_how_to_repeat(plan):
    measure(plan, "oil")
    operator = Scripted()
    assert list(unfixture.resume("run", operator=operator, devices=["oil"], report=False)) == ["oil"]
    assert "give that name 2 times" in operator.notes[0]
    for _ in range(2):
        assert list(unfixture.resume("run", devices=["oil", "oil"], report=False)) == ["oil", "oil-2"]
    assert steps_taken("run") == list("abecdcd")


def test_a_stopped_resume_offers_a_command_that_still_asks_for_the_repeat(cli, plan):
    measure(plan, "oil")
    unreachable = ("--resource", "TCPIP0::127.0.0.1::1::SOCKET", "--on-step", "exit 0")
    stopped = cli("resume", "run", "--device", "oil", "--device", "oil", *unreachable, "--json", exits=3)
    assert "--device oil --device oil" in stopped.json["resume"]


def test_the_prompts_speak_of_changing_and_placing_the_sample(plan):
    operator = Scripted(finish=[("device", "oil")])
    measure(plan, "air", "oil", operator=operator)
    changed, again = (prompt for prompt in operator.prompts[4:] if prompt.step == "c")
    assert changed.instruction.startswith("Change the sample, or the device, from 'air' to 'oil'. Turn the device back")
    assert (again.device, again.sample) == ("oil-2", "oil") and "place it afresh" in again.instruction
    assert journal("run", "device")[-1]["repeats"] == "oil"


def test_saved_sweeps_of_one_name_are_repeats(plan):
    measure(plan)
    a, b, e, c, _ = sorted(Path("run/raw").glob("*.s2p"))
    files = []
    for folder in ("monday", "friday"):
        Path(folder).mkdir()
        files.append(write_s2p(f"{folder}/water.s2p", unfixture.read_sweep(c)))
    assert unfixture.extract_many(plan, files, a, b, e).repeats()["water"][1].count == 2


def test_the_simulated_sensor_resonates_in_any_band():
    plan = make_plan("microstrip", ("1.5 GHz", "3 GHz"), ("2.5 GHz", "6 GHz"), points=201)
    (notch,) = measure(plan)["device"].resonances
    assert 3.5e9 < notch.frequency_hz < 5.5e9


def test_a_simulated_sample_adds_capacitance_and_loss():
    results = measure(make_plan(points=401), "air", "dry", "wet", resource=f"{IDEAL},samples=air:1/dry:21/wet:21:0.1")
    air, dry, wet = (result.resonances[0] for result in results.values())
    assert (air.frequency_hz / dry.frequency_hz) ** 2 == pytest.approx(1 + 0.012 * 20, rel=1e-3)
    assert 1 / wet.loaded_q - 1 / dry.loaded_q == pytest.approx(0.012 * 2.1 / 1.24, rel=0.03)


@pytest.mark.parametrize("text", ["oil", "oil:x", "oil:0.5", "oil:2:0:1", "oil:nan"])
def test_a_wrong_list_of_samples_is_refused(plan, text):
    with pytest.raises(unfixture.InputError, match=r"like oil:2\.2"):
        measure(plan, resource=f"sim:samples={text}")
