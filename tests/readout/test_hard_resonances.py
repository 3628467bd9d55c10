"""Neighbours, edges, few points, long delays, real resonators, and what the read-out claims to know."""

import csv
from pathlib import Path

import numpy as np
import pytest

import unfixture
from benchmarks.coverage import swept
from benchmarks.synthetic import FIVE, scene
from tests.helpers import make_plan
from unfixture.readout.resonances import find_resonances
from unfixture.sim.bench import Bench
from unfixture.sim.options import SimOptions
from unfixture.sim.parts import series

HZ = np.linspace(1.5e9, 2.5e9, 1001)


def pole(centre_hz, q):
    """The response of a resonator with this loaded Q, which is 1 at its centre."""
    return 1 / (1 + 1j * q * (HZ / centre_hz - centre_hz / HZ))


def resonances_in(s21, hz=HZ, noise=1e-3):
    random = np.random.default_rng(0)
    with np.errstate(all="ignore"):
        return find_resonances(hz, s21 + noise * (random.normal(size=hz.size) + 1j * random.normal(size=hz.size)))


@pytest.mark.parametrize(
    ("s21", "kind", "expected"),
    [
        ((1 - 0.8 * pole(2e9, 100)) * (1 - 0.7 * pole(2.03e9, 120)), "notch", [(2e9, 100), (2.03e9, 120)]),
        (0.3 * pole(1.9e9, 80) - 0.3 * pole(2.1e9, 90), "peak", [(1.9e9, 80), (2.1e9, 90)]),
        (0.3 * pole(1.9e9, 80) + 0.3 * pole(2.1e9, 90), "peak", [(1.9e9, 80), (2.1e9, 90)]),
        (1 - 0.2 * pole(2e9, 7), "notch", [(2e9, 7)]),
        (1 - 0.8 * pole(2.485e9, 100), "notch", [(2.485e9, 100)]),
        (1 - 0.8 * pole(2.0003e9, 1200), "notch", [(2.0003e9, 1200)]),
        ((1 - 0.8 * pole(2e9, 50)) * np.exp(-2j * np.pi * HZ * 80e-9), "notch", [(2e9, 50)]),
    ],
    ids=["neighbours", "a valley", "a null", "broad and shallow", "at the edge", "few points", "long delay"],
)
def test_each_is_found_and_none_is_invented(s21, kind, expected):
    resonances = resonances_in(s21)
    assert [(resonance.kind, resonance.fitted) for resonance in resonances] == [(kind, True)] * len(expected)
    for resonance, (hz, q) in zip(resonances, expected, strict=True):
        assert resonance.frequency_hz == pytest.approx(hz, abs=0.1 * hz / q)
        assert resonance.loaded_q == pytest.approx(q, rel=0.05)


def test_a_clear_extreme_that_fits_no_pole_is_listed_with_the_reason():
    offset_hz = np.abs(HZ - 2e9)
    square_dip = np.where(offset_hz < 20e6, 0.1 + 1e-9 * offset_hz, 1.0) + 0j
    (notch,) = resonances_in(square_dip)
    assert (notch.kind, notch.fitted) == ("notch", False)
    assert notch.reason
    assert notch.frequency_hz == pytest.approx(2e9, abs=20e6)


@pytest.mark.parametrize(
    ("name", "ghz", "q"),
    [
        ("Figure6b", 3.987848, 7454),
        ("Figure23", 9.760156, 4760),
        ("Figure27", 6.072256, 56_020),
        ("Table6c27", 3.652938, 708),
    ],
)
def test_npls_resonators(real_data, name, ghz, q):
    table = np.loadtxt(real_data / "resonators" / f"npl_{name}.txt", comments="%")
    (resonance,) = resonances_in(table[:, 1] + 1j * table[:, 2], 1e9 * table[:, 0], noise=0)
    assert resonance.frequency_hz == pytest.approx(1e9 * ghz, abs=1e8 * ghz / q)
    assert resonance.loaded_q == pytest.approx(q, rel=0.05)


def test_the_striplines_eight_peaks(real_data):
    sweep = unfixture.read_sweep(real_data / "resonators" / "stripline_144mm.s2p")
    peaks = resonances_in(sweep.s[:, 1, 0], sweep.f, noise=0)
    assert [peak.kind for peak in peaks] == ["peak"] * 8
    assert [peak.frequency_hz for peak in peaks] == pytest.approx(1.487e9 + 0.498e9 * np.arange(8), abs=10e6)


def test_no_smooth_real_sweep_gives_one(real_data):
    patterns = (
        "fr4/*/[a-e].s2p",
        "*/*/[lt]*.s2p",
        "*/*/r_line*.s2p",
        "fullwave/*/[abe].s2p",
        "pcb150/[a-r]*.s2p",
        "slabs/*.s2p",
    )
    sweeps = {path: unfixture.read_sweep(path) for pattern in patterns for path in real_data.glob(pattern)}
    assert len(sweeps) > 50
    assert [path for path, sweep in sweeps.items() if resonances_in(sweep.s[:, 1, 0], sweep.f, noise=0)] == []


@pytest.mark.parametrize("white_noise", [2e-3, None])
@pytest.mark.halved
@pytest.mark.slow
def test_the_intervals_of_frequency_and_q_hold(white_noise):
    """The analyzer's own noise is less in the notch than beside it."""
    plan = make_plan(steps="physical")
    errors_in_sigmas = []
    for seed in range(120):
        sweeps = swept(Bench(plan, SimOptions(seed=seed, noise=white_noise)), plan, HZ[::4], FIVE)
        (notch,) = unfixture.extract(plan, **sweeps).resonances
        frequency_error = abs(notch.frequency_hz - 2.19e9) / notch.frequency_u_hz
        q_error = abs(notch.loaded_q - 30) / notch.loaded_q_u
        errors_in_sigmas.append([frequency_error, q_error])
    coverage = (np.array(errors_in_sigmas) <= 1.96).mean(axis=0)
    assert (coverage >= 0.9).all(), coverage
    assert (coverage <= 0.99).all(), coverage


def two_notches(truth, first, second):
    """Sweep two tanks in series. Each is given by its frequency and its resistance, in line impedances."""
    tanks = (resistance / (1 + 900j * (truth.hz / hz - hz / truth.hz)) for hz, resistance in (first, second))
    return truth.raw(series(truth.hz, sum(tanks)), 1e-3)


def test_modes_are_followed_by_identity_and_names_stay_text_in_the_summary():
    truth = scene("microstrip", 1001)
    devices = {
        "air": two_notches(truth, (1.7e9, 9), (2.3e9, 6)),
        "=1+1": two_notches(truth, (1.68e9, 6), (2.28e9, 9)),
        "007": two_notches(truth, (1.66e9, 0), (2.26e9, 9)),
    }
    unfixture.extract_many(truth.plan, devices, **truth.sweeps(("a", "b", "e"), 1e-3), out="out", report=False)
    rows = list(csv.DictReader(Path("out/summary.csv").read_text(encoding="utf-8").splitlines()))
    assert [(row["device"], row["mode"]) for row in rows] == [
        ("air", "1"),
        ("air", "2"),
        ("'=1+1", "1"),
        ("'=1+1", "2"),
        ("'007", "2"),
    ]
    assert [float(row["shift_hz"]) for row in rows] == pytest.approx([0, 0, -20e6, -20e6, -40e6], abs=0.2e6)


def test_an_unsure_pairing_is_said():
    truth = scene("microstrip", 1001)
    devices = [two_notches(truth, (1.9e9, 9), (2.1e9, 9)), two_notches(truth, (2e9, 9), (2.4e9, 0))]
    _, second = unfixture.extract_many(truth.plan, devices, **truth.sweeps(("a", "b", "e"), 1e-3)).values()
    assert [resonance.pairing_unsure for resonance in second.resonances] == [True]


def test_what_the_standards_add_to_both_frequencies_drops_out_of_their_shift():
    plan = make_plan(points=401, steps="physical")
    results = unfixture.measure(plan, "sim:scatter=0.005", "run", devices=["first", "second"], report=False)
    shift = results.mode_shifts()["second"][1]
    assert shift.shift_u_hz < np.hypot(*(result.resonances[0].frequency_u_hz for result in results.values()))
    assert shift.shift_hz == pytest.approx(-21.9e6, abs=3 * shift.shift_u_hz)
