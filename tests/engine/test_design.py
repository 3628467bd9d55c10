from pathlib import Path

import numpy as np
import pytest
import skrf
import yaml
from skrf.media import MLine

import unfixture
from benchmarks.synthetic import FIVE, KITS, rms, scene
from tests.helpers import IDEAL, make_plan, plan_of, plan_text, write_s2p
from unfixture.engine.kit_optimiser import WANTED_CONTRAST, resized
from unfixture.kit.model import kit_model
from unfixture.sim.parts import two_port
from unfixture.solve.flags import any_flag, predicted_flags
from unfixture.solve.noise_gain import ExpectedBench
from unfixture.twoport.stats import median
from unfixture.uncertainty.budget import in_quadrature
from unfixture.uncertainty.prediction import predict_budget


@pytest.mark.parametrize("steps", [FIVE, FIVE[:4]])
@pytest.mark.parametrize("kit", KITS)
@pytest.mark.halved
@pytest.mark.slow
def test_the_predicted_noise_gain_is_the_simulated_one(kit, steps):
    """In each third of the band, between matched fixtures, as the prediction assumes."""
    plan = make_plan(kit, ("reverse: true", f"reverse: {'d' in steps}"), points=2001)
    truth = scene(plan, 2001, match_db=60)
    sensor = truth.device
    write_s2p("device.s2p", sensor)
    port1, port2 = np.exp(2j * np.pi * truth.random.uniform(size=(2, 2001))) * 0.5**0.25
    half_reflecting = two_port(truth.hz, port1**2, 1j * port1 * port2, 1j * port1 * port2, port2**2)
    for truth.device, named in ((sensor, "device.s2p"), (half_reflecting, None)):
        error = unfixture.extract(plan, **truth.sweeps(steps, 1e-3)).network.s - truth.device.s
        predicted = unfixture.design(plan, device=named).noise_gain
        for part in np.array_split(np.arange(2001), 3):
            assert rms(predicted[part]) == pytest.approx(rms(error[part]) / 1e-3, rel=0.1)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kit", KITS)
@pytest.mark.halved
@pytest.mark.slow
def test_the_prediction_holds_on_the_simulators_mismatched_bench(kit, seed):
    plan = make_plan(kit, points=1001)
    measured = unfixture.measure(plan, f"sim:boards=ideal,noise=0.001,seed={seed}", "run", report=False).network
    device = scene(plan, 1001).device
    predicted = unfixture.design(plan, device=write_s2p("device.s2p", device)).noise_gain
    assert rms(predicted) == pytest.approx(rms(measured.s - device.s) / 1e-3, rel=0.1)


@pytest.mark.parametrize(
    ("ohms", "flag", "words"), [("50", "line", "degrees of 0 or 180"), ("25", "r_line", "hardly reflects")]
)
def test_half_a_wave_is_warned_of(cli, ohms, flag, words):
    half_wave_at_3_ghz = (f"30 mm\n    impedance: {ohms}", f"50 mm\n    impedance: {ohms}")
    Path("plan.yaml").write_text(plan_text("coax", half_wave_at_3_ghz, points=301), encoding="utf-8")
    shown = cli("design", "plan.yaml", "--json")
    ((low, high),) = shown.json["failing_bands_hz"].pop(flag)
    assert low < 3e9 < high and not shown.json["failing_bands_hz"]
    assert words in shown.stderr and shown.json["proposal"]["covers_band"]


ROGERS = """
sweep: {start: 2 GHz, stop: 6 GHz, points: 41}
kit:
  medium: {type: microstrip, height: 0.76 mm, thickness: 35 um, permittivity: 3.66, loss_tangent: 0.004}
  line: {length: 9.7 mm, width: 1.62 mm, tolerance: {length: 0.04 mm}}
  reflecting_line: {length: 9.7 mm, width: 10 mm}
"""


def pasted(text, design):
    tree = yaml.safe_load(text)
    tree["kit"] |= yaml.safe_load("\n".join(design.proposed_keys))
    return plan_of(yaml.safe_dump(tree))


def predicted(plan, line_m, r_line_m, width_m=None):
    """Return the typical interval as `design` states it, and the R-line's least contrast."""
    kit = resized(plan.kit, [line_m], r_line_m, width_m)
    hz = np.linspace(plan.sweep.start_hz, plan.sweep.stop_hz, plan.sweep.points)
    with np.errstate(all="ignore"):
        model = kit_model(kit, hz)
        usable = ~any_flag(predicted_flags(model, FIVE))
        shares = predict_budget(plan.model_copy(update={"kit": kit}), hz, FIVE, ExpectedBench(2), 1e-3).shares
    return median(in_quadrature(shares)[usable].ravel()), np.abs(model.reflection / model.transmission).min()


@pytest.mark.parametrize("kit", [*KITS, "coax"])
@pytest.mark.slow
def test_the_pasted_proposal_is_as_predicted_and_no_nearby_kit_beats_it(kit):
    text = plan_text(kit, points=21)
    best = unfixture.design(plan_of(text))
    assert best.proposed_uncertainty_95 < best.typical_uncertainty_95 and not best.plan_is_as_good
    again = unfixture.design(pasted(text, best))
    assert again.typical_uncertainty_95 == pytest.approx(best.proposed_uncertainty_95)
    assert again.plan_is_as_good and not again.warnings
    for line, r_line in ((1.1, 1), (0.9, 1), (1, 1.1), (1, 0.9)):
        sizes_m = (best.proposed_line_m * line, best.proposed_r_line_m * r_line, best.proposed_r_line_width_m)
        interval, contrast = predicted(plan_of(text), *sizes_m)
        assert interval > 0.98 * best.proposed_uncertainty_95 or contrast < WANTED_CONTRAST


def test_on_rogers_the_proposal_beats_a_width_of_4_2_mm_at_any_length():
    plan = plan_of(ROGERS)
    best = unfixture.design(plan)
    rivals = [
        predicted(plan, line_m, r_line_m, 4.2e-3)[0]
        for line_m in (8e-3, 12e-3)
        for r_line_m in np.geomspace(1.5e-3, 14e-3, 7)
    ]
    assert best.proposed_uncertainty_95 <= min(rivals)
    assert pasted(ROGERS, best).kit.line.tolerance.length_m == 0.04e-3


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.halved
def test_the_proposed_kit_passes_the_checks_on_the_simulator(seed):
    plan = pasted(ROGERS, unfixture.design(plan_of(ROGERS)))
    result = unfixture.measure(plan, f"sim:seed={seed},scatter=0.005", "run", report=False)["device"]
    assert not result.warnings and not result.flagged.any()


def test_the_impedance_and_the_width_for_50_ohm_are_scikit_rfs(cli):
    Path("plan.yaml").write_text(
        ROGERS.replace("1.62 mm", "3 mm").replace("10 mm}", "10 mm, steps: ideal}"), encoding="utf-8"
    )
    shown = cli("design", "plan.yaml", "--json")

    def ohms(width_m):
        middle = skrf.Frequency(4, 4, 1, "GHz")
        strip = MLine(middle, w=width_m, h=0.76e-3, t=35e-6, ep_r=3.66, tand=0.004, diel="frequencyinvariant")
        return strip.z0_characteristic[0].real

    assert shown.json["line_impedance_ohm"] == pytest.approx(ohms(3e-3), rel=1e-4)
    assert ohms(shown.json["width_for_50_ohm_m"]) == pytest.approx(50, rel=1e-4)
    assert "33 ohm" in shown.json["warnings"][0] and "works over the whole band" not in shown.stderr
    result = unfixture.measure("plan.yaml", IDEAL, "run", report=False)["device"]
    assert result.reference_impedance_ohm == pytest.approx(33.3, abs=0.3) and "and 33." in result.reference


def test_a_proposed_strip_is_far_from_a_higher_mode_and_a_planned_one_is_warned_of():
    design = unfixture.design(plan_of(ROGERS.replace("2 GHz, stop: 6", "6 GHz, stop: 20")))
    assert any("10 mm wide has a higher mode from 7.6" in warning for warning in design.warnings)
    assert 0.2e-3 <= design.proposed_r_line_width_m < 3e8 / (2 * 40e9 * 3.66**0.5)


def test_a_band_too_wide_for_one_line():
    design = unfixture.design(make_plan("coax", ("start: 1 GHz", "start: 0.3 GHz")))
    assert "No single line covers this band" in design.warnings[-1]
    assert not design.proposal_covers_band


@pytest.mark.parametrize("choice", ["extraction: {method: trl}", "sequence: {cross_check: [trl]}"])
def test_a_proposal_keeps_the_lines_that_trl_needs_and_covers_no_less(choice):
    text = ROGERS.replace("2 GHz, stop: 6", "1 GHz, stop: 16").replace("9.7 mm, width: 1.62", "4.5 mm, width: 1.62")
    text += f"  extra_lines: [20 mm]\n{choice}"
    design = unfixture.design(plan_of(text))
    again = unfixture.design(pasted(text, design))
    assert pasted(text, design).kit.extra_lines_m and again.plan_is_as_good
    assert "trl}" not in choice or not (any_flag(design.flags).any() or any_flag(again.flags).any())


def test_a_substrate_that_suits_no_r_line_is_said_to(cli):
    text = plan_text("microstrip", ("1.5 GHz", "10 GHz"), ("2.5 GHz", "30 GHz"), points=21)
    Path("plan.yaml").write_text(text, encoding="utf-8")
    shown = cli("design", "plan.yaml").stdout
    assert (
        "No R-line on this substrate" in shown
        and "Keep it" not in shown
        and "has an R-line that can be etched" not in shown
    )
