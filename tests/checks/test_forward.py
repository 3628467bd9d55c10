"""The checks on forward sweeps."""

from itertools import combinations

import numpy as np
import pytest

import unfixture
from benchmarks.synthetic import SEVEN, scene
from tests.helpers import IDEAL, devices, failure, make_plan
from unfixture.sim.parts import series, two_port


def with_one_path(*changes, **more):
    return make_plan("microstrip", ("method: fit", "method: one_path"), *changes, **more)


@pytest.mark.parametrize("kit", ["microstrip", "waveguide"])
@pytest.mark.halved
@pytest.mark.slow
def test_two_exchanged_sweeps_are_stopped_and_any_cure_is_right(kit):
    truth = scene(kit, 21, seed=1, as_built=True)
    sweeps = truth.sweeps(SEVEN, 1e-3, 0.003)
    exchanges = [{first: second, second: first} for first, second in combinations(SEVEN[:6], 2)]
    cured = 0
    for moved in [*exchanges, {"line": "a", "a": "line", "b": "e", "e": "b"}]:
        finding = failure(truth.plan, {step: sweeps[moved.get(step, step)] for step in SEVEN}, method="one_path")
        assert finding.relabel in ({}, moved)
        cured += bool(finding.relabel)
    assert cured >= 14


@pytest.mark.parametrize(
    ("mistake", "check"),
    [
        ("nothing_connected", "nothing_connected"),
        ("not_reconnected", "not_reconnected"),
        ("stale_trace", "stale_trace"),
        ("not_turned", "not_turned"),
        ("wrong_order", "wrong_order"),
        ("swapped_b_e", "swapped_b_e"),
        ("wrong_line", "loose_connector"),
        ("device_changed", "device_changed"),
    ],
)
def test_the_simulators_mistakes_stop_a_run(mistake, check):
    with pytest.raises(unfixture.CheckError) as raised:
        unfixture.measure(with_one_path(points=201), f"{IDEAL},mistake={mistake}", "run", report=False)
    assert raised.value.findings[0].check == check


def test_a_loose_connector_at_the_device_warns():
    result = unfixture.measure(with_one_path(), f"{IDEAL},mistake=loose_connector", "run", report=False)["device"]
    assert [warning.check for warning in result.warnings] == ["not_reciprocal"]


@pytest.mark.parametrize("name", ["asymmetric", "amplifier", "isolator"])
def test_a_device_that_cannot_be_symmetric_needs_a_turned_d(name):
    truth = scene("microstrip", 41)
    truth.device = devices(truth)[name]
    sweeps = truth.sweeps(SEVEN[:-1], 1e-3, 0.003)
    (warning,) = unfixture.extract(truth.plan, **sweeps, method="one_path").warnings
    assert "as step d" in warning.message
    unturned = truth.raw(truth.device, 1e-3, 0.003)
    assert failure(truth.plan, sweeps | {"d": unturned}, method="one_path").check == "not_turned"


@pytest.mark.parametrize(("drift", "warns"), [(0, False), (0.004, True)])
def test_a_closing_sweep_shows_drift(drift, warns):
    plan = with_one_path(("closing: false", "closing: true"))
    result = unfixture.measure(plan, f"{IDEAL},drift={drift}", "run", report=False)["device"]
    assert ("drift" in [warning.check for warning in result.warnings]) == warns
    assert "drift" in result.budget


def test_the_same_device_twice_warns():
    plan = with_one_path(("reverse: true", "reverse: false"))
    with unfixture.simulate(plan, "boards=ideal") as server:

        def connect(prompt):
            server.instrument.execute(f'SIM:CONN "{prompt.step}"')

        results = unfixture.measure(plan, server.resource, "run", connect, devices=["one", "two"], report=False)
    assert "same_device" in [warning.check for warning in results["two"].warnings]


@pytest.mark.parametrize("picofarad", [1, 0.3, 0.05])
def test_the_worst_contacts_are_not_taken_for_an_isolator(picofarad):
    truth = scene("microstrip", 41)
    truth.device = devices(truth)["matched"]
    gap = series(truth.hz, 1 / (2j * np.pi * truth.hz * picofarad * 1e-12 * 50))
    sweeps = truth.sweeps(SEVEN, 1e-4) | {"d": truth.raw(truth.device.flipped() ** gap, 1e-4, 0)}
    result = unfixture.extract(truth.plan, **sweeps, method="one_path")
    assert "not_reciprocal" in [warning.check for warning in result.warnings]


def test_an_amplifier_with_an_open_looking_output_is_not_refused():
    truth = scene("microstrip", 41)
    truth.device = two_port(truth.hz, 0.3, 1e-4, 30, 0.6)
    result = unfixture.extract(truth.plan, **truth.sweeps(SEVEN, 3e-4), method="one_path")
    assert np.abs(result.network.s[:, 1, 1] - 0.6).max() < 0.02
    assert all("amplifier" in warning.message for warning in result.warnings)


@pytest.mark.parametrize("size", [1, 1e-4, np.nan])
def test_noise_or_no_numbers_for_the_reverse_path_point_to_one_path(size):
    truth = scene("microstrip", 61)
    sweeps = truth.sweeps(noise=1e-4)
    for sweep in sweeps.values():
        sweep.s[:, :, 1] = size * (truth.random.normal(size=(61, 2)) + 1j * truth.random.normal(size=(61, 2)))
    with pytest.raises(unfixture.InputError, match="one_path"):
        unfixture.extract(truth.plan, **sweeps)


@pytest.mark.parametrize("seed", [0, 2])
@pytest.mark.slow
def test_a_nanovna_rehearsal_is_marked_and_has_no_false_minimum(seed):
    result = unfixture.measure(make_plan("nanovna", points=401), f"sim:seed={seed}", "run", report=False)["device"]
    assert result.simulated and not result.flagged.any()


def test_a_rehearsals_standards_do_not_serve_another_nanovna():
    plan = make_plan("nanovna", points=21)
    unfixture.measure(plan, "sim", "rehearsal", report=False)
    with unfixture.simulate(plan) as unit, pytest.raises(unfixture.InputError, match="serial SIM"):
        unfixture.measure(plan, unit.resource, "run", lambda prompt: None, standards="rehearsal")
