"""Each source of error alone, against a closed form; and all of them together, in plans drawn at random."""

import numpy as np
import pytest
import skrf

import unfixture
from benchmarks.synthetic import FIVE, rms, scene
from benchmarks.whole_plans import by_option, extracted, trial
from tests.helpers import devices, make_plan, plan_of, with_extraction, with_kit
from unfixture.sim.parts import Parts, series, two_port

TRL = ("thru", "short", "line", "c", "d")
COAX = """
sweep: {start: 1 GHz, stop: 4 GHz}
kit:
  medium: {type: tem, permittivity: 1}
  line: {length: 30 mm, tolerance: {length: 0.1 mm, impedance: 2 %}}
  reflecting_line: {length: 30 mm, impedance: 25 ohm}
  repeatability: 0
"""


def coverage(result, expected):
    error = (result.network.s - expected)[~result.flagged]
    return np.mean(np.abs([error.real, error.imag]) <= result.uncertainty_95[~result.flagged])


@pytest.mark.slow
def test_every_option_of_a_plan_keeps_the_interval_true_and_tight():
    rows = by_option([trial(seed) for seed in range(240)])
    assert len(rows) == 24 and min(row.plans for row in rows.values()) >= 40
    assert {choice: row for choice, row in rows.items() if row.coverage < 0.9} == {}
    del rows["step d", False]  # its width is what the plan assumes, not what the sweeps show
    assert {choice: row for choice, row in rows.items() if row.width > 3.5} == {}


@pytest.mark.parametrize(("method", "steps"), [("fit", (*FIVE, "thru")), ("joint", TRL)])
def test_a_line_one_tolerance_long_gives_a_shift_the_error_that_is_stated(method, steps):
    plan = plan_of(COAX + "extraction: {shift_1: 40 mm, shift_2: -10 mm, refine_permittivity: false}")
    truth = scene(plan, 21)
    parts = Parts(plan.kit, truth.hz)
    truth.line = parts.line(30.1e-3)
    result = unfixture.extract(plan, **truth.sweeps(steps), method=method)
    expected = parts.line(-40e-3) ** truth.device ** parts.line(10e-3)
    np.testing.assert_allclose(result.anchor_uncertainty, np.abs(result.network.s - expected.s), rtol=0.01)


def test_a_shift_runs_along_the_line_as_refined():
    plan = plan_of(COAX.replace("0.1 mm", "0.5 mm") + "extraction: {shift_1: 60 mm}")
    truth = scene(plan, 21)
    parts = Parts(plan.kit, truth.hz)
    truth.line = parts.line(30.5e-3)
    result = unfixture.extract(plan, **truth.sweeps((*FIVE, "thru")))
    expected = parts.line(-60e-3) ** truth.device
    assert rms(result.network.s - expected.s) < 0.002  # by the plan's length it would be 0.04
    assert coverage(result, expected.s) > 0.95


@pytest.mark.parametrize(("method", "steps"), [("fit", (*FIVE, "thru")), ("trace", (*FIVE, "thru")), ("joint", TRL)])
def test_a_line_one_tolerance_off_in_impedance_gives_the_error_that_is_stated(method, steps):
    truth = scene(plan_of(COAX + "extraction: {reference_impedance: 75 ohm}"), 21)
    result = unfixture.extract(truth.plan, **truth.sweeps(steps), method=method)
    expected = skrf.network.renormalize_s(truth.device.s, 51, 75)
    # The step reflects 0.01, so a linear estimate is off by a few times its square.
    np.testing.assert_allclose(result.anchor_uncertainty, np.abs(result.network.s - expected), atol=4e-4)
    assert result.anchor_uncertainty.max() > 0.01


def test_a_trl_kit_refines_its_substrate_before_it_is_renormalised():
    changes = (with_extraction("reference_impedance: 50 ohm"),)
    truth = scene(make_plan("microstrip", ("4.3", "4.6"), *changes), 21)
    sweeps = truth.sweeps(TRL, 1e-4)
    right, refined, unrefined = (
        unfixture.extract(plan, **sweeps, method="joint")
        for plan in (
            truth.plan,
            make_plan("microstrip", *changes),
            make_plan("microstrip", *changes, with_extraction("refine_permittivity: false")),
        )
    )
    assert refined.line.refined_permittivity == pytest.approx(4.6, abs=0.04)
    assert rms(refined.network.s - right.network.s) < rms(unrefined.network.s - right.network.s) / 4


def test_design_predicts_for_the_plans_planes_and_impedance():
    def kit_share(key):
        text = COAX.replace("4 GHz", "4 GHz, points: 11").replace("  reflecting_line", "  # ")
        return rms(unfixture.design(plan_of(text + f"extraction: {{method: joint, {key}}}")).budget["kit"])

    assert kit_share("shift_1: 0 mm") == 0
    assert kit_share("shift_1: 90 mm") > 0.003 and kit_share("reference_impedance: 75 ohm") > 0.003


@pytest.mark.parametrize("switch_terms", [0, 0.12])
@pytest.mark.parametrize("change", ["stretch", "loss", "reflection", "none"])
@pytest.mark.parametrize(("method", "steps"), [("fit", (*FIVE, "thru")), ("joint", (*TRL, "line2"))])
def test_measured_drift_is_in_the_interval(method, steps, change, switch_terms):
    plan = plan_of(COAX + f"  extra_lines: [17 mm]\nsequence: {{closing: true}}\nextraction: {{method: {method}}}")
    truth = scene(plan, 41, switch_terms=switch_terms)
    sweeps = truth.sweeps(tuple(step for step in steps if step not in "cd"), 1e-4)
    through = {"stretch": np.exp(-0.01j * truth.hz / 2e9), "loss": 0.99}.get(change, 1)
    reflection = 0.01j if change == "reflection" else 0
    truth.y = two_port(truth.hz, reflection, through, through, reflection) ** truth.y
    sweeps |= truth.sweeps(("c", "d"), 1e-4)
    sweeps["closing"] = truth.raw(truth.inner(steps[0]), 1e-4)
    result = extracted(plan, sweeps)
    error = rms(result.network.s - truth.device.s)
    if change == "none":
        assert rms(result.budget["drift"]) < 2 * rms(result.budget["noise"])
    else:
        assert error > 0.003 and coverage(result, truth.device.s) > 0.95
        assert rms(result.uncertainty_95) < 3.5 * error


def test_what_smoothing_blunts_is_in_the_interval_and_smoothed_noise_is_not():
    truth = scene(plan_of(COAX), 201)
    sharp = unfixture.extract(truth.plan, **truth.sweeps((*FIVE, "thru"), 1e-3), smooth=9)
    assert np.abs(sharp.network.s - truth.device.s).max() > 0.1
    assert coverage(sharp, truth.device.s) > 0.98 and "--smooth" in sharp.advice
    truth.device = series(truth.hz, 1)
    flat = unfixture.extract(truth.plan, **truth.sweeps((*FIVE, "thru"), 1e-3), smooth=9)
    assert rms(flat.budget["smoothing"]) < 0.4 * rms(flat.budget["noise"])


def test_a_floor_is_assumed_and_stated_and_the_plan_can_replace_it(cli):
    sweeps = scene("coax", 21).sweeps((*FIVE, "thru"), 1e-5)
    usual, stated = (
        unfixture.extract(make_plan("coax", *changes), **sweeps, out="x.s2p")
        for changes in ((), (with_kit("repeatability: 0.0005"),))
    )
    assert (usual.assumed_repeatability, stated.summary()["assumed_repeatability"]) == (0.0025, 0.0005)
    np.testing.assert_allclose(usual.budget["connections"], 5 * stated.budget["connections"])
    assert "each connection errs by at least 0.0005" in unfixture.read_sweep("x.s2p").comments


def test_a_probed_kit_is_not_taken_for_a_thick_board():
    plan = plan_of(
        "sweep: {start: 20 GHz, stop: 110 GHz}\nkit: {medium: {type: tem, permittivity: 6}, line: {length: 0.45 mm}}"
    )
    truth = scene(plan, 41)
    truth.device = two_port(truth.hz, 0.2, 0.8, 0.8, 0.2)
    result = unfixture.extract(plan, **truth.sweeps(TRL[:4], 1e-3), method="joint")
    assert coverage(result, truth.device.s) > 0.95 and result.typical_uncertainty_95 < 0.05


def with_inductive_contacts(truth, steps, noise):
    def contact():
        return series(truth.hz, 0.01j * truth.random.normal() * truth.hz / truth.hz[-1])

    return {step: truth.raw(contact() ** truth.inner(step) ** contact(), noise) for step in steps}


@pytest.mark.slow
def test_contacts_that_err_in_one_way_behind_a_pad():
    shares = []
    for seed in range(40):
        truth = scene("coax", 21, seed)
        truth.y = two_port(truth.hz, 0, 0.1, 0.1, 0) ** truth.y
        result = unfixture.extract(truth.plan, **with_inductive_contacts(truth, FIVE, 3e-4), accept=True)
        shares.append(coverage(result, truth.device.s))
    assert np.mean(shares) > 0.92


@pytest.mark.parametrize(("method", "steps"), [("fit", FIVE), ("trace", FIVE), ("trl", TRL[:4]), ("solt", ())])
def test_q_carries_the_results_errors_under_every_method(method, steps):
    plan = make_plan("coax", ("start: 1 GHz", "start: 2 GHz"), ("stop: 4 GHz", "stop: 2.4 GHz"))
    in_sigmas = []
    for seed in range(12):
        truth = scene(plan, 61, seed)
        sweeps = with_inductive_contacts(truth, steps or ("thru", "c"), 3e-4)
        if method == "solt":
            ends = {"open": 1, "short": -1, "load": 0}
            sweeps |= {name: truth.raw(two_port(truth.hz, end, 0, 0, end), 3e-4) for name, end in ends.items()}
        (notch,) = unfixture.extract(plan, **sweeps, method=method).resonances
        in_sigmas.append(abs(notch.loaded_q - 30) / notch.loaded_q_u)
    assert np.sum(np.array(in_sigmas) < 1.96) >= 10 and rms(np.array(in_sigmas)) > 0.25


def test_q_carries_the_impedance_that_it_is_renormalised_from():
    truth = scene(plan_of(COAX + "extraction: {reference_impedance: 50 ohm}"), 401)
    truth.device = devices(truth)["symmetric"]
    (notch,) = unfixture.extract(truth.plan, **truth.sweeps(noise=1e-5)).resonances
    # The loaded Q of this tank is 300/(1 + 9 Zline/50), so 2 % in the line's impedance is 1.8 % in Q.
    assert notch.loaded_q_u / notch.loaded_q == pytest.approx(0.018, rel=0.15)
