"""Neighbouring rows need not be near in frequency."""

import numpy as np
import pytest

import unfixture
from benchmarks.synthetic import scene
from tests.helpers import make_plan, worst, write_s2p
from unfixture.sim.parts import two_port

KEPT = np.r_[0:40, 160:201]
"""These rows of a 201-point sweep make two segments with a wide gap between them."""


def test_smoothing_and_usable_bands_stop_at_a_gap():
    truth = scene("microstrip")
    truth.device = truth.line**truth.line
    segmented = {step: sweep[KEPT] for step, sweep in truth.sweeps().items()}
    result = unfixture.extract(truth.plan, **segmented, smooth=7)
    assert worst(result.network, truth.device[KEPT]) < 1e-3
    assert np.ravel(result.usable_bands_hz) == pytest.approx(truth.hz[[0, 39, 160, 200]])


def test_compare_does_not_bridge_the_references_gap():
    device = scene("microstrip").device
    comparison = unfixture.compare(device, device[KEPT])
    assert comparison.points == len(KEPT)
    assert comparison.rms < 1e-12
    assert comparison.notes


def test_compare_refuses_a_grid_too_coarse_for_the_phase():
    def cable(hz):
        # 17 ns turns the phase by 153 degrees in each step of 25 MHz.
        delay = np.exp(-2j * np.pi * hz * 17e-9)
        return two_port(hz, 0, delay, delay, 0)

    with pytest.raises(unfixture.InputError, match="coarse"):
        unfixture.compare(cable(np.linspace(1.51e9, 1.59e9, 2)), cable(np.linspace(1.5e9, 2.5e9, 41)))


def test_an_r_line_file_is_not_bridged():
    truth = scene("microstrip")
    write_s2p("r.s2p", truth.r_line[KEPT])
    plan = make_plan("microstrip", ("    length: 9.7 mm\n    width: 10 mm", "    file: r.s2p"))
    result = unfixture.extract(plan, **truth.sweeps())
    assert np.flatnonzero(~result.flagged).tolist() == KEPT.tolist()
