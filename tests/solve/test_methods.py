"""`trace` and `fit` against scikit-rf's cascade."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import unfixture
from benchmarks.synthetic import FIVE, KITS, rms, scene
from tests.helpers import devices, fr4_files, make_plan, worst, write_s2p
from unfixture.readout.smoothing import rolling_average
from unfixture.sim.parts import two_port

METHODS = ("trace", "fit")
OFFSET = ("    width: 10 mm\n", "    width: 10 mm\n    offset_1: 1 mm\n    offset_2: 4 mm\n")


@pytest.mark.parametrize("device", ["asymmetric", "symmetric", "matched", "amplifier", "isolator"])
@pytest.mark.parametrize("kit", [("microstrip",), ("waveguide",), ("microstrip", OFFSET), ("coax",)], ids=str)
@settings(max_examples=10)
@given(
    seed=st.integers(0, 10**6),
    fixtures=st.booleans(),
    method=st.sampled_from(METHODS),
    anchor=st.sampled_from(["s21", "s11"]),
    steps=st.sampled_from([FIVE, FIVE[:4], (*FIVE, "thru")]),
)
@pytest.mark.halved
def test_exact_without_noise(kit, device, seed, fixtures, method, anchor, steps):
    truth = scene(make_plan(*kit, ("anchor: s21", f"anchor: {anchor}")), 31, seed, 10, fixtures=fixtures)
    truth.device = devices(truth)[device]
    result = unfixture.extract(truth.plan, **truth.sweeps(steps), method=method)
    assert worst(result.network, truth.device) < 1e-9
    assert not result.flagged.any()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("given_files", [True, False])
def test_switch_terms_are_exact_without_noise(method, given_files):
    truth = scene("waveguide", 41, switch_terms=0.12)
    files = dict(zip(("switch_forward", "switch_reverse"), truth.switch_terms, strict=True)) if given_files else {}
    result = unfixture.extract(truth.plan, **truth.sweeps(), **files, method=method)
    assert worst(result.network, truth.device) < 1e-9
    assert result.switch_terms == ("given" if given_files else "estimated")


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("kit", KITS)
def test_no_sign_flips_and_a_corrupted_point_spoils_no_other(kit, method):
    truth = scene(kit, 10_001, seed=2)
    sweeps = truth.sweeps(noise=1e-3)
    clean = unfixture.extract(truth.plan, **sweeps, method=method)
    assert worst(clean.network, truth.device) < 0.03
    assert not clean.flagged.any()

    sweeps["b"].s[5000] = [[0.3, -0.9j], [0.2, 0.8]]
    sweeps["a"].s[0] = 0
    sweeps["e"].s[77] = sweeps["a"].s[77]
    sweeps["c"].s[9000, 0, 0] = np.nan
    bad = [0, 77, 5000, 9000]
    spoilt = unfixture.extract(truth.plan, **sweeps, method=method)
    assert np.abs(np.delete(spoilt.network.s - clean.network.s, bad, axis=0)).max() < 1e-12
    assert list(np.flatnonzero(spoilt.flagged)) == bad


@pytest.mark.parametrize("method", METHODS)
def test_a_device_that_transmits_nothing_at_some_points(method):
    truth = scene("microstrip", 41)
    s21 = np.where(np.arange(41) % 5, 0.6, 0)
    truth.device = two_port(truth.hz, 0.7j, s21, s21, -0.6)
    assert worst(unfixture.extract(truth.plan, **truth.sweeps(), method=method).network, truth.device) < 1e-9


@pytest.mark.parametrize("method", METHODS)
def test_ill_conditioned_points_are_flagged_and_a_rough_model_picks_right_signs(method):
    band = (
        ("start: 1 GHz", "start: 100 MHz"),
        ("stop: 4 GHz", "stop: 9 GHz"),
        ("30 mm\n    impedance: 25", "20 mm\n    impedance: 25"),
    )
    truth = scene(make_plan("coax", *band), 891)
    write_s2p("r.s2p", truth.r_line)
    r_line = ("    length: 20 mm\n    impedance: 25 ohm", "    file: r.s2p")
    rough = make_plan("coax", *band, r_line, ("permittivity: 1\n", "permittivity: 1.3\n"))
    result = unfixture.extract(rough, **truth.sweeps(noise=1e-4), method=method)
    at = {ghz: round((ghz - 0.1) * 100) for ghz in (0.1, 2.5, 5.0, 7.5)}
    assert result.flags["line"][[at[0.1], at[5.0]]].all()
    assert result.flags["r_line"][at[7.5]]
    assert not result.flagged[at[2.5]]
    assert np.abs(result.network.s - truth.device.s)[~result.flagged].max() < 0.01


def test_the_line_comes_as_a_by_product():
    truth = scene("waveguide", 21)
    line = unfixture.extract(truth.plan, **truth.sweeps()).line
    beta = np.sqrt((2 * np.pi * truth.hz / 299792458) ** 2 - (np.pi / 22.86e-3) ** 2)
    np.testing.assert_allclose(line.gamma_per_m, 1j * beta, atol=1e-7)
    np.testing.assert_allclose(line.effective_permittivity, 1, atol=1e-9)


@pytest.mark.parametrize("window", [2, 5, 10, 500])
def test_the_rolling_average_moves_nothing(window):
    ramp, notch = np.arange(101.0), -1 / (1 + (np.arange(101.0) - 50) ** 2)
    usable = np.ones(101, bool)
    np.testing.assert_allclose(rolling_average(ramp, window, usable), ramp)
    smoothed = rolling_average(notch, window, usable)
    np.testing.assert_allclose(smoothed, smoothed[::-1])
    assert smoothed[50] > notch[50]


def test_the_rolling_average_has_the_stated_width_and_skips_bad_points():
    impulse, usable = np.eye(41)[20], np.ones(41, bool)
    np.testing.assert_allclose(rolling_average(impulse, 4, usable)[17:24], [0, 1 / 8, 1 / 4, 1 / 4, 1 / 4, 1 / 8, 0])
    usable[20] = False
    np.testing.assert_array_equal(rolling_average(impulse, 4, usable), impulse)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("switch_files", [True, False])
def test_real_fr4_narrow(real_data, method, switch_files):
    folder = real_data / "fr4" / "narrow"
    result = unfixture.extract(folder / "plan.yaml", **fr4_files(folder, FIVE, switch_files), method=method)
    assert rms(result.network.s - unfixture.read_sweep(folder / "reference.s2p").s) < 0.011
    assert not result.warnings


@pytest.mark.parametrize("switch_files", [True, False])
def test_real_fr4_wide(real_data, switch_files):
    folder = real_data / "fr4" / "wide"
    result = unfixture.extract(folder / "plan.yaml", **fr4_files(folder, FIVE, switch_files))
    error = np.abs(result.network.s - unfixture.read_sweep(folder / "reference.s2p").s)
    assert (~result.flagged).mean() >= 0.6
    assert rms(error[~result.flagged]) < 0.035
    assert error[~result.flagged].max() < 0.25
    assert error.max() < 20, "the damping keeps even the flagged points from running away"
    assert not result.warnings
