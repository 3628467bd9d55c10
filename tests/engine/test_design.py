from pathlib import Path

import numpy as np
import pytest

import unfixture
from benchmarks.synthetic import FIVE, KITS, rms, scene
from tests.helpers import make_plan, plan_text, write_s2p
from unfixture.kit.model import kit_model
from unfixture.sim.parts import two_port
from unfixture.solve.noise_gain import ExpectedBench


@pytest.mark.parametrize("steps", [FIVE, FIVE[:4]])
@pytest.mark.parametrize("kit", KITS)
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


@pytest.mark.parametrize("kit", [*KITS, "coax"])
def test_no_nearby_kit_that_reflects_enough_beats_the_proposal(kit):
    plan = make_plan(kit)
    best = unfixture.design(plan)
    assert best.proposed_worst_gain <= best.noise_gain.max()
    assert best.proposal_covers_band
    weakest = 0.5 / np.hypot(1, 0.5)
    for line, r_line in ((1.1, 1), (0.9, 1), (1, 1.1), (1, 0.9)):
        pieces = {
            "line": plan.kit.line.model_copy(update={"length_m": best.proposed_line_m * line}),
            "reflecting_line": plan.kit.reflecting_line.model_copy(
                update={"length_m": best.proposed_r_line_m * r_line}
            ),
        }
        other = kit_model(plan.kit.model_copy(update=pieces), best.frequency_hz)
        assert (
            ExpectedBench(2).noise_gain(other, FIVE, best.frequency_hz).max() > best.proposed_worst_gain
            or min(abs(other.reflection)) < weakest
        )


def test_a_band_too_wide_for_one_line():
    design = unfixture.design(make_plan("coax", ("start: 1 GHz", "start: 0.3 GHz")))
    assert "No single line covers this band" in design.warnings[-1]
    assert not design.proposal_covers_band
