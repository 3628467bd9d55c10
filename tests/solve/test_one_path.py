"""The whole two-port from forward sweeps, against scikit-rf's cascade."""

import numpy as np
import pytest

import unfixture
from benchmarks.bound import bound_per_unit_noise
from benchmarks.synthetic import SEVEN, rms, scene
from tests.helpers import devices, make_plan, with_extraction, with_kit, worst


def forward(sweeps, filler=0):
    for sweep in sweeps.values():
        sweep.s[:, :, 1] = filler
    return sweeps


def extract(truth, sweeps, **more):
    return unfixture.extract(truth.plan, **sweeps, method="one_path", **more)


def coverage(result, truth):
    error = (result.network.s - truth.device.s)[~result.flagged]
    return np.mean(np.abs([error.real, error.imag]) <= result.uncertainty_95[~result.flagged])


@pytest.mark.parametrize("kit", ["microstrip", "waveguide", "coax"])
def test_exact_sweeps_give_any_device(kit):
    truth = scene(kit, 31, switch_terms=0.1)
    for device in devices(truth).values():
        truth.device = device
        result = extract(truth, forward(truth.sweeps(SEVEN)))
        assert worst(result.network, truth.device) < 1e-9
        assert not (result.flagged.any() or result.warnings or result.assumed_symmetric)


def test_exact_sweeps_owe_nothing_to_the_plan():
    truth = scene(make_plan("microstrip", with_kit("thru: {length: 2 mm}"), ("length: 9.7", "length: 14")), 31)
    sweeps = forward(truth.sweeps(SEVEN))
    truth.plan = make_plan(
        "microstrip", with_kit("thru: {length: 2 mm}"), ("length: 9.7", "length: 14"), ("10 mm", "9 mm"), ("4.3", "4.0")
    )
    assert worst(extract(truth, sweeps).network, truth.device) < 1e-9


def test_whatever_s12_and_s22_hold_is_ignored():
    truth = scene("microstrip", 31)
    sweeps = truth.sweeps(SEVEN, noise=1e-3)
    whole = extract(truth, sweeps)
    noise = truth.random.normal(size=(31, 2))
    for filler in (0, 1, 1e-10, np.nan, 9.91e37, noise):
        result = extract(truth, forward(sweeps, filler))
        np.testing.assert_array_equal(result.network.s, whole.network.s)
        np.testing.assert_array_equal(result.uncertainty_95, whole.uncertainty_95)
        assert not result.warnings


@pytest.mark.parametrize("kit", ["microstrip", "waveguide"])
def test_white_noise_reaches_the_cramer_rao_bound(kit):
    truth = scene(kit, 6001)
    result = extract(truth, forward(truth.sweeps(SEVEN, noise=3e-4)))
    bound = 3e-4 * bound_per_unit_noise(scene(kit, 301), SEVEN, forward_only=True)
    assert 0.9 < rms(result.network.s - truth.device.s) / bound < 1.05
    assert rms(result.uncertainty) * np.sqrt(2) == pytest.approx(bound, rel=0.1)


def test_the_better_port_2_is_matched_the_less_the_sweeps_alone_can_give():
    bounds = [bound_per_unit_noise(scene("microstrip", 21, match_db=db), SEVEN, True) for db in (20, 40, 60)]
    assert bounds[1] > 5 * bounds[0] and bounds[2] > 9 * bounds[1]


@pytest.mark.parametrize("noise", [0, 1e-3])
@pytest.mark.parametrize("match_db", [40, 300])
def test_the_model_of_the_r_line_then_stands_in(match_db, noise):
    truth = scene("microstrip", 61, match_db=match_db, as_built=True)
    result = extract(truth, forward(truth.sweeps(SEVEN, noise)))
    assert rms(result.network.s - truth.device.s) < 0.012 and coverage(result, truth) > 0.95
    assert result.typical_uncertainty_95 < 0.2


@pytest.mark.slow
def test_the_interval_holds_under_scatter_and_no_check_is_tripped():
    coverages, errors, half_widths = [], [], []
    for seed in range(24):
        truth = scene(["microstrip", "waveguide"][seed % 2], 31, seed, [14, 20, 26][seed % 3], as_built=True)
        result = extract(truth, forward(truth.sweeps(SEVEN, 1e-3, scatter=0.01)))
        assert not result.warnings, seed
        coverages.append(coverage(result, truth))
        errors.append(result.network.s - truth.device.s)
        half_widths.append(result.uncertainty_95)
    assert np.mean(coverages) > 0.92 and rms(np.array(half_widths)) < 3 * rms(np.array(errors))


def test_without_d_the_device_is_taken_as_symmetric_and_the_result_says_so():
    truth = scene("microstrip", 31)
    truth.device = devices(truth)["symmetric"]
    result = extract(truth, forward(truth.sweeps(SEVEN[:-1])), out="sensor.s2p")
    assert worst(result.network, truth.device) < 1e-9 and not result.warnings
    assert result.summary()["assumed_symmetric"]
    assert "taken as symmetric and reciprocal" in unfixture.read_sweep("sensor.s2p").comments
    np.testing.assert_array_equal(result.uncertainty_95[:, 0, 0], result.uncertainty_95[:, 1, 1])


def test_planes_and_impedance_change_as_with_two_paths():
    truth = scene(make_plan("microstrip", with_extraction("shift_1: 2 mm\n  reference_impedance: 75 ohm")), 31)
    sweeps = truth.sweeps(SEVEN)
    two_paths = unfixture.extract(truth.plan, **sweeps, method="joint")
    assert worst(extract(truth, forward(sweeps)).network, two_paths.network) < 1e-6


@pytest.mark.parametrize("seed", range(6))
def test_response_only_data_warn_or_stay_inside_the_interval(seed):
    """S11 is corrected at the cable's end, and S21 only divided by the thru there."""
    truth = scene("microstrip", 101, seed)
    source = 0.1 * np.exp(2j * np.pi * (seed / 6 - truth.hz * 2e-9))
    load = 0.06 * np.exp(2j * np.pi * (seed / 4 - truth.hz * 3e-9))
    sweeps = truth.sweeps(SEVEN, noise=3e-4)
    for sweep in sweeps.values():
        (s11, s12), (s21, s22) = sweep.s.transpose(1, 2, 0).copy()
        reflection = s11 + s12 * s21 * load / (1 - s22 * load)
        sweep.s[:, 0, 0] = reflection
        sweep.s[:, 1, 0] = s21 / (1 - s22 * load) / (1 - source * reflection) * (1 - source * load)
    result = extract(truth, forward(sweeps))
    assert rms(result.network.s - truth.device.s) > 0.01
    assert result.warnings or coverage(result, truth) > 0.85


def test_design_predicts_the_noise_gain_and_the_steps():
    truth = scene(make_plan("nanovna", points=21), 21, match_db=20)
    device = devices(truth)["asymmetric"]
    truth.x.s[:, [0, 1], [0, 1]] = 0
    truth.y.s[:, 0, 0] = 0.1
    device.write_touchstone("device.s2p")
    design = unfixture.design(truth.plan, device="device.s2p")
    assert design.steps == SEVEN and not design.warnings
    assert rms(design.noise_gain) == pytest.approx(bound_per_unit_noise(truth, SEVEN, True), rel=0.01)
    assert design.proposed_worst_gain <= design.noise_gain.max()
    measured = [extract(truth, truth.sweeps(SEVEN, 1e-3, scatter=0.01)).typical_uncertainty_95 for _ in range(6)]
    assert design.typical_uncertainty_95 == pytest.approx(np.mean(measured), rel=0.35)
