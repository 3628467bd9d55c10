"""The resonances of de-embedded devices whose true ones are known."""

import numpy as np
import pytest
from skrf.qfactor import Qfactor

import unfixture
from benchmarks.synthetic import scene
from tests.helpers import devices, make_plan
from unfixture.sim.parts import series, two_port


def resonances(device_of, noise=1e-3):
    truth = scene("microstrip", 1001)
    truth.device = device_of(truth)
    return unfixture.extract(truth.plan, **truth.sweeps(noise=noise)).resonances


def detuning(truth, hz):
    return truth.hz / hz - hz / truth.hz


@pytest.mark.parametrize("seed", range(5))
def test_the_simulated_sensor(seed):
    """In series with the line, a tank of 18 line impedances and unloaded Q 300 has loaded Q 300/(1 + 18/2)."""
    result = unfixture.measure(make_plan(points=1001), f"sim:seed={seed}", "run", smooth=10, report=False)["device"]
    (notch,) = result.resonances
    assert notch.kind == "notch"
    assert notch.frequency_hz == pytest.approx(2.19e9, abs=0.1e6)
    assert notch.loaded_q == pytest.approx(30, rel=0.03)
    assert notch.depth_db == pytest.approx(20, abs=0.5)


def test_a_skewed_notch_is_reported_at_its_dip():
    truth = scene("waveguide", 1001)
    fine = scene("waveguide", 42_001).device
    (notch,) = unfixture.extract(truth.plan, **truth.sweeps(noise=1e-3)).resonances
    dip = np.abs(fine.s[:, 1, 0]).argmin()
    assert notch.frequency_hz == pytest.approx(fine.f[dip], abs=0.42e6)
    assert notch.level_db == pytest.approx(fine.s_db[dip, 1, 0], abs=0.2)


def test_a_peak_agrees_with_scikit_rf():
    def band_pass(truth):
        s21 = 0.4 / (1 + 200j * detuning(truth, 1.8003e9))
        return two_port(truth.hz, 1 - s21, s21, s21, 1 - s21)

    (peak,) = resonances(band_pass)
    theirs = Qfactor(band_pass(scene("microstrip", 1001)).s21["1.78-1.82ghz"], "transmission").fit()
    assert peak.kind == "peak"
    assert peak.frequency_hz == pytest.approx(theirs.f_L, abs=0.1e6)
    assert peak.loaded_q == pytest.approx(theirs.Q_L, rel=0.03)


def test_two_notches_and_no_peak_between_them():
    def two_tanks(truth):
        return series(truth.hz, 8 / (1 + 400j * detuning(truth, 1.8e9)) + 4 / (1 + 300j * detuning(truth, 2.1e9)))

    notches = resonances(two_tanks)
    assert [resonance.kind for resonance in notches] == ["notch", "notch"]
    assert [resonance.frequency_hz for resonance in notches] == pytest.approx([1.8e9, 2.1e9], abs=0.5e6)
    assert [resonance.loaded_q for resonance in notches] == pytest.approx([80, 100], rel=0.05)


def ripple(truth):
    """Two mismatches, 2 ns apart."""
    delay = np.exp(-2j * np.pi * truth.hz * 2e-9)
    return series(truth.hz, 1j) ** two_port(truth.hz, 0, delay, delay, 0) ** series(truth.hz, 1j)


@pytest.mark.parametrize("noise", [0, 3e-3])
@pytest.mark.parametrize(
    "device_of",
    [
        lambda truth: devices(truth)["matched"],
        lambda truth: devices(truth)["amplifier"],
        lambda truth: truth.r_line,
        ripple,
    ],
)
def test_a_device_without_a_resonance_reports_none(device_of, noise):
    assert resonances(device_of, noise) == ()
