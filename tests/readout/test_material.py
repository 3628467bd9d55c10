"""Permittivity and permeability, against closed forms, measured slabs and the simulator."""

import csv
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import skrf
from skrf.media import Freespace, RectangularWaveguide

import unfixture
from tests.helpers import plan_of, plan_text

WR90 = 22.86e-3


def slab(permittivity, length_m, offsets_m=(0, 0), permeability=1, guide=True, band=(8.2, 12.4), points=201):
    """Model a slab in WR-90 or in an air line, from the waves of scikit-rf's media."""
    axis = skrf.Frequency(*band, points, "GHz")
    medium = partial(RectangularWaveguide, a=WR90, rho=None) if guide else Freespace
    air = medium(axis)
    filled = medium(axis, ep_r=permittivity, mu_r=permeability)
    reflection = (filled.z0 - air.z0) / (filled.z0 + air.z0)
    one_pass = np.exp(-filled.gamma * length_m)
    denominator = 1 - reflection**2 * one_pass**2
    s11 = reflection * (1 - one_pass**2) / denominator
    s21 = one_pass * (1 - reflection**2) / denominator
    port1, port2 = (np.exp(-air.gamma * offset_m) for offset_m in offsets_m)
    s = np.array([[s11 * port1**2, s21 * port1 * port2], [s21 * port1 * port2, s11 * port2**2]])
    return skrf.Network(frequency=axis, s=s.transpose(2, 0, 1))


@pytest.mark.parametrize("guide", [True, False])
@pytest.mark.parametrize(
    ("permittivity", "length_m"), [(2.1 - 0.001j, 60e-3), (9.8 - 0.01j, 12e-3), (4.3 - 0.1j, 1e-3), (25 - 4j, 4e-3)]
)
def test_the_branch_is_found_without_a_guess(permittivity, length_m, guide):
    network = slab(permittivity, length_m, (0.01, 0.03), guide=guide)
    material = unfixture.material(network, length_m, 0.01, 0.03, WR90 if guide else None)
    np.testing.assert_allclose(material.permittivity[~material.flagged], permittivity, rtol=1e-6)
    assert material.branch_is_safe
    assert material.flagged.mean() < 0.05


def test_a_band_too_narrow_to_tell_the_branch_says_so_and_takes_a_guess():
    network = slab(6 - 0.01j, 0.05, band=(10, 10.002), points=5)
    network.s += np.random.default_rng(0).normal(size=network.s.shape) * 0.01
    unaided = unfixture.material(network, 0.05, waveguide_width_m=WR90)
    guessed = unfixture.material(network, 0.05, waveguide_width_m=WR90, guess=6.3)
    assert not unaided.branch_is_safe
    assert unaided.warnings
    np.testing.assert_allclose(guessed.permittivity.real, 6, atol=0.05)


def test_a_magnetic_slab_with_its_half_wave_points_flagged():
    network = slab(3 - 0.003j, 7e-3, permeability=1.8)
    material = unfixture.material(network, 7e-3, waveguide_width_m=WR90, magnetic=True)
    half_wave_hz = 299792458 / 2 * np.hypot(1 / 7e-3, 1 / WR90) / np.sqrt(3 * 1.8)
    assert material.flags["half_wave"][np.abs(material.frequency_hz - half_wave_hz).argmin()]
    assert material.flagged.mean() < 0.5
    np.testing.assert_allclose(material.permeability[~material.flagged], 1.8, atol=1e-6)
    np.testing.assert_allclose(material.permittivity[~material.flagged], 3 - 0.003j, atol=1e-6)


def test_the_interval_includes_the_samples_length():
    network = slab(4 - 0.04j, 2.05e-3)
    as_2_mm = partial(unfixture.material, network, 2e-3, 0, 0, WR90, offset_tolerance_m=0, uncertainty_95=1e-4)
    sure = as_2_mm(length_tolerance_m=0)
    unsure = as_2_mm(length_tolerance_m=0.05e-3)
    error = np.abs(sure.permittivity.real - 4)
    assert (sure.permittivity_u95.real < error / 5).all()
    np.testing.assert_allclose(unsure.permittivity_u95.real, 1.96 * error, rtol=0.15)


@pytest.mark.parametrize(
    ("name", "holder", "permittivity", "within"),
    [
        ("rexolite_coax", (149.89e-3,), 2.475, 0.005),
        ("air_wr90", (165e-3, 0, 0, WR90), 1.0, 0.01),
        ("fr4_wr90", (2e-3, 82e-3, 81e-3, WR90), 4.29, 0.1),
    ],
)
def test_real_slabs(real_data, name, holder, permittivity, within):
    material = unfixture.material(real_data / "slabs" / f"{name}.s2p", *holder)
    assert material.summary()["permittivity"] == pytest.approx(permittivity, abs=within)


@pytest.mark.parametrize("bench", ["waveguide", "coax"])
@pytest.mark.parametrize("seed", range(2))
def test_from_measure_to_the_true_permittivity(bench, seed):
    plan = plan_of(plan_text(bench) + "sample: {length: 5 mm, offset_1: 3 mm}\n")
    resource = f"sim:permittivity=3.4,loss_tangent=0.02,scatter=0.002,seed={seed}"
    material = unfixture.measure(plan, resource, "run", report=False)["device"].material
    assert np.mean(np.abs(material.permittivity.real - 3.4) <= material.permittivity_u95.real) > 0.9
    assert np.mean(np.abs(material.loss_tangent - 0.02) <= material.loss_tangent_u95) > 0.9
    assert np.median(material.permittivity_u95.real) < 0.3
    rows = csv.DictReader(Path("run/results/material/device.csv").read_text(encoding="utf-8").splitlines())
    assert [float(row["eps_real"]) for row in rows] == pytest.approx(material.permittivity.real)
