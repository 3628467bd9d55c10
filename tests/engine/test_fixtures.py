"""The error boxes as a product, put to use by scikit-rf."""

from pathlib import Path

import pytest
import skrf

import unfixture
from benchmarks.synthetic import FIVE, scene
from tests.helpers import devices, make_plan, with_extraction, worst

STEPS = {"fit": FIVE, "trace": FIVE, "joint": ("thru", "short", "line", "c"), "trl": ("thru", "short", "line", "c")}


@pytest.mark.parametrize("method", STEPS)
def test_the_calibration_gives_another_device_from_a_sweep_with_switch_terms(method):
    truth = scene("microstrip", 41, switch_terms=0.12)
    given = (
        dict(zip(("switch_forward", "switch_reverse"), truth.switch_terms, strict=True))
        if "thru" in STEPS[method]
        else {}
    )
    result = unfixture.extract(truth.plan, **truth.sweeps(STEPS[method]), **given, method=method)
    other = devices(truth)["amplifier"]
    assert isinstance(result.calibration, skrf.calibration.Calibration)
    assert worst(result.calibration.apply_cal(truth.raw(other)), other) < 1e-7


@pytest.mark.parametrize("method", STEPS)
def test_removing_the_two_files_gives_another_device(method):
    truth = scene("waveguide", 41)
    unfixture.extract(truth.plan, **truth.sweeps(STEPS[method]), method=method, out="x.s2p", fixtures=True)
    paths = sorted(Path().glob("*fixture*.s2p"))
    first, second = map(skrf.Network, map(str, paths))
    other = devices(truth)["amplifier"]
    assert worst(first.inv ** truth.raw(other) ** second.inv, other) < 1e-7
    assert all("port" in path.read_text(encoding="utf-8").partition("#")[0].lower() for path in paths)


def test_they_follow_shifted_planes_and_a_new_impedance():
    plan = make_plan("microstrip", with_extraction("shift_1: 2 mm"), with_extraction("reference_impedance: 35 ohm"))
    sweeps = scene(plan, 41).sweeps()
    result = unfixture.extract(plan, **sweeps)
    assert worst(result.fixtures[0] ** result.network ** result.fixtures[1], sweeps["c"]) < 1e-8
    assert worst(result.calibration.apply_cal(sweeps["c"]), result.network) < 1e-8
