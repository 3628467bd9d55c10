"""Odd sets of steps, odd sweeps and odd plans end in a result or in an UnfixtureError, and never in a traceback."""

import random
from contextlib import suppress
from itertools import product

import numpy as np
import pytest

import unfixture
from benchmarks.synthetic import scene
from tests.helpers import IDEAL, Scripted, make_plan, plan_of, with_kit, worst
from unfixture.formats.sweep import make_network
from unfixture.sim.parts import two_port
from unfixture.solve.methods import METHODS

TRL = ("thru", "short", "line", "c")
STEPS_OF = {
    "fit": "abecd",
    "trace": "abec",
    "joint": (*TRL, "d"),
    "trl": TRL,
    "solt": ("thru", "c"),
    "one_path": ("thru", "line", *"abecd"),
}


def said_to_be_unused(result):
    return {step for warning in result.warnings if warning.check == "unused_sweep" for step in warning.steps}


def sweeps_for(truth, method):
    sweeps = truth.sweeps(tuple(STEPS_OF[method]), 1e-4)
    if method == "solt":
        for step, reflection in (("open", 1), ("short", -1), ("load", 0)):
            sweeps[step] = truth.raw(two_port(truth.hz, reflection, 0, 0, reflection), 1e-4)
    return sweeps


@pytest.mark.parametrize("surplus", ["a", "ab", "ae", "be"])
def test_part_of_the_r_lines_steps_beside_a_trl_kit_is_left_out_and_named(surplus):
    truth = scene("coax", 11)
    result = unfixture.extract(truth.plan, **truth.sweeps((*TRL, *surplus)), method="joint")
    assert worst(result.network, truth.device) < 1e-6
    assert said_to_be_unused(result) == set(surplus)


@pytest.mark.parametrize(("method", "switch_terms"), [("solt", "auto"), ("trl", "none")])
def test_the_r_lines_steps_are_named_where_they_give_no_switch_terms(method, switch_terms):
    truth = scene("coax", 11)
    sweeps = sweeps_for(truth, method) | truth.sweeps(tuple("abe"), 1e-4)
    result = unfixture.extract(truth.plan, **sweeps, method=method, switch_terms=switch_terms)
    assert said_to_be_unused(result) == set("abe")


def test_any_set_of_steps_gives_the_device_or_says_what_to_give():
    truth = scene(make_plan("microstrip", with_kit("extra_lines: [14 mm]")), 9)
    sweeps = truth.sweeps(("a", "b", "e", "b2", "e2", "thru", "short", "line", "line2", "c", "d"))
    draw = random.Random(0)
    results = 0
    for method in ("fit", "joint", "trace", "trl") * 15:
        steps = [step for step in sweeps if draw.random() < 0.8]
        steps = [step for step in steps if step.removesuffix("2") in steps]  # A list has no second without a first.
        try:
            result = unfixture.extract(
                truth.plan, **truth.given({step: sweeps[step] for step in steps}), method=method, switch_terms="none"
            )
        except unfixture.InputError as error:
            assert "Give" in str(error)
            continue
        results += 1
        assert worst(result.network, truth.device) < 1e-6
        used = set(result.steps).union(*(other.steps for other in result.cross_checks.values()))
        assert said_to_be_unused(result) == set(steps) - used
    assert results > 10


@pytest.mark.parametrize("method", METHODS)
def test_a_bad_point_in_a_short_sweep_is_flagged_or_refused(method, capfd):
    draw = random.Random(0)
    for points, harm in product((1, 2, 5), ("dc", np.nan, 0)):
        truth = scene("coax", points)
        sweeps = sweeps_for(truth, method)
        if harm == "dc":
            sweeps = {step: make_network(np.r_[0, truth.hz[1:]], sweep.s, 50) for step, sweep in sweeps.items()}
        else:
            sweeps[draw.choice([step for step in sweeps if step != "c"])].s[0] = harm
        try:
            result = unfixture.extract(truth.plan, **sweeps, method=method, accept=True)
        except unfixture.InputError:
            assert points == 1
            continue
        assert np.isfinite(result.network.s[~result.flagged]).all()
    # LAPACK prints its complaints itself, where they would spoil --json.
    assert tuple(capfd.readouterr()) == ("", "")


@pytest.mark.parametrize(("sweeps", "finished"), [(1, ()), (4, ()), (7, ("fit", "trace", "joint", "trl", "one_path"))])
def test_a_half_finished_run_is_replayed_by_the_methods_that_have_their_steps(sweeps, finished):
    plan = make_plan("coax", ("[]", "[trl]"), points=5)
    with suppress(unfixture.Interrupted):
        unfixture.measure(plan, IDEAL, "run", Scripted(connect=[None] * sweeps + ["quit"]), report=False)
    for method in METHODS:
        if method in finished:
            assert unfixture.replay("run", method=method, report=False)["device"].method == method
        else:
            with pytest.raises(unfixture.InputError, match="lacks step"):
                unfixture.replay("run", method=method, report=False)


def test_design_refuses_a_band_in_which_the_line_carries_no_wave():
    plan = plan_of("""
        sweep: {start: 1 Hz, stop: 1 GHz, points: 5}
        kit:
          medium: {type: microstrip, height: 0.1 mm, thickness: 35 um, permittivity: 4.3}
          line: {length: 30 mm, width: 0.2 mm}
    """)
    with pytest.raises(unfixture.InputError, match=r"At 1 Hz .* Change sweep\.start"):
        unfixture.design(plan)


def test_design_takes_an_r_line_that_passes_next_to_nothing():
    plan = plan_of("""
        sweep: {start: 30 kHz, stop: 26 GHz, points: 3}
        kit:
          medium: {type: tem, loss_tangent: 0.99, permittivity: 1000}
          line: {length: 0.1 mm, impedance: 0.1}
          reflecting_line: {length: 5 mm, impedance: 0.2}
    """)
    assert unfixture.design(plan).warnings
