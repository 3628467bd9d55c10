"""A permittivity is right or comes with a warning, for slabs in closed form whose branch is hard to tell."""

import numpy as np
import pytest
import skrf

import unfixture

WR90 = 22.86e-3
X_BAND = np.linspace(8.2e9, 12.4e9, 101)
NEGATED = np.array([[1, -1], [-1, 1]])


def slab(hz, eps, length_m, width_m=None, mu=1, offsets_m=(0, 0)):
    """Model a slab by its chain matrix."""
    k = 2 * np.pi * hz / 299792458
    cutoff = np.pi / width_m if width_m else 0
    empty = np.sqrt(k**2 - cutoff**2)
    filled = np.sqrt(k**2 * eps * mu - cutoff**2 + 0j)
    z = mu * empty / filled
    s21 = 1 / (np.cos(filled * length_m) + 0.5j * (z + 1 / z) * np.sin(filled * length_m))
    s11 = 0.5j * (z - 1 / z) * np.sin(filled * length_m) * s21
    port1, port2 = (np.exp(-1j * empty * offset_m) for offset_m in offsets_m)
    s = np.array([[s11 * port1**2, s21 * port1 * port2], [s21 * port1 * port2, s11 * port2**2]])
    return skrf.Network(f=hz, f_unit="Hz", s=s.transpose(2, 0, 1))


def debye(hz, static, optical, relaxation_s):
    return optical + (static - optical) / (1 + 2j * np.pi * hz * relaxation_s)


def random_case(seed, sound=False):
    """Return what `material` finds for a random slab, and its true permittivity."""
    random = np.random.default_rng(seed)

    def between(low, high):
        return low * (high / low) ** random.random()

    width_m = WR90 if random.random() < 0.4 else None
    band = (8.2e9, 12.4e9) if width_m else (between(0.02e9, 2e9), between(3e9, 18e9))
    if not sound and random.random() < 0.15:
        band = (band[1] / between(1.01, 1.3), band[1])
    hz = np.linspace(*band, 201)
    eps = np.full(hz.size, between(1.5, 12) * (1 - 1j * between(1e-4, 0.1)))
    mu = 1
    magnetic = random.random() < 0.4
    if magnetic and (sound or random.random() < 0.4):
        mu = between(1.2, 4) * (1 - 1j * between(1e-3, 0.1))
    elif magnetic:
        mu = debye(hz, between(1.5, 20), 1, between(1e-11, 1e-9))
    elif not sound and random.random() < 0.7:
        eps = debye(hz, between(10, 80), between(2, 6), between(8e-12, 500e-12))
    length_m = between(2e-3, 0.04) if sound else between(1e-3, 0.15)
    offsets_m = random.uniform(0, 0.04, 2) * random.integers(2)
    network = slab(hz, eps, length_m, width_m, mu, offsets_m)
    network.s += between(1e-6, 3e-3) * (random.normal(size=(hz.size, 2, 2, 2)) @ [1, 1j])
    if not sound and random.random() < 0.25:
        network.s *= NEGATED
    if not sound and random.random() < 0.1:
        network.s[:, :, 1] = 0
    rough = (eps * mu).real[random.choice([0, hz.size // 2])] * (between(0.9, 1.1) if sound else between(0.75, 1.3))
    guess = max(rough, 1) if random.random() < 0.5 else None
    return unfixture.material(network, length_m, *offsets_m, width_m, guess=guess, magnetic=magnetic), eps


def wrong_points(material, eps):
    error = np.abs((material.permittivity - eps).real)
    return ~material.flagged & (error > 2 * material.permittivity_u95.real) & (error > 0.02 * np.abs(eps))


def test_no_value_is_wrong_without_a_warning():
    cases = {seed: random_case(seed) for seed in range(400)}
    silent = {seed: case for seed, case in cases.items() if not case[0].warnings}
    assert [seed for seed, case in silent.items() if wrong_points(*case).any()] == []
    assert len(silent) > len(cases) / 3


def test_sound_slabs_are_right_and_have_no_warning():
    for seed in range(100):
        material, eps = random_case(seed, sound=True)
        assert not wrong_points(material, eps).any(), seed
        assert material.flagged.all() or not material.warnings, seed


@pytest.mark.parametrize(("top_hz", "length_m"), [(6e9, 0.06), (3e9, 0.15)])
def test_ethanol_is_found_on_its_own_branch(top_hz, length_m):
    hz = np.linspace(0.05e9, top_hz, 301)
    eps = debye(hz, 24.3, 4.4, 162e-12)
    material = unfixture.material(slab(hz, eps, length_m), length_m)
    assert not material.warnings
    np.testing.assert_allclose(material.permittivity, eps, rtol=1e-6)


@pytest.mark.parametrize("guess", [None, 2.8])
@pytest.mark.parametrize("length_m", [0.003, 0.06])
def test_a_negated_s21_is_named_and_undone(length_m, guess):
    network = slab(X_BAND, 2.8 - 0.03j, length_m, WR90)
    network.s *= NEGATED
    material = unfixture.material(network, length_m, 0, 0, WR90, guess=guess)
    (warning,) = material.warnings
    assert "opposite sign" in warning
    np.testing.assert_allclose(material.permittivity, 2.8 - 0.03j, rtol=1e-6)


@pytest.mark.parametrize("filler", [0, 1, 1e-10])
@pytest.mark.parametrize(("column", "names"), [(1, "S12 and S22"), (0, "S11 and S21")])
@pytest.mark.parametrize("mu", [1, 2])
def test_one_path_is_enough(filler, column, names, mu):
    network = slab(X_BAND, 4 - 0.1j, 0.003, WR90, mu, (0.01, 0.025))
    network.s[:, :, column] = filler
    material = unfixture.material(network, 0.003, 0.01, 0.025, WR90, magnetic=mu != 1)
    (warning,) = material.warnings
    assert f"no measurement of {names}" in warning
    np.testing.assert_allclose(material.permittivity, 4 - 0.1j, rtol=1e-6)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("guess", [None, 4])
def test_a_vanishing_sweep_is_flagged_without_a_numerical_warning(guess):
    network = slab(X_BAND, 4, 0.003, WR90)
    network.s *= 1e-200
    material = unfixture.material(network, 0.003, 0, 0, WR90, guess=guess)
    assert material.flagged.all()
    assert material.warnings


@pytest.mark.parametrize("guess", [None, 24])
def test_an_absorber_that_is_not_dispersive_has_no_warning(guess):
    network = slab(X_BAND, 12 - 1j, 0.005, WR90, 2 - 1.3j)
    network.s += 1e-3 * (np.random.default_rng(0).normal(size=(X_BAND.size, 2, 2, 2)) @ [1, 1j])
    material = unfixture.material(network, 0.005, 0, 0, WR90, guess=guess, magnetic=True)
    assert not material.warnings
    assert material.summary()["permittivity"] == pytest.approx(12, rel=0.01)
