"""Neighbouring rows need not be near in frequency."""

import numpy as np
import pytest

import unfixture
from benchmarks.synthetic import scene
from tests.helpers import make_plan, worst, write_s2p
from unfixture.sim.parts import two_port

KEPT = np.r_[0:40, 160:201]


def test_smoothing_and_usable_bands_stop_at_a_gap():
    truth = scene("microstrip")
    truth.device = truth.line**truth.line
    result = unfixture.extract(truth.plan, **{step: sweep[KEPT] for step, sweep in truth.sweeps().items()}, smooth=7)
    assert worst(result.network, truth.device[KEPT]) < 1e-3
    assert np.ravel(result.usable_bands_hz) == pytest.approx(truth.hz[[0, 39, 160, 200]])


def test_compare_does_not_bridge_the_references_gap():
    device = scene("microstrip").device
    found = unfixture.compare(device, device[KEPT])
    assert found.points == len(KEPT) and found.rms < 1e-12 and found.notes


def test_compare_refuses_a_grid_too_coarse_for_the_phase():
    def cable(hz):
        delay = np.exp(-2j * np.pi * hz * 17e-9)
        return two_port(hz, 0, delay, delay, 0)

    with pytest.raises(unfixture.InputError, match="coarse"):
        unfixture.compare(cable(np.linspace(1.51e9, 1.59e9, 2)), cable(np.linspace(1.5e9, 2.5e9, 41)))


def test_an_r_line_file_is_not_bridged():
    truth = scene("microstrip")
    write_s2p("r.s2p", truth.r_line[KEPT])
    plan = make_plan("microstrip", ("    length: 9.7 mm\n    width: 10 mm", "    file: r.s2p"))
    assert np.flatnonzero(~unfixture.extract(plan, **truth.sweeps()).flagged).tolist() == KEPT.tolist()
