"""The models of the line and the R-line, against the paper, scikit-rf, closed forms and a full-wave solution."""

import numpy as np
import pytest
import skrf
from skrf.media import MLine, RectangularWaveguide

import unfixture
from benchmarks.synthetic import scene
from tests.helpers import make_plan, worst, write_s2p
from unfixture.kit.pieces import effective_permittivity, line_model, r_line_model

FROM_FILE = ("    length: 9.7 mm\n    width: 10 mm", "    file: r.s2p")


def kit_with_line_width(width):
    # The R-line is narrowed first, so that it is never as wide as the line.
    return make_plan("microstrip", ("width: 10 mm", "width: 1 mm"), ("width: 3 mm", f"width: {width}")).kit


@pytest.mark.parametrize(("width", "permittivity", "ohm"), [("3 mm", 3.263, 50.6), ("10 mm", 3.618, 21.9)])
def test_microstrip_against_the_papers_figures(width, permittivity, ohm):
    kit = kit_with_line_width(width)
    hz = np.array([2e9])
    line = line_model(kit, hz)
    assert effective_permittivity(kit.medium, hz, line.gamma_per_m)[0].real == pytest.approx(permittivity, rel=0.025)
    assert line.impedance_ohm[0].real == pytest.approx(ohm, rel=0.025)


def test_the_waveguide_r_line_against_scikit_rf():
    kit = make_plan("waveguide", ("0.0003", "0")).kit
    axis = skrf.Frequency(8.2, 12.4, 11, "GHz")
    air = RectangularWaveguide(axis, a=22.86e-3, b=10.16e-3, rho=None)
    filled = RectangularWaveguide(axis, a=22.86e-3, b=10.16e-3, rho=None, ep_r=2.26, z0_port=air.z0)
    expected = (air.line(3.85, "mm") ** filled.line(3.85, "mm")).s
    model = r_line_model(kit, axis.f, line_model(kit, axis.f))
    np.testing.assert_allclose(model.s11, expected[:, 0, 0], atol=1e-8)
    np.testing.assert_allclose(model.s21, expected[:, 1, 0], atol=1e-8)
    np.testing.assert_allclose(model.s11 * model.asymmetry, expected[:, 1, 1], atol=1e-8)


def test_a_quarter_wave_tem_r_line_transforms_the_impedance():
    # The R-line is 30 mm of 25 ohm, so a wavelength of 120 mm turns 50 ohm into 25²/50 = 12.5 ohm.
    kit = make_plan("coax").kit
    hz = np.array([299792458 / 0.12])
    model = r_line_model(kit, hz, line_model(kit, hz))
    np.testing.assert_allclose([model.s11[0], model.s21[0]], [(12.5 - 50) / (12.5 + 50), -0.8j], atol=1e-12)


def test_an_r_line_file_is_interpolated_but_never_extrapolated():
    write_s2p("r.s2p", scene("microstrip", 23).r_line)
    plan = make_plan("microstrip", FROM_FILE)
    truth = scene("microstrip", 101)
    assert worst(unfixture.extract(plan, **truth.sweeps()).network, truth.device) < 1e-6
    wider = ("stop: 2.5 GHz", "stop: 2.6 GHz")
    with pytest.raises(unfixture.InputError, match="never extrapolated"):
        unfixture.extract(plan, **scene(make_plan("microstrip", wider)).sweeps())
    with pytest.raises(unfixture.InputError, match=r"line \d+: kit.reflecting_line.file: .*never extrapolated"):
        make_plan("microstrip", FROM_FILE, wider)


@pytest.mark.parametrize("width_mm", [0.3, 3, 10])
def test_the_strip_against_scikit_rf(width_mm):
    kit = kit_with_line_width(f"{width_mm} mm")
    axis = skrf.Frequency(1, 12, 5, "GHz")
    theirs = MLine(axis, w=1e-3 * width_mm, h=1.6e-3, t=35e-6, ep_r=4.3, tand=0.025, rough=0, diel="frequencyinvariant")
    ours = line_model(kit, axis.f)
    np.testing.assert_allclose(ours.gamma_per_m, theirs.gamma, rtol=1e-3)
    np.testing.assert_allclose(ours.impedance_ohm, theirs.z0_characteristic, rtol=1e-3)


@pytest.mark.parametrize(("name", "length", "width"), [("r_line", 9.7, 10), ("r_line_6x14mm", 14, 6)])
def test_steps_bring_the_r_line_nearer_to_a_full_wave_solution(real_data, name, length, width):
    solved = unfixture.read_sweep(real_data / "fullwave" / "wide" / f"{name}.s2p")["1-3ghz"]
    size = ("length: 9.7 mm\n    width: 10 mm", f"length: {length} mm\n    width: {width} mm")
    errors = {}
    for steps in ("ideal", "physical"):
        kit = make_plan("microstrip", size, ("thickness: 35 um", ""), steps=steps).kit
        model = r_line_model(kit, solved.f, line_model(kit, solved.f))
        errors[steps] = np.abs(model.s21 - solved.s[:, 1, 0]).max()
    assert errors["physical"] < errors["ideal"] / 2
