"""Accepting a failure passes that failure, and no other."""

from dataclasses import replace

import numpy as np
import pytest

import unfixture
from benchmarks.synthetic import scene
from tests.helpers import IDEAL, Scripted, journal, make_plan
from unfixture.checks import inspection
from unfixture.sim import operator
from unfixture.sim.bench import Hookup


def checks(findings):
    return [finding.check for finding in findings]


def also_in_step_d(monkeypatch, hookup):
    """The simulated operator swaps b and e, and then makes a second mistake."""
    monkeypatch.setitem(operator._WRONG_HOOKUPS["swapped_b_e"], "d", hookup)
    return f"{IDEAL},mistake=swapped_b_e"


def test_a_second_fault_is_put_to_the_operator_and_stops_a_replay_and_a_resume(plan, monkeypatch):
    resource = also_in_step_d(monkeypatch, Hookup("d", loose=True))
    asked = Scripted(decide=["accept"])
    for go in (
        lambda: unfixture.measure(plan, resource, "run", asked),
        lambda: unfixture.replay("run"),
        lambda: unfixture.resume("run"),
    ):
        with pytest.raises(unfixture.CheckError) as raised:
            go()
        assert checks(raised.value.findings) == ["loose_connector"]
    both = ["swapped_b_e", "loose_connector"]
    assert checks(asked.findings) == both

    told = Scripted()
    result = unfixture.resume("run", operator=told, accept=True, report=False)["device"]
    assert "loose_connector" in checks(result.accepted)
    assert "Failed check, accepted: The sweeps contradict" in told.notes[0]
    assert [entry["check"] for entry in journal("run", "decision") if entry["action"] == "accept"] == both


def test_two_failures_of_one_sweep_are_asked_about_in_turn(plan):
    asked = Scripted(decide=["accept"])
    with pytest.raises(unfixture.CheckError):
        unfixture.measure(plan, f"{IDEAL},mistake=stale_trace", "run", asked)
    assert checks(asked.findings) == ["stale_trace", "not_reconnected"]


def test_the_cure_of_a_new_failure_leaves_an_earlier_acceptance(monkeypatch):
    resource = also_in_step_d(monkeypatch, Hookup("d", sample=1))
    with pytest.raises(unfixture.CheckError, match="changed between"):
        unfixture.measure(make_plan(points=201), resource, "run", Scripted(decide=["accept"]))
    result = unfixture.resume("run", relabel=True, report=False)["device"]
    assert checks(result.accepted) == ["swapped_b_e"] and "d" not in result.steps


def test_extract_records_every_failure_and_survives_a_check_that_cannot_judge(monkeypatch):
    truth = scene("microstrip", 41)
    sound = truth.sweeps(noise=1e-4)
    sweeps = sound | {"b": sound["e"], "e": sound["b"], "d": truth.raw(truth.device, 1e-4)}
    assert checks(unfixture.extract(truth.plan, **sweeps, accept=True).accepted)[:2] == ["swapped_b_e", "not_turned"]

    singular = replace(inspection.OF_SWEEPS[0], name="singular", test=lambda _: np.linalg.inv(np.zeros((2, 2))))
    monkeypatch.setattr(inspection, "OF_SWEEPS", (*inspection.OF_SWEEPS, singular))
    assert "singular" in checks(unfixture.extract(truth.plan, **sweeps, accept=True).warnings)
    with pytest.raises(np.linalg.LinAlgError):  # On sound sweeps it is a fault of the check.
        unfixture.extract(truth.plan, **sound)
