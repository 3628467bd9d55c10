"""Resonances of known frequency and Q, hidden in random backgrounds."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pytest

import unfixture
from benchmarks.synthetic import KITS, scene
from tests.helpers import some
from unfixture.readout.poles import PoleFit, _pays
from unfixture.readout.resonances import find_resonances

POINTS = (101, 201, 401, 1001, 2001, 10_001)


class Hidden(NamedTuple):
    kind: str
    hz: float
    q: float


def pole(hz, centre_hz, q):
    return 1 / (1 + 2j * q * (hz / centre_hz - 1))


def background(random, hz):
    """A lossy line between two mismatches, with up to 4 dB of ripple and 8 periods of it."""
    x = (hz - hz[0]) / np.ptp(hz)
    echo = random.uniform(0, 0.23) * np.exp(-2j * np.pi * (random.uniform(0.5, 8) * x + random.random()))
    loss = 10 ** (-(random.uniform(0, 10) + random.uniform(0, 4) * x) / 20)
    return loss * np.exp(-2j * np.pi * random.uniform(0, 12) * x) / (1 - echo)


def measured(random, s21, level):
    """Add noise of up to 2 % of the level, and flag some single points."""
    noise = level * 10 ** random.uniform(-4, -1.7)
    s21 = s21 + noise * (random.normal(size=s21.size) + 1j * random.normal(size=s21.size))
    return np.where(random.random(s21.size) < random.choice([0, 0.03]), np.nan, s21)


def hide(seed):
    """Return a sweep and its resonances. Each is at least 3 steps wide, and over 6 dB from its own background."""
    random = np.random.default_rng(seed)
    hz = np.linspace(2e9, random.uniform(2.2e9, 5e9), random.choice(POINTS))
    step_hz = hz[1] - hz[0]
    ground = background(random, hz)
    s21 = ground.copy()
    kind = random.choice(["notch", "notch", "peak"])
    hidden = []
    for place in np.sort(random.choice([0.2, 0.5, 0.8], random.integers(1, 4), replace=False)):
        centre_hz = hz[0] + (place + random.uniform(-0.05, 0.05)) * np.ptp(hz)
        width_hz = np.exp(random.uniform(np.log(3 * step_hz), np.log(0.04 * np.ptp(hz))))
        shape = pole(hz, centre_hz, centre_hz / width_hz)
        skew = random.uniform(-0.8, 0.8)
        if kind == "notch":
            least = 10 ** (-random.uniform(8, 35) / 20)
            diameter = (1 - least**2) / (np.cos(skew) + least)
            s21 *= 1 - diameter * np.exp(1j * skew) * shape
        else:
            s21 += random.uniform(4, 30) * np.exp(1j * skew) * shape * ground
        if width_hz > 8 * step_hz and random.random() < 0.4:
            nearest = np.abs(hz - centre_hz).argmin()
            s21[nearest - 1 : nearest + random.integers(2, 5)] = np.nan
        hidden.append(Hidden(kind, centre_hz, centre_hz / width_hz))
    return hz, measured(random, s21, np.abs(ground).mean()), hidden


def faults_in(seed):
    hz, s21, hidden = hide(seed)
    told = find_resonances(hz, s21)
    faults = []
    if len(told) > len(hidden):
        faults.append("too many")
    for truth in hidden:
        near = [one for one in told if abs(one.frequency_hz - truth.hz) < truth.hz / truth.q]
        if [one.kind for one in near] != [truth.kind]:
            faults.append("not told once")
        elif near[0].fitted and abs(near[0].loaded_q - truth.q) > max(3 * near[0].loaded_q_u, 0.02 * truth.q):
            faults.append("wrong Q")
    return faults, told


@pytest.mark.slow
def test_each_is_told_once_and_with_its_q():
    outcomes = {seed: faults_in(seed) for seed in (*some(range(80), share=2), 190, 309)}
    assert {seed: faults for seed, (faults, _) in outcomes.items() if faults} == {}
    assert np.mean([one.fitted for _, told in outcomes.values() for one in told]) > 0.95


def test_none_is_told_in_a_plain_line():
    for seed in some(range(100), share=2):
        random = np.random.default_rng(seed)
        hz = np.linspace(2e9, random.uniform(2.2e9, 5e9), random.choice(POINTS))
        ground = background(random, hz)
        s21 = measured(random, ground, np.abs(ground).mean())
        start = random.integers(hz.size)
        s21[start : start + random.integers(hz.size // 10)] = np.nan
        assert find_resonances(hz, s21) == (), seed


@pytest.mark.parametrize("kit", KITS)
def test_none_is_told_in_an_r_line(kit):
    random = np.random.default_rng(0)
    for points in POINTS:
        r_line = scene(kit, points).r_line
        assert find_resonances(r_line.f, measured(random, r_line.s[:, 1, 0], 1)) == ()


def section(hz, impedance, length_m):
    """The ABCD matrices of an air line, with its impedance in units of the ports'."""
    cos, sin = np.cos(2 * np.pi * hz * length_m / 3e8), np.sin(2 * np.pi * hz * length_m / 3e8)
    return np.array([[cos, 1j * impedance * sin], [1j * sin / impedance, cos]]).transpose(2, 0, 1)


@pytest.mark.parametrize("q", [4, 8, 30])
@pytest.mark.parametrize(("impedance", "length_m"), [(0.4, 0.1), (0.4, 0.33), (0.6, 0.2), (2.5, 0.2)])
@pytest.mark.halved
def test_a_deep_notch_behind_mismatched_feeds_is_told(q, impedance, length_m):
    hz = np.linspace(1e9, 4e9, 601)
    tank = np.tile(np.eye(2, dtype=complex), (hz.size, 1, 1))
    tank[:, 0, 1] = 18 / (1 + 10j * q * (hz / 2e9 - 2e9 / hz))
    chain = section(hz, impedance, length_m) @ tank @ section(hz, 1 / impedance, 0.7 * length_m)
    told = find_resonances(hz, 2 / chain.sum(axis=(1, 2)))
    (notch,) = [one for one in told if one.kind == "notch" and abs(one.frequency_hz - 2e9) < 60e6]
    assert notch.fitted or notch.reason


@pytest.mark.parametrize("seed", range(5))
def test_a_noisy_notch_that_fills_the_band_is_found(seed):
    random = np.random.default_rng(seed)
    hz = 5e9 * (1 + np.linspace(-1.5, 1.5, 201) / 1e5)
    noise = 0.04 * (random.normal(size=hz.size) + 1j * random.normal(size=hz.size))
    (notch,) = find_resonances(hz, 1 - 0.45 * pole(hz, 5e9, 1e5) + noise)
    assert notch.loaded_q == pytest.approx(1e5, abs=3 * notch.loaded_q_u)


@pytest.mark.parametrize("flagged", [3, 11, 21])
def test_a_fit_spans_the_flagged_bottom_of_a_notch(flagged):
    hz = np.linspace(1.5e9, 2.5e9, 1001)
    s21 = 1 - 0.9 * pole(hz, 2e9, 100)
    s21[500 - flagged // 2 : 501 + flagged // 2] = np.nan
    (notch,) = find_resonances(hz, s21)
    assert (notch.frequency_hz, notch.loaded_q, notch.level_db) == pytest.approx((2e9, 100, -20), rel=1e-3)


def test_a_notch_whose_flanks_pass_for_ripple_is_found_in_its_hole():
    for seed in (16, 27, 34, 49, 62, 65, 70, 81, 103, 157, 191, 198):  # Under 6 dB of each is in view.
        random = np.random.default_rng(seed)
        hz = np.linspace(1e9, 5e9, random.choice(POINTS[:4]))
        centre_hz = random.uniform(1.8e9, 4.2e9)
        q = centre_hz / ((hz[1] - hz[0]) * random.uniform(3, 8))
        reflected = (1 - 10 ** (-random.uniform(10, 35) / 20)) * pole(hz, centre_hz, q)
        match = random.uniform(0, 0.3)
        delay = np.exp(-2j * np.pi * hz * random.uniform(0.3e-9, 1.5e-9))
        s11, s21 = reflected * delay, (1 - reflected) * delay
        s21 = s21 * (1 - match**2) / ((1 - match * s11) ** 2 - (match * s21) ** 2)
        s21 += 10 ** random.uniform(-4, -2.3) * (random.normal(size=hz.size) + 1j * random.normal(size=hz.size))
        nearest = np.abs(hz - centre_hz).argmin()
        s21[nearest - 1 : nearest + 2] = np.nan
        (notch,) = find_resonances(hz, s21)
        assert notch.kind == "notch" and abs(notch.frequency_hz - centre_hz) < 0.3 * centre_hz / q, seed


def test_a_richer_model_that_is_exact_pays():
    x = np.linspace(-2, 2, 20)
    plainer = PoleFit(x, np.array([0.5j]), 0.0, np.ones(2, dtype=complex), residual=np.full(20, 0.1 + 0j))
    exact = replace(plainer, residual=np.zeros(20, dtype=complex))
    assert _pays(exact, plainer, noise=0)
    assert not _pays(exact, exact, noise=0)


@pytest.mark.parametrize("value", [0, 1, np.nan])
@pytest.mark.parametrize("points", [0, 1, 7, 500])
def test_a_sweep_without_a_shape_has_none(value, points):
    assert find_resonances(np.linspace(1e9, 2e9, points), np.full(points, value)) == ()


def test_a_fit_spans_rows_that_were_deleted():
    hz = np.delete(np.linspace(1.5e9, 2.5e9, 1001), range(497, 504))
    (notch,) = find_resonances(hz, 1 - 0.9 * pole(hz, 2e9, 100))
    assert (notch.frequency_hz, notch.loaded_q) == pytest.approx((2e9, 100), rel=1e-3)


def test_a_deep_notch_is_fitted_however_broad():
    hz = np.linspace(1.5e9, 2.5e9, 1001)
    (notch,) = find_resonances(hz, 1 - 0.9 * pole(hz, 2e9, 2))
    assert notch.fitted
    assert notch.loaded_q == pytest.approx(np.hypot(2, 0.5), rel=1e-3)  # This is |pole|/(2 Im pole).


def test_a_fit_spans_deleted_rows_near_the_edge_of_the_band():
    hz = np.delete(np.linspace(1e9, 5e9, 101), [14, 15, 16])
    (notch,) = find_resonances(hz, 1 - 0.97 / (1 + 10j * (hz / 1.6e9 - 1.6e9 / hz)))
    assert (notch.frequency_hz, notch.loaded_q) == pytest.approx((1.6e9, 10), rel=1e-3)


def test_a_hole_makes_no_notch_of_a_faint_trough(real_data):
    board = unfixture.read_sweep(real_data / "fullwave" / "wide" / "b.s2p")
    board.s[156:160] = np.nan
    assert unfixture.resonances(board) == ()
