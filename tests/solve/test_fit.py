"""The statistical limit, the uncertainty, and what frees a result from the model."""

import tracemalloc

import numpy as np
import pytest
import skrf

import unfixture
from benchmarks.accuracy import CASES, measure_accuracy
from benchmarks.synthetic import FIVE, KITS, rms, scene
from tests.helpers import make_plan, with_extraction, worst
from unfixture.sim.parts import Parts

LONGER_R_LINE = {
    "microstrip": ("9.7 mm\n    width: 10 mm", "10.67 mm\n    width: 10 mm"),
    "waveguide": ("length: 3.85 mm", "length: 4.235 mm"),
}
ONLY_THE_SUBSTRATE_IS_UNKNOWN = (
    ("    width: 3 mm", "    tolerance: {length: 0 mm}\n    width: 3 mm"),
    ("    # tolerance", "    tolerance: {height: 0 mm, width: 0 mm}\n    #"),
)


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("kit", KITS)
def test_error_is_at_the_bound_and_intervals_hold_the_truth(kit, case):
    found = measure_accuracy(kit, case, 4001)
    assert 0.95 < found.fit / found.bound <= 1.05
    assert 0.93 <= found.coverage <= 0.97


@pytest.mark.parametrize(
    ("size", "mode", "expected", "warns"),
    [
        (0, "auto", "none", False),
        (0.12, "auto", "estimated", False),
        (0, "estimate", "estimated", False),
        (0.12, "none", "none", True),
    ],
)
def test_the_choice_of_switch_terms(size, mode, expected, warns):
    truth = scene("microstrip", switch_terms=size)
    result = unfixture.extract(truth.plan, **truth.sweeps(noise=1e-3), switch_terms=mode)
    assert result.switch_terms == expected
    assert any(warning.check == "switch_terms" for warning in result.warnings) == warns


def test_given_switch_terms_win_and_exchanged_ones_are_noticed():
    truth = scene("microstrip", switch_terms=0.12)
    forward, reverse = truth.switch_terms
    sweeps = truth.sweeps(noise=1e-3)
    right = unfixture.extract(
        truth.plan, **sweeps, switch_forward=forward, switch_reverse=reverse, switch_terms="estimate"
    )
    assert (right.switch_terms, right.warnings) == ("given", ())
    wrong = unfixture.extract(truth.plan, **sweeps, switch_forward=reverse, switch_reverse=forward)
    assert "which file is forward" in wrong.warnings[0].message


@pytest.mark.parametrize("method", ["fit", "trace"])
@pytest.mark.parametrize("kit", KITS)
def test_a_thru_replaces_the_anchor(kit, method):
    truth, wrong = scene(kit), make_plan(kit, LONGER_R_LINE[kit])
    sweeps = truth.sweeps((*FIVE, "thru"), noise=1e-3)
    right_model, wrong_model = (unfixture.extract(plan, **sweeps, method=method) for plan in (truth.plan, wrong))
    assert worst(wrong_model.network, right_model.network) < 1e-6
    assert rms(wrong_model.network.s - truth.device.s) < 4e-3
    del sweeps["thru"]
    assert rms(unfixture.extract(wrong, **sweeps, method=method).network.s - truth.device.s) > 0.02


@pytest.mark.parametrize("actual", [4.085, 4.515])
def test_refinement_removes_the_error_of_a_wrong_substrate(actual):
    truth = scene(make_plan("microstrip", ("permittivity: 4.3", f"permittivity: {actual}")), 1001)
    sweeps = truth.sweeps(noise=1e-3)
    right, refined, unrefined = (
        unfixture.extract(plan, **sweeps)
        for plan in (
            truth.plan,
            make_plan("microstrip", *ONLY_THE_SUBSTRATE_IS_UNKNOWN),
            make_plan("microstrip", with_extraction("refine_permittivity: off")),
        )
    )
    assert rms(refined.network.s - right.network.s) < rms(unrefined.network.s - right.network.s) / 5
    assert refined.line.refined_permittivity == pytest.approx(actual, rel=0.003)
    assert refined.line.measured_delay_s == pytest.approx(right.line.declared_delay_s, rel=0.002)
    assert right.line.refined_permittivity is None


@pytest.mark.parametrize("anchor", ["s21", "s11"])
@pytest.mark.parametrize(
    ("tolerance", "actual"),
    [
        ("length: 0.02 mm", ("length: 3.85 mm", "length: 3.87 mm")),
        ("permittivity: 0.01", ("permittivity: 2.26", "permittivity: 2.27")),
    ],
)
def test_the_anchors_share_is_the_error_that_its_tolerance_causes(anchor, tolerance, actual):
    truth = scene(make_plan("waveguide", actual), 21)
    others = (
        zero
        for zero in ("length: 0 mm", "permittivity: 0", "offset: 0 mm", "loss_tangent: 0")
        if zero[:4] != tolerance[:4]
    )
    stated = ("    # tolerance", f"    tolerance: {{{tolerance}, {', '.join(others)}}}\n    #")
    plan = make_plan(
        "waveguide", stated, ("anchor: s21", f"anchor: {anchor}"), with_extraction("refine_permittivity: no")
    )
    result = unfixture.extract(plan, **truth.sweeps())
    np.testing.assert_allclose(result.anchor_uncertainty, np.abs(result.network.s - truth.device.s), rtol=0.02)
    assert result.uncertainty.max() < 1e-9, "no residual shows it"
    assert unfixture.extract(plan, **truth.sweeps((*FIVE, "thru"))).anchor_uncertainty.max() < 1e-12


def test_renormalisation_and_shifted_planes_with_their_uncertainty():
    moved = with_extraction("reference_impedance: 75 ohm\n  shift_1: 12 mm\n  shift_2: -3 mm")
    truth = scene(make_plan("coax", moved), 3001)
    parts = Parts(truth.plan.kit, truth.hz)
    expected = parts.line(-12e-3) ** truth.device ** parts.line(3e-3)
    expected.s = skrf.network.renormalize_s(expected.s, 50, 75)
    exact = unfixture.extract(truth.plan, **truth.sweeps())
    assert worst(exact.network, expected) < 1e-9
    assert (exact.network.z0 == 75).all()
    noisy = unfixture.extract(truth.plan, **truth.sweeps(noise=1e-3))
    inside = np.abs((noisy.network.s - expected.s).real) <= 1.96 * noisy.uncertainty
    assert (np.abs(inside.mean(axis=0) - 0.95) < 0.02).all()


def test_memory_at_100001_points():
    truth = scene("microstrip", 100_001)
    sweeps = truth.sweeps(noise=1e-3)
    tracemalloc.start()
    result = unfixture.extract(truth.plan, **sweeps)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 250e6
    assert worst(result.network, truth.device) < 0.03
