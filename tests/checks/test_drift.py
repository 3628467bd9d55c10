"""The closing sweep: what it repeats with each kit, and when its change counts as drift."""

import pytest

import unfixture
from tests.helpers import IDEAL, Scripted, plan_of, steps_taken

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
