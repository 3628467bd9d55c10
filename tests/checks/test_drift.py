"""The closing sweep: what it repeats with each kit, and when its change counts as drift."""

import numpy as np
import pytest

import unfixture
from benchmarks.synthetic import FIVE, scene
from tests.helpers import IDEAL, Scripted, plan_of, steps_taken
from unfixture.checks.drift import drift, measured_drift, opening_step
from unfixture.checks.evidence import Evidence
from unfixture.checks.sweeps import Loaded, combine
from unfixture.sim.parts import two_port

SWEEP = "sweep: {start: 1 GHz, stop: 4 GHz, points: 41}\n"
TRL_KIT = SWEEP + "kit:\n  medium: {type: tem, permittivity: 1}\n  line: {length: 30 mm}\n"
R_LINE_KIT = TRL_KIT + "  reflecting_line: {length: 30 mm, impedance: 25 ohm}\n"


def closing_plan(kit, method, more=""):
    return plan_of(f"{kit}sequence: {{closing: true, {more}}}\nextraction: {{method: {method}}}")


@pytest.mark.parametrize(
    ("kit", "method", "more", "opening", "title"),
    [
        (TRL_KIT, "joint", "", "thru", "the thru"),
        (R_LINE_KIT, "trl", "", "thru", "the thru"),
        (R_LINE_KIT, "trl", "cross_check: fit", "a", "the R-line alone"),
        (R_LINE_KIT, "solt", "", "coax_thru", "the two cables joined"),
    ],
    ids=["joint", "trl", "trl-and-fit", "solt"],
)
def test_every_kit_closes_with_a_standard_of_its_own(kit, method, more, opening, title):
    operator = Scripted()
    plan = closing_plan(kit, method, more)
    result = unfixture.measure(plan, f"{IDEAL},drift=0.001,noise=0", "run", operator, report=False)["device"]
    steps = steps_taken("run")
    assert steps[-1] == "closing"
    assert operator.prompts[-1].title == f"{title} again, to measure drift"
    assert operator.prompts[-1].diagram == operator.prompts[steps.index(opening)].diagram
    # Each of the two cables lengthens by 0.001 rad a sweep.
    assert result.drift == pytest.approx(2 * 0.001 * (len(steps) - 1 - steps.index(opening)), rel=0.1)


TRL = ("thru", "short", "line", "c")
KITS = pytest.mark.parametrize("steps", [FIVE, FIVE[:-1], (*TRL, "d"), TRL], ids="-".join)


def closed(truth, steps, noise=1e-4, scatter=0.0, change=None):
    """Returns a run's evidence. `change` is a two-port that has come in at port 1 by the closing sweep."""
    sweeps = truth.sweeps(steps, noise, scatter)
    repeated = truth.inner(opening_step(steps))
    sweeps["closing"] = truth.raw(repeated if change is None else change**repeated, noise, scatter)
    return Evidence(truth.plan, combine({step: Loaded(sweep, step) for step, sweep in sweeps.items()}))


def passing(truth, factor):
    return two_port(truth.hz, 0, factor, factor, 0)


@KITS
def test_scatter_is_not_taken_for_drift(steps):
    runs = [closed(scene("coax", 21, seed), steps, scatter=0.01) for seed in range(15)]
    # A fixed limit of 2 % would warn of most of these.
    assert np.median([measured_drift(run) for run in runs]) > 0.02
    assert [fault for run in runs for fault in drift(run)] == []


@KITS
def test_noise_between_lossy_fixtures_is_not_taken_for_drift(steps):
    run = closed(scene("coax", 161, loss_db=15), steps, noise=1e-3)
    # At the reference planes, each point of the two sweeps differs by 4 % or more.
    assert measured_drift(run) < 0.02
    assert list(drift(run)) == []


@KITS
@pytest.mark.parametrize("losses_db", [(0, 0), (0, 30), (20, 20)], ids=str)
def test_the_figure_does_not_depend_on_the_fixtures(steps, losses_db):
    truth = scene("coax", 21, match_db=60)
    first, second = (passing(truth, 10 ** (-loss_db / 20)) for loss_db in losses_db)
    truth.x = first**truth.x
    truth.y = truth.y**second
    change = two_port(truth.hz, 0.03, 1, 1, 0)
    run = closed(truth, steps, noise=1e-8, change=change)
    # That piece adds 0.03 to S11, and changes nothing else.
    transmission = np.abs(truth.inner(steps[0]).s[:, 1, 0])
    assert measured_drift(run) == pytest.approx(np.median(0.03 / transmission), rel=0.02)


@KITS
def test_a_cable_that_lengthens_is_told(steps):
    truth = scene("coax", 21)
    (fault,) = drift(closed(truth, steps, scatter=0.002, change=passing(truth, np.exp(-0.09j))))
    assert not fault.fatal
    assert fault.steps == (steps[0], "closing")


def test_a_match_that_changes_is_told():
    truth = scene("coax", 21)
    (fault,) = drift(closed(truth, FIVE, scatter=0.001, change=two_port(truth.hz, 0.04, 1, 1, 0)))
    assert not fault.fatal


@KITS
def test_a_wrong_piece_stops_the_run_despite_scatter(steps):
    truth = scene("coax", 21)
    (fault,) = drift(closed(truth, steps, scatter=0.01, change=truth.line))
    assert fault.fatal
    assert fault.compared_with == (steps[0],)
