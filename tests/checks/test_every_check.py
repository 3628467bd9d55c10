"""One mistake for each check, which that check must be the first to name.

The names are written out here, not read from the table, so a row that is removed fails its case.
"""

import numpy as np
import pytest

import unfixture
from benchmarks.synthetic import FIVE, SEVEN, scene
from tests.helpers import IDEAL, Scripted, devices, make_plan, plan_of, plan_text
from unfixture.checks.table import OF_RESULTS, OF_SWEEPS
from unfixture.formats.ownership import RESULT_MARK
from unfixture.sim.parts import series, two_port

NOISE = 1e-3
TRL = ("thru", "short", "line", "c")
STOPS, WARNS = True, False
CASES = {}


def case(fatal, words):
    """Registers a function, named after its check, that returns the result of a run with that mistake."""

    def register(make_result):
        CASES[make_result.__name__] = (make_result, fatal, words)
        return make_result

    return register


def extract(plan, sweeps, **options):
    return unfixture.extract(plan, **sweeps, accept=True, **options)


def with_pieces(truth, steps=FIVE, **pieces):
    """Returns the result of a run in which some steps held other pieces than they should."""
    wrong = {step: truth.raw(piece, NOISE) for step, piece in pieces.items()}
    return extract(truth.plan, truth.sweeps(steps, NOISE) | wrong)


def both_ends(truth, reflection):
    return two_port(truth.hz, reflection, 0, 0, reflection)


def notch(truth, centre_hz):
    return series(truth.hz, 18 / (1 + 400j * (truth.hz / centre_hz - centre_hz / truth.hz)))


@case(STOPS, "is a result of unfixture")
def not_raw():
    truth = scene("microstrip")
    sweeps = truth.sweeps(noise=NOISE)
    sweeps["c"].comments = RESULT_MARK
    return extract(truth.plan, sweeps)


@case(STOPS, "correction states disagree")
def correction_changed():
    truth = scene("microstrip")
    sweeps = truth.sweeps(noise=NOISE)
    sweeps["a"].comments = "Correction: S11(Off)"
    sweeps["c"].comments = "Correction: S11(Full 2 Port(1,2))"
    return extract(truth.plan, sweeps)


@case(STOPS, "75 ohm")
def reference_impedance():
    truth = scene("microstrip")
    sweeps = truth.sweeps(noise=NOISE)
    sweeps["c"].z0 = 75
    return extract(truth.plan, sweeps)


@case(WARNS, "the last sweep of air")
def same_device():
    scene("microstrip", 61).device.write_touchstone("unchanged.s2p")
    plan = make_plan("microstrip", ("reverse: true", "reverse: false"))
    resource = f"{IDEAL},device=unchanged.s2p,noise=0.0001"
    return unfixture.measure(plan, resource, "run", devices=["air", "oil"], report=False)["oil"]


@case(STOPS, "Nothing is connected in step b")
def nothing_connected():
    truth = scene("microstrip")
    return with_pieces(truth, b=both_ends(truth, 1))


@case(STOPS, "repeats step a")
def stale_trace():
    truth = scene("microstrip")
    sweeps = truth.sweeps(noise=NOISE)
    return extract(truth.plan, sweeps | {"b": sweeps["a"]})


@case(STOPS, "the same connection as step a")
def not_reconnected():
    truth = scene("microstrip")
    return with_pieces(truth, b=truth.r_line)


@case(STOPS, "b is really a")
def wrong_order():
    truth = scene("microstrip")
    return with_pieces(truth, a=truth.inner("b"), b=truth.inner("a"))


@case(STOPS, "b and e are swapped")
def swapped_b_e():
    truth = scene("microstrip")
    return with_pieces(truth, b=truth.inner("e"), e=truth.inner("b"))


@case(STOPS, "joined cables")
def coax_standards():
    truth = scene("coax")
    pad = two_port(truth.hz, 0, 0.7, 0.7, 0)
    ends = {"open": both_ends(truth, 1), "short": both_ends(truth, -1), "load": both_ends(truth, 0)}
    pieces = ends | {"thru": pad, "c": truth.device}
    return extract(truth.plan, {step: truth.raw(piece, NOISE) for step, piece in pieces.items()}, method="solt")


@case(STOPS, "reflects only 30 %")
def reflect():
    truth = scene("microstrip")
    truth.reflect = both_ends(truth, -0.3)
    return extract(truth.plan, truth.sweeps(TRL, NOISE), method="trl", switch_terms="none")


@case(STOPS, "was not turned round")
def not_turned():
    truth = scene("microstrip")
    return with_pieces(truth, d=truth.device)


@case(STOPS, "changed between steps c and d")
def device_changed():
    truth = scene("microstrip", 401)
    return with_pieces(truth, c=notch(truth, 2e9), d=notch(truth, 1.988e9))


@case(STOPS, "contradict each other")
def loose_connector():
    truth = scene("microstrip")
    return with_pieces(truth, b=series(truth.hz, -0.5j) ** truth.inner("b"))


@case(WARNS, "S21 and S12 differ by")
def not_reciprocal():
    truth = scene("microstrip", 41)
    loose = truth.raw(series(truth.hz, 0.25 - 0.7j) ** truth.inner("d"), NOISE)
    return extract(truth.plan, truth.sweeps(SEVEN, NOISE) | {"d": loose}, method="one_path")


@case(STOPS, "2 times the delay")
def line_length():
    truth = scene("microstrip")
    truth.line = truth.line**truth.line
    return with_pieces(truth)


@case(STOPS, "differs from its model")
def r_line_model():
    truth = scene(make_plan("coax", ("impedance: 25 ohm", "impedance: 10 ohm")))
    return extract(make_plan("coax"), truth.sweeps(noise=NOISE))


@case(STOPS, "behaves like one of 36")
def r_line_length():
    truth = scene(make_plan("coax", ("30 mm\n    impedance: 25", "36 mm\n    impedance: 25")))
    return extract(make_plan("coax"), truth.sweeps(noise=NOISE))


@case(WARNS, "far outside its tolerance")
def kit_tolerance():
    truth = scene(make_plan("microstrip", ("permittivity: 4.3", "permittivity: 4.8")))
    strict = make_plan("microstrip", ("# tolerance", "tolerance"))
    return extract(strict, truth.sweeps(noise=NOISE))


@case(STOPS, "disagree about the reference planes")
def thru():
    truth = scene("microstrip")
    truth.thru = two_port(truth.hz, 0, 0.5, 0.5, 0)
    return with_pieces(truth, (*FIVE, "thru"))


@case(WARNS, "The bench drifted")
def drift():
    plan = make_plan("microstrip", ("closing: false", "closing: true"))
    return unfixture.measure(plan, f"{IDEAL},drift=0.003,noise=0", "run", report=False)["device"]


@case(WARNS, "Every point is flagged")
def no_usable_point():
    # This line turns the phase by 7 degrees at most.
    return with_pieces(scene(make_plan("microstrip", ("length: 9.7 mm", "length: 1.3 mm"))))


@case(WARNS, "disagree far more at")
def disturbed():
    truth = scene("microstrip")
    sweeps = truth.sweeps(noise=NOISE)
    sweeps["b"].s[50:60] += 0.15 * np.exp(2j * np.pi * truth.random.random((10, 2, 2)))
    return extract(truth.plan, sweeps)


@case(WARNS, "switch terms that are not corrected")
def switch_terms():
    truth = scene("microstrip", switch_terms=0.12)
    return extract(truth.plan, truth.sweeps(noise=NOISE), switch_terms="none")


@case(WARNS, "Measure it turned round too")
def not_symmetric():
    truth = scene("microstrip", 41)
    return extract(truth.plan, truth.sweeps(SEVEN[:-1], NOISE), method="one_path")


@case(WARNS, "The cross-check by trl differs")
def cross_check():
    # The fit never sees the line alone, and TRL takes that line's wrong impedance for the reference.
    truth = scene("microstrip")
    truth.device = devices(truth)["amplifier"]
    step = two_port(truth.hz, 0.05, np.sqrt(1 - 0.05**2), np.sqrt(1 - 0.05**2), -0.05)
    return with_pieces(truth, (*TRL, *FIVE), line=step**truth.line ** step.flipped())


@case(WARNS, "The rolling average moves the result")
def smoothing():
    truth = scene("microstrip")
    return extract(truth.plan, truth.sweeps(noise=NOISE), smooth=21)


@case(WARNS, "does not use step line")
def unused_sweep():
    return with_pieces(scene("microstrip"), (*FIVE, "line"))


@case(WARNS, "kit.extra_lines has no effect")
def unused_key():
    return with_pieces(scene(make_plan("microstrip", ("  anchor", "  extra_lines: [20 mm]\n  anchor"))))


@case(WARNS, "lacks step d of device")
def unfinished():
    operator = Scripted(connect=[None, None, None, None, "quit"])
    with pytest.raises(unfixture.Interrupted):
        unfixture.measure(make_plan(), IDEAL, "run", operator=operator, report=False)
    return unfixture.replay("run")["device"]


@case(WARNS, "Check the length")
def material():
    # The device is a resonator, which no slab explains.
    truth = scene(plan_of(plan_text("waveguide") + "sample: {length: 5 mm}\n"))
    return with_pieces(truth)


@pytest.mark.parametrize("check", CASES)
def test_the_check_names_its_mistake(check):
    make_result, fatal, words = CASES[check]
    result = make_result()
    findings = (*result.accepted, *result.warnings)
    assert [finding.check for finding in findings][:1] == [check]
    assert findings[0].fatal == fatal
    assert any(words in finding.message for finding in findings if finding.check == check)


def test_every_row_has_a_case():
    # The engine gives the warning `material` after the table's checks, so it has no row.
    assert list(CASES) == [*(check.name for check in (*OF_SWEEPS, *OF_RESULTS)), "material"]


@pytest.mark.parametrize("steps", [FIVE, (*TRL, *FIVE)])
@pytest.mark.parametrize("kit", ["microstrip", "waveguide", "coax"])
def test_without_a_mistake_no_check_speaks(kit, steps):
    result = with_pieces(scene(kit), steps)
    assert (result.accepted, result.warnings) == ((), ())
