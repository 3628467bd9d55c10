import shutil

import numpy as np
import pytest

import unfixture
from benchmarks.bound import bound_per_unit_noise
from benchmarks.synthetic import FIVE, rms, scene
from tests.helpers import IDEAL, ROOT, journal, make_plan, plan_of, simulator_error, steps_taken, worst

TWO_LINES, TRL = (*FIVE, "b2", "e2"), ("thru", "short", "line", "line2", "c", "d")
R_LINE = "reflecting_line: {length: 13 mm, impedance: 15 ohm}"


def wide_plan(*kit, more="extraction: {method: joint}"):
    """17:1, in coax."""
    pieces = "\n  ".join(
        ["medium: {type: tem, permittivity: 1}", "line: {length: 15 mm}", "extra_lines: [38 mm]", *kit]
    )
    return plan_of(f"sweep: {{start: 0.5 GHz, stop: 8.5 GHz, points: 81}}\nkit:\n  {pieces}\n{more}")


def extracted(truth, steps, noise=0.0, **more):
    return unfixture.extract(truth.plan, **truth.given(truth.sweeps(steps, noise)), **more)


@pytest.mark.parametrize("switch_terms", [0, 0.12])
@pytest.mark.parametrize(
    ("kit", "steps"),
    [
        ((R_LINE,), TWO_LINES),
        ((), TRL),
        (("thru: {length: 4 mm}", "reflect: {type: open, offset: 9 mm}"), TRL),
        ((R_LINE,), (*TRL[:4], *TWO_LINES)),
    ],
)
def test_exact_without_noise_on_each_kind_of_kit(kit, steps, switch_terms):
    truth = scene(wide_plan(*kit), 81, switch_terms=switch_terms)
    result = extracted(truth, steps)
    assert np.abs(result.network.s - truth.device.s)[~result.flagged].max() < 1e-9
    assert result.flagged.mean() < 0.03 and result.warnings == ()


def test_two_lines_over_17_to_1_are_at_the_bound():
    plan = wide_plan(R_LINE)
    truth = scene(plan, 4001)
    result = extracted(truth, TWO_LINES, 1e-3)
    assert result.flagged.mean() < 0.03
    assert rms(result.network.s - truth.device.s) < 1.05e-3 * bound_per_unit_noise(scene(plan, 801), TWO_LINES)


def test_fit_is_its_special_case():
    truth = scene("microstrip")
    sweeps = truth.sweeps(noise=1e-3)
    assert worst(*(unfixture.extract(truth.plan, **sweeps, method=one).network for one in ("fit", "joint"))) == 0


@pytest.mark.parametrize("method", ["joint", "trl"])
@pytest.mark.parametrize(
    ("kind", "made", "declared"), [("short", 12, 0), ("open", 12, 0), ("open", 30, 28), ("short", -6, 0)]
)
def test_a_reflect_whose_phase_turns_flips_no_sign(method, kind, made, declared):
    truth = scene(wide_plan(f"reflect: {{type: {kind}, offset: {made} mm}}"), 161)
    truth.plan = wide_plan(f"reflect: {{type: {kind}, offset: {declared} mm}}")
    result = extracted(truth, TRL[:-1], 1e-3, method=method, switch_terms="none")
    assert np.abs(result.network.s - truth.device.s)[~result.flagged].max() < 0.03
    assert result.flagged.mean() < 0.1


@pytest.mark.parametrize(
    ("kit", "more", "steps"),
    [
        ((R_LINE,), "", "a b e b2 e2 c d"),
        ((), "", "thru short line line2 c d"),
        ((R_LINE,), "sequence: {cross_check: [trl]}", "thru short line line2 a b e b2 e2 c d"),
    ],
)
def test_a_guided_run(kit, more, steps):
    plan = wide_plan(*kit, more=f"extraction: {{method: joint}}\n{more}")
    result = unfixture.measure(plan, IDEAL, "run", report=False)["device"]
    assert steps_taken("run") == steps.split()
    assert sorted(result.steps) == sorted(steps.split())
    assert simulator_error(plan, result.network) < 0.03


def test_design_proposes_the_fewest_lines_and_they_cover_the_band():
    lengths = unfixture.design(make_plan("coax", ("start: 1 GHz", "start: 0.2 GHz"))).proposed_lines_m
    assert len(lengths) == 2
    phases = 360 * np.outer(np.linspace(0.2e9, 4e9, 61), lengths) / 299792458 % 180
    assert ((phases >= 20) & (phases <= 160)).any(axis=1).all()
    assert len(unfixture.design(make_plan("coax")).proposed_lines_m) == 1


def test_a_run_of_format_1_with_extra_lines_resumes_with_the_steps_it_had():
    run = shutil.copytree(ROOT / "tests" / "fixtures" / "format-1-lines", "run")
    assert (journal(run)[0]["format"], steps_taken(run)) == (1, ["thru", "short"])
    result = unfixture.resume(run, report=False)["device"]
    assert steps_taken(run) == ["thru", "short", "line", "line2", *FIVE]
    assert result.differences()["trl"].rms < 0.01


@pytest.mark.parametrize(("size", "warnings"), [(0, []), (0.12, ["switch_terms"])])
def test_switch_terms_that_one_line_cannot_estimate_are_warned_of(size, warnings):
    result = extracted(scene("microstrip", switch_terms=size), ("thru", "short", "line", "c"), 1e-3, method="joint")
    assert [warning.check for warning in result.warnings] == warnings
    assert any("switch terms" in text for text in result.not_covered)
