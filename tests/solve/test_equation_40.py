"""The paper's closed form, as printed, says nothing about the device."""

import numpy as np
import pytest

import unfixture
from benchmarks.synthetic import scene
from tests.helpers import devices, worst


def printed(truth, sweeps):
    """Equations (18) to (22) and (31) to (40), given the true standards."""
    m = {step: sweep.t for step, sweep in sweeps.items()}
    l2, l3, l4, l5, l6 = (np.einsum("nij,nji->n", m[x], np.linalg.inv(m[y])) for x, y in ("cb", "db", "ce", "ca", "da"))
    psi1, psi2, psi3 = l2 / l4, l2 / l5, l3 / l6
    p, ratio = truth.line.s[:, 1, 0], truth.r_line.t[:, 0, 0] / truth.r_line.t[:, 0, 1]
    phi1 = (1 - p**2) * (psi1 - p * psi2) / ((1 - psi1) * (1 - p * psi2))
    phi2, phi3 = psi1 * (1 - p**2) / (1 - psi1), ratio * p * psi2 * (1 - p**2) / (1 - p * psi2)
    phi4, phi5, phi6 = 1 - p * psi3, 1 - p * psi2, ratio * p * (psi3 - psi2)
    return phi1 * phi6 - phi3 * phi4, phi2 * phi4 - phi1 * phi5, psi1 * psi3 - psi2, -ratio


def test_on_clean_data_it_is_zero_over_zero():
    truth = scene("microstrip", 21)
    truth.device = devices(truth)["amplifier"]
    numerator, denominator, common_factor, _ = printed(truth, truth.sweeps())
    assert np.abs([numerator, denominator, common_factor]).max() < 1e-10


@pytest.mark.parametrize("device", ["asymmetric", "amplifier"])
def test_on_noisy_data_it_ignores_the_device_and_the_fourth_trace_does_not(device):
    truth = scene("microstrip", 21)
    truth.device = devices(truth)[device]
    sweeps = truth.sweeps(noise=1e-5)
    numerator, denominator, _, r_line_only = printed(truth, sweeps)
    np.testing.assert_allclose(numerator / denominator, r_line_only, rtol=1e-6)
    assert worst(unfixture.extract(truth.plan, **sweeps, method="trace").network, truth.device) < 5e-3
