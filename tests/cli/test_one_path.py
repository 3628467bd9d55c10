"""The method one_path through each route: files, a folder, a FieldFox without option 211, and a replay."""

from pathlib import Path

import pytest

import unfixture
from benchmarks.synthetic import SEVEN, scene
from tests.drivers.benches import RemoteOperator, run, serve
from tests.helpers import IDEAL, make_plan, simulator_error, step_flags, steps_taken, worst, write_s2p


@pytest.fixture
def truth(plan):
    return scene(plan, 21)


@pytest.fixture
def sweeps(truth):
    sweeps = truth.sweeps(SEVEN)
    for sweep in sweeps.values():
        sweep.s[:, :, 1] = 0
    return sweeps


def test_extract_and_the_refusal_that_points_to_it(cli, plan_file, truth, sweeps):
    words = ("extract", plan_file, *step_flags(sweeps), "--out", "sensor.s2p")
    assert "one_path" in cli(*words, exits=2).stderr
    assert "--fixtures" in cli(*words, "--method", "one_path", "--fixtures", exits=2).stderr
    cli(*words, "--method", "one_path", "--report")
    assert worst(unfixture.read_sweep("sensor.s2p"), truth.device) < 1e-9


def test_the_thru_and_the_line_are_asked_for(plan, sweeps):
    with pytest.raises(unfixture.InputError, match="Give --thru, --line"):
        unfixture.extract(plan, **{step: sweeps[step] for step in "abec"}, method="one_path")


def test_through_a_folder(plan, truth, sweeps):
    Path("saved").mkdir()

    def save(prompt):
        assert "S11 and S21" in prompt.instruction
        write_s2p(f"saved/{prompt.step}.s2p", sweeps[prompt.step])

    results = unfixture.measure(plan, "folder:saved", "run", save, method="one_path", timeout_s=0.1, report=False)
    assert worst(results.network, truth.device) < 1e-9


def test_a_fieldfox_without_option_211(cli, plan):
    one_path = make_plan("microstrip", ("method: fit", "method: one_path"))
    with serve(plan) as server:
        server.instrument.options = "210,010"
        server.instrument.set_up(None)
        as_found = server.instrument.users_set_up()
        with pytest.raises(unfixture.InstrumentError, match=r"option 211.*one_path"):
            run(plan, RemoteOperator(server))
        run(one_path, RemoteOperator(server))
        assert server.settled().users_set_up() == as_found
    assert steps_taken("run") == list(SEVEN)
    assert simulator_error(plan, unfixture.replay("run", report=False).network) < 1e-9
    assert "one_path" in cli("replay", "run", "--method", "fit", exits=2).stderr


@pytest.mark.parametrize(("method", "other"), [("fit", "one_path"), ("one_path", "trl")])
def test_beside_a_method_with_two_paths(method, other):
    plan = make_plan("microstrip", ("method: fit", f"method: {method}"), ("check: []", f"check: [{other}]"))
    result = unfixture.measure(plan, f"{IDEAL},noise=0", "run", switch_terms="auto")["device"]
    assert result.differences()[other].rms < 1e-9
    with pytest.raises(unfixture.InputError, match="second fixture"):
        _ = (result if method == "one_path" else result.cross_checks[other]).fixtures


def test_init_writes_a_plan_that_design_takes(cli):
    cli("init", "nanovna")
    assert unfixture.load_plan("plan.yaml").sweep.analyzer == "nanovna"
    assert "one path" in cli("design", "plan.yaml").stdout
