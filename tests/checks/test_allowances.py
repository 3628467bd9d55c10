"""Sound runs pass on a bench that is lossy, noisy or loosely toleranced, and mistakes on it are still stopped."""

import numpy as np
import pytest

import unfixture
from benchmarks.synthetic import FIVE, scene
from tests.helpers import devices, failure, make_plan, with_kit, worst
from unfixture.checks.evidence import Evidence
from unfixture.checks.inspection import inspect
from unfixture.checks.sweeps import Loaded, combine
from unfixture.sim.parts import series, two_port

TRL = ("thru", "short", "line")
SOLT_ENDS = {"open": 1, "short": -1, "load": 0}
POINTS = 61


def stops(plan, sweeps, **options):
    return [finding.check for finding in unfixture.extract(plan, **sweeps, accept=True, **options).accepted]


def findings(plan, sweeps):
    """Returns what the checks say in a live run, where the steps need not be complete."""
    data = combine({step: Loaded(sweep, step) for step, sweep in sweeps.items()})
    return [finding.check for finding in inspect(Evidence(plan, data))]


def padded(truth, db_1, db_2):
    """Puts a pad behind each port of an analyzer whose directivity is 14 dB."""
    port = two_port(truth.hz, 0.2, 0.95, 0.95, 0.05)
    pad_1, pad_2 = (two_port(truth.hz, 0, 10 ** (-db / 20), 10 ** (-db / 20), 0) for db in (db_1, db_2))
    truth.x = port**pad_1**truth.x
    truth.y = truth.y**pad_2 ** port.flipped()
    return truth


def loose(truth, step):
    return series(truth.hz, -1j) ** truth.inner(step)


@pytest.mark.parametrize("pads_db", [(25, 25), (10, 40)])
def test_lossy_fixtures_are_connected(pads_db):
    truth = padded(scene("coax", POINTS), *pads_db)
    sweeps = truth.sweeps(noise=1e-8)
    assert worst(unfixture.extract(truth.plan, **sweeps).network, truth.device) < 0.01
    for step in "ab":
        found = failure(truth.plan, sweeps | {step: truth.raw(two_port(truth.hz, 1, 1e-3, 1e-3, 1), 1e-8)})
        assert (found.check, found.steps) == ("nothing_connected", (step,))


def test_a_weak_signal_on_a_logarithmic_sweep_is_no_noise():
    truth = scene("coax", 2001)
    cable = np.exp(-2j * np.pi * truth.hz * 100e-9) / 30
    truth.x = two_port(truth.hz, 0.05, cable, cable, 0.05)
    points = np.geomspace(500, 2000, POINTS).astype(int)
    sweeps = {step: sweep[points] for step, sweep in truth.sweeps(noise=1e-7).items()}
    assert stops(truth.plan, sweeps) == []


def test_open_ends_in_every_step_are_stopped():
    truth = scene("coax", POINTS)
    sweeps = {step: truth.raw(two_port(truth.hz, 1, 2e-3, 2e-3, 1), 1e-5) for step in FIVE}
    found = failure(truth.plan, sweeps)
    assert (found.check, found.steps) == ("nothing_connected", ("a",))


def test_solts_thru_is_no_measure_for_lossy_fixtures():
    plan = make_plan("coax", ("cross_check: []", "cross_check: [solt]"))
    truth = scene(plan, POINTS, loss_db=25, match_db=30)
    cables = scene(plan, POINTS, seed=1)
    on_cables = {name: two_port(truth.hz, end, 0, 0, end) for name, end in SOLT_ENDS.items()} | {"thru": truth.thru}
    sweeps = {f"coax_{name}": cables.raw(piece, 1e-7) for name, piece in on_cables.items()}
    assert findings(plan, sweeps | truth.sweeps(noise=1e-7)) == []


def test_solts_ends_differ_behind_lossy_cables_before_the_thru_shows_the_loss():
    truth = scene("coax", POINTS, loss_db=30)
    sweeps = {f"coax_{name}": truth.raw(two_port(truth.hz, end, 0, 0, end), 1e-6) for name, end in SOLT_ENDS.items()}
    assert findings(truth.plan, sweeps) == []
    sweeps["coax_short"] = truth.raw(two_port(truth.hz, 1, 0, 0, 1), 1e-6)
    assert findings(truth.plan, sweeps) == ["not_reconnected"]


def test_a_pad_at_one_port_may_magnify_the_other_ports_scatter():
    truth = padded(scene("coax", POINTS, seed=9), 0, 20)
    sweeps = truth.sweeps((*TRL, *FIVE), 1e-5, 0.01)
    assert stops(truth.plan, sweeps, method="joint") == []
    assert stops(truth.plan, sweeps | {"b": truth.raw(loose(truth, "b"), 1e-5)}, method="joint")


@pytest.mark.parametrize("kit", ["microstrip", "waveguide"])
def test_noise_is_no_loose_connector(kit):
    truth = scene(kit, POINTS)
    sweeps = truth.sweeps(noise=0.04)
    assert stops(truth.plan, sweeps) == []
    assert stops(truth.plan, sweeps | {"d": truth.raw(loose(truth, "d"), 0.04)})


def test_sweeps_that_are_too_noisy_to_judge_are_called_so():
    truth = scene("coax", POINTS)
    assert "too noisy" in failure(truth.plan, truth.sweeps(noise=0.13)).message


@pytest.mark.parametrize("seed", range(2))
def test_poor_connectors_pass_only_if_they_are_declared(seed):
    declared = make_plan("waveguide", with_kit("repeatability: 0.05"))
    truth = scene(declared, POINTS, seed)
    sweeps = truth.sweeps((*FIVE, "thru"), 1e-3, 0.05)
    assert stops(declared, sweeps) == []
    assert stops(make_plan("waveguide"), sweeps)
    assert stops(declared, sweeps | {"b": truth.raw(truth.device, 1e-3)})


def with_offsets(first_mm, second_mm, tolerance_mm):
    offsets = f"offset_1: {first_mm} mm\n    offset_2: {second_mm} mm\n    tolerance: {{offset: {tolerance_mm} mm}}"
    return make_plan("waveguide", ("offset_1: 3.85 mm", offsets))


@pytest.mark.parametrize("tolerance_mm", [0.1, 0.8])
def test_an_r_line_two_tolerances_off_its_place_makes_no_device_unturned(tolerance_mm):
    plan = with_offsets(3, 3, tolerance_mm)
    truth = scene(with_offsets(3 + 1.4 * tolerance_mm, 3 - 1.4 * tolerance_mm, 0), POINTS)
    truth.device = two_port(truth.hz, 0.6, 0.7j, 0.7j, 0.6)
    sweeps = truth.sweeps(noise=1e-4)
    assert stops(plan, sweeps) == []
    assert stops(with_offsets(3, 3, 0.01), sweeps)

    truth.device = two_port(truth.hz, 0.6, 0.6j, 0.6j, 0.1)
    assert failure(plan, truth.sweeps(noise=1e-4) | {"d": truth.raw(truth.device, 1e-4)}).check == "not_turned"


def test_two_matings_that_agree_by_chance_make_no_device_unturned():
    truth = scene("coax", 201, 20, as_built=True)
    truth.device = devices(truth)["symmetric"]
    assert stops(truth.plan, truth.sweeps(noise=1e-3, scatter=0.01)) == []


@pytest.mark.parametrize(("of_standards", "of_device"), [(0.01, 0), (0.0005, 0.0005)])
def test_a_slightly_asymmetric_device_that_was_not_turned_is_stopped(of_standards, of_device):
    truth = scene("coax", POINTS)
    device = two_port(truth.hz, 0.4, 0.6j, 0.6j, 0.3)
    unturned = {step: truth.raw(device, 1e-4, of_device) for step in "cd"}
    assert failure(truth.plan, truth.sweeps(FIVE[:3], 1e-4, of_standards) | unturned).check == "not_turned"


def test_a_permittivity_two_wide_tolerances_off_is_no_wrong_line():
    def substrate(permittivity, tolerance):
        stated = ("width: 10 mm", f"width: 10 mm\n    tolerance: {{permittivity: {tolerance}}}")
        return make_plan("microstrip", ("permittivity: 4.3", f"permittivity: {permittivity}"), stated)

    sweeps = scene(substrate(2.3, 0), POINTS).sweeps((*FIVE, "thru"), 1e-3)
    assert stops(substrate(4.3, 1), sweeps) == []
    assert stops(substrate(4.3, 0.2), sweeps)[0] == "line_length"


def test_an_r_line_two_wide_tolerances_off_is_no_wrong_piece():
    def r_line(ohm, tolerance):
        return make_plan(
            "coax", ("impedance: 25 ohm", f"impedance: {ohm} ohm\n    tolerance: {{impedance: {tolerance}}}")
        )

    sweeps = scene(r_line(16, "0 ohm"), POINTS).sweeps(noise=1e-3)
    assert stops(r_line(25, "4.5 ohm"), sweeps) == []
    assert stops(r_line(25, "0.5 ohm"), sweeps)[0] == "r_line_model"
